//! The chunks of a seek cache. Each starts with a keyframe, so playback can start at any chunk.

use anyhow::Result;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use tlog_shared::Size;
use tlog_terminal::lines::typed::{Key, MASKED, keys};
use tlog_terminal::screen::budget::CUT_SHORT;
use tlog_terminal::screen::{Screen, Stamp, Watcher};
use tlog_terminal::screen_event::ScreenEvent;

/// The size of an event's header: its kind, position and length.
const HEADER: usize = 1 + 8 + 4;
const KEYS_KEPT: usize = 400;

/// A frame is everything that the player shows at one moment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    pub screen: Screen,
    /// The most recent keys: the text to show, and whether it is a key name such as `<Enter>`.
    pub typed: VecDeque<(String, bool)>,
    /// The last gap that was passed, with its position.
    pub gap: Option<(u64, String)>,
}

impl Frame {
    pub fn apply(&mut self, at: Stamp, event: ScreenEvent, watcher: &mut impl Watcher) {
        let ended = self.screen.budget.ended;
        event.apply(at, &mut self.screen, watcher);
        if self.screen.budget.ended != ended {
            self.gap = Some((at.pos, CUT_SHORT.into()));
        }
        match event {
            ScreenEvent::Input(bytes) => {
                let recent = &bytes[bytes.len().saturating_sub(4 * KEYS_KEPT)..];
                self.typed.extend(keys(recent).into_iter().map(|key| match key {
                    Key::Text(character) => (character.to_string(), false),
                    Key::Named(name) => (format!("<{name}>"), true),
                }));
            }
            ScreenEvent::Masked => self.typed.push_back((MASKED.into(), true)),
            ScreenEvent::Gap(text) => self.gap = Some((at.pos, text.into())),
            _ => return,
        }
        self.typed.drain(..self.typed.len().saturating_sub(KEYS_KEPT));
    }
}

/// A chunk is a serialized [`Frame`] (the keyframe) and the events that follow it.
#[derive(Clone, Default)]
pub struct KeyframedChunk {
    /// The chunk's offset, and the position of the last event before it.
    pub start: Stamp,
    /// A keyframe, and then the events.
    pub bytes: Vec<u8>,
    pub keyframe_length: usize,
}

/// A chunk cursor points between two events of a chunk.
#[derive(Clone, Copy)]
pub struct ChunkCursor {
    index: usize,
    pub offset: u64,
}

impl KeyframedChunk {
    pub fn new(start: Stamp, frame: &Frame) -> Result<KeyframedChunk> {
        let bytes = postcard::to_stdvec(frame)?;
        Ok(KeyframedChunk { start, keyframe_length: bytes.len(), bytes })
    }

    pub fn keyframe(&self) -> Result<Frame> {
        Ok(postcard::from_bytes(&self.bytes[..self.keyframe_length])?)
    }

    /// Short chunks make seeking fast. The limit grows with the keyframe, so that keyframes stay a
    /// small part of the cache.
    pub fn is_full(&self) -> bool {
        self.bytes.len() - self.keyframe_length
            >= (16 * self.keyframe_length).clamp(256 << 10, 4 << 20)
    }

    pub fn push(&mut self, pos: u64, event: ScreenEvent) {
        let size;
        let (kind, data): (u8, &[u8]) = match event {
            ScreenEvent::Output(bytes) => (b'o', bytes),
            ScreenEvent::Input(bytes) => (b'i', bytes),
            ScreenEvent::Window(Size { cols, rows }) => {
                size = [cols.to_le_bytes(), rows.to_le_bytes()];
                (b'w', size.as_flattened())
            }
            ScreenEvent::BareNewlines => (b'n', &[]),
            ScreenEvent::PlainText => (b'p', &[]),
            ScreenEvent::Masked => (b'm', &[]),
            ScreenEvent::Gap(text) => (b'g', text.as_bytes()),
        };
        self.bytes.push(kind);
        self.bytes.extend(pos.to_le_bytes());
        self.bytes.extend((data.len() as u32).to_le_bytes());
        self.bytes.extend_from_slice(data);
    }

    pub fn beginning(&self) -> ChunkCursor {
        ChunkCursor { index: self.keyframe_length, offset: self.start.offset }
    }

    /// Returns the event at `cursor`, and the cursor after that event.
    pub fn event_at(&self, cursor: ChunkCursor) -> Option<(Stamp, ScreenEvent<'_>, ChunkCursor)> {
        let (&kind, rest) = self.bytes.get(cursor.index..)?.split_first()?;
        let (pos, rest) = rest.split_first_chunk()?;
        let (length, rest) = rest.split_first_chunk()?;
        let data = rest.get(..u32::from_le_bytes(*length) as usize)?;
        let event = match (kind, data) {
            (b'o', _) => ScreenEvent::Output(data),
            (b'i', _) => ScreenEvent::Input(data),
            (b'w', &[a, b, c, d]) => ScreenEvent::Window(Size {
                cols: u16::from_le_bytes([a, b]),
                rows: u16::from_le_bytes([c, d]),
            }),
            (b'n', _) => ScreenEvent::BareNewlines,
            (b'p', _) => ScreenEvent::PlainText,
            (b'm', _) => ScreenEvent::Masked,
            _ => ScreenEvent::Gap(std::str::from_utf8(data).ok()?),
        };
        let next = ChunkCursor {
            index: cursor.index + HEADER + data.len(),
            offset: cursor.offset + event.span(),
        };
        Some((Stamp { offset: cursor.offset, pos: u64::from_le_bytes(*pos) }, event, next))
    }

    pub fn events(&self) -> impl Iterator<Item = (Stamp, ScreenEvent<'_>)> {
        std::iter::successors(self.event_at(self.beginning()), |(_, _, next)| self.event_at(*next))
            .map(|(at, event, _)| (at, event))
    }
}
