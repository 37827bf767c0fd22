//! Converts a system call on a file or a socket into an `Action`.

use super::audit::{Call, PathRecord};
use super::descriptors::{DescriptorTable, OpenDescriptor};
use super::event::{self, Action, Address, File, Socket};
use std::net::{IpAddr, SocketAddr};

/// `F_DUPFD` and `F_DUPFD_CLOEXEC`.
const FCNTL_DUP_COMMANDS: [u64; 2] = [0, 1030];

/// Returns the call's action and file, or None if the call is not an event. Also updates `open`.
pub fn interpret(call: &Call, open: &mut DescriptorTable) -> Option<(Action, Option<File>)> {
    on_descriptor(call, open)
        .or_else(|| on_path(call, open).map(|(action, file)| (action, Some(file))))
}

fn on_path(call: &Call, open: &mut DescriptorTable) -> Option<(Action, File)> {
    let args = call.args;
    let named: Vec<&PathRecord> = call.paths.iter().filter(|path| !path.is_parent).collect();
    // A failed call may have a record only for the parent folder.
    let (first, last) = (
        named.first().copied().or(call.paths.first()),
        named.last().copied().or(call.paths.last()),
    );
    // The `at` calls take a folder before each name, which moves their other arguments along.
    let is_at = call.name.ends_with("at") && !matches!(call.name, "creat" | "stat" | "lstat")
        || call.name.ends_with("at2")
        || call.name == "statx";
    let (folder, shift) = (is_at.then_some(0), usize::from(is_at));
    let by_name = open.resolve(call, first, folder);
    let by_fd = || open.file(args[0] as i32, first);
    let owner = |at: usize| {
        let id = |id: u64| Some(id as u32).filter(|&id| id != u32::MAX);
        Action::ChangeOwner(id(args[at]), id(args[at + 1]))
    };
    Some(match call.name {
        "open" | "openat" | "openat2" | "creat" => {
            let (flags, mode) = match call.name {
                "creat" => (event::CREATE | event::WRITE_ONLY | event::TRUNCATE, args[1]),
                "openat2" => call.open_how.unwrap_or_default(),
                _ => (args[1 + shift], args[2 + shift]),
            };
            // Opening /dev/ptmx also makes a terminal, which has a record but no name.
            let last = named.iter().copied().rfind(|path| path.name.is_some()).or(last);
            let (file, fd) = (open.resolve(call, last, folder), call.result as i32);
            if call.is_success {
                open.set(
                    fd,
                    Some(OpenDescriptor {
                        file: Some(file.clone()),
                        closes_on_exec: flags & event::CLOSE_ON_EXEC != 0,
                        ..OpenDescriptor::default()
                    }),
                );
            }
            let is_created = last.is_some_and(|path| path.is_created);
            (
                Action::Open {
                    fd,
                    flags,
                    mode: if flags & event::CREATE != 0 { mode & 0o7777 } else { 0 },
                    is_created,
                },
                file,
            )
        }
        "rename" | "renameat" | "renameat2" => {
            (Action::Rename(open.resolve(call, last, is_at.then_some(2))), by_name)
        }
        "link" | "linkat" => (Action::Link(by_name), open.resolve(call, last, is_at.then_some(2))),
        "symlink" | "symlinkat" => {
            let target = first.filter(|_| named.len() > 1).and_then(|target| target.name.clone());
            (
                Action::Symlink(target.unwrap_or_default()),
                open.resolve(call, last, is_at.then_some(1)),
            )
        }
        "unlink" | "unlinkat" | "rmdir" => (Action::Remove, by_name),
        "mkdir" | "mkdirat" => (Action::MakeFolder(args[1 + shift] & 0o7777), by_name),
        "mknod" | "mknodat" => (Action::MakeNode, by_name),
        "truncate" => (Action::Truncate(args[1]), by_name),
        "ftruncate" => (Action::Truncate(args[1]), by_fd()),
        "chmod" | "fchmodat" | "fchmodat2" => {
            (Action::ChangeMode(args[1 + shift] & 0o7777), by_name)
        }
        "fchmod" => (Action::ChangeMode(args[1] & 0o7777), by_fd()),
        "chown" | "lchown" | "fchownat" => (owner(1 + shift), by_name),
        "fchown" => (owner(1), by_fd()),
        "utime" | "utimes" | "futimesat" | "utimensat" => (Action::ChangeTimes, by_name),
        "setxattr" | "lsetxattr" => (Action::SetAttribute, by_name),
        "fsetxattr" => (Action::SetAttribute, by_fd()),
        "removexattr" | "lremovexattr" => (Action::RemoveAttribute, by_name),
        "fremovexattr" => (Action::RemoveAttribute, by_fd()),
        "getxattr" | "lgetxattr" => (Action::Look("getxattr", 0), by_name),
        "fgetxattr" => (Action::Look("getxattr", 0), by_fd()),
        "listxattr" | "llistxattr" => (Action::Look("listxattr", args[2]), by_name),
        "flistxattr" => (Action::Look("listxattr", args[2]), by_fd()),
        "access" | "faccessat" | "faccessat2" => (Action::Look("access", args[1 + shift]), by_name),
        "getdents" | "getdents64" => (Action::Look("readdir", 0), by_fd()),
        "readlink" | "readlinkat" => (Action::Look("readlink", 0), by_name),
        "stat" | "lstat" | "newfstatat" | "statx" => (Action::Look("stat", 0), by_name),
        "statfs" => (Action::Look("statfs", 0), by_name),
        _ => return None,
    })
}

