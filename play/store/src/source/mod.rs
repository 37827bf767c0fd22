//! A source of recordings: some files, the journal or a cluster.
//!
//! Every read has two steps:
//!
//! 1. [`Source::plan`] decides what to read. The [`Plan`] is a value that can be printed.
//! 2. `reading.rs` carries the plan out. The items come from `parts.rs`, or from `catalog` if there
//!    is an index. They go through the filter and the assembler to the caller's [`Visitor`].
//!
//! Before that, `resolve.rs` may list the source once, to find out what `--last` or `--rec` means.

pub mod catalog;
pub mod configured;
mod empty_files;
mod encrypted;
mod file_selection;
mod layout;
mod merge;
mod parts;
mod plan;
mod reading;
mod resolve;
mod shipped_text;
mod short_cache;
mod similar_users;
mod summaries;

pub use plan::{Extent, Goal, IfEncrypted, Plan, ReadOptions, SearchTerms};
pub use resolve::{Lookup, Miss, ReadOneOptions, choose, ensure_not_outranked};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::source::*;

use crate::assembler::Step;
use crate::assembler::verify::PublicKeys;
use crate::coverage::Checks;
use crate::filter::Filter;
use crate::keyring::Keyring;
use crate::monitor::Flow;
use crate::reader::elasticsearch::Client;
use crate::reader::files::{includes, open_named};
use crate::reader::journal::{Journal, ListingSnapshot};
use crate::reader::walk::{self, walk};
use anyhow::{Context, Result};
use catalog::{Catalog, Snapshot};
use short_cache::ShortCache;
use std::fs::{File, Metadata};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use tlog_shared::summary::SUMMARY_FILE;

/// Takes each step of the recordings that are read, and says whether to go on.
pub type Visitor<'a> = dyn FnMut(Step) -> Result<Flow> + 'a;

/// One place where recordings are stored.
#[derive(Clone)]
pub enum Part {
    Files(Vec<PathBuf>),
    /// The configured path of the recorder's fallback file. The file exists only after a writer has
    /// failed.
    Fallback(String),
    Journal(Journal),
    /// A cluster, and an optional query string that limits its documents.
    Elasticsearch(Client, Option<String>),
}

/// One or more places where recordings are stored, with the keys and the index to read them.
pub struct Source {
    pub parts: Vec<Part>,
    pub options: ReadOptions,
    /// True if the source comes from the configuration. Errors must then name its location.
    is_configured: bool,
    /// Temporary copies of pipes, by the pipe's name.
    saved: Vec<(PathBuf, File)>,
    catalog: Option<Box<dyn Catalog>>,
    /// The identities that decrypt.
    keyring: Arc<Keyring>,
    /// The public keys that check signatures.
    keys: Arc<PublicKeys>,
    /// None if the catalog could not be used.
    snapshot: ShortCache<Option<Snapshot>>,
    layout: ShortCache<layout::Layout>,
    journal_listing: ShortCache<ListingSnapshot>,
}

impl Source {
    pub fn new(parts: Vec<Part>) -> Source {
        Source {
            parts,
            is_configured: false,
            saved: Vec::new(),
            catalog: None,
            options: ReadOptions::default(),
            keyring: Arc::default(),
            keys: Arc::default(),
            snapshot: ShortCache::default(),
            layout: ShortCache::default(),
            journal_listing: ShortCache::default(),
        }
    }

    /// Lets later reads skip data with the help of `catalog`.
    pub fn use_catalog(&mut self, catalog: Box<dyn Catalog>) {
        self.catalog = Some(catalog);
    }

    pub fn decrypt_with(&mut self, keyring: impl Into<Arc<Keyring>>) {
        self.keyring = keyring.into();
    }

    /// Later reads require a signature by one of these keys. With no key, they check only hashes.
    pub fn verify_with(&mut self, keys: PublicKeys) {
        self.keys = keys.into();
    }

    /// What a read of the messages checks.
    pub fn checks(&self) -> Checks {
        if self.keys.is_empty() { Checks::HashChains } else { Checks::Signatures }
    }

    pub fn keyring(&self) -> &Arc<Keyring> {
        &self.keyring
    }

    /// A source with the same parts and keys, and no catalog. It lists its files only once.
    pub fn for_one_request(&self) -> Source {
        Source {
            is_configured: self.is_configured,
            keyring: Arc::clone(&self.keyring),
            keys: Arc::clone(&self.keys),
            snapshot: ShortCache::without_expiry(),
            layout: ShortCache::without_expiry(),
            ..Source::new(self.parts.clone())
        }
    }

    /// False if there is no catalog, or if the last read could not use it.
    pub fn has_useful_catalog(&self) -> bool {
        self.catalog.is_some() && self.snapshot.last().is_none_or(|snapshot| snapshot.is_some())
    }

    pub fn without_first_part(&self) -> Source {
        Source::new(self.parts.iter().skip(1).cloned().collect())
    }

    pub fn is_configured(&self) -> bool {
        self.is_configured
    }

    /// Whether it has only files and journals, which can be indexed.
    pub fn can_be_indexed(&self) -> bool {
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

    /// A name for the source that is the same in every run, and from any working folder.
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

    /// The folders that have a summary, also those whose segments are gone.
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

    /// The journal's folder, if it is not the usual one.
    pub fn journal_folder(&self) -> Option<&Path> {
        self.parts.iter().find_map(|part| {
            if let Part::Journal(journal) = part { journal.folder.as_deref() } else { None }
        })
    }

    /// The number of bytes that a read will go through, or 0 if that is not known.
    pub fn size_to_read(&self, filter: &Filter) -> u64 {
        let skips_folders =
            (!filter.admits_all() || filter.last) && self.paths().any(|path| path.is_dir());
        let may_skip = !filter.ignores_hints && (self.catalog.is_some() || skips_folders);
        if may_skip || !self.is_rereadable() { 0 } else { self.size().unwrap_or(0) }
    }

    /// The size of all its files. None if it has a journal or a cluster.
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
                if let walk::WalkEntry::Named(path) | walk::WalkEntry::InFolder(path) = found {
                    size += path.metadata().map_or(0, |file| file.len());
                }
                Ok::<_, ()>(())
            })
            .ok()?;
        }
        Some(size)
    }
}
