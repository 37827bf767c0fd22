//! Lists the file operations of an SFTP connection by watching both of its directions.
//!
//! This code runs in the setuid program, on bytes that the recorded user chooses. It never changes
//! the traffic. Its memory is bounded: one packet for each direction, the pending requests and the
//! open files. An operation that exceeds those bounds is listed with the result `unknown`.

mod open_file;
mod packet;
mod request;

use open_file::OpenFile;
use packet::{Attributes, FieldReader, PacketReader};
use request::{FileRef, Handle, Path, Request};
use std::collections::{BTreeMap, VecDeque};
use tlog_shared::note::FileOperation;

/// The memory for requests that wait for a reply. Some clients ask for a whole file at once.
const MAX_PENDING_BYTES: usize = 16 << 20;
const MAX_OPEN_FILES: usize = 1024;

const VERSION: u8 = 2;
const DATA: u8 = 103;

const OK: &str = "ok";
const END_OF_FILE: &str = "end of file";
const UNKNOWN: &str = "unknown";
/// The results, indexed by SFTP status code.
const RESULTS: [&str; 4] = [OK, END_OF_FILE, "no such file", "permission denied"];

/// A parser for one SFTP connection, which turns its packets into file operations.
#[derive(Default)]
pub struct Sftp {
    /// The finished operations, for the caller to take.
    pub operations: Vec<FileOperation>,
    /// A file may be open that is not in the list yet.
    pub has_unlisted_files: bool,
    requests: PacketReader,
    replies: PacketReader,
    phase: Phase,
    /// The requests that have no reply yet. They are kept in order, because a client may use an ID
    /// twice.
    pending: VecDeque<PendingRequest>,
    pending_bytes: usize,
    has_forgotten_requests: bool,
    files: BTreeMap<Handle, OpenFile>,
    files_opened: u64,
    /// The last file whose size the server has reported. Some clients stop reading at that size.
    last_stat: Option<(Path, u64)>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    BeforeInit,
    BeforeVersion,
    Running,
}

struct PendingRequest {
    id: u32,
    request: Request,
    bytes: usize,
}

