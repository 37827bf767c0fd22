//! Plays a recording, and reports all of its text with the offset that each byte came from.

use crate::timeline::Timeline;
use serde::{Deserialize, Serialize};
use std::convert::Infallible;
use std::ops::Range;
use tlog_shared::Message;
use tlog_store::assembler::Recording;
use tlog_terminal::lines::traced_keys::TracedKeys;
use tlog_terminal::screen::{Stamp, Tracer};
use tlog_terminal::screen_event::ScreenEvent;
use tlog_terminal::traced::Inspector;

/// After this many milliseconds without output, the screen counts as completely drawn.
const PAUSE: u64 = 50;

/// A player that traces text back to offsets. An offset counts the bytes of input and output
/// together, in the order of the messages.
#[derive(Default, Serialize, Deserialize)]
pub struct TracingPlayer {
    pub tracer: Tracer,
    keys: TracedKeys,
    timeline: Timeline,
    offset: u64,
    last_output: u64,
    /// There has been output since the last key.
    has_output_since_key: bool,
}

/// A receiver of a `TracingPlayer`'s text, input and times.
pub trait Observer: Inspector {
    /// What comes next happens at this position.
    fn advance_to(&mut self, pos: u64);

    /// These bytes were typed.
    fn input(&mut self, _bytes: &[u8], _offsets: Range<u64>) {}

    /// The next line is typed after this text.
    fn prompt(&mut self, _text: &[u8]) {}

    /// The typed line has ended.
    fn enter(&mut self) {}

    /// Emulation has stopped, so the screen text of this output is unknown.
    fn lose_screen(&mut self, _offsets: Range<u64>) {}
}

impl<A: Observer, B: Observer> Observer for (&mut A, &mut B) {
    fn advance_to(&mut self, pos: u64) {
        self.0.advance_to(pos);
        self.1.advance_to(pos);
    }

    fn input(&mut self, bytes: &[u8], offsets: Range<u64>) {
        self.0.input(bytes, offsets.clone());
        self.1.input(bytes, offsets);
    }

    fn prompt(&mut self, text: &[u8]) {
        self.0.prompt(text);
        self.1.prompt(text);
    }

    fn enter(&mut self) {
        self.0.enter();
        self.1.enter();
    }

    fn lose_screen(&mut self, offsets: Range<u64>) {
        self.0.lose_screen(offsets.clone());
        self.1.lose_screen(offsets);
    }
}

impl TracingPlayer {
    pub fn message(
        &mut self,
        recording: &Recording,
        message: &Message,
        observer: &mut impl Observer,
    ) {
        let mut timeline = std::mem::take(&mut self.timeline);
        let Ok(()) = timeline.for_each_event::<Infallible>(recording, message, &mut |at, event| {
            if at.pos >= self.last_output + PAUSE {
                self.tracer.pause(observer);
            }
            observer.advance_to(at.pos);
            match event {
                ScreenEvent::Output(bytes) => self.output(at.pos, bytes, observer),
                ScreenEvent::Input(bytes) => self.input(bytes, observer),
                ScreenEvent::Window(size) => self.tracer.resize(size, observer),
                ScreenEvent::BareNewlines | ScreenEvent::PlainText => {
                    self.tracer.screen.has_bare_newlines = true
                }
                ScreenEvent::Masked | ScreenEvent::Gap(_) => {}
            }
            Ok(())
        });
        self.timeline = timeline;
    }

    pub fn gap(&mut self, observer: &mut impl Observer) {
        self.tracer.interrupt(observer);
    }

    pub fn finish(&mut self, observer: &mut impl Observer) {
        self.tracer.interrupt(observer);
        self.keys.finish(observer);
    }

    fn take_offsets(&mut self, bytes: &[u8]) -> Range<u64> {
        self.offset += bytes.len() as u64;
        self.offset - bytes.len() as u64..self.offset
    }

    fn output(&mut self, pos: u64, bytes: &[u8], observer: &mut impl Observer) {
        let offsets = self.take_offsets(bytes);
        self.tracer.feed(Stamp { offset: offsets.start, pos }, bytes, observer);
        (self.last_output, self.has_output_since_key) = (pos, true);
        if self.tracer.has_given_up() {
            observer.lose_screen(offsets);
        }
    }

    fn input(&mut self, bytes: &[u8], observer: &mut impl Observer) {
        let offsets = self.take_offsets(bytes);
        if std::mem::take(&mut self.has_output_since_key) && self.keys.is_at_start() {
            observer.prompt(&self.tracer.text_before_cursor());
        }
        observer.input(bytes, offsets.clone());
        for (&byte, offset) in bytes.iter().zip(offsets) {
            self.keys.key(byte, offset, observer);
            if matches!(byte, b'\r' | b'\n' | 0x03) {
                observer.enter();
            }
        }
    }
}
