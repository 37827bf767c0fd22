//! Reads the kernel's audit records, and puts each system call's records together.

mod call;
mod grouper;
mod log;
mod record;
mod syscalls;

pub use call::{Call, PathRecord};
pub use log::{AuditLog, LogLocation};
