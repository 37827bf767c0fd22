//! Encodes terminal events as messages, one JSON object per line.

use crate::age::Recipient;
use crate::binary::FastPath;
use crate::encryption::{self, Encrypter, NOTICE_SIZE, SECRET_FIELDS};
use crate::extras::{Dropped, End, Extras};
use crate::json::{escape_within, push_number, push_time, push_value};
use crate::message::{Identity, Size, Version};
use crate::payload::{Direction, Payload};
use crate::seal::{SEAL_SIZE, Sealer};
use serde_json::{Value, json};

pub use crate::payload::{MAX_PAYLOAD, MIN_PAYLOAD};

/// The maximum size of a message's other fields. A message is at most `payload` plus this long.
pub const ENVELOPE: usize = 1024;
/// The part of the envelope reserved for `id`, `pos`, `time`, the content fields' names and a
/// syslog header.
const FIXED_ENVELOPE: usize = 160;

/// The maximum size of a metadata value. It fits in the envelope with the longest names and a seal.
const MAX_METADATA_VALUE: usize = 128;
/// The maximum size of a metadata field's name.
const MAX_METADATA_NAME: usize = 20;
/// The maximum size of a window size's timing record.
const WINDOW_SIZE: usize = 12;
/// An encrypted message must have room for a window size and one entry of `dropped`.
const MIN_ENCRYPTED_CAPACITY: usize = 128;

/// The standard stream that recorded bytes come from.
///
/// `Error` is recorded as output. It is separate because each stream can end in its own incomplete
/// UTF-8 character.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Input,
    Output,
    Error,
}

impl Stream {
    fn direction(self) -> Direction {
        if self == Stream::Input { Direction::In } else { Direction::Out }
    }
}

/// A writer that turns the events of one recording into messages, in a memory buffer.
///
/// Every `pos` argument is in milliseconds since the start of the recording. Positions are
/// absolute, so rounding errors do not add up.
pub struct Encoder {
    identity: Identity,
    head: Vec<u8>,
    start_time: u64,
    next_id: u64,
    /// The position of the message under construction, if there is one.
    open_at: Option<u64>,
    now: u64,
    window: Option<Size>,
    payload: Payload,
    extras: Extras,
    extras_room: usize,
    extras_used: usize,
    /// Whether the output in the current message is a note from the recorder.
    is_in_note: bool,
    /// For each stream, the first bytes of an incomplete UTF-8 character.
    unfinished: [Vec<u8>; 3],
    encrypter: Option<Encrypter>,
    sealer: Option<Sealer>,
    fast_path: Option<FastPath>,
    lines: Vec<u8>,
}

impl Encoder {
    /// Creates an encoder. `start_time` is in milliseconds since the Epoch. Names in `identity` are
    /// truncated if they do not fit in the envelope.
    pub fn new(identity: &Identity, start_time: u64, payload: usize) -> Self {
        let identity = Identity {
            host: clip(&identity.host, 64).into(),
            rec: clip(&identity.rec, 64).into(),
            user: clip(&identity.user, 256).into(),
            term: clip(&identity.term, 48).into(),
            session: identity.session,
        };
        let mut head = Vec::new();
        identity.push_prefix(Version::WRITTEN, &mut head);
        Encoder {
            extras_room: ENVELOPE - FIXED_ENVELOPE - head.len(),
            identity,
            head,
            start_time,
            next_id: 1,
            open_at: None,
            now: 0,
            window: None,
            payload: Payload::new(payload.clamp(MIN_PAYLOAD, MAX_PAYLOAD)),
            extras: Extras::default(),
            extras_used: 0,
            is_in_note: false,
            unfinished: Default::default(),
            encrypter: None,
            sealer: None,
            fast_path: None,
            lines: Vec::new(),
        }
    }

    /// Seals every message. Call this before anything else.
    pub fn seal_with(&mut self, sealer: Sealer) {
        self.sealer = Some(sealer);
        self.extras_room -= SEAL_SIZE;
    }

