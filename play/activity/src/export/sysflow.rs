//! Writes events as a SysFlow file. Each record's fields are written in the order of
//! `schema/sysflow.avsc`.

use super::EventWriter;
use super::avro::{Container, Datum};
use crate::event::{self, Action, Address, Event, File, Process, Socket};
use anyhow::Result;
use foldhash::{HashMap, HashSet};
use std::collections::BTreeMap;
use std::io::Write;
use std::net::SocketAddr;
use std::sync::Arc;
use tlog_store::assembler::Recording;

const SCHEMA: &str = include_str!("../../../../schema/sysflow.avsc");
const SCHEMA_VERSION: i64 = 2;
/// Above this many processes, files or open flows, the caches are cleared. An entity is then
/// written again when it is needed.
const MAX_CACHED: usize = 20_000;

/// The branches of the schema's union.
enum UnionBranch {
    Header,
    Process,
    File,
    ProcessEvent,
    FileEvent,
    FileFlow,
    NetworkFlow,
}

#[derive(Clone, Copy)]
enum EntityState {
    Created,
    Modified,
    Reup,
}

/// The bit number of each operation in SysFlow's `opFlags`.
#[derive(Clone, Copy)]
enum Op {
    Clone = 0,
    Exec = 1,
    Exit = 2,
    SetUid = 3,
    Accept = 5,
    Connect = 6,
    Open = 7,
    Read = 8,
    Write = 9,
    Close = 10,
    MakeFolder = 15,
    RemoveFolder = 16,
    Link = 17,
    Unlink = 18,
    Symlink = 19,
    Rename = 20,
}

/// The operations on one descriptor, which SysFlow sums up in one record.
struct Flow {
    first: Event,
    fd: i32,
    ops: i32,
    end: u64,
    /// Reads, writes, bytes read, bytes written.
    counts: [i64; 4],
}

/// The writer for the format `sysflow`.
pub struct SysFlowWriter {
    avro: Container,
    processes: HashMap<u64, Arc<Process>>,
    files: HashSet<[u8; 20]>,
    /// By process and descriptor.
    flows: BTreeMap<(u64, i32), Flow>,
}

impl SysFlowWriter {
    pub fn new(recording: &Recording) -> SysFlowWriter {
        let mut avro = Container::new(SCHEMA);
        avro.next_record()
            .long(UnionBranch::Header as i32)
            .long(SCHEMA_VERSION)
            .string(&recording.identity.host)
            .string("")
            .string(&format!("{}.sf", tlog_shared::text::path_component(&recording.id)));
        SysFlowWriter {
            avro,
            processes: HashMap::default(),
            files: HashSet::default(),
            flows: BTreeMap::new(),
        }
    }

    /// Writes the process after its ancestors, unless its current state has been written already.
    fn process(&mut self, process: &Arc<Process>, time: u64) {
        let state = match self.processes.insert(process.number, Arc::clone(process)) {
            Some(known) if Arc::ptr_eq(&known, process) => return,
            Some(_) => EntityState::Modified,
            None if process.forked.is_some() => EntityState::Created,
            None => EntityState::Reup,
        };
        if let Some(parent) =
            process.parent.as_ref().filter(|parent| !self.processes.contains_key(&parent.number))
        {
            self.process(parent, time);
        }
        let record = oid(
            self.avro.next_record().long(UnionBranch::Process as i32).long(state as i32),
            process,
        );
        match &process.parent {
            Some(parent) => oid(record.long(1), parent),
            None => record.long(0),
        };
        record
            .long(nanos(time))
            .string(&process.exe)
            .string(&process.argv.get(1..).unwrap_or_default().join(" "));
        record
            .long(process.uid as i32)
            .string(&process.user)
            .long(process.gid as i32)
            .string(&process.group);
        record.fixed(&[process.tty.is_some().into()]).long(0).fixed(&[0]);
    }

