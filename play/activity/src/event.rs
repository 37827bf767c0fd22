//! Something that a recording's process did.

use std::net::SocketAddr;
use std::sync::Arc;
use tlog_shared::text::shell_quote;

pub const WRITE_ONLY: u64 = 0o1;
pub const READ_WRITE: u64 = 0o2;
pub const CREATE: u64 = 0o100;
pub const EXCLUSIVE: u64 = 0o200;
pub const TRUNCATE: u64 = 0o1000;
pub const APPEND: u64 = 0o2000;
pub const SYNC: u64 = 0o4010000;
pub const CLOSE_ON_EXEC: u64 = 0o2000000;

/// Sockets that every program talks to, for names and logging.
const ROUTINE_SOCKETS: [&str; 5] =
    ["/nscd/", "/dev/log", "/run/systemd/journal/", "/run/systemd/userdb/", "/var/lib/sss/pipes/"];

/// A process as it was at one moment.
#[derive(Clone, Debug, Default)]
pub struct Process {
    pub pid: u32,
    pub ppid: u32,
    /// None for the recorded program itself, and where the parent is not known.
    pub parent: Option<Arc<Process>>,
    /// When it was forked, where the log shows that.
    pub forked: Option<u64>,
    /// Counts the processes, since a process ID can come again.
    pub number: u64,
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
    /// Only the session and the time say that it belongs to the recording.
    pub is_uncertain: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct File {
    /// Absolute; or it begins with `[fd N]`, a descriptor whose file the log does not show.
    pub path: String,
    pub inode: Option<u64>,
    pub mode: Option<u32>,
    pub owner: Option<(u32, u32)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    Internet(SocketAddr),
    Local(String),
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Socket {
    pub fd: i32,
    pub peer: Address,
    /// Known only where the log shows the socket being bound, and being made.
    pub local: Address,
    pub protocol: u8,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    Fork,
    Exec,
    Exit(u8),
    /// `is_final` says that the earlier user cannot be taken back.
    SetUser {
        is_final: bool,
    },
    Open {
        fd: i32,
        flags: u64,
        mode: u64,
        is_created: bool,
    },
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
    Rename(File),
    /// The event's file is the new name.
    Link(File),
    Symlink(String),
    Remove,
    MakeFolder(u64),
    MakeNode,
    ChangeMode(u64),
    /// None leaves that one as it is.
    ChangeOwner(Option<u32>, Option<u32>),
    ChangeTimes,
    SetAttribute,
    RemoveAttribute,
    Connect(Socket),
    Accept(Socket),
    Bind(Socket),
    /// A call that only looks: its name in cluefs, and its mode or size.
    Look(&'static str, u64),
}

#[derive(Clone, Debug)]
pub struct Event {
    /// Milliseconds since the Epoch, and since the start of the recording.
    pub time: u64,
    pub pos: u64,
    pub serial: u64,
    pub process: Arc<Process>,
    pub syscall: &'static str,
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

    /// A terminal, `/dev/null` or a pipe: writing to it changes nothing that lasts.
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

    /// What a reviewer sees without `--all`: programs, changes and connections that succeeded.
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

    /// One word, and what it was done to.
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

    pub fn describe(&self) -> String {
        let (verb, object) = self.verb_and_object();
        let failure =
            self.error().map(|error| format!("  [FAILED: {}]", error.desc())).unwrap_or_default();
        format!("{verb} {object}{failure}")
    }
}