    /// Encrypts every message. Call this after `seal_with`, and before anything else.
    pub fn encrypt_to(&mut self, recipients: &[Recipient]) -> std::io::Result<()> {
        let encrypter = Encrypter::new(recipients, &self.identity)?;
        // The wrapped key takes space in every message, so the content may also use the free
        // envelope.
        let capacity = encrypter.capacity(self.payload.limit() + self.extras_room);
        if capacity < MIN_ENCRYPTED_CAPACITY {
            return Err(std::io::Error::other(format!(
                "\"payload\" leaves no room beside the keys of {} recipients; {} would do",
                recipients.len(),
                512 + 132 * recipients.len()
            )));
        }
        self.payload = Payload::new(capacity);
        self.extras_room = self.extras_room.min(capacity - WINDOW_SIZE);
        self.encrypter = Some(encrypter);
        Ok(())
    }

    /// Sets a faster encoder for binary data. It does not change the messages.
    pub fn set_fast_path(&mut self, fast_path: Option<FastPath>) {
        self.fast_path = fast_path;
    }

    /// The finished messages. The caller removes what it has written.
    pub fn lines(&mut self) -> &mut Vec<u8> {
        &mut self.lines
    }

    /// Whether `flush` would finish a message.
    pub fn has_pending(&self) -> bool {
        self.open_at.is_some()
    }

    /// Records input or output.
    pub fn data(&mut self, pos: u64, stream: Stream, mut bytes: &[u8]) {
        self.now = self.now.max(pos);
        let mut carried = std::mem::take(&mut self.unfinished[stream as usize]);
        while !carried.is_empty()
            && let Some(&byte) = bytes.split_off_first()
        {
            carried.push(byte);
            let whole = carried.len() - unfinished_length(&carried);
            self.encode_bytes(stream.direction(), &carried[..whole]);
            carried.drain(..whole);
        }
        let (whole, unfinished) = bytes.split_at(bytes.len() - unfinished_length(bytes));
        self.encode_bytes(stream.direction(), whole);
        carried.extend_from_slice(unfinished);
        self.unfinished[stream as usize] = carried;
    }

    /// Records the window size, if it has changed.
    pub fn window(&mut self, pos: u64, size: Size) {
        self.now = self.now.max(pos);
        if self.window.replace(size) == Some(size) {
            return;
        }
        if self.open_at.is_some() && !self.payload.window(self.now, size) {
            self.emit();
        }
        self.open();
    }

    /// Records a metadata field, such as `tty`. Long text is truncated.
    pub fn describe(&mut self, name: &'static str, value: Value) {
        let room = MAX_METADATA_VALUE.min(self.extras_room - MAX_METADATA_NAME);
        let value = value.as_str().map_or(value.clone(), |text| clip(text, room).into());
        *self.extra(name, &value) = value.clone();
    }

    /// Records the command line, split over several messages if necessary.
    pub fn command(&mut self, command: &str) {
        self.long_text("command", command);
    }

    /// Records one of the command fields, split over several messages if necessary.
    pub fn long_text(&mut self, name: &'static str, mut text: &str) {
        let overhead = ",\"\":[\"\"]".len() + name.len();
        let is_batch = !crate::summary::is_plain_shell(text);
        while !text.is_empty() {
            self.open();
            let piece = clip(text, self.room_for_extras().saturating_sub(overhead));
            if !piece.is_empty() {
                *self.extra(name, &piece.into()) = piece.into();
            }
            if let Some(encrypter) = &mut self.encrypter {
                encrypter.is_batch |= is_batch;
            }
            text = &text[piece.len()..];
            if !text.is_empty() {
                self.emit();
            }
        }
    }

    /// Adds a note from the recorder to the output. Notes never share a message with other data.
    pub fn note(&mut self, pos: u64, line: &str) {
        self.now = self.now.max(pos);
        self.set_in_note(true);
        self.open();
        self.text(Direction::Out, line.as_bytes());
    }