    fn file(&mut self, file: &File, state: EntityState, time: u64) -> [u8; 20] {
        let id = sha1_smol::Sha1::from(&file.path).digest().bytes();
        let kind = match file.mode.map(|mode| mode >> 12) {
            Some(0o04) => b'd',
            Some(0o14) => b'u',
            Some(0o01) => b'p',
            Some(_) => b'f',
            None => b'?',
        };
        if self.files.insert(id) || !matches!(state, EntityState::Reup) {
            self.avro
                .next_record()
                .long(UnionBranch::File as i32)
                .long(state as i32)
                .fixed(&id)
                .long(nanos(time))
                .long(kind)
                .string(&file.path)
                .long(0);
        }
        id
    }

    /// Writes the first fields of an event or a flow. The thread ID is 0, because the log does not
    /// have it.
    fn begin(&mut self, kind: UnionBranch, event: &Event, ops: i32) -> &mut Datum {
        oid(self.avro.next_record().long(kind as i32), &event.process)
            .long(nanos(event.time))
            .long(0)
            .long(ops)
    }

    fn process_event(&mut self, event: &Event, op: Op, result: i64) {
        let record = self.begin(UnionBranch::ProcessEvent, event, 1 << op as i32);
        if matches!(op, Op::SetUid) {
            record.long(1).string(&event.process.uid.to_string());
        }
        record.long(0).long(result as i32);
    }

    fn file_event(&mut self, event: &Event, op: Op, old: &File, new: Option<&File>) {
        let old = self.file(
            old,
            if matches!(op, Op::MakeFolder) { EntityState::Created } else { EntityState::Reup },
            event.time,
        );
        let new = new.map(|new| self.file(new, EntityState::Created, event.time));
        let record = self
            .begin(UnionBranch::FileEvent, event, 1 << op as i32)
            .fixed(&old)
            .long(event.result as i32)
            .long(new.is_some());
        record.fixed(new.as_ref().map_or(&[], |id| id));
    }

    fn start_flow(&mut self, event: &Event, fd: i32, op: Op) {
        self.end_flow((event.process.number, fd));
        self.flows.insert(
            (event.process.number, fd),
            Flow { first: event.clone(), fd, ops: 1 << op as i32, end: event.time, counts: [0; 4] },
        );
    }

    fn end_flow(&mut self, key: (u64, i32)) {
        let Some(Flow { first, fd, ops, end, counts }) = self.flows.remove(&key) else { return };
        if !self.processes.contains_key(&first.process.number) {
            self.process(&first.process, first.time);
        }
        let record = match (&first.action, &first.file) {
            (
                Action::Connect(Socket { local: from, peer: to, protocol, .. })
                | Action::Accept(Socket { peer: from, local: to, protocol, .. }),
                _,
            ) => {
                let record = self.begin(UnionBranch::NetworkFlow, &first, ops).long(nanos(end));
                endpoint(endpoint(record, from), to).long(*protocol)
            }
            (action, file) => {
                let (flags, is_created) = if let Action::Open { flags, is_created, .. } = *action {
                    (open_flags(flags), is_created)
                } else {
                    (0, false)
                };
                let id = self.file(
                    &file.clone().unwrap_or_default(),
                    if is_created { EntityState::Created } else { EntityState::Reup },
                    first.time,
                );
                self.begin(UnionBranch::FileFlow, &first, ops)
                    .long(flags)
                    .long(nanos(end))
                    .fixed(&id)
            }
        };
        counts.into_iter().fold(record.long(fd), Datum::long);
    }

    fn end_flows(&mut self, processes: std::ops::RangeInclusive<u64>) {
        let keys: Vec<_> = self
            .flows
            .range((*processes.start(), i32::MIN)..=(*processes.end(), i32::MAX))
            .map(|(key, _)| *key)
            .collect();
        keys.into_iter().for_each(|key| self.end_flow(key));
    }

    fn add_to_flow(&mut self, event: &Event, fd: i32, op: Op) {
        let key = (event.process.number, fd);
        // Through an inherited or copied descriptor, a flow begins with its first use.
        let is_same = |flow: &Flow| flow.first.file.is_none() || flow.first.file == event.file;
        if !self.flows.get(&key).is_some_and(is_same)
            && !matches!(op, Op::Close)
            && event.file.as_ref().is_some_and(|file| file.mode.is_some())
        {
            self.start_flow(event, fd, op);
        }
        let Some(flow) = self.flows.get_mut(&key) else { return };
        (flow.ops, flow.end) = (flow.ops | 1 << op as i32, event.time);
        match op {
            Op::Close => self.end_flow(key),
            _ => {
                let index = usize::from(matches!(op, Op::Write));
                flow.counts[index] += 1;
                flow.counts[index + 2] = flow.counts[index + 2].saturating_add(event.result);
            }
        }
    }
}

