//! Runs `journalctl`, for files in a format that is newer than this program.

use super::{FIELDS, Journal, POLL_INTERVAL};
use crate::entry::{Item, Sink, SourceName};
use crate::format::FormatDecoder;
use anyhow::{Context, Result, ensure};
use nix::poll::{PollFd, PollFlags, poll};
use std::ffi::OsString;
use std::io::Read;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

impl Journal {
    /// Reads one file. A failure is reported as damage, so that it hides no other file.
    pub(super) fn read_with_journalctl(&self, path: &Path, sink: &mut Sink) -> Result<()> {
        let mut scanner = FormatDecoder::for_journal(SourceName::new(self.name_of(path), "entry"));
        let mut has_sink_failed = false;
        let exported = self.run_journalctl(Some(path), FIELDS, false, &mut |bytes| {
            scanner.feed(bytes, sink).inspect_err(|_| has_sink_failed = true)
        });
        match exported {
            Err(error) if !has_sink_failed => {
                let place = scanner.place();
                scanner.finish(sink)?;
                sink(Item::unreadable(place, format!("{error:#}")))
            }
            exported => exported.and_then(|()| scanner.finish(sink)),
        }
    }

    /// Passes the entries of one file, or of the whole journal, to `take` in the export format.
    ///
    /// Only the user's own matches are used, because with matches journalctl silently skips a
    /// damaged file.
    pub(super) fn run_journalctl(
        &self,
        file: Option<&Path>,
        fields: &str,
        follow: bool,
        take: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let stderr = tempfile::tempfile()?;
        let mut command = self.command(file, fields, follow)?;
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(stderr.try_clone()?);
        let mut journalctl = KillOnDrop(command.spawn().context("cannot run journalctl")?);
        let mut output = journalctl.0.stdout.take().context("journalctl has no output")?;
        let (mut buffer, interval) = (vec![0; 256 << 10], POLL_INTERVAL.as_millis() as u16);
        loop {
            while follow
                && !self.monitor.is_stopped()
                && poll(&mut [PollFd::new(output.as_fd(), PollFlags::POLLIN)], interval) == Ok(0)
            {
                take(&[])?;
            }
            if self.monitor.is_stopped() {
                return Ok(());
            }
            match output.read(&mut buffer).context("cannot read from journalctl")? {
                0 => break,
                length => take(&buffer[..length])?,
            }
        }
        let succeeded = journalctl.0.wait()?.success();
        let mut message = vec![0; 2048];
        let length = stderr.read_at(&mut message, 0)?;
        let message = String::from_utf8_lossy(&message[..length]);
        let message = Vec::from_iter(message.split_whitespace()).join(" ");
        // For a damaged file, journalctl prints a warning but still succeeds.
        ensure!(succeeded && message.is_empty(), "journalctl failed: {message}");
        Ok(())
    }

    fn command(&self, file: Option<&Path>, fields: &str, follow: bool) -> Result<Command> {
        let mut command = Command::new("journalctl");
        command.args(["--no-pager", "--output=export", "--all"]);
        command.arg(format!("--output-fields={fields}"));
        match (file, &self.folder) {
            (Some(path), _) => command.arg("--file").arg(literal_pattern(path)),
            (None, Some(folder)) => command.args(["--merge", "--directory"]).arg(folder),
            (None, None) => command
                .arg("--merge")
                .args(self.namespace.as_ref().map(|name| format!("--namespace={name}"))),
        };
        command.args(follow.then_some(["--follow", "--no-tail"]).into_iter().flatten());
        match &self.after_cursor {
            // --after-cursor would skip one entry too many if the cursor's own entry has been
            // vacuumed.
            Some(cursor) => command.arg(format!("--cursor={cursor}")),
            None => command.args(self.since.map(|seconds| format!("--since=@{seconds}"))),
        };
        command.args(self.until.map(|seconds| format!("--until=@{seconds}.999999")));
        if !self.matches.is_empty() {
            command.arg("--").args(self.alternatives()?.join(&"+"));
        }
        Ok(command)
    }
}

/// Escapes a path, because journalctl treats a file name as a glob pattern.
fn literal_pattern(path: &Path) -> OsString {
    let bytes = path.as_os_str().as_encoded_bytes().iter();
    let escaped = bytes
        .flat_map(|&byte| b"*?[\\{".contains(&byte).then_some(b'\\').into_iter().chain([byte]));
    Path::new(".").join(OsString::from_vec(escaped.collect())).into()
}

/// A child process that is killed when this value is dropped.
struct KillOnDrop(Child);

impl Drop for KillOnDrop {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
