//! Finds messages in any text: bare, after a log line's prefix, or inside other JSON.
//!
//! Every opening brace is tried. What is not a message is looked into, so a search reply or an array
//! of any size streams through, and reading picks up again right after any damage.

use super::Form;
use super::envelope::{Envelope, cut_short};
use crate::entry::{Entry, Item, Place, Sink, SourceName};
use anyhow::Result;
use std::sync::Arc;
use tlog_shared::decoder::Damage;
use tlog_shared::{DecodeError, Decoder};

/// Only a message has this, and it stands near the end: it shows a line whose head is lost.
const HEADLESS: &[u8] = b"\"out_txt\":";

pub struct Objects {
    source: Arc<SourceName>,
    line: u64,
    /// The line on which damage was last reported.
    damaged_line: u64,
    decoder: Decoder,
}

impl Objects {
    pub fn new(source: Arc<SourceName>) -> Objects {
        Objects { source, line: 1, damaged_line: 0, decoder: Decoder::default() }
    }

    fn pass(&mut self, bytes: &[u8]) {
        self.line += bytecount::count(bytes, b'\n') as u64;
    }

    fn damaged(&mut self, damage: Damage, sink: &mut Sink) -> Result<()> {
        self.damaged_line = self.line;
        sink(Item::Damaged(self.place(), damage))
    }

    /// Passes over text outside any object.
    fn pass_between(&mut self, mut bytes: &[u8], sink: &mut Sink) -> Result<()> {
        while bytes.len() >= HEADLESS.len()
            && let Some(at) = memchr::memmem::find(bytes, HEADLESS)
        {
            self.pass(&bytes[..at]);
            bytes = &bytes[at + HEADLESS.len()..];
            if std::mem::replace(&mut self.damaged_line, self.line) != self.line {
                sink(Item::unreadable(self.place(), "a message has lost its beginning"))?;
            }
        }
        self.pass(bytes);
        Ok(())
    }

    /// Gives how far to go on from the brace at the start of `bytes`; None to wait for more.
    fn object(&mut self, bytes: &[u8], at_end: bool, sink: &mut Sink) -> Result<Option<usize>> {
        match self.decoder.decode(bytes) {
            Ok((message, length)) => {
                let (raw, place) = (bytes[..length].to_vec(), self.place());
                sink(Item::Entry(Entry {
                    message,
                    raw,
                    place,
                    sender: None,
                    login_uid: None,
                    cursor: None,
                }))?;
                Ok(Some(length))
            }
            Err(DecodeError::Damaged(damage)) => {
                let length = damage.length.unwrap_or(1);
                self.damaged(damage, sink).and(Ok(Some(length)))
            }
            Err(DecodeError::Incomplete { .. }) if !at_end => Ok(None),
            Err(DecodeError::Incomplete { is_message }) => {
                let remains = bytes.trim_ascii_end();
                if is_message || remains.len() > 1 && b"{\"ver\"".starts_with(remains) {
                    let cut =
                        cut_short(&mut self.decoder, bytes, "the file ends in the middle of it");
                    self.damaged(cut, sink)?;
                }
                Ok(Some(1))
            }
            Err(DecodeError::Foreign) => match Envelope::from_json(bytes) {
                Some((envelope, length)) => {
                    envelope.open(&mut self.decoder, self.source.at(self.line), sink)?;
                    Ok(Some(length))
                }
                None => Ok(Some(1)),
            },
        }
    }
}

impl Form for Objects {
    fn scan(&mut self, bytes: &[u8], at_end: bool, sink: &mut Sink) -> Result<usize> {
        let mut rest = bytes;
        while let Some(brace) = memchr::memchr(b'{', rest) {
            self.pass_between(&rest[..brace], sink)?;
            rest = &rest[brace..];
            let Some(length) = self.object(rest, at_end, sink)? else {
                return Ok(bytes.len() - rest.len());
            };
            self.pass(&rest[..length]);
            rest = &rest[length..];
        }
        self.pass_between(rest, sink).and(Ok(bytes.len()))
    }

    fn place(&self) -> Place {
        self.source.at(self.line)
    }
}