impl EventWriter for SysFlowWriter {
    fn write(&mut self, event: &Event, out: &mut dyn Write) -> Result<()> {
        let (number, file) = (event.process.number, &event.file.clone().unwrap_or_default());
        if self.processes.len().max(self.files.len()).max(self.flows.len()) > MAX_CACHED {
            self.end_flows(0..=u64::MAX);
            self.processes.clear();
            self.files.clear();
        }
        // A flow belongs to the program that made it, so it ends before the process changes or exits.
        if matches!(event.action, Action::Exec | Action::Exit(_)) && event.is_success {
            self.end_flows(number..=number);
        }
        self.process(&event.process, event.time);
        match &event.action {
            Action::Fork => self.process_event(event, Op::Clone, 0),
            Action::Exec => self.process_event(event, Op::Exec, event.result),
            Action::Exit(status) => self.process_event(event, Op::Exit, (*status).into()),
            Action::SetUser { .. } => self.process_event(event, Op::SetUid, event.result),
            Action::MakeFolder(_) => self.file_event(event, Op::MakeFolder, file, None),
            Action::Remove => self.file_event(
                event,
                if file.is_folder() { Op::RemoveFolder } else { Op::Unlink },
                file,
                None,
            ),
            Action::Rename(new) => self.file_event(event, Op::Rename, file, Some(new)),
            Action::Link(old) => self.file_event(event, Op::Link, old, Some(file)),
            Action::Symlink(target) => self.file_event(
                event,
                Op::Symlink,
                &File { path: target.clone(), ..File::default() },
                Some(file),
            ),
            _ if !event.is_success => {}
            Action::Open { fd, .. } => self.start_flow(event, *fd, Op::Open),
            Action::Connect(Socket { fd, peer: Address::Internet(_), .. }) => {
                self.start_flow(event, *fd, Op::Connect)
            }
            Action::Accept(Socket { fd, peer: Address::Internet(_), .. }) => {
                self.start_flow(event, *fd, Op::Accept)
            }
            Action::Transfer { fd, is_write, .. } => {
                self.add_to_flow(event, *fd, if *is_write { Op::Write } else { Op::Read })
            }
            Action::Close { fd, .. } => self.add_to_flow(event, *fd, Op::Close),
            _ => {}
        }
        Ok(self.avro.write(false, out)?)
    }

    fn finish(&mut self, out: &mut dyn Write) -> Result<()> {
        self.end_flows(0..=u64::MAX);
        Ok(self.avro.write(true, out)?)
    }
}

fn nanos(millis: u64) -> i64 {
    (millis as i64).saturating_mul(1_000_000)
}

fn oid<'a>(record: &'a mut Datum, process: &Process) -> &'a mut Datum {
    record.long(nanos(process.forked.unwrap_or(0))).long(process.pid)
}

/// SysFlow can store only IPv4 addresses, as little-endian integers.
fn endpoint<'a>(record: &'a mut Datum, address: &Address) -> &'a mut Datum {
    match address {
        Address::Internet(SocketAddr::V4(address)) => {
            record.long(i32::from_le_bytes(address.ip().octets())).long(address.port())
        }
        Address::Internet(address) => record.long(0).long(address.port()),
        _ => record.long(0).long(0),
    }
}

/// SysFlow numbers the flags in its own way.
fn open_flags(flags: u64) -> i32 {
    let bits = [
        (event::CREATE, 2),
        (event::APPEND, 3),
        (event::EXCLUSIVE, 5),
        (event::SYNC, 7),
        (event::TRUNCATE, 8),
        (event::CLOSE_ON_EXEC, 12),
    ];
    bits.into_iter()
        .filter(|(linux, _)| flags & linux == *linux)
        .fold([1, 2, 3, 3][flags as usize & 3], |all, (_, bit)| all | 1 << bit)
}