    fn set_in_note(&mut self, is_in_note: bool) {
        if self.is_in_note != is_in_note {
            self.emit();
            self.is_in_note = is_in_note;
        }
    }

    /// The bytes that start every message of this recording, up to the value of `id`.
    pub fn head(&self) -> &[u8] {
        &self.head
    }

    /// The identity as it is written, after long names were truncated.
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// Records that secret input is left out from `pos` on.
    pub fn masked(&mut self, pos: u64) {
        self.now = self.now.max(pos);
        self.append("masked", pos.into());
    }

    /// Records that some bytes were not recorded.
    pub fn dropped(&mut self, now: u64, lost: &Dropped) {
        // Bytes after the gap must not complete a character from before it.
        self.give_up_unfinished();
        self.now = self.now.max(now);
        let mark =
            json!({"pos": lost.pos, "in": lost.input, "out": lost.output, "cause": lost.cause});
        self.append("dropped", mark);
    }

    /// Finishes the current message. An incomplete character is kept until its other bytes arrive.
    ///
    /// If sealing is on, this message is signed. A full message is finished only when more data
    /// arrives, so an unsigned message is always followed by one that `flush` can sign.
    pub fn flush(&mut self) {
        self.finish_message(true);
    }

    /// Skips one message ID, so that every reader sees a gap here.
    pub fn skip_message(&mut self) {
        self.flush();
        self.next_id += 1;
    }

    /// Finishes the last message, with the end marker on it.
    pub fn finish(&mut self, end: End) {
        self.give_up_unfinished();
        self.now = self.now.max(end.pos);
        let mut marker = json!({"pos": self.now});
        for (name, value) in [("status", end.status), ("signal", end.signal)] {
            if let Some(value) = value {
                marker[name] = value.into();
            }
        }
        self.describe("end", marker);
        self.flush();
    }

    /// Records each incomplete character as invalid bytes, instead of waiting for the rest of it.
    pub fn give_up_unfinished(&mut self) {
        for stream in [Stream::Input, Stream::Output, Stream::Error] {
            let bytes = std::mem::take(&mut self.unfinished[stream as usize]);
            self.encode_bytes(stream.direction(), &bytes);
        }
    }

