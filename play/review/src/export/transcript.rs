//! The `text` format: a transcript with each line in its final form.

use super::{Export, Options, closing_note, opening_notes, times};
use crate::folding::{FoldedItem, Folding, summary};
use crate::typed_fallback::TypedFallback;
use anyhow::Result;
use std::io::Write;
use tlog_shared::text::printable;
use tlog_store::assembler::Recording;
use tlog_store::integrity::Integrity;
use tlog_terminal::lines::commands::CommandDetector;
use tlog_terminal::screen::{Line, Screen, Stamp, Watcher};
use tlog_terminal::screen_event::ScreenEvent;

/// The writer for the `text` format.
pub struct Transcript {
    screen: Screen,
    lines: TranscriptLines,
    typed_fallback: TypedFallback,
    /// Used only for folding, to distinguish a multiplexer from other full-screen programs.
    commands: Option<CommandDetector>,
    closing_note: Option<String>,
}

struct TranscriptLines {
    options: Options,
    start: Option<u64>,
    text: Vec<u8>,
    is_in_hidden_text: bool,
    folding: Folding,
}

impl Transcript {
    pub fn new(recording: &Recording, options: Options) -> Transcript {
        let mut lines = TranscriptLines {
            options,
            start: recording.start,
            text: Vec::new(),
            is_in_hidden_text: false,
            folding: Folding::default(),
        };
        for note in opening_notes(recording) {
            lines.push(options.clip.from, &note);
        }
        Transcript {
            screen: Screen::default(),
            lines,
            typed_fallback: TypedFallback::default(),
            commands: options.folds.then(CommandDetector::default),
            closing_note: None,
        }
    }
}

impl Export for Transcript {
    fn event(&mut self, at: Stamp, event: ScreenEvent, out: &mut dyn Write) -> Result<()> {
        match &mut self.commands {
            Some(commands) => {
                event.apply(at, &mut self.screen, &mut (&mut self.lines, &mut *commands));
                commands.found.clear();
                if commands.is_in_multiplexer() {
                    self.lines.folding.prompt();
                }
                self.lines.take_folded();
            }
            None => event.apply(at, &mut self.screen, &mut self.lines),
        }
        for (pos, text) in self.typed_fallback.feed(at, event) {
            self.lines.push(pos, &text);
        }
        if let ScreenEvent::Gap(what) = event {
            self.lines.push(at.pos, &format!("[tlog: {}]", printable(what)));
        }
        self.lines.write_to(out)
    }

    fn screen(&self) -> Option<&Screen> {
        Some(&self.screen)
    }

    fn seal_failure(&mut self, pos: u64, text: &str, out: &mut dyn Write) -> Result<()> {
        self.lines.push(pos, &format!("[tlog: {}]", printable(text)));
        self.lines.write_to(out)
    }

    fn set_integrity(&mut self, integrity: &Integrity) -> bool {
        self.closing_note = closing_note(integrity);
        true
    }

    fn finish(&mut self, recording: &Recording, out: &mut dyn Write) -> Result<()> {
        self.screen.finish(&mut self.lines);
        self.lines.folding.finish();
        self.lines.take_folded();
        for (pos, text) in self.typed_fallback.finish() {
            self.lines.push(pos, &text);
        }
        if let Some(note) = &self.closing_note {
            self.lines.push(self.lines.options.clip.end_in(recording), &format!("[tlog: {note}]"));
        }
        self.lines.write_to(out)
    }
}

impl TranscriptLines {
    fn push(&mut self, pos: u64, text: &str) {
        if pos >= self.options.clip.from {
            if self.options.timestamps {
                self.text.extend(times(self.start, pos).bytes());
            }
            self.text.extend_from_slice(text.as_bytes());
            self.text.push(b'\n');
        }
    }

    fn take_folded(&mut self) {
        for item in std::mem::take(&mut self.folding.items) {
            match item {
                FoldedItem::Line(at, text) => self.push(at.pos, &text),
                FoldedItem::Program(pos, lines) => {
                    self.push(pos, &format!("[tlog: {}]", summary(&lines)))
                }
            }
        }
    }

    fn write_to(&mut self, out: &mut dyn Write) -> Result<()> {
        out.write_all(&self.text)?;
        self.text.clear();
        Ok(())
    }
}

impl Watcher for TranscriptLines {
    const WANTS_GRID: bool = false;

    fn line(&mut self, line: &Line) {
        if line.is_final {
            if std::mem::take(&mut self.is_in_hidden_text) {
                self.push(line.last.pos, "[tlog: end of what was not shown]");
            }
            if self.options.folds {
                self.folding.line(line);
                self.take_folded();
            } else {
                self.push(line.last.pos, line.text);
            }
        }
    }

    fn hidden_line(&mut self, line: &Line) {
        if line.is_final {
            if !std::mem::replace(&mut self.is_in_hidden_text, true) {
                self.push(
                    line.last.pos,
                    "[tlog: a control string took this in, so it was not shown]",
                );
            }
            self.push(line.last.pos, line.text);
        }
    }
}
