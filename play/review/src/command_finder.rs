//! Finds the commands of one recording: its starting command, and those that were entered in it.

use crate::typed_fallback::TypedFallback;
use serde::{Deserialize, Serialize};
use tlog_shared::summary::is_plain_shell;
use tlog_shared::{Message, note};
use tlog_terminal::lines::commands::{Command, CommandDetector};
use tlog_terminal::screen::Stamp;
use tlog_terminal::screen_event::ScreenEvent;

const MAX_COMMAND: usize = 2 << 20;

/// A collector of commands from the screen, from piped input and from the recorder's notes.
///
/// It has no screen of its own. The caller passes each message to `message`. It applies each event
/// to its screen with `watcher`, and then passes the event to `event`.
#[derive(Default, Serialize, Deserialize)]
pub struct CommandFinder {
    /// The caller passes this watcher to its screen.
    pub watcher: CommandDetector,
    typed_fallback: TypedFallback,
    started_with: String,
    /// What the ssh client asked for, where sshd forced another command.
    original_command: String,
    has_given_start: bool,
    has_shell_input: bool,
    /// The output of the current message is the recorder's own.
    is_in_note: bool,
    /// The beginning of a note, which may continue in the next message.
    note: Vec<u8>,
}

impl CommandFinder {
    pub fn message(&mut self, message: &Message) {
        let extras = &message.extras;
        for (name, text) in
            [("command", &mut self.started_with), ("original_command", &mut self.original_command)]
        {
            text.extend(extras.text(name).filter(|_| text.len() < MAX_COMMAND));
        }
        self.has_shell_input |= extras.get("shell_input").is_some();
        self.is_in_note = extras.get(note::FIELD).is_some();
    }

    pub fn event(&mut self, at: Stamp, event: ScreenEvent) {
        match event {
            // A shell that reads a pipe echoes nothing.
            ScreenEvent::PlainText
                if self.has_shell_input || is_plain_shell(&self.started_with) =>
            {
                self.typed_fallback.enable()
            }
            ScreenEvent::Output(bytes) if self.is_in_note => self.add_notes(at, bytes),
            _ => {}
        }
        let typed = self.typed_fallback.feed(at, event);
        self.add_typed(typed);
    }

    fn add_notes(&mut self, mut at: Stamp, bytes: &[u8]) {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            at.offset += piece.len() as u64;
            self.note.extend(piece.iter().take(MAX_COMMAND - self.note.len()));
            if piece.ends_with(b"\n") {
                let line = String::from_utf8_lossy(&self.note);
                // A note that is not in its brackets has lost a part, or was blanked.
                let whole = note::text_of(line.trim_end());
                let text = whole.unwrap_or(&line);
                let command = Command::uncertain(at, text);
                let command = Command { is_certain: whole.is_some(), is_note: true, ..command };
                self.watcher.found.extend(Some(command).filter(|command| !command.text.is_empty()));
                self.note.clear();
            }
        }
    }

    /// Returns the commands that were found since the last call.
    pub fn take(&mut self) -> Vec<Command> {
        if self.watcher.found.is_empty() { Vec::new() } else { self.take_all() }
    }

    /// Returns the remaining commands. The screen must be finished first.
    pub fn finish(&mut self) -> Vec<Command> {
        let typed = self.typed_fallback.finish();
        self.add_typed(typed);
        self.watcher.finish();
        self.take_all()
    }

    /// Like `take`, but returns the starting command even if no other command has been found yet.
    pub fn take_all(&mut self) -> Vec<Command> {
        let is_due = !std::mem::replace(&mut self.has_given_start, true);
        let first = [
            Some(&self.started_with).filter(|command| !is_plain_shell(command)),
            Some(&self.original_command).filter(|command| !command.is_empty()),
        ];
        let first = first
            .into_iter()
            .flatten()
            .filter(|_| is_due)
            .map(|text| Command { is_certain: true, ..Command::uncertain(Stamp::default(), text) });
        first.chain(self.watcher.found.drain(..)).collect()
    }

    fn add_typed(&mut self, lines: Vec<(u64, String)>) {
        let command =
            |(pos, text): (u64, String)| Command::uncertain(Stamp { offset: 0, pos }, &text);
        self.watcher.found.extend(lines.into_iter().map(command));
    }
}
