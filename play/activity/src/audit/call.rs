//! Merges the audit records of one system call into a `Call`.

use super::record::{Record, RecordType, enriched, fields, number, string, text};
use super::syscalls;
use std::collections::BTreeMap;

/// Records past this many bytes are dropped. On a usual system, a call's arguments are at most 2
/// MiB.
const MAX_SIZE: usize = 16 << 20;
const IN_PROGRESS: i64 = -115;
const MAX_PATHS: usize = 1024;
const MAX_ARGUMENTS: usize = 1 << 20;

/// A PATH record, which describes one file that a call used.
#[derive(Clone, Debug, Default)]
pub struct PathRecord {
    /// The index among the call's PATH records. `ausearch` prints them in reverse order.
    pub item: u64,
    /// None where the call named the file by a descriptor.
    pub name: Option<String>,
    pub is_parent: bool,
    pub is_created: bool,
    pub inode: Option<u64>,
    /// The mode and owner from before the call.
    pub mode: Option<u32>,
    pub owner: Option<(u32, u32)>,
}

/// One system call, with the fields of all its records.
#[derive(Clone, Debug, Default)]
pub struct Call {
    pub node: String,
    pub time: u64,
    pub serial: u64,
    /// None until the SYSCALL record has come.
    pub session: Option<u64>,
    /// Empty for a call that we do not know.
    pub name: &'static str,
    /// Set if we have no call numbers for this architecture, and the log does not name the call.
    pub unknown_architecture: Option<u64>,
    pub args: [u64; 4],
    pub is_success: bool,
    pub result: i64,
    pub pid: u32,
    pub ppid: u32,
    /// The real, effective and saved user IDs.
    pub uids: [u32; 3],
    pub gid: u32,
    /// The names of the effective user and group, from an enriched log.
    pub user: Option<String>,
    pub group: Option<String>,
    pub tty: Option<String>,
    pub exe: String,
    pub cwd: String,
    pub paths: Vec<PathRecord>,
    pub address: Vec<u8>,
    /// The flags and mode of `openat2`, which are not among its arguments.
    pub open_how: Option<(u64, u64)>,
    /// The key is the argument's index, and the index of the piece within a long argument.
    argv: BTreeMap<(u64, u64), Vec<u8>>,
    pub size: usize,
}

impl Call {
    pub fn new(record: &Record) -> Call {
        Call {
            node: text(record.node),
            time: record.time,
            serial: record.serial,
            ..Call::default()
        }
    }

    pub fn argv(&self) -> Vec<String> {
        let pieces: Vec<_> = self.argv.iter().collect();
        let arguments = pieces.chunk_by(|((one, _), _), ((other, _), _)| one == other);
        arguments
            .map(|pieces| {
                text(
                    &pieces.iter().flat_map(|(_, piece)| piece.iter().copied()).collect::<Vec<_>>(),
                )
            })
            .collect()
    }

    pub fn add(&mut self, record: &Record) {
        self.size += record.body.len();
        let value = |wanted: &str| {
            fields(record.body).find(|(name, _)| *name == wanted.as_bytes()).map(|(_, value)| value)
        };
        match record.kind {
            _ if self.size > MAX_SIZE => {}
            RecordType::Syscall => self.add_syscall(record.body),
            RecordType::Arguments => self.add_arguments(record.body),
            RecordType::Cwd => self.cwd = text(&value("cwd").and_then(string).unwrap_or_default()),
            RecordType::Address => {
                self.address = value("saddr").and_then(string).unwrap_or_default()
            }
            RecordType::OpenHow => {
                self.open_how = value("oflag")
                    .and_then(|flags| number(flags, 8))
                    .zip(value("mode").and_then(|mode| number(mode, 8)))
            }
            RecordType::Path if self.paths.len() >= MAX_PATHS => {}
            RecordType::Path => {
                let (role, id) = (value("nametype").or_else(|| value("objtype")), |name| {
                    number(value(name)?, 10)
                });
                let item = id("item").unwrap_or(self.paths.len() as u64);
                let at = self.paths.partition_point(|path| path.item <= item);
                self.paths.insert(
                    at,
                    PathRecord {
                        item,
                        name: value("name")
                            .and_then(string)
                            .map(|name| text(&name))
                            .filter(|name| !name.is_empty()),
                        is_parent: role == Some(b"PARENT"),
                        is_created: role == Some(b"CREATE"),
                        inode: id("inode"),
                        mode: value("mode")
                            .and_then(|mode| number(mode, 8))
                            .map(|mode| mode as u32),
                        owner: id("ouid")
                            .zip(id("ogid"))
                            .map(|(uid, gid)| (uid as u32, gid as u32)),
                    },
                );
            }
        }
    }

    fn add_syscall(&mut self, body: &[u8]) {
        let (mut architecture, mut is_named) = (0, false);
        // A call that never returns, such as exit, has no result.
        self.is_success = true;
        for (name, value) in fields(body) {
            let decimal = || number(value, 10).unwrap_or_default();
            match name {
                b"arch" => architecture = number(value, 16).unwrap_or_default(),
                b"syscall" => {
                    self.name = syscalls::by_number(architecture, decimal()).unwrap_or_default()
                }
                b"SYSCALL" if self.name.is_empty() => {
                    self.name = syscalls::by_name(&text(value)).unwrap_or_default();
                    is_named = !value.starts_with(b"unknown");
                }
                b"success" => self.is_success = value == b"yes",
                b"exit" => self.result = text(value).parse().unwrap_or_default(),
                [b'a', index @ b'0'..=b'3'] => {
                    self.args[usize::from(index - b'0')] = number(value, 16).unwrap_or_default()
                }
                b"pid" => self.pid = decimal() as u32,
                b"ppid" => self.ppid = decimal() as u32,
                b"uid" => self.uids = [decimal() as u32; 3],
                b"euid" => self.uids[1] = decimal() as u32,
                b"suid" => self.uids[2] = decimal() as u32,
                b"gid" | b"egid" => self.gid = decimal() as u32,
                b"ses" => self.session = Some(decimal()),
                b"tty" => self.tty = (value != b"(none)").then(|| text(value)),
                b"exe" => self.exe = text(&string(value).unwrap_or_default()),
                _ => {}
            }
        }
        self.unknown_architecture =
            (!is_named && !syscalls::knows(architecture)).then_some(architecture);
        // A connection that does not block is still being made when the call returns.
        self.is_success |= self.name == "connect" && self.result == IN_PROGRESS;
        (self.user, self.group) = (enriched(body, "EUID"), enriched(body, "EGID"));
    }

    /// A long argument comes in pieces, `a1[0]`, `a1[1]`, over several records.
    fn add_arguments(&mut self, body: &[u8]) {
        for (name, value) in fields(body) {
            let Some(place) = name.strip_prefix(b"a") else { continue };
            let mut numbers =
                place.split(|byte| b"[]".contains(byte)).map(|digits| number(digits, 10));
            if let Some(index) =
                numbers.next().flatten().filter(|_| self.argv.len() < MAX_ARGUMENTS)
            {
                self.argv.insert(
                    (index, numbers.next().flatten().unwrap_or(0)),
                    string(value).unwrap_or_default(),
                );
            }
        }
    }
}
