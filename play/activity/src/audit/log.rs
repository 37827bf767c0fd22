//! Finds and reads the audit log, in auditd's files or in the journal.

use super::Call;
use super::grouper::CallGrouper;
use super::record::{Record, RecordType, number};
use anyhow::{Context, Result, ensure};
use std::io::Read;
use std::path::{Path, PathBuf};
use tlog_shared::text::Transcoder;
use tlog_store::format::compression::{Compression, Unpacked};
use tlog_store::format::journal_export::{Token, next_token};
use tlog_store::monitor::Monitor;
use tlog_store::reader::files::open_named;
use tlog_store::reader::journal::Journal;
use tlog_store::reader::walk::{WalkEntry, walk};
use tlog_store::source::configured::files_for;

const USUAL_FILE: &str = "/var/log/audit/audit.log";
/// The kernel's records are under 9 KiB, and enrichment adds little.
const MAX_LINE: usize = 1 << 20;
const MAX_WARNINGS: u64 = 20;

/// An audit log: a list of auditd's files, or the audit records in the journal.
#[derive(Clone)]
pub struct AuditLog {
    /// If this is empty, the journal is read.
    files: Vec<PathBuf>,
    journal: Journal,
    /// This is the host's own log, so it has no records from other hosts.
    pub is_this_hosts: bool,
    /// The user chose this log; it is not the default.
    pub is_asked_for: bool,
}

/// The place where the user wants the audit log to be read from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LogLocation<'a> {
    /// auditd's default file, or the journal if that file does not exist.
    Usual,
    /// The audit records in the journal.
    Journal,
    /// These files, together with their rotated copies.
    Files(&'a [PathBuf]),
}

impl AuditLog {
    /// Lists the log's files, without reading them. `journal_folder` is the folder of the
    /// recordings' journal, if that is not the system's.
    pub fn find(location: LogLocation, journal_folder: Option<&Path>) -> AuditLog {
        let has_usual =
            || journal_folder.is_none() && Path::new(USUAL_FILE).try_exists().unwrap_or(true);
        let named = match location {
            LogLocation::Files(paths) => paths.to_vec(),
            LogLocation::Usual if has_usual() => vec![USUAL_FILE.into()],
            LogLocation::Usual | LogLocation::Journal => Vec::new(),
        };
        let mut files = Vec::new();
        for path in named {
            let is_rotation = |file: &PathBuf| {
                file.file_name()
                    .and_then(|name| name.to_str()?.strip_prefix(path.file_name()?.to_str()?))
                    .is_some_and(|rest| {
                        rest.trim_start_matches(['.', '-'])
                            .starts_with(|c: char| c.is_ascii_digit())
                    })
            };
            files.extend(
                files_for(&path.to_string_lossy())
                    .into_iter()
                    .filter(|file| path.is_file() && is_rotation(file)),
            );
            files.push(path);
        }
        let mut seen = std::collections::HashSet::new();
        files.retain(|file| seen.insert(file.canonicalize().unwrap_or(file.clone())));
        let journal = Journal {
            folder: journal_folder.map(Into::into),
            matches: vec!["_TRANSPORT=audit".into()],
            ..Journal::default()
        };
        AuditLog {
            files,
            journal,
            is_this_hosts: !matches!(location, LogLocation::Files(_)) && journal_folder.is_none(),
            is_asked_for: location != LogLocation::Usual,
        }
    }

    /// Whether this user can open the log's current file. False for the journal.
    pub fn is_readable(&self) -> bool {
        self.files.last().is_some_and(|file| std::fs::File::open(file).is_ok())
    }

    /// Whether `file` is one of the log's files.
    pub fn includes(&self, file: &std::fs::Metadata) -> bool {
        tlog_store::reader::files::includes(&self.files, file)
    }

    /// Returns the total size of the log's files in bytes.
    pub fn size(&self) -> u64 {
        self.files.iter().filter_map(|file| file.metadata().ok()).map(|file| file.len()).sum()
    }

    /// Calls `emit` for each call of the wanted audit sessions, in the log's order.
    pub fn read(
        &self,
        is_wanted: &dyn Fn(u64) -> bool,
        monitor: &Monitor,
        emit: &mut dyn FnMut(Call) -> Result<()>,
    ) -> Result<()> {
        let _pass = monitor.begin_pass(|| self.size());
        let mut grouper = CallGrouper::new(is_wanted, emit);
        if self.files.is_empty() {
            self.read_journal(monitor, &mut grouper)?;
        }
        walk(&self.files, &mut |_| true, &mut |found| match found {
            WalkEntry::Named(path) | WalkEntry::InFolder(path) => {
                read_file(&path, monitor, &mut grouper)
            }
            WalkEntry::Unreadable(path, error) => {
                Err(error).with_context(|| format!("cannot read {}", path.display()))
            }
        })?;
        let place = self
            .files
            .last()
            .map_or(format!("the journal, and there is no {USUAL_FILE}"), |file| {
                file.display().to_string()
            });
        ensure!(
            grouper.has_records,
            "no audit record of a system call is in {place}; `tlog doctor` checks the audit rules, and --audit-log names a log as auditd wrote it"
        );
        grouper.finish()
    }

