//! Extracts a message from a log entry that holds it as a string, as the journal and log shippers
//! do.

use crate::entry::{Entry, Item, Place, Sender, Sink};
use crate::log_date::{DATE_FIELDS, date_in_line};
use anyhow::Result;
use std::sync::Arc;
use tlog_shared::decoder::Damage;
use tlog_shared::json::{Cursor, JsonError};
use tlog_shared::{DecodeError, Decoder};

/// The fields of a log entry that wraps a message.
#[derive(Default)]
pub struct Envelope {
    text: Vec<u8>,
    uid: Option<u32>,
    login_uid: Option<u32>,
    machine: String,
    cursor: Option<String>,
    /// `rec` and `id` come from the journal fields that a recorder sends with its message.
    rec: Option<String>,
    id: Option<u64>,
    date: Vec<u8>,
}

impl Envelope {
    /// Stores one of the entry's fields. Unknown fields are ignored.
    pub fn set(&mut self, name: &[u8], value: &[u8]) {
        let text = || String::from_utf8_lossy(&value[..value.len().min(256)]).into_owned();
        match name {
            b"MESSAGE" | b"message" | b"msg" | b"log" | b"_raw" if self.text.is_empty() => {
                self.text = value.into()
            }
            b"_UID" => self.uid = text().parse().ok(),
            b"_AUDIT_LOGINUID" => {
                self.login_uid = text().parse().ok().filter(|&uid| uid != u32::MAX)
            }
            b"_MACHINE_ID" => self.machine = text(),
            b"__CURSOR" => self.cursor = Some(text()),
            b"TLOG_REC" => self.rec = Some(text()),
            b"TLOG_ID" => self.id = text().parse().ok(),
            _ if self.date.is_empty()
                && DATE_FIELDS.iter().any(|field| field.as_bytes() == name) =>
            {
                self.date = text().into()
            }
            _ => {}
        }
    }

    /// Parses the JSON entry at the start of `bytes`. Returns it with its length, if it may hold a
    /// message.
    pub fn from_json(bytes: &[u8]) -> Option<(Envelope, usize)> {
        let mut json = Cursor::new(&bytes[..bytes.len().min(tlog_shared::decoder::MAX_MESSAGE)]);
        let mut envelope = Envelope::default();
        let (mut first, mut value) = (true, Vec::new());
        while let Some(name) = json.member(std::mem::take(&mut first)).ok()? {
            if tlog_shared::decoder::holds_documents(name) {
                return None;
            }
            value.clear();
            field_value(&mut json, &mut value).ok()?;
            envelope.set(name, &value);
        }
        // The other fields of a journal entry are not searched, because its sender chose them.
        (envelope.is_journal_entry() || envelope.text.contains(&b'{'))
            .then(|| (envelope, json.offset()))
    }

    pub fn is_journal_entry(&self) -> bool {
        self.cursor.is_some() || self.uid.is_some() || self.id.is_some()
    }

    /// Treats the fields as possibly forged. They can then lower the message's trust level, but not
    /// raise it.
    pub fn distrust(&mut self) {
        self.uid =
            self.uid.filter(|&uid| !Sender { uid, machine: self.machine.clone() }.is_trusted());
        self.login_uid = None;
    }

    pub fn has_text_and_sender(&self) -> bool {
        !self.text.is_empty() && self.uid.is_some() && !self.machine.is_empty()
    }

    pub fn text(&self) -> &[u8] {
        &self.text
    }

    pub fn logged_at(&self) -> Option<u64> {
        date_in_line(&self.date, None)
    }

    pub fn open(self, decoder: &mut Decoder, place: Place, sink: &mut Sink) -> Result<()> {
        let sender = self.uid.map(|uid| Sender { uid, machine: self.machine.clone() });
        let sent = |place| Place { sender: sender.clone().map(Arc::new), ..place };
        let Some(brace) = memchr::memchr(b'{', &self.text) else {
            if self.id.is_some() && self.text.is_empty() {
                let cause = "its MESSAGE is left out; run journalctl with --all".into();
                sink(Item::Damaged(
                    sent(place),
                    Damage { cause, rec: self.rec, id: self.id, length: None },
                ))?;
            }
            return Ok(());
        };
        let text = &self.text[brace..];
        match decoder.decode(text) {
            Ok((message, length)) => {
                let entry = Entry::new(message, &text[..length], place);
                let logged_at = if entry.message.time.is_none() { self.logged_at() } else { None };
                sink(Item::Entry(Entry {
                    sender,
                    login_uid: self.login_uid,
                    cursor: self.cursor,
                    logged_at,
                    ..entry
                }))
            }
            Err(DecodeError::Damaged(damage)) => sink(Item::Damaged(sent(place), damage)),
            Err(DecodeError::Incomplete { is_message: true }) => sink(Item::Damaged(
                sent(place),
                truncation_damage(decoder, text, "the log entry ends in the middle of it"),
            )),
            Err(_) => Ok(()),
        }
    }
}

/// journalctl writes a value as a string, or as an array of bytes where it is not plain text.
fn field_value(json: &mut Cursor, value: &mut Vec<u8>) -> Result<(), JsonError> {
    match json.peek()? {
        b'"' => json.string_into(value),
        b'[' => {
            let mut first = true;
            while json.item(std::mem::take(&mut first))? {
                value.extend(
                    std::str::from_utf8(json.skip_value()?).ok().and_then(|n| n.parse::<u8>().ok()),
                );
            }
            Ok(())
        }
        b'0'..=b'9' => json.scalar().map(|number| value.extend_from_slice(number)),
        _ => json.skip_value().map(drop),
    }
}

/// Describes a truncated message, with its recording and ID if those can still be read.
pub fn truncation_damage(decoder: &mut Decoder, bytes: &[u8], cause: &str) -> Damage {
    // A zero byte is always a syntax error, and the error has the fields that were read before it.
    let (rec, id) = match decoder.decode(&[bytes, b"\0"].concat()) {
        Err(DecodeError::Damaged(damage)) => (damage.rec, damage.id),
        _ => (None, None),
    };
    Damage { cause: cause.into(), rec, id, length: None }
}
