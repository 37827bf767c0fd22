//! One recording's commands: what it was started with, and what was entered in it.

use crate::typing::Typing;
use serde::{Deserialize, Serialize};
use tlog_shared::Message;
use tlog_shared::summary::is_plain_shell;
use tlog_terminal::lines::commands::{Command, Commands};
use tlog_terminal::screen::Stamp;
use tlog_terminal::screen_event::ScreenEvent;

const MAX_COMMAND: usize = 2 << 20;

#[derive(Default, Serialize, Deserialize)]
pub struct CommandFinder {
    /// To be told of the screen's events by whoever has the screen.
    pub watcher: Commands,
    typing: Typing,
    started_with: String,
    has_given_start: bool,
}

impl CommandFinder {
    pub fn message(&mut self, message: &Message) {
        self.started_with.extend(
            message.extras.text("command").filter(|_| self.started_with.len() < MAX_COMMAND),
        );
    }

    pub fn event(&mut self, at: Stamp, event: ScreenEvent) {
        // A shell that reads a pipe echoes nothing.
        if event == ScreenEvent::PlainText && is_plain_shell(&self.started_with) {
            self.typing.want();
        }
        let typed = self.typing.see(at, event);
        self.add_typed(typed);
    }

    /// Those that have been found since the last call.
    pub fn take(&mut self) -> Vec<Command> {
        if self.watcher.found.is_empty() { Vec::new() } else { self.take_all() }
    }

    /// The screen must have been finished first.
    pub fn finish(&mut self) -> Vec<Command> {
        let typed = self.typing.finish();
        self.add_typed(typed);
        self.watcher.finish();
        self.take_all()
    }

    /// With what the recording was started with, if that has not been given yet.
    pub fn take_all(&mut self) -> Vec<Command> {
        let is_due = !std::mem::replace(&mut self.has_given_start, true)
            && !is_plain_shell(&self.started_with);
        let first = is_due.then(|| Command {
            is_certain: true,
            ..Command::uncertain(Stamp::default(), &self.started_with)
        });
        first.into_iter().chain(self.watcher.found.drain(..)).collect()
    }

    fn add_typed(&mut self, lines: Vec<(u64, String)>) {
        let command =
            |(pos, text): (u64, String)| Command::uncertain(Stamp { offset: 0, pos }, &text);
        self.watcher.found.extend(lines.into_iter().map(command));
    }
}
