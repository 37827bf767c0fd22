//! Opens the files in which running recorders share state, such as locks and rate limits.

use crate::sys::identity::Privileges;
use nix::libc;
use nix::sys::stat::{Mode, umask};
use std::fs::File;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;
use tlog_shared::streams::FOLDER;

/// Opens a file that only recorders can open. None if that fails, or if the file cannot be trusted.
pub fn open(name: &str, privileges: &Privileges) -> Option<File> {
    // An ordinary user controls a recorder that runs without setuid, so it is not trusted.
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
