//! A source of recordings, filtered and assembled.

pub mod catalog;
mod choice;
pub mod configured;
mod described;
mod empty_files;
mod folder_names;
mod layout;
mod locked;
mod reading;
mod recent;
mod similar_users;
mod summaries;

pub use choice::{Found, Miss, OneReading, choose, ensure_not_outranked};
pub use reading::{Extent, Sought};

use crate::assembler::Step;
use crate::assembler::verify::Keys;
use crate::coverage::Checks;
use crate::filter::Filter;
use crate::keyring::Keyring;
use crate::monitor::Flow;
use crate::reader::elasticsearch::Client;
use crate::reader::files::{includes, open_named};
use crate::reader::journal::{Journal, Look};
use crate::reader::walk::{self, walk};
use anyhow::{Context, Result};
use catalog::{Catalog, Survey};
use locked::WhenLocked;
use recent::Recent;
use std::fs::{File, Metadata};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use tlog_shared::summary::SUMMARY_FILE;

pub type Visitor<'a> = dyn FnMut(Step) -> Result<Flow> + 'a;

#[derive(Clone)]
pub enum Part {
    Files(Vec<PathBuf>),
    /// The configured path of the recorder's fallback file, which is there only after a failure.
    Fallback(String),
    Journal(Journal),
    /// With a query string, if there is one.
    Elasticsearch(Client, Option<String>),
}

pub struct Source {
    pub parts: Vec<Part>,
    /// Nobody named it, so the user may not know what it is.
    is_configured: bool,
    saved: Vec<(PathBuf, File)>,
    catalog: Option<Box<dyn Catalog>>,
    heeds_text: bool,
    keyring: Arc<Keyring>,
    /// For signatures.
    keys: Arc<Keys>,
    when_locked: WhenLocked,
    /// None for one that failed.
    survey: Recent<Option<Survey>>,
    layout: Recent<layout::Layout>,
    /// Where one of the parts is a journal.
    journal_look: Recent<Look>,
}

impl Source {
    pub fn new(parts: Vec<Part>) -> Source {
        Source {
            parts,
            is_configured: false,
            saved: Vec::new(),
            catalog: None,
            heeds_text: false,
            keyring: Arc::default(),
            keys: Arc::default(),
            when_locked: WhenLocked::FailAlone,
            survey: Recent::default(),
            layout: Recent::default(),
            journal_look: Recent::default(),
        }
    }

    /// Has later readings skip what `catalog` can tell.
    pub fn consult(&mut self, catalog: Box<dyn Catalog>) {
        self.catalog = Some(catalog);
    }

    pub fn decrypt_with(&mut self, keyring: impl Into<Arc<Keyring>>) {
        self.keyring = keyring.into();
    }

    /// Has later readings require a signature by one of these keys. With none, they check only hashes.
    pub fn verify_with(&mut self, keys: Keys) {
        self.keys = keys.into();
    }

    /// What a reading of the messages checks.
    pub fn checks(&self) -> Checks {
        if self.keys.is_empty() { Checks::HashChains } else { Checks::Signatures }
    }

    pub fn keyring(&self) -> &Arc<Keyring> {
        &self.keyring
    }

    /// Has later readings visit the recordings that cannot be decrypted, instead of leaving them out.
    pub fn give_ciphertext(&mut self) {
        self.when_locked = WhenLocked::Give;
    }

    /// Has later readings only warn of those, though they meet no other.
    pub fn pass_over_locked(&mut self) {
        self.when_locked = WhenLocked::Warn;
    }

    /// The same parts and keys, with no catalog. It looks at its files' names and times only once.
    pub fn for_one_request(&self) -> Source {
        Source {
            is_configured: self.is_configured,
            keyring: Arc::clone(&self.keyring),
            keys: Arc::clone(&self.keys),
            survey: Recent::lasting(),
            layout: Recent::lasting(),
            ..Source::new(self.parts.clone())
        }
    }

    /// Has later searches of a cluster go by the text that was shipped with the messages.
    pub fn heed_shipped_text(&mut self) {
        self.heeds_text = true;
    }

    /// False also for one that the last reading could make nothing of.
    pub fn has_useful_catalog(&self) -> bool {
        self.catalog.is_some() && self.survey.last().is_none_or(|survey| survey.is_some())
    }

    pub fn without_first_part(&self) -> Source {
        Source::new(self.parts.iter().skip(1).cloned().collect())
    }

    pub fn is_configured(&self) -> bool {
        self.is_configured
    }

    /// Whether all of it is files or the journal, which a catalog can be made of.
    pub fn has_only_stored_parts(&self) -> bool {
        let is_stored = |part: &Part| match part {
            Part::Journal(journal) => journal.is_whole(),
            part => !matches!(part, Part::Elasticsearch(..)),
        };
        self.parts.iter().all(is_stored) && self.saved.is_empty() && self.is_rereadable()
    }

