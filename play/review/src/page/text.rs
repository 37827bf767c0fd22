//! Builds the records for the panel beside the screen: lines, commands and keys.

use crate::command_finder::CommandFinder;
use crate::folding::{FoldedItem, Folding, summary};
use serde_json::{Value, json};
use tlog_shared::text::printable;
use tlog_terminal::lines::commands::Command;
use tlog_terminal::lines::typed::{Key, MASKED, keys};
use tlog_terminal::screen::{Line, Screen, Stamp, Watcher};
use tlog_terminal::screen_event::ScreenEvent;

/// A record of keys ends after a pause of this many milliseconds, or after `MAX_KEYS` bytes.
const TYPING_PAUSE: u64 = 3000;
const MAX_KEYS: usize = 400;

/// An encoder that turns screen events into records of lines, commands and keys.
#[derive(Default)]
pub struct TextRecords {
    pub finder: CommandFinder,
    lines: LineRecords,
    key_run: Option<KeyRun>,
}

/// The keys of the record that is being built, with the positions of the first and the last.
struct KeyRun {
    first: u64,
    last: u64,
    text: String,
}

#[derive(Default)]
struct LineRecords {
    /// Records before this position are left out.
    from: u64,
    folding: Folding,
    records: Vec<Value>,
}

impl TextRecords {
    pub fn from_position(from: u64) -> TextRecords {
        TextRecords {
            lines: LineRecords { from, ..LineRecords::default() },
            ..TextRecords::default()
        }
    }

    /// Applies the event to `screen` too.
    pub fn apply(&mut self, at: Stamp, event: ScreenEvent, screen: &mut Screen) {
        event.apply(at, screen, &mut (&mut self.lines, &mut self.finder.watcher));
        self.finder.event(at, event);
        if self.finder.watcher.is_in_multiplexer() {
            self.lines.folding.prompt();
        }
        self.lines.add(self.finder.take());
        match event {
            ScreenEvent::Gap(what) => self.add_line(at.pos, what, "gap"),
            ScreenEvent::Masked => self.add_key(at.pos, MASKED),
            ScreenEvent::Input(bytes) if at.pos >= self.lines.from => self.add_keys(at.pos, bytes),
            _ => {}
        }
    }

    pub fn add_line(&mut self, pos: u64, text: &str, kind: &str) {
        self.lines.entry(pos, json!(["l", pos, printable(text), kind]));
    }

    /// Returns the records that are finished.
    pub fn take_records(&mut self) -> Vec<Value> {
        std::mem::take(&mut self.lines.records)
    }

    pub fn finish(&mut self, screen: &mut Screen) {
        screen.finish(&mut (&mut self.lines, &mut self.finder.watcher));
        self.lines.folding.finish();
        self.lines.add(self.finder.finish());
        self.end_key_run();
    }

    fn add_keys(&mut self, pos: u64, bytes: &[u8]) {
        for line in bytes.split_inclusive(|byte| matches!(byte, b'\r' | b'\n')) {
            for key in keys(line) {
                match key {
                    Key::Text(character) => self.add_key(pos, character.encode_utf8(&mut [0; 4])),
                    Key::Named(name) => self.add_key(pos, &format!("<{name}>")),
                }
            }
            if matches!(line.last(), Some(b'\r' | b'\n')) {
                self.end_key_run();
            }
        }
    }

    fn add_key(&mut self, pos: u64, shown: &str) {
        let is_over =
            |key_run: &KeyRun| pos > key_run.last + TYPING_PAUSE || key_run.text.len() >= MAX_KEYS;
        if self.key_run.as_ref().is_some_and(is_over) {
            self.end_key_run();
        }
        let key_run =
            self.key_run.get_or_insert(KeyRun { first: pos, last: pos, text: String::new() });
        key_run.last = pos;
        key_run.text += shown;
    }

    fn end_key_run(&mut self) {
        if let Some(KeyRun { first, text, .. }) = self.key_run.take() {
            self.lines.entry(first, json!(["k", first, printable(&text)]));
        }
    }
}

impl LineRecords {
    /// Records the lines that are ready, and these commands.
    fn add(&mut self, commands: Vec<Command>) {
        for item in std::mem::take(&mut self.folding.items) {
            let lines = match item {
                FoldedItem::Line(at, text) => vec![(at, text)],
                FoldedItem::Program(first, mut lines) => {
                    lines.retain(|(at, _)| at.pos >= self.from);
                    if !lines.is_empty() {
                        self.records.push(json!([
                            "p",
                            first.max(self.from),
                            summary(&lines),
                            lines.len()
                        ]));
                    }
                    lines
                }
            };
            for (at, text) in lines {
                self.entry(at.pos, json!(["l", at.pos, text, "", at.offset]));
            }
        }
        for Command { at, text, is_certain, .. } in commands {
            self.entry(at.pos, json!(["c", at.pos, printable(&text), is_certain]));
        }
    }

    fn entry(&mut self, pos: u64, record: Value) {
        if pos >= self.from {
            self.records.push(record);
        }
    }
}

impl Watcher for LineRecords {
    fn hidden_line(&mut self, line: &Line) {
        if line.is_final {
            self.entry(
                line.last.pos,
                json!(["l", line.last.pos, format!("[not shown] {}", line.text), ""]),
            );
        }
    }

    fn line(&mut self, line: &Line) {
        if line.is_final && !line.text.is_empty() {
            self.folding.line(line);
        }
    }
}
