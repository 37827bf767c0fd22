//! The layout of the lock file that shows which streams are being recorded. A recorder claims a
//! stream by locking one byte of the file.

pub const FOLDER: &str = "/run/tlog";
pub const FILE: &str = "streams";

/// The direction in which a recorder records a stream.
#[derive(Clone, Copy)]
pub enum Role {
    Input = 0,
    Output = 1,
}

/// Returns the offset of the byte to lock for a stream. Device, inode and role get separate bits,
/// so no two streams share a byte. Returns `None` if the numbers are too large for that.
pub fn offset(device: u64, inode: u64, role: Role) -> Option<u64> {
    (device < 1 << 29 && inode < 1 << 32).then_some(device << 33 | inode << 1 | role as u64)
}
