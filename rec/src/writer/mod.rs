//! The `Writer` trait, and the choice of a writer from the configuration.

mod file;
mod journal;
mod segments;
mod syslog;
mod threaded;

use file::FileWriter;
pub use threaded::ThreadedWriter;

use crate::system_info::{local_now, path_component};
use anyhow::{Context, Result, bail};
use std::io;
use std::path::PathBuf;
use std::time::Duration;
use tlog_shared::Identity;
use tlog_shared::config::recorder::{FACILITIES, PRIORITIES};
use tlog_shared::config::{Config, Layer};

/// A destination for messages. A writer connects at its first write, and again after a failure.
pub trait Writer: Send {
    /// Writes one or more whole messages from the start of `lines`, and returns their length.
    fn write(&mut self, lines: &[u8]) -> io::Result<usize>;

    /// Returns the name of the destination, for error messages.
    fn name(&self) -> String;

    fn batching(&self) -> Batching {
        Batching::default()
    }

    /// Whether there is space for a whole batch. This is called after each write.
    fn has_free_space(&mut self) -> bool {
        true
    }

    /// Whether the other end is a program that may be restarting.
    fn is_daemon(&self) -> bool {
        false
    }

    fn close(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A writer's preferred batch size. Finished messages are buffered until there are `size` bytes of
/// them, but at most for `wait` milliseconds, and never longer than `latency`.
#[derive(Clone, Copy, Default)]
pub struct Batching {
    pub size: usize,
    pub wait: u64,
}

/// A writer that always fails. It replaces the real one when encryption is not possible.
pub struct FailingWriter;

impl Writer for FailingWriter {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        Err(io::Error::other("it cannot be encrypted"))
    }

    fn name(&self) -> String {
        "any writer".into()
    }
}

/// The configuration and the recording's identity, from which writers are created.
pub struct WriterContext<'a> {
    pub config: &'a Config,
    pub identity: &'a Identity,
    pub is_setuid: bool,
}

impl WriterContext<'_> {
    /// Creates the configured writer. Call this with the caller's privileges, because it opens
    /// paths that the caller chose.
    pub fn writer(&self) -> Result<Box<dyn Writer>> {
        let code = |names: &[&str], key| {
            names.iter().position(|&name| Some(name) == self.config.text(key)).unwrap_or(0) as u8
        };
        Ok(match self.config.text("writer") {
            Some("journal") => Box::new(journal::JournalWriter::new(
                code(PRIORITIES, "journal.priority"),
                self.config.flag("journal.augment").then_some(self.identity),
            )),
            Some("syslog") => Box::new(syslog::SyslogWriter::new(
                match code(FACILITIES, "syslog.facility") {
                    local @ 12.. => local + 4,
                    named => named,
                },
                code(PRIORITIES, "syslog.priority"),
            )),
            Some("segments") => {
                let root = self
                    .config
                    .text("segments.dir")
                    .context("the segments writer needs \"segments.dir\"")?;
                self.require_absolute("segments.dir", root)?;
                let rotate =
                    Duration::from_secs(self.config.integer("segments.rotate").unwrap_or_default());
                Box::new(segments::SegmentsWriter::new(
                    &std::path::absolute(root)?,
                    self.identity,
                    rotate,
                    self.config.integer("payload").unwrap_or_default() as usize,
                )?)
            }
            _ => Box::new(self.file("file.path")?.context("the file writer needs \"file.path\"")?),
        })
    }

    pub fn fallback(&self) -> Result<Option<Box<dyn Writer>>> {
        Ok(self.file("fallback.path")?.map(|file| Box::new(file) as _))
    }

    fn file(&self, key: &str) -> Result<Option<FileWriter>> {
        let Some(pattern) = self.config.text(key) else { return Ok(None) };
        let path = self.expand(pattern);
        let mut writer = FileWriter::new(path.clone(), path.as_os_str() != pattern);
        if self.is_setuid && self.config.layer(key) > Layer::System {
            writer.open_once().with_context(|| format!("cannot open {}", path.display()))?;
        } else if self.is_setuid {
            self.require_absolute(key, pattern)?;
            writer.refuse_links();
        }
        Ok(Some(writer))
    }

    /// A relative path would start from a folder that the recorded user chooses.
    pub fn require_absolute(&self, key: &str, path: &str) -> Result<()> {
        if self.is_setuid && !path.starts_with('/') {
            bail!("\"{key}\" must be an absolute path");
        }
        Ok(())
    }

    fn expand(&self, pattern: &str) -> PathBuf {
        let Identity { user, host, rec, .. } = self.identity;
        let mut path = pattern.to_owned();
        if path.contains("{date}") {
            path = path.replace("{date}", &local_now().date().to_string());
        }
        for (placeholder, value) in [("{user}", user), ("{host}", host), ("{rec}", rec)] {
            path = path.replace(placeholder, &path_component(value));
        }
        path.into()
    }
}

/// Whether the disk is far from full. Returns true if the file system does not report its size.
fn has_plenty_of_space(file: &std::fs::File) -> bool {
    const MUCH: u128 = 32 << 20;
    let Ok(disk) = nix::sys::statvfs::fstatvfs(file) else { return true };
    disk.blocks() == 0
        || u128::from(disk.blocks_available()) * u128::from(disk.fragment_size()) >= MUCH
}

/// The first message of `lines`, without its newline.
fn first_line(lines: &[u8]) -> &[u8] {
    &lines[..memchr::memchr(b'\n', lines).unwrap_or(lines.len())]
}
