//! The events of a recording: what its processes did to files, sockets and other processes.

use std::net::SocketAddr;
use std::sync::Arc;
use tlog_shared::text::shell_quote;

/// `O_WRONLY`. This and the following constants are the bits of `flags` in [`Action::Open`].
pub const WRITE_ONLY: u64 = 0o1;
/// `O_RDWR`.
pub const READ_WRITE: u64 = 0o2;
/// `O_CREAT`.
pub const CREATE: u64 = 0o100;
/// `O_EXCL`.
pub const EXCLUSIVE: u64 = 0o200;
/// `O_TRUNC`.
pub const TRUNCATE: u64 = 0o1000;
/// `O_APPEND`.
pub const APPEND: u64 = 0o2000;
/// `O_SYNC`.
pub const SYNC: u64 = 0o4010000;
/// `O_CLOEXEC`.
pub const CLOSE_ON_EXEC: u64 = 0o2000000;

/// Sockets that almost every program uses, for name lookups and logging.
const ROUTINE_SOCKETS: [&str; 5] =
    ["/nscd/", "/dev/log", "/run/systemd/journal/", "/run/systemd/userdb/", "/var/lib/sss/pipes/"];

/// A process as it was at one moment.
#[derive(Clone, Debug, Default)]
pub struct Process {
    pub pid: u32,
    pub ppid: u32,
    /// None for the recorded program itself, and where the parent is not known.
    pub parent: Option<Arc<Process>>,
    /// The time of the fork in milliseconds since the Epoch, if the log shows it.
    pub forked: Option<u64>,
    /// A number that is unique within the recording. Process IDs can be reused.
    pub number: u64,
    /// The depth in the process tree. The recorded program has 0.
    pub depth: usize,
    pub exe: String,
    pub argv: Vec<String>,
    pub real_uid: u32,
    /// The effective user and group.
    pub uid: u32,
    pub gid: u32,
    pub user: String,
    pub group: String,
    pub tty: Option<String>,
    /// The process has the recording's audit session and time, but nothing else links it to the
    /// recording.
    pub is_uncertain: bool,
}

/// A file that a system call used, with its metadata if the log has that.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct File {
    /// The absolute path. An unknown part is in brackets: `[fd N]` is a descriptor whose file the
    /// log does not show.
    pub path: String,
    pub inode: Option<u64>,
    pub mode: Option<u32>,
    pub owner: Option<(u32, u32)>,
}

/// The address of one end of a socket.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    Internet(SocketAddr),
    /// The path of a Unix socket. An abstract name begins with `@`.
    Local(String),
    Unknown,
}

/// A socket, with the addresses that the log shows for it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Socket {
    pub fd: i32,
    pub peer: Address,
    /// Known only if the log shows the `bind` call.
    pub local: Address,
    /// The IP protocol number. It is 0 if the log does not show the `socket` call.
    pub protocol: u8,
}

/// The operation of an event, with its arguments.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    Fork,
    Exec,
    Exit(u8),
    /// A change of user. `is_final` means that the process cannot change back.
    SetUser {
        is_final: bool,
    },
    Open {
        fd: i32,
        flags: u64,
        mode: u64,
        is_created: bool,
    },
    /// A read or a write. `asked` is the number of bytes that the call asked for.
    Transfer {
        fd: i32,
        is_write: bool,
        asked: Option<u64>,
        offset: Option<u64>,
    },
    Close {
        fd: i32,
        was_written: bool,
    },
    Truncate(u64),
    /// A rename. The event's file is the old name, and this is the new one.
    Rename(File),
    /// A hard link to this file. The event's file is the new name.
    Link(File),
    /// A symbolic link to this target. The event's file is the link.
    Symlink(String),
    Remove,
    MakeFolder(u64),
    MakeNode,
    ChangeMode(u64),
    /// The new user and group. None means unchanged.
    ChangeOwner(Option<u32>, Option<u32>),
    ChangeTimes,
    SetAttribute,
    RemoveAttribute,
    Connect(Socket),
    Accept(Socket),
    Bind(Socket),
    /// A call that only reads metadata, such as `stat`. The fields are the call's name in cluefs,
    /// and its mode or size argument.
    Look(&'static str, u64),
}

/// One thing that a process of a recording did.
#[derive(Clone, Debug)]
pub struct Event {
    /// Milliseconds since the Epoch.
    pub time: u64,
    /// Milliseconds since the start of the recording.
    pub pos: u64,
    /// The serial number of the audit record.
    pub serial: u64,
    pub process: Arc<Process>,
    pub syscall: &'static str,
    /// The call's return value.
    pub result: i64,
    pub is_success: bool,
    pub action: Action,
    pub file: Option<File>,
}

impl Process {
    pub fn command_line(&self) -> String {
        match self.argv.is_empty() {
            true => self.exe.clone(),
            false => self
                .argv
                .iter()
                .map(|word| shell_quote(word.as_bytes()))
                .collect::<Vec<_>>()
                .join(" "),
        }
    }

    pub fn user_label(&self) -> String {
        if self.user.is_empty() { format!("uid {}", self.uid) } else { self.user.clone() }
    }
}