    fn read_journal(&self, monitor: &Monitor, grouper: &mut CallGrouper) -> Result<()> {
        let names =
            ["MESSAGE", "_AUDIT_TYPE", "_AUDIT_ID", "_SOURCE_REALTIME_TIMESTAMP", "_HOSTNAME"];
        let (mut unread, mut values) = (Vec::new(), <[Vec<u8>; 5]>::default());
        let journal = Journal { monitor: monitor.clone(), ..self.journal.clone() };
        journal.export(&names.join(","), false, &mut |bytes| {
            monitor.advance(bytes.len());
            unread.extend_from_slice(bytes);
            let mut at = 0;
            while let Some((part, length)) = next_token(&unread[at..]) {
                ensure!(
                    !matches!(part, Token::TooLong),
                    "the journal has an audit record of over 16 MiB"
                );
                at += length;
                if let Token::Field(name, value) = part {
                    if let Some(index) = names.iter().position(|known| known.as_bytes() == name) {
                        values[index] = value.into();
                    }
                    continue;
                }
                let [body, kind, serial, micros, node] = std::mem::take(&mut values);
                if let (Some(kind), Some(serial), Some(micros)) =
                    (RecordType::named(&kind), number(&serial, 10), number(&micros, 10))
                {
                    grouper.add(&Record {
                        node: &node,
                        kind,
                        time: micros / 1000,
                        serial,
                        body: &body,
                    })?;
                }
            }
            unread.drain(..at);
            Ok(())
        })
    }
}

fn read_file(path: &Path, monitor: &Monitor, grouper: &mut CallGrouper) -> Result<()> {
    let cannot = || format!("cannot read {}", path.display());
    let (mut file, mut buffer) = (open_named(path).with_context(cannot)?, vec![0; 128 << 10]);
    let (mut compression, mut lines) = (
        Compression::default(),
        LineParser {
            path,
            monitor,
            grouper,
            transcoder: Transcoder::default(),
            text: Vec::new(),
            number: 0,
            warning_count: 0,
        },
    );
    while let length @ 1.. = file.read(&mut buffer).with_context(cannot)? {
        if monitor.is_stopped() {
            return Ok(());
        }
        monitor.advance(length);
        compression.feed(&buffer[..length], &mut |unpacked| lines.take(unpacked))?;
    }
    compression.finish(&mut |unpacked| lines.take(unpacked))?;
    let is_cut = |record: Record| {
        record.kind == RecordType::Syscall && memchr::memmem::find(record.body, b" exe=").is_none()
    };
    if Record::parse(&lines.text).ok().flatten().is_some_and(is_cut) {
        lines.warn("the file ends in the middle of a record");
    }
    lines.text.push(b'\n');
    lines.take(Unpacked::Data(&[]))
}

/// Splits one file into lines, and passes their records to the grouper.
struct LineParser<'a, 'g> {
    path: &'a Path,
    monitor: &'a Monitor,
    grouper: &'a mut CallGrouper<'g>,
    transcoder: Transcoder,
    text: Vec<u8>,
    number: u64,
    warning_count: u64,
}

impl LineParser<'_, '_> {
    fn take(&mut self, unpacked: Unpacked) -> Result<()> {
        match unpacked {
            Unpacked::Data(bytes) => self.transcoder.feed(bytes, false, &mut self.text),
            Unpacked::Fault(cause) => self.warn(&cause),
        }
        let (text, mut start) = (std::mem::take(&mut self.text), 0);
        for end in memchr::memchr_iter(b'\n', &text) {
            match Record::parse(&text[std::mem::replace(&mut start, end + 1)..end]) {
                Ok(record) => record.map_or(Ok(()), |record| self.grouper.add(&record))?,
                Err(()) => {
                    self.warn("the record has no time and serial number as auditd writes them")
                }
            }
            self.number += 1;
        }
        self.text = text;
        self.text.drain(..start);
        if self.text.len() > MAX_LINE {
            self.warn("the line is longer than 1 MiB");
            self.text.clear();
        }
        Ok(())
    }

    fn warn(&mut self, cause: &str) {
        self.warning_count += 1;
        if self.warning_count <= MAX_WARNINGS {
            self.monitor.warn(format!(
                "{}: line {}: {cause}",
                self.path.display(),
                self.number + 1
            ));
        }
    }
}
