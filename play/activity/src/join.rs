//! Turns an audit session's calls into one recording's events.

use super::audit::Call;
use super::descriptors::DescriptorTable;
use super::event::{Action, Event, Process};
use super::interpret::interpret;
use super::membership::{Classification, Membership};
use super::node::NodeMatcher;
use anyhow::Result;
use foldhash::HashMap;
use std::sync::Arc;
use tlog_store::assembler::Recording;
use tlog_store::sender::user_name;

/// The recorder may have been started this many milliseconds before its recording.
const START_MARGIN: u64 = 30_000;
/// The times of the audit log and of the recording may differ by this many milliseconds.
const CLOCK_TOLERANCE: u64 = 2_000;
const MAX_BUFFERED: usize = 20_000;
/// A process that is killed logs no exit. So above this many processes, the older half is
/// forgotten.
const MAX_PROCESSES: usize = 100_000;
const MAX_DEPTH: usize = 200;
/// Concurrent calls are logged slightly out of order. A larger step back in the serial number means
/// a reboot.
const SERIAL_DISORDER: u64 = 500;
const CLONE_THREAD: u64 = 0x10000;

/// A callback that receives each event, with the recording that it belongs to.
pub type EventSink<'a> = dyn FnMut(&Recording, Event) -> Result<()> + 'a;

/// A running process that belongs to the recording.
#[derive(Clone)]
struct TrackedProcess {
    process: Arc<Process>,
    open: DescriptorTable,
    /// It has been forked, and has not done anything yet.
    is_new: bool,
    /// The user ID at the last time when the real, effective and saved IDs were equal. Temporary
    /// changes, of which sudo makes many, do not count.
    settled_uid: u32,
}

/// The state of joining the audit log to one recording. It tracks the recording's processes.
pub struct RecordingJoin<'a> {
    pub recording: &'a Recording,
    start: u64,
    is_local: bool,
    membership: Membership,
    /// The calls from around the start. They are buffered until the recorder has been searched for
    /// among them.
    buffered: Option<Vec<Call>>,
    processes: HashMap<u32, TrackedProcess>,
    process_count: u64,
    last_serial: u64,
    pub event_count: u64,
    pub node: NodeMatcher,
    /// An unknown architecture, and the number of its calls.
    pub unknown_calls: Option<(u64, u64)>,
}

