//! Decides which bytes of a login are left out of its recording on purpose, and writes notes about
//! them.

mod bulk;
mod feedback;
mod omission;

pub use feedback::FeedbackGuard;
pub use omission::{Omission, TransferKind};

use crate::sftp::Sftp;
use bulk::BulkStream;
use serde_json::{Value, json};
use std::borrow::Cow;
use tlog_shared::Stream;

const STREAM_NAMES: [&str; 3] = ["input", "output", "error output"];
const NOT_SFTP: &str = "this is not valid SFTP; the rest is recorded as any other command";

/// The rules for which bytes of a login are stored. The default stores all of them.
#[derive(Default)]
pub struct Filter {
    omission: Omission,
    sftp: Option<Box<Sftp>>,
    /// Input, output and error output, if `log.bulk_limit` applies.
    bulk: Option<Box<[BulkStream; 3]>>,
    /// The byte counts of input and output, if a transfer's payload is left out.
    transferred: Option<[u64; 2]>,
    notes: Vec<String>,
    /// Input and output that were buffered as SFTP packets, but turned out not to be SFTP.
    released: Option<[Vec<u8>; 2]>,
}

impl Filter {
    /// Stores at most `limit` bytes of each stream. 0 means no limit.
    pub fn with_bulk_limit(limit: u64) -> Filter {
        let bulk = (limit > 0).then(|| Box::new(std::array::from_fn(|_| BulkStream::new(limit))));
        Filter { bulk, ..Filter::default() }
    }

    /// Parses the streams as SFTP, and stores only the file operations.
    pub fn list_file_operations(&mut self) {
        (self.sftp, self.transferred) = (Some(Box::default()), Some([0; 2]));
    }

    pub fn omit(&mut self, omission: Omission) {
        if matches!(omission, Omission::Payload(_)) {
            self.transferred = Some([0; 2]);
        }
        self.omission = omission;
    }

    /// Turns off the filters that store their result later. Use this if the user can kill the
    /// recorder, because a size or a hash would then never be stored.
    pub fn disable_buffering(&mut self) {
        self.bulk = None;
        if self.sftp.take().is_some() {
            self.transferred = None;
        }
    }

    /// Whether the input must pass through the recorder, even if it is not stored.
    pub fn needs_input(&self) -> bool {
        self.transferred.is_some()
    }

    /// Whether nothing is left out. Only then is a nested recording unnecessary.
    pub fn keeps_everything(&self) -> bool {
        self.transferred.is_none() && self.bulk.is_none()
    }

    /// Returns the part of `bytes` to store. `is_logged` is false if the settings turn this stream
    /// off.
    pub fn pass<'a>(&mut self, stream: Stream, bytes: &'a [u8], is_logged: bool) -> Cow<'a, [u8]> {
        let index = stream as usize;
        if let Some(count) = self.transferred.as_mut().and_then(|counts| counts.get_mut(index)) {
            *count += bytes.len() as u64;
        }
        if let Some(sftp) = self.sftp.as_mut().filter(|_| stream != Stream::Error) {
            let is_valid = match stream {
                Stream::Input => sftp.read_requests(bytes),
                _ => sftp.read_replies(bytes),
            };
            self.take_operations();
            if !is_valid {
                self.end_sftp();
                self.notes.push(NOT_SFTP.into());
                self.transferred = None;
            }
            return Cow::default();
        }
        let mut kept = match stream {
            _ if !is_logged => Cow::default(),
            Stream::Input => self.omission.input(bytes).into(),
            Stream::Output => self.omission.output(bytes),
            Stream::Error => bytes.into(),
        };
        if let Some(bulk) = self.bulk.as_mut().map(|streams| &mut streams[index]) {
            let was_cut = bulk.is_cut();
            match (bulk.pass(&kept), &mut kept) {
                (length, Cow::Borrowed(bytes)) => *bytes = &bytes[..length],
                (length, Cow::Owned(bytes)) => bytes.truncate(length),
            }
            if bulk.is_cut() && !was_cut {
                let (name, limit) = (STREAM_NAMES[index], bulk.limit);
                self.notes.push(format!(
                    "the {name} is longer than {limit} bytes; the rest of it is not stored"
                ));
            }
        }
        kept
    }

    fn take_operations(&mut self) {
        let operations = self.sftp.iter_mut().flat_map(|sftp| sftp.operations.drain(..));
        self.notes.extend(operations.map(|operation| operation.to_string()));
    }

    /// Whether an open file is not yet mentioned in the recording.
    pub fn has_unlisted_files(&self) -> bool {
        self.sftp.as_ref().is_some_and(|sftp| sftp.has_unlisted_files)
    }

    /// Adds a note for each transfer that is still running.
    pub fn list_open_files(&mut self) {
        self.sftp.iter_mut().for_each(|sftp| sftp.list_open_files());
        self.take_operations();
    }

    pub fn end_sftp(&mut self) {
        let Some(sftp) = &mut self.sftp else { return };
        self.released = Some(sftp.finish());
        self.take_operations();
        self.sftp = None;
    }

    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notes)
    }

    /// Returns the buffered input and output that were not SFTP. Give them to `pass` again.
    pub fn take_released(&mut self) -> Option<[Vec<u8>; 2]> {
        self.released.take()
    }

    /// Adds a note with the size and hash of each stream that was cut. Returns the value of the
    /// field `transfer`.
    pub fn finish(&mut self) -> Option<Value> {
        let streams = self.bulk.take().map_or(Vec::new(), |streams| Vec::from(*streams));
        let sizes =
            streams.iter().any(BulkStream::is_cut).then(|| [0, 1].map(|at| streams[at].size));
        for (stream, name) in streams.into_iter().zip(STREAM_NAMES).filter(|(s, _)| s.is_cut()) {
            let size = stream.size;
            self.notes
                .push(format!("the whole {name} had {size} bytes, sha256 {}", stream.sha256()));
        }
        self.transferred.or(sizes).map(|[input, output]| json!({"in": input, "out": output}))
    }
}
