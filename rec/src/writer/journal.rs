//! Sends each message to journald as one entry, with tlog's fields.

use super::{Writer, first_line};
use crate::sys::descriptor::has_unread;
use log::Level;
use nix::errno::Errno;
use nix::fcntl::{F_ADD_SEALS, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::socket::{ControlMessage, MsgFlags, UnixAddr, sendmsg};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixDatagram;
use std::time::{Duration, Instant};
use systemd_journal_logger::JournalLog;
use tlog_shared::Identity;
use tlog_shared::timeout::timed_out;

const SOCKET: &str = "/run/systemd/journal/socket";
/// How long the exit waits for journald to take the last entries.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);
/// The socket accepts entries even while journald hangs. So the writer checks this often that
/// journald still reads.
const CONFIRM_INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_SLEEP: Duration = Duration::from_millis(100);

/// The writer that sends messages to journald's socket.
pub struct JournalWriter {
    priority: u8,
    identifier: String,
    /// Empty without `journal.augment`.
    fields: Vec<(&'static str, String)>,
    log: Option<JournalLog>,
    confirmed: Option<Instant>,
}

impl JournalWriter {
    pub fn new(priority: u8, augment_with: Option<&Identity>) -> Self {
        let called = std::env::args_os().next().unwrap_or_default().to_string_lossy().into_owned();
        let fields = augment_with.into_iter().flat_map(|identity| {
            [
                ("TLOG_REC", identity.rec.clone()),
                ("TLOG_USER", identity.user.clone()),
                ("TLOG_SESSION", identity.session.to_string()),
            ]
        });
        JournalWriter {
            priority,
            identifier: called.rsplit('/').next().unwrap_or_default().chars().take(255).collect(),
            fields: fields.collect(),
            log: None,
            confirmed: None,
        }
    }

    fn send(&mut self, level: Level, message: &str, id: Option<(&str, &str)>) -> io::Result<()> {
        let log = match &self.log {
            Some(log) => log,
            None => self.log.insert(
                JournalLog::empty()?
                    .with_syslog_identifier(self.identifier.clone())
                    .with_extra_fields(self.fields.clone()),
            ),
        };
        let mut record = log::Record::builder();
        log.journal_send(
            &record.level(level).key_values(&id).args(format_args!("{message}")).build(),
        )
    }

    /// The three highest priorities have no `log::Level`, so these entries are built here.
    fn send_urgent(&self, message: &str, id: Option<(&str, &str)>) -> io::Result<()> {
        let priority = self.priority.to_string();
        let standard = [
            ("PRIORITY", &*priority),
            ("SYSLOG_IDENTIFIER", &self.identifier),
            ("MESSAGE", message),
        ];
        let mut entry = Vec::new();
        for (name, value) in
            self.fields.iter().map(|(n, v)| (*n, v.as_str())).chain(id).chain(standard)
        {
            let length = (value.len() as u64).to_le_bytes();
            entry.extend([name.as_bytes(), b"\n", &length, value.as_bytes(), b"\n"].concat());
        }
        let socket = UnixDatagram::unbound()?;
        match socket.send_to(&entry, SOCKET) {
            Err(error) if error.raw_os_error() == Some(Errno::EMSGSIZE as i32) => {
                let flags = MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING;
                let mut memory = std::fs::File::from(memfd_create("tlog", flags)?);
                memory.write_all(&entry)?;
                let seals =
                    SealFlag::F_SEAL_SHRINK | SealFlag::F_SEAL_GROW | SealFlag::F_SEAL_WRITE;
                fcntl(&memory, F_ADD_SEALS(seals | SealFlag::F_SEAL_SEAL))?;
                let passed = [ControlMessage::ScmRights(&[memory.as_raw_fd()])];
                sendmsg(
                    socket.as_raw_fd(),
                    &[],
                    &passed,
                    MsgFlags::empty(),
                    Some(&UnixAddr::new(SOCKET)?),
                )?;
                Ok(())
            }
            sent => sent.map(drop),
        }
    }
}

impl Writer for JournalWriter {
    fn write(&mut self, lines: &[u8]) -> io::Result<usize> {
        let message = simdutf8::basic::from_utf8(first_line(lines)).map_err(io::Error::other)?;
        // A quote inside a name is escaped, so this can only be the field.
        let id = message.split_once(",\"id\":").and_then(|(_, after)| after.split(',').next());
        let id = id.filter(|_| !self.fields.is_empty()).map(|id| ("TLOG_ID", id));
        match Level::iter().nth(usize::from(self.priority).wrapping_sub(3)) {
            Some(level) => self.send(level, message, id)?,
            None => self.send_urgent(message, id)?,
        }
        if self.confirmed.is_none_or(|confirmed| confirmed.elapsed() >= CONFIRM_INTERVAL) {
            wait_until_read(Duration::MAX)?;
            self.confirmed = Some(Instant::now());
        }
        Ok(message.len() + 1)
    }

    fn is_daemon(&self) -> bool {
        true
    }

    fn name(&self) -> String {
        format!("the journal ({SOCKET})")
    }

    /// journald looks up `_COMM` when it processes an entry, so the recorder must still be running
    /// then.
    fn close(&mut self) -> io::Result<()> {
        match wait_until_read(CLOSE_TIMEOUT) {
            Err(error) if error.kind() == io::ErrorKind::TimedOut => Err(error),
            _ => Ok(()),
        }
    }
}

/// Waits until journald has read everything, by sending an empty datagram. journald ignores it, but
/// reads in order: when it has read this one, it has processed all earlier entries.
fn wait_until_read(limit: Duration) -> io::Result<()> {
    let (socket, sent) = (UnixDatagram::unbound()?, Instant::now());
    socket.set_write_timeout(Some(limit))?;
    socket.connect(SOCKET)?;
    let send = || match socket.send(&[]) {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Err(timed_out(limit)),
        sent => sent.map(drop),
    };
    send()?;
    while has_unread(&socket) {
        if sent.elapsed() >= limit {
            return Err(timed_out(limit));
        }
        std::thread::sleep((sent.elapsed() / 4).clamp(Duration::from_micros(50), LONGEST_SLEEP));
    }
    // The queue is also empty if a hung journald was killed. Send again to detect that.
    if sent.elapsed() > LONGEST_SLEEP { send() } else { Ok(()) }
}
