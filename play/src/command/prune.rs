//! `tlog prune`: removes old recordings from a folder of segments.

use crate::reporter::{Outcome, Reporter};
use crate::stdio::{inform, stdout, warn};
use anyhow::{Context, Result, bail, ensure};
use nix::fcntl::{Flock, FlockArg};
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use tlog_review::index;
use tlog_shared::summary::{CURRENT_LINK, Summary, is_recorder_file, is_segment, stored_size};
use tlog_shared::text::printable;
use tlog_store::monitor::Monitor;
use tlog_store::reader::walk::{WalkEntry, walk};
use tlog_store::source::{Part, Source};
use tlog_store::time::parse_age;

/// The arguments of `tlog prune`.
#[derive(clap::Args)]
pub struct Args {
    /// The folder of segments (the recorder's "segments.dir" setting)
    dir: PathBuf,
    /// Remove recordings that were last written more than AGE ago, such as 90d or 12h
    #[arg(long, value_name = "AGE", value_parser = parse_age, allow_hyphen_values = true)]
    older_than: u64,
    /// Print what would be removed, but remove nothing
    #[arg(long)]
    dry_run: bool,
}

impl Args {
    pub fn run(self, reporter: &Reporter) -> Result<Outcome> {
        ensure!(self.dir.is_dir(), "{} is not a folder", self.dir.display());
        reporter.access.detail("dir", self.dir.display());
        reporter.access.detail("dry_run", u8::from(self.dry_run));
        let (mut folders, mut failures) = (Vec::new(), 0);
        let mut enter = |folder: &Path| {
            let is_recording =
                folder.join(CURRENT_LINK).is_symlink() || Summary::read(folder).is_some();
            folders.extend(is_recording.then(|| folder.to_owned()));
            !is_recording
        };
        walk::<anyhow::Error>(std::slice::from_ref(&self.dir), &mut enter, &mut |found| {
            if let WalkEntry::Unreadable(path, error) = found {
                warn(format!("cannot read {}: {error}", path.display()));
                failures += 1;
            }
            Ok(())
        })?;
        let (mut out, mut count, mut freed) = (stdout()?, 0, 0);
        for folder in &folders {
            match self
                .prune(folder, reporter)
                .with_context(|| format!("cannot remove {}", folder.display()))
            {
                Ok(None) => {}
                Ok(Some(size)) => {
                    (count, freed) = (count + 1, freed + size);
                    writeln!(out, "{}", printable(&folder.to_string_lossy()))?;
                }
                Err(error) => {
                    warn(format!("{error:#}"));
                    failures += 1;
                }
            }
        }
        out.flush()?;
        let verb = if self.dry_run { "would remove" } else { "removed" };
        inform(format!(
            "{verb} {count} of {} recordings, {}",
            folders.len(),
            super::list_table::size(freed)
        ));
        let source = Source::new(vec![Part::Files(vec![self.dir.clone()])]);
        let is_outdated =
            |folder: &PathBuf| count > 0 && !self.dry_run && index::exists(folder, &source);
        if let Some(Err(error)) = crate::index::folder()
            .filter(is_outdated)
            .map(|folder| index::update(&folder, &source, &Monitor::default()))
        {
            warn(format!("the index still knows of what was removed: {error:#}"));
        }
        ensure!(failures == 0, "{failures} folders could not be pruned");
        Ok(Outcome::Success)
    }

    /// Removes the recording in `folder` if it is old enough, and returns its size. A dry run only
    /// returns the size.
    fn prune(&self, folder: &Path, reporter: &Reporter) -> Result<Option<u64>> {
        // A running recorder holds a lock on its folder, even when the session is idle.
        let _lock = match Flock::lock(File::open(folder)?, FlockArg::LockExclusiveNonblock) {
            Ok(lock) => lock,
            Err((_, nix::Error::EWOULDBLOCK)) => return Ok(None),
            Err((_, error)) => bail!("cannot tell whether it is live: {error}"),
        };
        let limit = SystemTime::UNIX_EPOCH + Duration::from_millis(self.older_than);
        let (mut files, mut foreign_file) = (Vec::new(), None);
        for entry in folder.read_dir()? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            if is_segment(&name) && entry.metadata()?.modified()? > limit {
                return Ok(None);
            }
            if !is_recorder_file(&name) || entry.file_type()?.is_dir() {
                foreign_file = Some(name);
            }
            files.push(entry.path());
        }
        if let Some(name) = foreign_file {
            bail!("it also holds {name}, which no recorder wrote");
        }
        let (size, summary) = (stored_size(folder)?, Summary::read(folder));
        if !self.dry_run {
            // Remove the segments first. After an interruption, the remaining files still identify
            // the folder as a recording for the next run.
            files.sort_by_key(|path| {
                !path.file_name().is_some_and(|name| is_segment(&name.to_string_lossy()))
            });
            files.iter().try_for_each(fs::remove_file)?;
            let emptied = folder.ancestors().take_while(|&above| above != self.dir).take(3);
            let _ = emptied.into_iter().try_for_each(fs::remove_dir);
        }
        reporter
            .access
            .add_recording(&summary.map(|summary| summary.identity.rec).unwrap_or_default(), size);
        Ok(Some(size))
    }
}
