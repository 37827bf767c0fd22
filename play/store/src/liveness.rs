//! Checks whether a recording's recorder is still running. That works only on the recorder's own
//! host.

use crate::assembler::Recording;
use std::sync::LazyLock;
use tlog_shared::process_stat::ProcessStat;

static THIS_BOOT: LazyLock<String> = LazyLock::new(|| {
    let id = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
    id.trim().replace('-', "")
});

impl Recording {
    /// Whether the recorder is still running. The ID has the boot ID and the recorder's process ID
    /// and start time.
    pub fn is_live(&self) -> bool {
        let Some((boot, first)) = self.id.split_once('-') else { return false };
        self.facts.end.is_none()
            && boot == *THIS_BOOT
            && !crate::assembler::is_look_alike(self)
            && is_running(self.facts.recorder.as_deref().unwrap_or(first)).unwrap_or(false)
    }

    /// Returns the status to show in a table.
    pub fn status_label(&self) -> String {
        self.integrity().status_label()
    }
}

fn is_running(process: &str) -> Option<bool> {
    let (pid, started) = process.split_once('-')?;
    let stat = ProcessStat::of(u32::from_str_radix(pid, 16).ok()?)?;
    let (state, start_time) = (stat.field::<char>(3)?, stat.field(22)?);
    Some(state != 'Z' && u64::from_str_radix(started, 16) == Ok(start_time))
}
