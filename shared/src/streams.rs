//! The file in which recorders claim the streams that they record, each by a lock on one byte.

pub const FOLDER: &str = "/run/tlog";
pub const FILE: &str = "streams";

#[derive(Clone, Copy)]
pub enum Role {
    Input = 0,
    Output = 1,
}

/// Device, inode and role side by side, so that no two streams share a byte.
pub fn offset(device: u64, inode: u64, role: Role) -> Option<u64> {
    (device < 1 << 29 && inode < 1 << 32).then_some(device << 33 | inode << 1 | role as u64)
}
