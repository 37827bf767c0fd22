//! Keeps keys, passphrases and decrypted text out of core files.

use anyhow::{Context, Result};

/// Disables core dumps. Call this before reading anything secret. It also stops the user's other
/// processes from attaching to this one.
///
/// Setting the core file size limit to 0 is not enough. The kernel ignores that limit if
/// `core_pattern` names a program, such as systemd-coredump.
pub fn disable() -> Result<()> {
    nix::sys::prctl::set_dumpable(false).context("cannot turn core dumps off")
}