impl File {
    pub fn is_folder(&self) -> bool {
        self.mode.is_some_and(|mode| mode & 0o170000 == 0o040000)
    }

    /// Whether this is a character device, a pipe or a socket. Writing to those changes no stored
    /// data.
    pub fn is_stream(&self) -> bool {
        self.mode.is_some_and(|mode| matches!(mode & 0o170000, 0o020000 | 0o010000 | 0o140000))
    }
}

impl std::fmt::Display for Address {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Address::Internet(address) => address.fmt(formatter),
            Address::Local(path) => path.fmt(formatter),
            Address::Unknown => formatter.write_str("?"),
        }
    }
}

impl Event {
    pub fn path(&self) -> &str {
        self.file.as_ref().map_or("", |file| &file.path)
    }

    pub fn error(&self) -> Option<nix::Error> {
        (!self.is_success).then(|| nix::Error::from_raw(self.result.unsigned_abs() as i32))
    }

    /// Whether the event is shown without `--all`. That is so for successful programs, changes and
    /// connections.
    pub fn is_notable(&self) -> bool {
        self.is_success
            && match &self.action {
                Action::Open { flags, is_created, .. } => {
                    *is_created
                        || flags & (WRITE_ONLY | READ_WRITE | TRUNCATE) != 0
                            && !self.file.as_ref().is_some_and(File::is_stream)
                }
                Action::Connect(Socket { peer, .. })
                | Action::Accept(Socket { peer, .. })
                | Action::Bind(Socket { local: peer, .. }) => match peer {
                    // Port 0 is how the C library asks which way an address would be routed.
                    Address::Internet(address) => address.port() != 0,
                    Address::Local(path) => {
                        !ROUTINE_SOCKETS.iter().any(|routine| path.contains(routine))
                    }
                    Address::Unknown => matches!(self.action, Action::Accept(_)),
                },
                Action::SetUser { is_final } => *is_final,
                Action::Close { was_written, .. } => {
                    *was_written && !self.file.as_ref().is_none_or(File::is_stream)
                }
                Action::Fork | Action::Transfer { .. } | Action::Look(..) => false,
                _ => true,
            }
    }

    /// Returns a one-word name for the action, and a description of its object.
    pub fn verb_and_object(&self) -> (&'static str, String) {
        let path = self.path();
        let id = |id: &Option<u32>| id.map(|id| id.to_string()).unwrap_or_default();
        match &self.action {
            Action::Fork => ("fork", format!("from {}", self.process.ppid)),
            Action::Exec if self.is_success => ("exec", self.process.command_line()),
            Action::Exec => ("exec", path.into()),
            Action::Exit(status) => ("exit", status.to_string()),
            Action::SetUser { .. } => ("setuid", self.process.user_label()),
            Action::Open { is_created: true, .. } => ("create", path.into()),
            Action::Open { flags, .. } if flags & TRUNCATE != 0 => ("overwrite", path.into()),
            Action::Open { flags, .. } if flags & APPEND != 0 => ("append", path.into()),
            Action::Open { flags, .. } if flags & (WRITE_ONLY | READ_WRITE) != 0 => {
                ("update", path.into())
            }
            Action::Open { .. } => ("open", path.into()),
            Action::Transfer { is_write, .. } => (
                if *is_write { "write" } else { "read" },
                format!("{path} ({} bytes)", self.result.max(0)),
            ),
            Action::Close { was_written, .. } => {
                (if *was_written { "written" } else { "close" }, path.into())
            }
            Action::Truncate(length) => ("truncate", format!("{path} to {length} bytes")),
            Action::Rename(new) => ("rename", format!("{path} -> {}", new.path)),
            Action::Link(old) => ("link", format!("{path} -> {}", old.path)),
            Action::Symlink(target) => ("symlink", format!("{path} -> {target}")),
            Action::Remove => (
                if self.file.as_ref().is_some_and(File::is_folder) { "rmdir" } else { "remove" },
                path.into(),
            ),
            Action::MakeFolder(_) => ("mkdir", path.into()),
            Action::MakeNode => ("mknod", path.into()),
            Action::ChangeMode(mode) => ("chmod", format!("{mode:04o} {path}")),
            Action::ChangeOwner(uid, gid) => ("chown", format!("{}:{} {path}", id(uid), id(gid))),
            Action::ChangeTimes => ("touch", path.into()),
            Action::SetAttribute => ("setxattr", path.into()),
            Action::RemoveAttribute => ("removexattr", path.into()),
            Action::Connect(socket) => ("connect", socket.peer.to_string()),
            Action::Accept(socket) => ("accept", socket.peer.to_string()),
            Action::Bind(socket) => ("bind", socket.local.to_string()),
            Action::Look(name, _) => (name, path.into()),
        }
    }

    /// Returns one line such as `remove /etc/motd`, with the error if the call failed.
    pub fn describe(&self) -> String {
        let (verb, object) = self.verb_and_object();
        let failure =
            self.error().map(|error| format!("  [FAILED: {}]", error.desc())).unwrap_or_default();
        format!("{verb} {object}{failure}")
    }
}
