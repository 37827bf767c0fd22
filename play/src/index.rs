//! Locates the current user's search index, and suggests building one after a slow command.

use crate::reporter::Reporter;
use crate::stdio::inform;
use crate::xdg;
use std::path::PathBuf;
use tlog_shared::text::shell_quote;
use tlog_store::source::{Part, Source};

/// An index is suggested after a command has read at least this many bytes and recordings.
const SLOW_SIZE: u64 = 32 << 20;
const SLOW_COUNT: usize = 20;
const PATHS_SHOWN: usize = 8;

pub fn folder() -> Option<PathBuf> {
    xdg::path_in("TLOG_INDEX").or_else(|| xdg::folder("XDG_CACHE_HOME", ".cache"))
}

/// Makes `source` use the local index and the screen text stored in a cluster, if they exist.
pub fn attach(source: &mut Source) {
    source.options.use_shipped_text = true;
    if let Some(folder) = folder() {
        tlog_review::index::attach(&folder, source);
    }
}

/// Suggests `tlog index` if it would have made reading `count` recordings faster.
pub fn suggest_index(source: &Source, count: usize, reporter: &Reporter) {
    if reporter.bytes_read() < SLOW_SIZE
        || count < SLOW_COUNT
        || source.has_useful_catalog()
        || !source.can_be_indexed()
    {
        return;
    }
    let quoted = |path: &PathBuf| shell_quote(path.as_os_str().as_encoded_bytes());
    let words = |part: &Part| match part {
        Part::Files(paths) if paths.len() > PATHS_SHOWN => vec!["FILES".into()],
        Part::Files(paths) => paths.iter().map(quoted).collect(),
        Part::Journal(journal) => {
            let place = journal
                .folder
                .as_ref()
                .map_or("--journal".into(), |folder| format!("--journal-dir {}", quoted(folder)));
            let namespace = journal
                .namespace
                .as_ref()
                .map(|name| format!("--namespace {}", shell_quote(name.as_bytes())));
            [place].into_iter().chain(namespace).collect()
        }
        Part::Fallback(_) | Part::Elasticsearch(..) => Vec::new(),
    };
    let named = source.parts.iter().flat_map(words).filter(|_| !source.is_configured());
    inform(format!(
        "an index makes this quicker; `tlog index{}` builds one",
        named.map(|word| format!(" {word}")).collect::<String>()
    ));
}
