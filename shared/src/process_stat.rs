//! Reads `/proc/PID/stat`.

/// The fields of `/proc/PID/stat` that follow the process name. The name is dropped because it can
/// contain spaces and parentheses.
pub struct ProcessStat(String);

impl ProcessStat {
    /// Reads the file. `process` is a process ID, or `self`.
    pub fn of(process: impl std::fmt::Display) -> Option<ProcessStat> {
        let stat = std::fs::read(format!("/proc/{process}/stat")).ok()?;
        let after_name = &stat[memchr::memrchr(b')', &stat)? + 1..];
        Some(ProcessStat(std::str::from_utf8(after_name).ok()?.into()))
    }

    /// Parses one field. Fields are numbered as in proc(5), so the first available one is 3.
    pub fn field<T: std::str::FromStr>(&self, number: usize) -> Option<T> {
        self.0.split_whitespace().nth(number.checked_sub(3)?)?.parse().ok()
    }
}