enum Reply<'a> {
    Result(&'static str),
    Handle(Handle),
    Data(&'a [u8]),
    Attributes(Attributes),
}

impl Sftp {
    /// Parses bytes from the client. Returns false if they are not SFTP; then call `finish`.
    pub fn read_requests(&mut self, bytes: &[u8]) -> bool {
        let mut packets = std::mem::take(&mut self.requests);
        let is_valid = packets.read(bytes, |packet| self.request(packet));
        self.requests = packets;
        is_valid
    }

    /// Parses bytes from the server. Returns false if they are not SFTP; then call `finish`.
    pub fn read_replies(&mut self, bytes: &[u8]) -> bool {
        let mut packets = std::mem::take(&mut self.replies);
        let is_valid = packets.read(bytes, |packet| self.reply(packet));
        self.replies = packets;
        is_valid
    }

    /// Lists the files that are still open as started, each once.
    pub fn list_open_files(&mut self) {
        for file in self.files.values_mut().filter(|file| !file.is_listed) {
            file.is_listed = true;
            self.operations.push(file.as_started());
        }
        self.has_unlisted_files = false;
    }

    /// Lists the unfinished operations. Returns the input and the output that could not be parsed.
    pub fn finish(&mut self) -> [Vec<u8>; 2] {
        while self.forget_oldest_request() {}
        for file in std::mem::take(&mut self.files).into_values() {
            self.operations.extend(file.finish("not closed"));
        }
        [(&mut self.requests, request::WRITE), (&mut self.replies, DATA)].map(|(packets, data)| {
            // A transfer that is interrupted leaves a piece of a file, which is not to be stored.
            let is_content = self.phase == Phase::Running && packets.is_unfinished(data);
            if is_content { Vec::new() } else { std::mem::take(&mut packets.buffer) }
        })
    }

    fn request(&mut self, mut packet: FieldReader) -> Option<()> {
        let (kind, bytes) = (packet.u8()?, packet.len().min(8192));
        if self.phase == Phase::BeforeInit {
            self.phase = Phase::BeforeVersion;
            return packet.u32().and((kind == request::INIT).then_some(()));
        }
        if !request::is_request(kind) {
            return Some(());
        }
        let id = packet.u32()?;
        let request = Request::parse(kind, &mut packet, |handle, offset, data| {
            let file = self.files.get_mut(handle)?;
            file.upload.hash(offset, data);
            Some(file.number)
        })?;
        let bytes = bytes + size_of::<PendingRequest>();
        self.pending.push_back(PendingRequest { id, request, bytes });
        self.pending_bytes += bytes;
        while self.pending_bytes > MAX_PENDING_BYTES {
            self.has_forgotten_requests |= self.forget_oldest_request();
        }
        Some(())
    }

    fn forget_oldest_request(&mut self) -> bool {
        self.answer(0, Reply::Result(UNKNOWN)).is_some()
    }

    fn reply(&mut self, mut packet: FieldReader) -> Option<()> {
        let (kind, id) = (packet.u8()?, packet.u32()?);
        if kind == VERSION {
            // Later versions lay their requests out differently.
            let is_known = self.phase != Phase::BeforeInit && id <= 3;
            return is_known.then(|| self.phase = Phase::Running);
        }
        let reply = match kind {
            _ if self.phase != Phase::Running => return None,
            101 => Reply::Result(RESULTS.get(packet.u32()? as usize).unwrap_or(&"failed")),
            102 => Reply::Handle(packet.name()?),
            DATA => Reply::Data(packet.bytes()?),
            105 => Reply::Attributes(packet.attributes()?),
            104 | 201 => Reply::Result(OK),
            _ => return None,
        };
        // Servers answer nearly in order. The bound keeps the search fast on any other traffic.
        match self.pending.iter().take(4096).position(|pending| pending.id == id) {
            Some(index) => self.answer(index, reply),
            None => self.has_forgotten_requests.then_some(()),
        }
    }

    fn answer(&mut self, index: usize, reply: Reply) -> Option<()> {
        let PendingRequest { request, bytes, .. } = self.pending.remove(index)?;
        self.pending_bytes -= bytes;
        let result = if let Reply::Result(result) = reply { result } else { OK };
        match (request, reply) {
            (Request::Open { path, flags }, Reply::Handle(handle)) => {
                self.open(handle, path, flags)
            }
            (Request::Open { path, flags }, _) => {
                self.list(open_file::direction(flags), &path, None, result)
            }
            (Request::Close(handle), _) => {
                let file = self.files.remove(&handle);
                self.operations.extend(file.into_iter().flat_map(|file| file.finish(result)));
            }
            (Request::Read { handle, offset }, reply) => self.read(&handle, offset, reply),
            (Request::Write { handle, length, hashed_into }, _) => {
                self.written(&handle, length, hashed_into, result)
            }
            (Request::Stat(target), Reply::Attributes(Attributes { size: Some(size), .. })) => {
                self.learn_size(target, size)
            }
            (Request::SetAttributes(target, attributes), _) => self.set(target, attributes, result),
            (Request::Copy { from, to }, _) => {
                for handle in [&from, &to] {
                    if let Some(file) = self.files.get_mut(handle) {
                        file.is_copied = true;
                        file.upload.is_hash_invalid |= *handle == to;
                    }
                }
                let [from, to] = [from, to].map(|handle| self.path_of(FileRef::Handle(handle)));
                self.list("copy", &from, Some(&to), result);
            }
            (Request::Simple { operation, path, to }, _) => {
                self.list(operation, &path, to.as_deref(), result)
            }
            (Request::Stat(_) | Request::Query, _) => {}
        }
        Some(())
    }

    fn list(&mut self, name: &str, path: &[u8], to: Option<&[u8]>, result: &str) {
        self.operations.push(operation(name, path, to, result));
    }

    fn open(&mut self, handle: Handle, path: Path, flags: u32) {
        self.files_opened += 1;
        let mut file = OpenFile::new(self.files_opened, path, flags);
        file.download.file_size =
            self.last_stat.take().filter(|stat| stat.0 == file.path).map(|stat| stat.1);
        let forgotten = match self.files.len() < MAX_OPEN_FILES {
            true => self.files.insert(handle, file),
            false => Some(file),
        };
        self.operations.extend(forgotten.into_iter().flat_map(|file| file.finish(UNKNOWN)));
        self.has_unlisted_files = true;
    }

    fn read(&mut self, handle: &[u8], offset: u64, reply: Reply) {
        let Some(OpenFile { download, error, .. }) = self.files.get_mut(handle) else { return };
        match reply {
            Reply::Data(data) => {
                download.hash(offset, data);
                download.transferred += data.len() as u64;
            }
            Reply::Result(END_OF_FILE) if offset == download.transferred => {
                download.file_size = Some(offset)
            }
            Reply::Result(END_OF_FILE) => {}
            Reply::Result(result) => _ = error.get_or_insert(result),
            _ => download.is_hash_invalid = true,
        }
    }

    fn written(&mut self, handle: &[u8], length: u64, hashed: Option<u64>, result: &'static str) {
        let Some(file) = self.files.get_mut(handle) else { return };
        // A client can send data for a handle before that handle means this file.
        file.upload.is_hash_invalid |= hashed != Some(file.number);
        match result {
            OK => file.upload.transferred += length,
            error => _ = file.error.get_or_insert(error),
        }
    }

    fn learn_size(&mut self, target: FileRef, size: u64) {
        match target {
            FileRef::Path(path) => self.last_stat = Some((path, size)),
            FileRef::Handle(handle) => {
                self.files.entry(handle).and_modify(|file| file.download.file_size = Some(size));
            }
        }
    }

    fn set(&mut self, target: FileRef, mut attributes: Attributes, result: &'static str) {
        if let (FileRef::Handle(handle), Some(size)) = (&target, attributes.size)
            && let Some(OpenFile { upload, .. }) = self.files.get_mut(handle)
        {
            // scp writes over the old content, and then cuts the file where the new content ends.
            if size == upload.transferred && size > 0 && result == OK {
                attributes.size = None;
            }
            upload.is_hash_invalid |= size < upload.transferred || result != OK;
            upload.file_size = Some(size);
        }
        let path = self.path_of(target);
        let changes = [
            ("truncate", attributes.size.map(|size| size.to_string())),
            ("chown", attributes.owner.map(|(user, group)| format!("{user}:{group}"))),
            ("chmod", attributes.mode.map(|mode| format!("{:04o}", mode & 0o7777))),
            ("touch", attributes.modified.map(|seconds| format!("@{seconds}"))),
        ];
        for (name, value) in changes {
            value.inspect(|value| self.list(name, &path, Some(value.as_bytes()), result));
        }
    }

    fn path_of(&self, target: FileRef) -> Path {
        match target {
            FileRef::Path(path) => path,
            FileRef::Handle(handle) => {
                self.files.get(&handle).map_or(b"(unknown)".to_vec(), |file| file.path.clone())
            }
        }
    }
}

fn operation(name: &str, path: &[u8], to: Option<&[u8]>, result: &str) -> FileOperation {
    FileOperation {
        operation: name.into(),
        path: FileOperation::path_text(path),
        to: to.map(FileOperation::path_text),
        result: result.into(),
        size: None,
        sha256: None,
    }
}

#[cfg(test)]
mod tests;
