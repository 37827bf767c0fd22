//! A decoded message and the events in it.

use crate::extras::Extras;
use crate::json::{push_number, push_string, push_time, push_value};
use crate::timing::{self, Record, RecordKind};
use std::sync::Arc;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::message::*;

pub use crate::content::Content;

/// The audit session ID of a process that has none.
pub const NO_SESSION: u64 = u32::MAX as u64;

/// The size of a terminal window, in character cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size {
    pub cols: u16,
    pub rows: u16,
}

/// One thing that happened on the terminal: input, output or a change of window size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event<'a> {
    Input(&'a [u8]),
    Output(&'a [u8]),
    Window(Size),
}

/// The fields that identify a recording. Every message of the recording repeats them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Identity {
    pub host: String,
    /// The recording's ID. It is empty before format version 2.1.
    pub rec: String,
    pub user: String,
    pub term: String,
    /// The audit session ID, or [`NO_SESSION`].
    pub session: u64,
}

impl Identity {
    /// Appends the start of a message, up to the value of `id`.
    pub(crate) fn push_prefix(&self, version: Version, out: &mut Vec<u8>) {
        out.extend_from_slice(format!("{{\"ver\":\"{}.{}\"", version.0, version.1).as_bytes());
        for (name, value) in
            [("host", &self.host), ("rec", &self.rec), ("user", &self.user), ("term", &self.term)]
        {
            out.extend_from_slice(format!(",\"{name}\":").as_bytes());
            push_string(out, value.as_bytes());
        }
        out.extend_from_slice(b",\"session\":");
        push_number(out, self.session);
        out.extend_from_slice(b",\"id\":");
    }
}

/// A version of the message format: the major and the minor number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Version(pub u32, pub u32);

impl Version {
    /// The version that the encoder writes.
    pub const WRITTEN: Version = Version(2, 3);
    /// The first version in which `pos` counts from the start of the recording.
    pub const WITH_ORIGIN: Version = Version(2, 2);
}

/// The kind of field that a piece of input or output is stored in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldKind {
    /// Valid UTF-8, in `in_txt` or `out_txt`.
    Text,
    /// Other bytes, in `in_bin` or `out_bin`.
    Bytes,
}

/// One decoded message of a recording. Its `timing` has been checked against its content.
#[derive(Clone, Debug)]
pub struct Message {
    pub version: Version,
    pub identity: Arc<Identity>,
    /// The message's number in its recording, counted from 1.
    pub id: u64,
    /// Milliseconds since the start of the recording.
    pub pos: u64,
    /// Milliseconds since the Epoch; absent before format version 2.3.
    pub time: Option<u64>,
    pub extras: Extras,
    /// Whether the JSON object also had unknown fields. The seal does not cover those.
    pub has_foreign_fields: bool,
    /// Whether a log shipper changed the type or unit of a field. Other players then need the
    /// output of [`Message::to_json`] instead of the original text.
    pub is_reshaped: bool,
    pub(crate) content: Content,
    pub(crate) records: Vec<Record>,
}

impl Message {
    pub fn content(&self) -> &Content {
        &self.content
    }

    /// The events in order, each with its position in milliseconds.
    pub fn events(&self) -> impl Iterator<Item = (u64, Event<'_>)> {
        self.records.iter().map(|record| {
            let (start, end) = record.range;
            let range = start as usize..end as usize;
            let event = match record.kind {
                RecordKind::InText => Event::Input(&self.content.in_txt[range]),
                RecordKind::InBinary => Event::Input(&self.content.in_bin[range]),
                RecordKind::OutText => Event::Output(&self.content.out_txt[range]),
                RecordKind::OutBinary => Event::Output(&self.content.out_bin[range]),
                RecordKind::Window => Event::Window(Size { cols: start as u16, rows: end as u16 }),
            };
            (record.pos, event)
        })
    }

    /// Returns a copy with different input and output.
    ///
    /// `change` is called for each piece in order, and appends the replacement to its last
    /// argument. The replacement must have the same number of characters (for text) or bytes (for
    /// binary data).
    pub fn with_content(
        &self,
        mut change: impl FnMut(FieldKind, &[u8], &mut Vec<u8>),
    ) -> Result<Message, String> {
        let Content { timing, in_txt, in_bin, out_txt, out_bin } = &self.content;
        let old = [in_txt, in_bin, out_txt, out_bin];
        let (mut new, mut copied) = (old.map(|field| Vec::with_capacity(field.len())), [0; 4]);
        // Players skip the text that stands in for binary data. It could hide anything, so replace
        // it.
        let placeholders = |skipped: &[u8]| "\u{fffd}".repeat(bytecount::num_chars(skipped));
        for Record { kind, range, .. } in &self.records {
            let (field, field_kind) = match kind {
                RecordKind::InText => (0, FieldKind::Text),
                RecordKind::InBinary => (1, FieldKind::Bytes),
                RecordKind::OutText => (2, FieldKind::Text),
                RecordKind::OutBinary => (3, FieldKind::Bytes),
                RecordKind::Window => continue,
            };
            let (start, end) = (range.0 as usize, range.1 as usize);
            new[field].extend(placeholders(&old[field][copied[field]..start]).bytes());
            change(field_kind, &old[field][start..end], &mut new[field]);
            copied[field] = end;
        }
        for field in [0, 2] {
            new[field].extend(placeholders(&old[field][copied[field]..]).bytes());
        }
        let [in_txt, in_bin, out_txt, out_bin] = new;
        let content = Content { timing: timing.clone(), in_txt, in_bin, out_txt, out_bin };
        let records = timing::resolve(self.pos, &content)?;
        Ok(Message {
            content,
            records,
            extras: self.extras.clone(),
            identity: self.identity.clone(),
            ..*self
        })
    }

    /// Serializes the message in the encoder's canonical form. Unknown fields are left out.
    pub fn to_json(&self) -> Vec<u8> {
        let mut out = self.serialize_up_to_seal();
        if let Some(seal) = self.extras.get("seal") {
            out.extend_from_slice(b",\"seal\":");
            push_value(&mut out, seal);
        }
        out.push(b'}');
        out
    }

    /// Serializes the part that the seal covers: everything but the seal and the closing brace.
    pub(crate) fn serialize_up_to_seal(&self) -> Vec<u8> {
        let content = self.content();
        let mut out = Vec::with_capacity(1024 + 2 * content.out_txt.len());
        self.identity.push_prefix(self.version, &mut out);
        push_number(&mut out, self.id);
        out.extend_from_slice(b",\"pos\":");
        push_number(&mut out, self.pos);
        if let Some(time) = self.time {
            out.extend_from_slice(b",\"time\":");
            push_time(&mut out, time);
        }
        out.extend_from_slice(b",\"timing\":");
        push_string(&mut out, &content.timing);
        for (name, text, bytes) in
            [("in", &content.in_txt, &content.in_bin), ("out", &content.out_txt, &content.out_bin)]
        {
            out.extend([b",\"", name.as_bytes(), b"_txt\":"].concat());
            push_string(&mut out, text);
            out.extend([b",\"", name.as_bytes(), b"_bin\":["].concat());
            for (index, &byte) in bytes.iter().enumerate() {
                out.extend((index > 0).then_some(b','));
                push_number(&mut out, byte.into());
            }
            out.push(b']');
        }
        self.extras.push_unsealed(&mut out);
        out
    }

    /// The position of the last event, or of the end marker if that is later.
    pub fn last_pos(&self) -> u64 {
        let last_event = self.records.last().map_or(self.pos, |record| record.pos);
        last_event.max(self.extras.end().map_or(0, |end| end.pos))
    }
}
