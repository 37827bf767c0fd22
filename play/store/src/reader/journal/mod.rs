//! Reads the journal through `journalctl`, which knows every version of its files. The modules below
//! find wanted entries in the files themselves, since journalctl cannot ask for what lacks a field.

mod entry_set;
pub(crate) mod file;
pub(crate) mod files;
mod labels;
mod progress;
mod wanted;

pub use progress::Marks;
pub(crate) use wanted::{Look, PassedOver};

use super::Reader;
use crate::arrival::Scanner;
use crate::arrival::journal_export::{Part, next_part};
use crate::entry::{Item, Sink, SourceName};
use crate::filter::Filter;
use crate::monitor::Monitor;
use anyhow::{Context, Result, bail, ensure};
use nix::poll::{PollFd, PollFlags, poll};
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io::Read;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

pub const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// How a journal file begins.
pub const MAGIC: &[u8] = b"LPKSHHRH";

/// The ways in which a recorder's entries can be told from the rest, as alternatives.
const RECORDERS: [&[&str]; 3] = [
    &["_COMM=tlog-rec", "_COMM=tlog-rec-sessio"],
    &["_EXE=/usr/bin/tlog-rec", "_EXE=/usr/bin/tlog-rec-session"],
    &[FIRST_MESSAGES],
];
const NAME: &str = "SYSLOG_IDENTIFIER";
const FIELDS: &str = "MESSAGE,_UID,_MACHINE_ID,_AUDIT_LOGINUID";
/// What the whole of it is called, unlike one of its files.
pub const DESCRIPTION: &str = "the journal";
const FIRST_MESSAGES: &str = "TLOG_ID=1";
const USUAL_NAMES: [&str; 4] = ["tlog", "tlog-rec", "tlog-rec-session", "-tlog-rec-session"];
/// Any user can add names, so past this many the whole journal is read instead.
const MAX_NAMES: usize = 256;
const MAX_ALTERNATIVES: usize = 256;

#[derive(Clone, Debug, Default)]
pub struct Journal {
    pub folder: Option<PathBuf>,
    /// One journal file, and what it is called in warnings.
    pub file: Option<(PathBuf, String)>,
    pub namespace: Option<String>,
    /// `FIELD=value`, `OR` and `AND`. With none, every recorder's entries are read.
    pub matches: Vec<String>,
    /// Seconds since the Epoch.
    pub since: Option<u64>,
    pub until: Option<u64>,
    pub after_cursor: Option<String>,
    pub monitor: Monitor,
}

impl Reader for Journal {
    fn read(&self, follow: bool, sink: &mut Sink) -> Result<()> {
        let name = self.file.as_ref().map_or(DESCRIPTION, |(_, name)| name);
        let mut scanner = Scanner::for_journal(SourceName::new(name, "entry"));
        let mut has_sink_failed = false;
        let sink = &mut |item: Item| match &item {
            Item::Entry(entry) if entry.cursor.is_some() && entry.cursor == self.after_cursor => {
                Ok(())
            }
            _ => sink(item),
        };
        let exported = self.export(FIELDS, follow, &mut |bytes| {
            match bytes {
                [] => scanner.pause(sink).and_then(|()| sink(Item::CaughtUp)),
                _ => scanner.feed(bytes, sink),
            }
            .inspect_err(|_| has_sink_failed = true)
        });
        match exported {
            // One bad file must hide no other.
            Err(error) if self.file.is_some() && !has_sink_failed => {
                let place = scanner.place();
                scanner.finish(sink)?;
                sink(Item::unreadable(place, format!("{error:#}")))
            }
            exported => exported.and_then(|()| scanner.finish(sink)),
        }
    }
}

impl Journal {
    pub fn of_file(path: &Path, name: &str) -> Journal {
        Journal { file: Some((path.into(), name.into())), ..Journal::default() }
    }

    /// Hands over the entries in the export format; while following, no bytes mean a lull.
    pub fn export(
        &self,
        fields: &str,
        follow: bool,
        take: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let matches = match self.matches.is_empty() {
            true => self.recorders()?,
            false => self.alternatives()?.join(&"+").into_iter().map(str::to_owned).collect(),
        };
        if let Some(remark) = self.run(&matches, fields, follow, take)? {
            self.monitor.warn(remark);
        }
        Ok(())
    }

    pub(crate) fn is_whole(&self) -> bool {
        let is_narrowed = !self.matches.is_empty() || self.since.or(self.until).is_some();
        !is_narrowed && self.file.is_none() && self.after_cursor.is_none()
    }