fn on_descriptor(call: &Call, open: &mut DescriptorTable) -> Option<(Action, Option<File>)> {
    let (args, fd, new_fd) = (call.args, call.args[0] as i32, call.result as i32);
    let socket = || {
        open.get(fd).and_then(|open| open.socket.clone()).unwrap_or(Socket {
            fd,
            peer: Address::Unknown,
            local: Address::Unknown,
            protocol: 0,
        })
    };
    let (action, socket) = match call.name {
        "connect" => {
            let socket = Socket { peer: address(&call.address), ..socket() };
            (Some(Action::Connect(socket.clone())), socket)
        }
        "bind" => {
            let socket = Socket { local: address(&call.address), ..socket() };
            (Some(Action::Bind(socket.clone())), socket)
        }
        "accept" | "accept4" => {
            let socket = Socket { fd: new_fd, peer: address(&call.address), ..socket() };
            (Some(Action::Accept(socket.clone())), socket)
        }
        "socket" => {
            let protocol = match (args[0], args[1] & 0xf, args[2]) {
                (2 | 10, 1, 0) => 6,
                (2 | 10, 2, 0) => 17,
                (.., given) => given as u8,
            };
            (None, Socket { fd: new_fd, peer: Address::Unknown, local: Address::Unknown, protocol })
        }
        "dup" | "dup2" | "dup3" | "fcntl"
            if call.is_success
                && (call.name != "fcntl" || FCNTL_DUP_COMMANDS.contains(&args[1])) =>
        {
            let copy = open.get(fd).map(|known| OpenDescriptor {
                closes_on_exec: false,
                was_written: false,
                ..known.clone()
            });
            let replaced = open
                .set(new_fd, copy)
                .filter(|_| matches!(call.name, "dup2" | "dup3") && fd != new_fd)?;
            return Some((
                Action::Close { fd: new_fd, was_written: replaced.was_written },
                replaced.file,
            ));
        }
        "close" => {
            return open.set(fd, None).map(|closed| {
                (Action::Close { fd, was_written: closed.was_written }, closed.file)
            });
        }
        _ => return transfer(call, open),
    };
    if call.is_success {
        open.set(
            socket.fd,
            Some(OpenDescriptor { socket: Some(socket), ..OpenDescriptor::default() }),
        );
    }
    action.map(|action| (action, None))
}

fn transfer(call: &Call, open: &mut DescriptorTable) -> Option<(Action, Option<File>)> {
    let args = call.args;
    let (fd, is_write, asked, offset) = match call.name {
        "read" | "recvfrom" => (args[0], false, Some(args[2]), None),
        "write" | "sendto" => (args[0], true, Some(args[2]), None),
        "pread64" | "pwrite64" => (args[0], call.name == "pwrite64", Some(args[2]), Some(args[3])),
        "readv" | "preadv" | "recvmsg" => (args[0], false, None, None),
        "writev" | "pwritev" | "sendmsg" | "sendfile" => (args[0], true, None, None),
        "copy_file_range" => (args[2], true, None, None),
        _ => return None,
    };
    let fd = fd as i32;
    if let Some(known) =
        open.get(fd).filter(|known| is_write && call.result > 0 && !known.was_written)
    {
        open.set(fd, Some(OpenDescriptor { was_written: true, ..known.clone() }));
    }
    Some((Action::Transfer { fd, is_write, asked, offset }, Some(open.file(fd, None))))
}

/// Parses a `sockaddr` as the kernel logs it. All supported architectures are little-endian.
fn address(bytes: &[u8]) -> Address {
    let internet = |ip: IpAddr, port: &[u8; 2]| {
        Address::Internet(SocketAddr::new(ip.to_canonical(), u16::from_be_bytes(*port)))
    };
    match bytes {
        [2, 0, high, low, rest @ ..] => rest
            .first_chunk::<4>()
            .map_or(Address::Unknown, |&ip| internet(ip.into(), &[*high, *low])),
        [10, 0, high, low, _, _, _, _, rest @ ..] => rest
            .first_chunk::<16>()
            .map_or(Address::Unknown, |&ip| internet(ip.into(), &[*high, *low])),
        [1, 0, 0, name @ ..] => {
            Address::Local(format!("@{}", String::from_utf8_lossy(name).trim_end_matches('\0')))
        }
        [1, 0, path @ ..] if !path.is_empty() => Address::Local(
            String::from_utf8_lossy(path).split('\0').next().unwrap_or_default().into(),
        ),
        _ => Address::Unknown,
    }
}
