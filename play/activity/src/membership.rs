//! Decides which processes of an audit session belong to one recording.

use super::audit::Call;
use foldhash::HashSet;
use tlog_store::assembler::Recording;

/// The evidence for whether a process belongs to a recording: the recorder's process ID, the
/// recorded terminal, and the processes that are known not to belong.
pub struct Membership {
    recorder: Option<u32>,
    /// The recorded terminal, as audit names it: `pts2`.
    terminal: Option<String>,
    /// Processes that do not belong: sshd, the recorder's helpers and other recordings.
    outside: HashSet<u32>,
}

/// The answer to whether a process belongs to a recording.
pub enum Classification {
    Outside,
    /// The recorded program, or something else on its terminal.
    Inside,
    /// It has neither a known ancestor nor a terminal.
    Uncertain,
}

fn program_name(call: &Call) -> &str {
    call.exe.rsplit('/').next().unwrap_or_default()
}

fn is_recorder(call: &Call) -> bool {
    program_name(call).starts_with("tlog-rec")
}

impl Membership {
    pub fn new(recording: &Recording) -> Membership {
        let terminal = recording
            .facts
            .pty
            .as_ref()
            .map(|path| path.trim_start_matches("/dev/").replace('/', ""));
        Membership { recorder: None, terminal, outside: HashSet::default() }
    }

    /// Finds the recorder among the calls from around the recording's start. The recording's ID
    /// contains its process ID. In a container the kernel logs a different one, so the recorder
    /// that started nearest in time is used.
    pub fn find_recorder(&mut self, recording: &Recording, calls: &[Call], start: u64) {
        let named =
            recording.id.split('-').nth(1).and_then(|pid| u32::from_str_radix(pid, 16).ok());
        let is_there = |&pid: &u32| {
            calls.iter().any(|call| call.ppid == pid || call.pid == pid && is_recorder(call))
        };
        let started = calls
            .iter()
            .filter(|call| call.name.starts_with("execve") && call.is_success && is_recorder(call));
        // A recorder starts before its recording does, give or take the audit clock's tick.
        let nearest = || {
            started
                .min_by_key(|call| (call.time > start + 10, call.time.abs_diff(start)))
                .map(|call| call.pid)
        };
        self.recorder = named.filter(is_there).or_else(nearest);
    }

    pub fn has_recorder(&self) -> bool {
        self.recorder.is_some()
    }

    /// Forgets the known processes. Call this after a reboot, because process IDs are then reused.
    pub fn forget(&mut self) {
        self.outside.clear();
    }

    pub fn note_outside(&mut self, call: &Call) {
        if call.name == "exit_group" {
            self.outside.remove(&call.pid);
        } else {
            self.outside.insert(call.pid);
        }
    }

    /// Classifies a process whose parent is not known to belong to the recording.
    pub fn classify(&mut self, call: &Call, has_begun: bool) -> Classification {
        let is_on_terminal = call.tty.is_some() && call.tty == self.terminal;
        let classification = match self.recorder {
            Some(recorder)
                if call.ppid == recorder
                    && !is_recorder(call)
                    && program_name(call) != "utempter" =>
            {
                self.terminal = self.terminal.take().or(call.tty.clone());
                Classification::Inside
            }
            Some(recorder) if call.ppid == recorder || call.pid == recorder => {
                Classification::Outside
            }
            _ if !has_begun || is_recorder(call) && !is_on_terminal => Classification::Outside,
            _ if self.outside.contains(&call.pid)
                || self.outside.contains(&call.ppid) && !is_on_terminal =>
            {
                Classification::Outside
            }
            _ if is_on_terminal => Classification::Inside,
            _ if call.tty.is_some() && (self.terminal.is_some() || self.recorder.is_some()) => {
                Classification::Outside
            }
            _ => Classification::Uncertain,
        };
        if matches!(classification, Classification::Outside) {
            self.note_outside(call);
        }
        classification
    }
}