    fn encode_bytes(&mut self, direction: Direction, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            self.set_in_note(false);
            self.open();
            let valid = simdutf8::compat::from_utf8(bytes)
                .map_or_else(|error| error.valid_up_to(), str::len);
            self.text(direction, &bytes[..valid]);
            bytes = self.binary_data(direction, &bytes[valid..]);
        }
    }

    /// Records binary data until 64 valid bytes in a row are found. Returns the remaining bytes.
    fn binary_data<'a>(&mut self, direction: Direction, mut bytes: &'a [u8]) -> &'a [u8] {
        let mut valid_in_a_row = 0;
        while valid_in_a_row < 64 && !bytes.is_empty() {
            let (count, has_invalid) =
                self.payload.binary_data(self.now, direction, bytes, self.fast_path);
            bytes = &bytes[count..];
            if has_invalid && !bytes.is_empty() && self.payload.is_full_for_binary() {
                self.next_message();
            }
            if count > 0 {
                valid_in_a_row = if has_invalid { 0 } else { valid_in_a_row + count };
                continue;
            }
            // The block encoder consumed nothing, so add one character or one invalid sequence.
            let Some(next) = bytes[..bytes.len().min(4)].utf8_chunks().next() else { break };
            let first = next.valid().chars().next();
            let (taken, rest) = bytes.split_at(first.map_or(next.invalid().len(), char::len_utf8));
            if first.is_some() {
                self.text(direction, taken);
            }
            while first.is_none() && !self.payload.invalid(self.now, direction, taken) {
                self.next_message();
            }
            valid_in_a_row = if first.is_none() { 0 } else { valid_in_a_row + taken.len() };
            bytes = rest;
        }
        bytes
    }

    #[inline]
    fn text(&mut self, direction: Direction, mut text: &[u8]) {
        while !text.is_empty() {
            text = &text[self.payload.text(self.now, direction, text)..];
            if !text.is_empty() {
                self.next_message();
            }
        }
    }

    fn append(&mut self, name: &'static str, item: Value) {
        match self.extra(name, &item) {
            Value::Array(items) => items.push(item),
            empty => *empty = json!([item]),
        }
    }

    /// Reserves space for `value`, in a new message if necessary. Returns the field to store it in.
    fn extra(&mut self, name: &'static str, value: &Value) -> &mut Value {
        let mut serialized = Vec::new();
        push_value(&mut serialized, value);
        let size = ",\"\":[]".len() + name.len() + serialized.len();
        self.open();
        if size > self.room_for_extras() {
            self.next_message();
        }
        self.extras_used += size;
        if self.encrypter.is_some() {
            self.payload.reserve(size);
        }
        self.extras.entry(name)
    }

    /// The bytes that are free for extra fields in the current message.
    fn room_for_extras(&self) -> usize {
        let own = self.extras_room.saturating_sub(self.extras_used);
        if self.encrypter.is_some() { own.min(self.payload.room()) } else { own }
    }

    #[cold]
    fn next_message(&mut self) {
        self.emit();
        self.open();
    }

    /// Starts a message if none is open. As in tlog, each message repeats the window size, so that
    /// it can be played alone.
    fn open(&mut self) {
        if self.open_at.is_none() {
            self.open_at = Some(self.now);
            self.payload.start(self.now);
            if let Some(size) = self.window {
                self.payload.window(self.now, size);
            }
            if self.next_id == 1 && self.encrypter.is_some() {
                self.payload.reserve(NOTICE_SIZE);
            }
            if self.is_in_note {
                *self.extra(crate::note::FIELD, &1.into()) = 1.into();
            }
        }
    }

    fn emit(&mut self) {
        self.finish_message(false);
    }

    fn finish_message(&mut self, must_sign: bool) {
        let Some(pos) = self.open_at.take() else { return };
        let line = &mut self.lines;
        let start = line.len();
        line.extend_from_slice(&self.head);
        push_number(line, self.next_id);
        line.extend_from_slice(b",\"pos\":");
        push_number(line, pos);
        line.extend_from_slice(b",\"time\":");
        push_time(line, self.start_time + pos);
        if let Some(encrypter) = &mut self.encrypter {
            let is_secret = |name: &str| SECRET_FIELDS.contains(&name);
            self.payload.drain_into(&mut encrypter.plain);
            self.extras.push_matching(is_secret, &mut encrypter.plain);
            encrypter.plain[0] = b'{';
            encrypter.plain.push(b'}');
            encryption::push_placeholder_content(self.next_id, self.window, line);
            self.extras.push_matching(|name| name < encryption::FIELD && !is_secret(name), line);
            encrypter.push_field(self.next_id, pos, line);
            self.extras.push_matching(|name| name > encryption::FIELD && !is_secret(name), line);
        } else {
            self.payload.drain_into(line);
            self.extras.push_unsealed(line);
        }
        if let Some(sealer) = &mut self.sealer {
            sealer.seal(line, start, must_sign);
        }
        line.extend_from_slice(b"}\n");
        self.extras.clear();
        self.extras_used = 0;
        self.next_id += 1;
    }
}

/// Returns the longest prefix of `text` that takes at most `room` bytes in JSON.
fn clip(text: &str, room: usize) -> &str {
    &text[..escape_within(&mut Vec::new(), text.as_bytes(), room)]
}

/// Returns the length of the incomplete UTF-8 character at the end of `bytes`, or 0.
pub fn unfinished_length(bytes: &[u8]) -> usize {
    let tail = &bytes[bytes.len().saturating_sub(3)..];
    let Some(lead) = tail.iter().rposition(|byte| byte & 0xc0 != 0x80) else { return 0 };
    match std::str::from_utf8(&tail[lead..]) {
        Err(error) if error.valid_up_to() == 0 && error.error_len().is_none() => tail.len() - lead,
        _ => 0,
    }
}