    /// None where journalctl is to do the reading.
    pub(crate) fn files(&self, filter: &Filter) -> Result<Option<files::JournalFiles>> {
        if filter.ignores_hints || !self.is_whole() {
            return Ok(None);
        }
        let Ok(output) = self.command()?.arg("--header").stdin(Stdio::null()).output() else {
            return Ok(None);
        };
        let paths: Vec<PathBuf> = (output.stdout.split(|&byte| byte == b'\n'))
            .filter_map(|line| {
                line.strip_prefix(b"File path: ").or(line.strip_prefix(b"File Path: "))
            })
            .map(|path| OsString::from_vec(path.into()).into())
            .collect();
        let files = files::JournalFiles::open(paths);
        // One may have been rotated this instant.
        if !output.status.success()
            || files.known.is_empty()
            || files.strange.iter().any(|path| !path.exists())
        {
            return Ok(None);
        }
        // It may be saying that this user is shown only part of the journal.
        if let Some(said) = Some(on_one_line(&output.stderr)).filter(|said| !said.is_empty()) {
            self.monitor.warn(format!("journalctl: {said}"));
        }
        Ok(Some(files))
    }

    fn command(&self) -> Result<Command> {
        let mut command = Command::new("journalctl");
        command.arg("--no-pager");
        // Without --merge, --follow keeps to the present boot, and a folder to one host's files.
        match &self.file {
            Some((path, _)) => command.arg("--file").arg(literal_pattern(path)),
            None => command.arg("--merge"),
        };
        if let Some(folder) = &self.folder {
            ensure!(folder.is_dir(), "{} is not a folder", folder.display());
            command.arg("--directory").arg(folder);
        }
        command.args(self.namespace.as_ref().map(|name| format!("--namespace={name}")));
        Ok(command)
    }

    /// The matches for every recorder's entries. One that was started through a link has signed them
    /// with the link's name, which its first message gives away.
    fn recorders(&self) -> Result<Vec<String>> {
        let mut names = BTreeSet::from(USUAL_NAMES.map(String::from));
        let (mut unread, mut is_named, mut has_nameless) = (Vec::new(), false, false);
        let whole = Journal { since: None, after_cursor: None, ..self.clone() };
        whole.run(&[FIRST_MESSAGES.into()], NAME, false, &mut |bytes| {
            unread.extend_from_slice(bytes);
            let mut at = 0;
            while let Some((part, length)) = next_part(&unread[at..]) {
                if let Part::Field(b"SYSLOG_IDENTIFIER", name) = part
                    && names.len() <= MAX_NAMES
                {
                    let name = std::str::from_utf8(name)
                        .ok()
                        .filter(|name| name.len() < 2048 && !name.contains('\0'));
                    names.extend(name.map(str::to_owned));
                    is_named = true;
                }
                if matches!(part, Part::EndOfEntry) {
                    has_nameless |= !std::mem::take(&mut is_named);
                }
                at = unread.len().min(at + length);
            }
            unread.drain(..at);
            Ok(())
        })?;
        if names.len() > MAX_NAMES || has_nameless {
            return Ok(Vec::new());
        }
        let others = RECORDERS.iter().flat_map(|matches| matches.iter().chain(&["+"]));
        let named = names.iter().map(|name| format!("{NAME}={name}"));
        Ok(others.map(|&word| word.to_owned()).chain(named).collect())
    }

