//! Looks for recordings in places where the recorder no longer writes. Commands do not read those
//! places by default.

use super::{Findings, Level};
use std::path::{Path, PathBuf};
use tlog_shared::config::Config;
use tlog_shared::text::shell_quote;
use tlog_store::entry::Item;
use tlog_store::filter::Filter;
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::reader::journal::Journal;
use tlog_store::source::configured::files_for;
use tlog_store::source::{Extent, Part, Source};

const PACKAGED_FOLDER: &str = "/var/log/tlog";

pub fn check_old_stores(findings: &mut Findings, config: &Config) {
    let mut note = |place: &str, source: &str| {
        let text = format!("{place} holds recordings that commands with no source do not read");
        findings.add(Level::Note, text, format!("read them with tlog list {source}"));
    };
    let writer = config.text("writer");
    // What goes to syslog is in the journal too.
    if matches!(writer, Some("file" | "segments"))
        && has_recording(Part::Journal(Journal::default()))
    {
        note("the journal", "--journal");
    }
    let files = config.text("file.path").map(files_for).unwrap_or_default();
    let segments = Vec::from_iter(config.text("segments.dir").map(PathBuf::from));
    let mut in_use = config.text("fallback.path").map(files_for).unwrap_or_default();
    match writer {
        Some("file") => in_use.extend_from_slice(&files),
        Some("segments") => in_use.extend_from_slice(&segments),
        _ => {}
    }
    let mut places = vec![PathBuf::from(PACKAGED_FOLDER)];
    places.extend(files.into_iter().chain(segments).filter(|at| !at.starts_with(PACKAGED_FOLDER)));
    for place in places {
        if has_recording(Part::Files(excluding(&in_use, &place))) {
            let name = shell_quote(place.as_os_str().as_encoded_bytes());
            note(&name, &name);
        }
    }
}

/// Returns the files and folders under `place` that are not under any of `paths`.
fn excluding(paths: &[PathBuf], place: &Path) -> Vec<PathBuf> {
    if !place.exists() || paths.iter().any(|path| place.starts_with(path)) {
        return Vec::new();
    }
    if !paths.iter().any(|path| path.starts_with(place)) {
        return vec![place.into()];
    }
    let children = place.read_dir().into_iter().flatten().flatten();
    children.flat_map(|child| excluding(paths, &child.path())).collect()
}

fn has_recording(part: Part) -> bool {
    let mut is_found = false;
    let mut look = |item| {
        is_found |=
            matches!(item, Item::Entry(entry) if entry.message.extras.get("self_test").is_none());
        Ok(if is_found { Flow::Stop } else { Flow::Continue })
    };
    let source = Source::new(vec![part]);
    // A place that cannot be read is treated as empty.
    let _ = source.read(&Filter::default(), Extent::ToEnd, &Monitor::default(), &mut look);
    is_found
}
