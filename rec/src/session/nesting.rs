//! Detects that this process is already being recorded, so that it is not recorded twice.
//!
//! A recorder locks one byte of a shared file for each stream that it gives its shell. Only
//! recorders can open that file, so a user cannot fake a lock. The kernel releases a lock when its
//! holder ends, so no stale lock remains.

use crate::child_io::{ChildIo, file_id};
use crate::sys::descriptor::{StdStream, terminal_device};
use crate::sys::identity::Privileges;
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc::{self, flock};
use std::fs::File;
use std::os::fd::AsFd;
use tlog_shared::streams::{self, Role};

/// The shared file whose locks show which streams are being recorded.
pub struct StreamRegistry(File);

impl StreamRegistry {
    /// Returns None if the file cannot be opened or trusted. Then every session is recorded.
    pub fn open(privileges: &Privileges) -> Option<StreamRegistry> {
        crate::runtime_files::open(streams::FILE, privileges).map(StreamRegistry)
    }

    /// Marks the program's streams as recorded, for as long as this process runs.
    pub fn claim(&self, child_io: &ChildIo) {
        let slave = child_io
            .pty
            .iter()
            .flat_map(|pty| [Role::Input, Role::Output].map(|r| (pty.slave.as_fd(), r)));
        let roles = child_io.pipes.iter().zip([Role::Input, Role::Output, Role::Output]);
        let pipes = roles.filter_map(|(pipe, role)| Some((pipe.as_ref()?.as_fd(), role)));
        let passed = child_io.passes_input.then(|| (StdStream::Input.fd(), Role::Input));
        for lock in slave
            .chain(pipes)
            .chain(passed)
            .filter_map(|(fd, role)| lock_for(fd, role, libc::F_RDLCK))
        {
            let _ = fcntl(&self.0, FcntlArg::F_OFD_SETLK(&lock));
        }
    }

    /// Whether another recorder already records every stream of this process.
    pub fn covers_this_process(&self) -> bool {
        let streams = StdStream::ALL.into_iter().zip([Role::Input, Role::Output, Role::Output]);
        // The controlling terminal also reaches the user, so it must be one of the three streams.
        let is_standard =
            |device| StdStream::ALL.iter().any(|stream| terminal_device(stream.fd()) == Ok(device));
        streams.into_iter().all(|(stream, role)| self.is_claimed(stream.fd(), role))
            && match File::open("/dev/tty") {
                Ok(controlling) => terminal_device(controlling).is_ok_and(is_standard),
                Err(error) => error.raw_os_error() == Some(libc::ENXIO),
            }
    }

    fn is_claimed(&self, fd: impl AsFd, role: Role) -> bool {
        lock_for(fd, role, libc::F_WRLCK).is_some_and(|mut lock| {
            fcntl(&self.0, FcntlArg::F_OFD_GETLK(&mut lock)).is_ok()
                && i32::from(lock.l_type) != libc::F_UNLCK
        })
    }
}

fn lock_for(fd: impl AsFd, role: Role, kind: i32) -> Option<flock> {
    let (device, inode) = file_id(fd)?;
    let offset = streams::offset(device, inode, role)?.try_into().ok()?;
    Some(flock {
        l_type: kind as _,
        l_whence: libc::SEEK_SET as _,
        l_start: offset,
        l_len: 1,
        l_pid: 0,
    })
}