    /// Gives what journalctl had to remark.
    fn run(
        &self,
        matches: &[String],
        fields: &str,
        follow: bool,
        take: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<Option<String>> {
        let mut command = self.command()?;
        command.args(["--output=export", "--all", &format!("--output-fields={fields}")]);
        command.args(follow.then_some(["--follow", "--no-tail"]).into_iter().flatten());
        match &self.after_cursor {
            Some(cursor) =>
            // --after-cursor would skip the first entry that is left, where the cursor's has been vacuumed.
            {
                command.arg(format!("--cursor={cursor}"))
            }
            None => command.args(self.since.map(|seconds| format!("--since=@{seconds}"))),
        };
        command.args(self.until.map(|seconds| format!("--until=@{seconds}.999999")));
        command.arg("--").args(matches);
        let complaints = tempfile::tempfile()?;
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(complaints.try_clone()?);
        let mut journalctl = Running(command.spawn().context("cannot run journalctl")?);
        let mut output = journalctl.0.stdout.take().context("journalctl has no output")?;
        let (mut buffer, mut has_output) = (vec![0; 256 << 10], false);
        loop {
            let interval = POLL_INTERVAL.as_millis() as u16;
            while follow
                && !self.monitor.is_stopped()
                && poll(&mut [PollFd::new(output.as_fd(), PollFlags::POLLIN)], interval) == Ok(0)
            {
                take(&[])?;
            }
            if self.monitor.is_stopped() {
                return Ok(None);
            }
            match output.read(&mut buffer).context("cannot read from journalctl")? {
                0 => break,
                length => take(&buffer[..length])?,
            }
            has_output = true;
        }
        let succeeded = journalctl.0.wait()?.success();
        let mut said = vec![0; 2048];
        let length = complaints.read_at(&mut said, 0)?;
        let said = on_one_line(&said[..length]);
        // Of a file that it finds damaged, it gives what it can and only remarks on it.
        ensure!(succeeded && (self.file.is_none() || said.is_empty()), "journalctl failed: {said}");
        // It may be saying that this user is shown only part of the journal.
        let is_of_note = !said.is_empty() && (!has_output || !said.contains("No journal files"));
        Ok(is_of_note.then(|| format!("journalctl: {said}")))
    }

    /// journalctl takes only alternatives of matches, so `AND` is multiplied out.
    fn alternatives(&self) -> Result<Vec<Vec<&str>>> {
        let words: Vec<&str> = self.matches.iter().map(String::as_str).collect();
        let is_operator = |word: &str, operator: &str| word.eq_ignore_ascii_case(operator);
        let mut product: Vec<Vec<&str>> = vec![Vec::new()];
        for factor in
            words.split(|word| is_operator(word, "AND")).filter(|factor| !factor.is_empty())
        {
            if let Some(word) =
                factor.iter().find(|word| !is_operator(word, "OR") && !is_match(word))
            {
                bail!("the journal match \"{word}\" is not FIELD=value, OR or AND");
            }
            let terms =
                || factor.split(|word| is_operator(word, "OR")).filter(|term| !term.is_empty());
            product = product
                .iter()
                .flat_map(|left| terms().filter_map(|right| both(left, right)))
                .collect();
            ensure!(
                product.len() <= MAX_ALTERNATIVES,
                "the journal matches have over 256 alternatives"
            );
        }
        // With no matches at all journalctl would show everything.
        Ok(if product.is_empty() { vec![vec!["TLOG_ID=none"]] } else { product })
    }
}

pub(crate) fn is_journal(file: &std::fs::File) -> bool {
    let mut start = [0; MAGIC.len()];
    file.read_exact_at(&mut start, 0).is_ok() && start == MAGIC
}

fn on_one_line(said: &[u8]) -> String {
    format!("{:.2048}", String::from_utf8_lossy(said))
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
}

/// journalctl takes a file's name as a pattern.
fn literal_pattern(path: &Path) -> OsString {
    let bytes = path.as_os_str().as_encoded_bytes().iter();
    let escaped = bytes
        .flat_map(|&byte| b"*?[\\{".contains(&byte).then_some(b'\\').into_iter().chain([byte]));
    Path::new(".").join(OsString::from_vec(escaped.collect())).into()
}

fn is_match(word: &str) -> bool {
    let is_name = |name: &str| {
        name.bytes().all(|b| b.is_ascii_uppercase() || b.is_ascii_digit() || b == b'_')
    };
    word.split_once('=').is_some_and(|(name, _)| !name.is_empty() && is_name(name))
}

/// Within a term, values of one field are alternatives; so a field in both keeps the shared ones.
fn both<'a>(left: &[&'a str], right: &[&'a str]) -> Option<Vec<&'a str>> {
    let field = |word: &'a str| word.split('=').next();
    let has_field = |term: &[&'a str], word| term.iter().any(|&other| field(other) == field(word));
    let from_left = left.iter().filter(|&word| !has_field(right, word) || right.contains(word));
    let joined: Vec<_> =
        from_left.chain(right.iter().filter(|word| !has_field(left, word))).copied().collect();
    left.iter().all(|word| has_field(&joined, word)).then_some(joined)
}

/// Ends the process when its reader stops early.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expanded(matches: &str) -> Result<String> {
        let journal = Journal {
            matches: matches.split(' ').map(String::from).collect(),
            ..Journal::default()
        };
        Ok(journal.alternatives()?.join(&"+").join(" "))
    }

    #[test]
    fn and_is_multiplied_out() {
        assert_eq!(expanded("A=1 OR B=2 AND C=3").unwrap(), "A=1 C=3 + B=2 C=3");
        assert_eq!(expanded("A=1 A=2 AND A=2 A=3").unwrap(), "A=2");
        assert_eq!(expanded("A=1 AND A=2").unwrap(), "TLOG_ID=none");
        assert!(expanded("--vacuum-size=1").is_err() && expanded("/bin/sh").is_err());
    }
}
