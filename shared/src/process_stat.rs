//! A process's `stat` in /proc.

/// The fields after the second, which is the name and may hold anything.
pub struct ProcessStat(String);

impl ProcessStat {
    /// `process` is an ID, or `self`.
    pub fn of(process: impl std::fmt::Display) -> Option<ProcessStat> {
        let stat = std::fs::read(format!("/proc/{process}/stat")).ok()?;
        let after_name = &stat[memchr::memrchr(b')', &stat)? + 1..];
        Some(ProcessStat(std::str::from_utf8(after_name).ok()?.into()))
    }

    /// Numbered as in proc(5), from 3 on.
    pub fn field<T: std::str::FromStr>(&self, number: usize) -> Option<T> {
        self.0.split_whitespace().nth(number.checked_sub(3)?)?.parse().ok()
    }
}
