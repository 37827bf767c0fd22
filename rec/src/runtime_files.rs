//! The files through which recorders know of each other.

use crate::sys::identity::Privileges;
use nix::libc;
use nix::sys::stat::{Mode, umask};
use std::fs::File;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;
use tlog_shared::streams::FOLDER;

/// A file that only recorders can open. None where it cannot be had or trusted.
pub fn open(name: &str, privileges: &Privileges) -> Option<File> {
    // A recorder that runs as an ordinary user is that user's to control.
    if !privileges.is_setuid() && !privileges.caller().is_root() {
        return None;
    }
    let _raised = privileges.raise().ok()?;
    let callers_mask = umask(Mode::empty());
    let mut options = File::options();
    options.read(true).write(true).create(true).mode(0o600);
    let opened = options
        .custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK)
        .open(Path::new(FOLDER).join(name));
    umask(callers_mask);
    let file = opened.ok()?;
    let metadata = file.metadata().ok()?;
    let is_ours = metadata.uid() == nix::unistd::geteuid().as_raw() && metadata.mode() & 0o077 == 0;
    is_ours.then_some(file)
}
