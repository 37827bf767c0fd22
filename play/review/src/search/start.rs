//! How a recording was started: its command, and whether a shell read its commands from a pipe.

use serde::{Deserialize, Serialize};
use tlog_shared::Message;
use tlog_shared::summary::is_plain_shell;
use tlog_store::assembler::Recording;
use tlog_terminal::screen_event::ScreenEvent;

const COMMAND_FIELDS: [&str; 3] = ["command", "original_command", "executed_command"];
const MAX_COMMAND: usize = 2 << 20;

/// The starting commands and the kind of input, collected from a recording's first messages.
#[derive(Default, Serialize, Deserialize)]
pub struct StartInfo {
    /// One for each of `COMMAND_FIELDS`, until they are taken.
    commands: [String; 3],
    names_shell: bool,
    has_shell_input: bool,
    has_begun: bool,
}

impl StartInfo {
    /// Returns true if the message has a part of a command, which may continue in the next message.
    pub fn add(&mut self, message: &Message) -> bool {
        let mut has_piece = false;
        for (name, command) in COMMAND_FIELDS.into_iter().zip(&mut self.commands) {
            let piece = message.extras.text(name);
            has_piece |= piece.is_some();
            command.extend(piece.filter(|_| command.len() < MAX_COMMAND));
        }
        if !std::mem::replace(&mut self.has_begun, true) {
            self.names_shell = names_shell(&self.commands[0]);
        }
        self.has_shell_input |= message.extras.get("shell_input").is_some();
        has_piece
    }

    /// Takes the next event, and returns whether the input goes to a shell that does not echo it.
    pub fn has_shell_input(&mut self, event: ScreenEvent) -> bool {
        // Recordings of earlier releases and of tlog do not have the field.
        self.has_shell_input |= self.names_shell && matches!(event, ScreenEvent::PlainText);
        self.has_shell_input
    }

    /// Returns the commands that have not been taken yet. Every login starts a plain shell, so that
    /// command is left out unless `with_plain_shell` is set.
    pub fn take_commands(
        &mut self,
        with_plain_shell: bool,
    ) -> impl Iterator<Item = String> + use<> {
        let commands = std::mem::take(&mut self.commands).into_iter();
        commands.filter(move |command| {
            !command.is_empty() && (with_plain_shell || !is_plain_shell(command))
        })
    }
}

fn names_shell(command: &str) -> bool {
    let mut words = command.split(|character: char| " ;|&()'\"".contains(character));
    command.is_empty()
        || words.any(|word| {
            matches!(word, "su" | "sudo")
                || !word.is_empty() && !word.ends_with('/') && is_plain_shell(word)
        })
}

/// Whether a search of the screen and the commands also looks at this recording's input.
pub fn is_piped_to_shell(recording: &Recording) -> bool {
    let facts = &recording.facts;
    !facts.command.is_empty()
        && facts.pid.is_some_and(|pid| pid > 0)
        && facts.pty.is_none()
        && names_shell(&facts.command)
}