impl<'a> RecordingJoin<'a> {
    pub fn new(recording: &'a Recording, start: u64, is_local: bool) -> RecordingJoin<'a> {
        let membership = Membership::new(recording);
        let (buffered, processes) = (Some(Vec::new()), HashMap::default());
        RecordingJoin {
            recording,
            start,
            is_local,
            membership,
            buffered,
            processes,
            process_count: 0,
            last_serial: 0,
            event_count: 0,
            node: NodeMatcher::default(),
            unknown_calls: None,
        }
    }

    pub fn has_recorder(&self) -> bool {
        self.membership.has_recorder()
    }

    pub fn add(&mut self, call: &Call, emit: &mut EventSink) -> Result<()> {
        let time = self.start.saturating_sub(START_MARGIN)
            ..=self.start + self.recording.length + CLOCK_TOLERANCE;
        if !self.node.matches(call, self.recording, &time)? {
            return Ok(());
        }
        if call.time + START_MARGIN < self.start
            && self.buffered.as_ref().is_some_and(Vec::is_empty)
        {
            self.detect_reboot(call);
            self.membership.note_outside(call);
            return Ok(());
        }
        if let Some(buffered) = self.buffered.as_mut().filter(|buffered| {
            call.time <= self.start + CLOCK_TOLERANCE && buffered.len() < MAX_BUFFERED
        }) {
            buffered.push(call.clone());
            return Ok(());
        }
        self.finish(emit)?;
        self.process_call(call, emit)
    }

    /// Searches the buffered calls for the recorder, and then processes them.
    pub fn finish(&mut self, emit: &mut EventSink) -> Result<()> {
        let Some(buffered) = self.buffered.take() else { return Ok(()) };
        self.membership.find_recorder(self.recording, &buffered, self.start);
        buffered.iter().try_for_each(|call| self.process_call(call, emit))
    }

    fn detect_reboot(&mut self, call: &Call) {
        let is_outside = call.time < self.start
            || call.time > self.start + self.recording.length + CLOCK_TOLERANCE;
        if std::mem::replace(&mut self.last_serial, call.serial) > call.serial + SERIAL_DISORDER
            && is_outside
        {
            self.processes.clear();
            self.membership.forget();
        }
    }

    fn process_call(&mut self, call: &Call, emit: &mut EventSink) -> Result<()> {
        self.detect_reboot(call);
        let Some(mut tracked) = self.tracked_process_for(call) else { return Ok(()) };
        if let Some(architecture) = call.unknown_architecture {
            self.unknown_calls.get_or_insert((architecture, 0)).1 += 1;
        }
        let is_exec =
            call.name.starts_with("execve") || call.name.is_empty() && !call.argv().is_empty();
        let is_success = call.is_success;
        let pos = call.time.saturating_sub(self.start);
        let event = |process: &Arc<Process>, action, file| {
            let (time, serial, syscall, result) = (call.time, call.serial, call.name, call.result);
            Event {
                time,
                pos,
                serial,
                process: Arc::clone(process),
                syscall,
                result,
                is_success,
                action,
                file,
            }
        };
        let mut events = Vec::new();
        if let Some(time) = tracked.process.forked.filter(|_| std::mem::take(&mut tracked.is_new)) {
            let pos = time.saturating_sub(self.start);
            events.push(Event {
                time,
                pos,
                // The parent made the call, which may have been `clone`, `clone3`, `fork` or
                // `vfork`.
                syscall: "",
                result: 0,
                is_success: true,
                ..event(&tracked.process, Action::Fork, None)
            });
        }
        self.refresh(&mut tracked, call, is_exec && is_success);
        let happened = match call.name {
            _ if is_exec => {
                let file = tracked.open.resolve(
                    call,
                    call.paths.first(),
                    (call.name == "execveat").then_some(0),
                );
                if is_success {
                    tracked.open.exec();
                }
                Some((Action::Exec, Some(file)))
            }
            "exit_group" => Some((Action::Exit(call.args[0] as u8), None)),
            "setuid" | "setreuid" | "setresuid" => {
                let uid = call.uids[0];
                let is_final = call.uids == [uid; 3]
                    && std::mem::replace(&mut tracked.settled_uid, uid) != uid;
                Some((Action::SetUser { is_final }, None))
            }
            "clone" | "clone3" | "fork" | "vfork" => {
                let is_thread = call.name == "clone" && call.args[0] & CLONE_THREAD != 0;
                // After vfork, the child's first calls are logged before its parent's.
                if let Ok(pid @ 1..) = u32::try_from(call.result)
                    && !is_thread
                    && self.processes.get(&pid).is_none_or(|known| known.process.ppid != call.pid)
                {
                    let child = self.child_of(&tracked, pid, Some(call.time));
                    self.track(child);
                }
                None
            }
            _ => interpret(call, &mut tracked.open),
        };
        events.extend(happened.map(|(action, file)| event(&tracked.process, action, file)));
        if call.name != "exit_group" {
            self.track(tracked);
        }
        self.event_count += events.len() as u64;
        events.into_iter().try_for_each(|event| emit(self.recording, event))
    }

    /// Returns the process that made the call, if it belongs to the recording. After the
    /// recording's end, only known processes and their children belong to it.
    fn tracked_process_for(&mut self, call: &Call) -> Option<TrackedProcess> {
        if call.time + START_MARGIN < self.start {
            return None;
        }
        if let Some(tracked) = self.processes.remove(&call.pid) {
            return Some(tracked);
        }
        if let Some(parent) = self.processes.get(&call.ppid).cloned() {
            return Some(self.child_of(&parent, call.pid, None));
        }
        let is_over = call.time > self.start + self.recording.length + CLOCK_TOLERANCE;
        let has_begun = if self.has_recorder() {
            self.process_count > 0
        } else {
            call.time + CLOCK_TOLERANCE >= self.start
        };
        let is_uncertain = match self.membership.classify(call, has_begun) {
            Classification::Outside => return None,
            _ if is_over => return None,
            classification => matches!(classification, Classification::Uncertain),
        };
        // A process whose parent logged nothing is still a descendant of the recorded program.
        let depth = usize::from(self.process_count > 0);
        self.process_count += 1;
        let process = Process {
            pid: call.pid,
            ppid: call.ppid,
            number: self.process_count,
            depth,
            is_uncertain,
            uid: u32::MAX,
            ..Process::default()
        };
        Some(TrackedProcess {
            process: process.into(),
            open: DescriptorTable::default(),
            is_new: false,
            settled_uid: call.uids[0],
        })
    }

    fn child_of(
        &mut self,
        parent: &TrackedProcess,
        pid: u32,
        forked: Option<u64>,
    ) -> TrackedProcess {
        self.process_count += 1;
        let parent_process = &parent.process;
        let (link, depth) = if parent_process.depth < MAX_DEPTH {
            (Some(Arc::clone(parent_process)), parent_process.depth + 1)
        } else {
            (None, MAX_DEPTH)
        };
        let process = Process {
            pid,
            ppid: parent_process.pid,
            parent: link,
            forked,
            number: self.process_count,
            depth,
            ..Process::clone(parent_process)
        };
        TrackedProcess {
            process: process.into(),
            open: parent.open.clone(),
            is_new: true,
            settled_uid: parent.settled_uid,
        }
    }

    fn track(&mut self, tracked: TrackedProcess) {
        if self.processes.len() >= MAX_PROCESSES {
            let oldest_kept = self.process_count - MAX_PROCESSES as u64 / 2;
            self.processes.retain(|_, tracked| {
                tracked.process.number > oldest_kept || tracked.process.depth == 0
            });
        }
        self.processes.insert(tracked.process.pid, tracked);
    }

    /// Updates the process's program, user and group from the call.
    fn refresh(&self, tracked: &mut TrackedProcess, call: &Call, has_new_program: bool) {
        let known = &tracked.process;
        let [real_uid, uid, _] = call.uids;
        if !has_new_program
            && (known.real_uid, known.uid, known.gid, &known.exe)
                == (real_uid, uid, call.gid, &call.exe)
        {
            return;
        }
        // User and group IDs can be looked up only on the host that logged them.
        let user = call
            .user
            .clone()
            .or_else(|| user_name(uid).filter(|_| self.is_local || uid == 0))
            .unwrap_or_default();
        let local_group =
            || nix::unistd::Group::from_gid(call.gid.into()).ok().flatten().map(|group| group.name);
        let same_group =
            || (known.gid == call.gid && !known.exe.is_empty()).then(|| known.group.clone());
        let group = call
            .group
            .clone()
            .or_else(same_group)
            .or_else(|| self.is_local.then(local_group)?)
            .unwrap_or_default();
        let argv =
            if has_new_program || known.exe != call.exe { call.argv() } else { known.argv.clone() };
        let (exe, tty, parent) = (call.exe.clone(), call.tty.clone(), known.parent.clone());
        tracked.process = Process {
            exe,
            argv,
            real_uid,
            uid,
            gid: call.gid,
            user,
            group,
            tty,
            parent,
            ..**known
        }
        .into();
    }
}
