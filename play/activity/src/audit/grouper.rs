//! Groups audit records by system call. The records of different calls may be interleaved.

use super::Call;
use super::record::{Record, RecordType, number};
use anyhow::Result;
use foldhash::HashMap;
use std::collections::VecDeque;

/// A call counts as complete when this many later calls have begun, or when the open calls hold
/// this many bytes.
const MAX_OPEN_CALLS: usize = 2048;
const MAX_OPEN_BYTES: usize = 32 << 20;

/// A buffer that collects records, and emits each call when it is complete.
pub struct CallGrouper<'a> {
    /// Whether calls of this audit session are wanted.
    is_wanted: &'a dyn Fn(u64) -> bool,
    emit: &'a mut dyn FnMut(Call) -> Result<()>,
    /// The incomplete calls, by node, time and serial number. None marks a call of another session.
    open: HashMap<(u64, u64, u64), Option<Box<Call>>>,
    order: VecDeque<(u64, u64, u64)>,
    size: usize,
    pub has_records: bool,
}

impl<'a> CallGrouper<'a> {
    pub fn new(
        is_wanted: &'a dyn Fn(u64) -> bool,
        emit: &'a mut dyn FnMut(Call) -> Result<()>,
    ) -> Self {
        CallGrouper {
            is_wanted,
            emit,
            open: HashMap::default(),
            order: VecDeque::new(),
            size: 0,
            has_records: false,
        }
    }

    pub fn add(&mut self, record: &Record) -> Result<()> {
        self.has_records = true;
        let is_foreign = record.kind == RecordType::Syscall
            && !session_of(record.body).is_some_and(self.is_wanted);
        let key = (tlog_shared::hash::stable_hash(record.node), record.time, record.serial);
        let slot = self.open.entry(key).or_insert_with(|| {
            self.order.push_back(key);
            (!is_foreign).then(|| Box::new(Call::new(record)))
        });
        if is_foreign {
            self.size -= slot.take().map_or(0, |call| call.size);
        } else if let Some(call) = slot {
            call.add(record);
            self.size += record.body.len();
        }
        while self.order.len() > MAX_OPEN_CALLS || self.size > MAX_OPEN_BYTES {
            self.release_oldest()?;
        }
        Ok(())
    }

    pub fn finish(&mut self) -> Result<()> {
        (0..self.order.len()).try_for_each(|_| self.release_oldest())
    }

    fn release_oldest(&mut self) -> Result<()> {
        let Some(call) = self.order.pop_front().and_then(|key| self.open.remove(&key)).flatten()
        else {
            return Ok(());
        };
        self.size -= call.size;
        if call.session.is_some() { (self.emit)(*call) } else { Ok(()) }
    }
}

/// Finds the session without parsing the other fields, because most records belong to other
/// sessions.
fn session_of(body: &[u8]) -> Option<u64> {
    static FINDER: std::sync::LazyLock<memchr::memmem::Finder> =
        std::sync::LazyLock::new(|| memchr::memmem::Finder::new(b" ses="));
    number(body[FINDER.find(body)? + 5..].split(|byte| !byte.is_ascii_digit()).next()?, 10)
}
