//! Keeps keys, passphrases and decrypted text out of core files.

use anyhow::{Context, Result};

/// Call this before anything secret is read. It also keeps the user's other processes from
/// attaching to this one.
///
/// A limit of 0 on the size of core files would not do: the kernel ignores it where
/// `core_pattern` names a program, such as systemd-coredump.
pub fn forbid() -> Result<()> {
    nix::sys::prctl::set_dumpable(false).context("cannot turn core dumps off")
}