    /// Where this host's recorder writes.
    pub fn configured() -> Result<Source> {
        Ok(Source { is_configured: true, ..Source::new(configured::parts()?) })
    }

    /// The same from one run to the next, and from any folder.
    pub fn describe(&self) -> String {
        let describe = |part: &Part| match part {
            Part::Files(_) | Part::Fallback(_) => "files".into(),
            Part::Journal(Journal { folder, namespace, .. }) => {
                let folder = folder
                    .as_ref()
                    .and_then(|folder| std::path::absolute(folder).ok())
                    .unwrap_or_default();
                format!("journal {} {}", folder.display(), namespace.as_deref().unwrap_or_default())
                    .trim_end()
                    .into()
            }
            Part::Elasticsearch(client, _) => client.url(),
        };
        // Rotated files come and go, so only the folder of the first counts.
        let folder = self.paths().next().and_then(|path| std::path::absolute(path).ok());
        let folder = folder.map(|path| {
            if path.is_dir() { path } else { path.with_file_name("") }.display().to_string()
        });
        self.parts
            .iter()
            .filter(|part| !matches!(part, Part::Fallback(_)))
            .map(describe)
            .chain(folder)
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.parts
            .iter()
            .flat_map(|part| if let Part::Files(paths) = part { &paths[..] } else { &[] })
    }

    pub fn fallback_files(&self) -> Vec<PathBuf> {
        let files = |part: &Part| match part {
            Part::Fallback(pattern) => configured::files_for(pattern),
            _ => Vec::new(),
        };
        self.parts.iter().flat_map(files).collect()
    }

    fn unsaved_streams(&self) -> impl Iterator<Item = &PathBuf> {
        let is_stream =
            |path: &Path| path == "-" || path.metadata().is_ok_and(|m| !m.is_file() && !m.is_dir());
        self.paths().filter(move |path| {
            is_stream(path) && !self.saved.iter().any(|(name, _)| name == *path)
        })
    }

    pub fn is_rereadable(&self) -> bool {
        self.unsaved_streams().next().is_none()
    }

    /// Copies standard input and other pipes to temporary files.
    pub fn make_rereadable(&mut self) -> Result<()> {
        while let Some(path) = { self.unsaved_streams().next().cloned() } {
            let mut copy = crate::scratch::file()?;
            let copied =
                open_named(&path).and_then(|mut stream| std::io::copy(&mut stream, &mut copy));
            copied
                .with_context(|| format!("cannot copy {} to a temporary file", path.display()))?;
            self.saved.push((path, copy));
        }
        Ok(())
    }

    pub fn includes(&self, file: &Metadata) -> bool {
        includes(&self.paths().cloned().chain(self.fallback_files()).collect::<Vec<_>>(), file)
    }

    /// The folders that have a summary, which is all that is left of some.
    pub fn summarised_folders(&self) -> Vec<PathBuf> {
        let mut folders = Vec::new();
        let mut enter = |folder: &Path| {
            folders.extend(folder.join(SUMMARY_FILE).exists().then(|| folder.to_owned()));
            true
        };
        let Ok(()) = walk::<std::convert::Infallible>(
            &self.paths().cloned().collect::<Vec<_>>(),
            &mut enter,
            &mut |_| Ok(()),
        );
        folders
    }

    /// Where the journal is that is read, if not in its usual place.
    pub fn journal_folder(&self) -> Option<&Path> {
        self.parts.iter().find_map(|part| {
            if let Part::Journal(journal) = part { journal.folder.as_deref() } else { None }
        })
    }

    /// The bytes that a reading will go through; 0 where that is not known beforehand.
    pub fn size_to_read(&self, filter: &Filter) -> u64 {
        let skips_folders =
            (!filter.admits_all() || filter.last) && self.paths().any(|path| path.is_dir());
        let may_skip = !filter.ignores_hints && (self.catalog.is_some() || skips_folders);
        if may_skip || !self.is_rereadable() { 0 } else { self.size().unwrap_or(0) }
    }

    /// The bytes to be read, where it is all files.
    pub fn size(&self) -> Option<u64> {
        let mut size = self
            .saved
            .iter()
            .filter_map(|(_, copy)| copy.metadata().ok())
            .map(|copy| copy.len())
            .sum();
        for part in &self.parts {
            let paths = match part {
                Part::Files(paths) => paths,
                Part::Fallback(_) => &self.fallback_files(),
                _ => return None,
            };
            walk(paths, &mut |_| true, &mut |found| {
                if let walk::Found::Named(path) | walk::Found::InFolder(path) = found {
                    size += path.metadata().map_or(0, |file| file.len());
                }
                Ok::<_, ()>(())
            })
            .ok()?;
        }
        Some(size)
    }
}
