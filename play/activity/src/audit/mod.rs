//! Reads the kernel's audit records, and groups them into system calls.

mod call;
mod grouper;
mod log;
mod record;
mod syscalls;

pub use call::{Call, PathRecord};
pub use log::{AuditLog, LogLocation};
