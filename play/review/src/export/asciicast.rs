//! The asciicast formats, v2 and v3. They hold only text, so an invalid byte becomes U+FFFD.

use super::{Clip, Export, closing_note};
use anyhow::Result;
use serde_json::{Value, json};
use std::io::Write;
use tlog_shared::Size;
use tlog_shared::encoder::unfinished_length;
use tlog_shared::json::json_line;
use tlog_store::assembler::Recording;
use tlog_store::integrity::Integrity;
use tlog_terminal::screen::{Screen, Stamp};
use tlog_terminal::screen_event::ScreenEvent;

/// The writer for both asciicast formats.
pub struct Asciicast {
    version: u8,
    clip: Clip,
    recording: Recording,
    /// Emulates what comes before the clip, until the header has been written.
    before: Option<Screen>,
    has_bare_newlines: bool,
    last_pos: u64,
    /// The beginning of a character, in each direction.
    unfinished_input: Vec<u8>,
    unfinished_output: Vec<u8>,
    closing_note: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Input,
    Output,
}

impl Asciicast {
    pub fn new(version: u8, recording: &Recording, clip: Clip) -> Asciicast {
        let (recording, before) = (recording.clone(), Some(Screen::default()));
        Asciicast {
            version,
            clip,
            recording,
            before,
            has_bare_newlines: false,
            last_pos: clip.from,
            unfinished_input: Vec::new(),
            unfinished_output: Vec::new(),
            closing_note: None,
        }
    }

    fn begin(&mut self, out: &mut dyn Write) -> Result<()> {
        let Some(screen) = self.before.take() else { return Ok(()) };
        let ((cols, rows), identity) = (screen.size(), &self.recording.identity);
        let mut header = match self.version {
            2 => {
                json!({"version": 2, "width": cols, "height": rows, "env": {"TERM": identity.term}})
            }
            _ => {
                json!({"version": 3, "term": {"cols": cols, "rows": rows, "type": identity.term}, "env": {}})
            }
        };
        header["env"]["USER"] = identity.user.as_str().into();
        header["env"]["HOSTNAME"] = identity.host.as_str().into();
        if let Some(name) = self.recording.login_user() {
            header["env"]["TLOG_LOGIN_USER"] = name.into();
        }
        let flag =
            if tlog_store::assembler::is_look_alike(&self.recording) { " LOOK-ALIKE" } else { "" };
        let note =
            self.recording.redaction_note().map_or(String::new(), |note| format!(" ({note})"));
        header["title"] =
            format!("{}@{} {}{flag}{note}", identity.user, identity.host, self.recording.id).into();
        if let Some(start) = self.recording.start {
            header["timestamp"] = Value::from(start.saturating_add(self.clip.from) / 1000);
        }
        json_line(out, &header)?;
        self.has_bare_newlines = screen.has_bare_newlines;
        if self.clip.from > 0 {
            self.event(self.clip.from, "o", &screen.repaint(), out)
        } else {
            Ok(())
        }
    }

    fn event(&mut self, pos: u64, code: &str, data: &str, out: &mut dyn Write) -> Result<()> {
        let since = if self.version == 2 { self.clip.from } else { self.last_pos };
        self.last_pos = self.last_pos.max(pos);
        Ok(json_line(out, &((self.last_pos - since) as f64 / 1000.0, code, data))?)
    }

    fn data(
        &mut self,
        pos: u64,
        direction: Direction,
        bytes: &[u8],
        out: &mut dyn Write,
    ) -> Result<()> {
        let (code, unfinished) = match direction {
            Direction::Input => ("i", &mut self.unfinished_input),
            Direction::Output => ("o", &mut self.unfinished_output),
        };
        let mut joined = [unfinished, bytes].concat();
        // An empty slice marks the end of the recording, so an unfinished character is written too.
        *unfinished = joined.split_off(
            joined.len() - if bytes.is_empty() { 0 } else { unfinished_length(&joined) },
        );
        let mut text = String::from_utf8_lossy(&joined);
        if direction == Direction::Output && self.has_bare_newlines {
            text = text.replace("\r\n", "\n").replace('\n', "\r\n").into();
        }
        if text.is_empty() { Ok(()) } else { self.event(pos, code, &text, out) }
    }
}

impl Export for Asciicast {
    fn event(&mut self, at: Stamp, mut event: ScreenEvent, out: &mut dyn Write) -> Result<()> {
        if let Some(screen) = &mut self.before {
            if at.pos < self.clip.from
                || matches!(
                    event,
                    ScreenEvent::Window(_) | ScreenEvent::BareNewlines | ScreenEvent::PlainText
                ) && at.offset < 2
            {
                event.apply(at, screen, &mut ());
                return Ok(());
            }
            // The clip cannot begin in the middle of a character or a control sequence.
            while !screen.is_at_rest() {
                let ScreenEvent::Output([first, rest @ ..]) = event else {
                    event.apply(at, screen, &mut ());
                    return Ok(());
                };
                screen.feed(at, &[*first], &mut ());
                event = ScreenEvent::Output(rest);
            }
            self.begin(out)?;
        }
        match event {
            ScreenEvent::Output(bytes) => self.data(at.pos, Direction::Output, bytes, out),
            ScreenEvent::Input(bytes) => self.data(at.pos, Direction::Input, bytes, out),
            ScreenEvent::Window(Size { cols: cols @ 1.., rows: rows @ 1.. }) => {
                self.event(at.pos, "r", &format!("{cols}x{rows}"), out)
            }
            ScreenEvent::Gap(what) => self.event(at.pos, "m", what, out),
            ScreenEvent::Window(_)
            | ScreenEvent::BareNewlines
            | ScreenEvent::PlainText
            | ScreenEvent::Masked => Ok(()),
        }
    }

    fn seal_failure(&mut self, pos: u64, text: &str, out: &mut dyn Write) -> Result<()> {
        // No marker can precede the header. The closing note still reports the failure.
        if self.before.is_some() {
            Ok(())
        } else {
            self.event(pos, "m", &format!("tlog: {text}"), out)
        }
    }

    fn set_integrity(&mut self, integrity: &Integrity) -> bool {
        self.closing_note = closing_note(integrity);
        true
    }

    fn screen(&self) -> Option<&Screen> {
        self.before.as_ref()
    }

    fn finish(&mut self, recording: &Recording, out: &mut dyn Write) -> Result<()> {
        self.begin(out)?;
        for direction in [Direction::Input, Direction::Output] {
            self.data(0, direction, &[], out)?;
        }
        if let Some(note) = self.closing_note.take() {
            self.event(self.last_pos, "m", &format!("tlog: {note}"), out)?;
        }
        let end = recording.facts.end.filter(|end| self.version == 3 && end.pos <= self.clip.to);
        match end.and_then(|end| Some((end.pos, end.status?))) {
            Some((pos, status)) => self.event(pos, "x", &status.to_string(), out),
            None => Ok(()),
        }
    }
}
