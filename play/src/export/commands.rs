//! The command lines, each with its time.

use super::{Clip, Export, times};
use crate::assembler::Recording;
use crate::cue::Cue;
use crate::reader::Entry;
use crate::screen::{Screen, Stamp};
use crate::text::commands::Commands;
use anyhow::Result;
use std::io::Write;
use tlog_shared::text::printable;

pub struct CommandList {
    screen: Screen,
    commands: Commands,
    clip: Clip,
    start: Option<u64>,
    /// What the recording was started with, until that has been written.
    started_with: Option<String>,
}

impl CommandList {
    pub fn new(recording: &Recording, clip: Clip) -> CommandList {
        let (screen, commands) = Default::default();
        CommandList {
            screen,
            commands,
            clip,
            start: recording.start,
            started_with: Some(String::new()),
        }
    }

    fn write_found(&mut self, is_last: bool, out: &mut dyn Write) -> Result<()> {
        let is_due = |_: &mut String| is_last || !self.commands.found.is_empty();
        let first = self.started_with.take_if(is_due).filter(|command| !is_plain_shell(command));
        let found = self.commands.found.drain(..).map(|command| (command.at.pos, command.text));
        for (pos, text) in first.map(|command| (0, command)).into_iter().chain(found) {
            if pos >= self.clip.from {
                writeln!(out, "{}{}", times(self.start, pos), printable(&text))?;
            }
        }
        Ok(())
    }
}

impl Export for CommandList {
    fn message(&mut self, recording: &Recording, entry: &Entry, _: &mut dyn Write) -> Result<()> {
        if let Some(command) =
            self.started_with.as_mut().filter(|_| entry.message.extras.get("command").is_some())
        {
            command.clone_from(&recording.facts.command);
        }
        Ok(())
    }

    fn cue(&mut self, at: Stamp, cue: Cue, out: &mut dyn Write) -> Result<()> {
        cue.apply(at, &mut self.screen, &mut self.commands);
        self.write_found(false, out)
    }

    fn finish(&mut self, _: &Recording, out: &mut dyn Write) -> Result<()> {
        self.commands.finish();
        self.write_found(true, out)
    }
}

/// A shell with nothing but options says nothing of what was done. Any other command does, and
/// stays in the list whatever prompts its output may show.
fn is_plain_shell(command: &str) -> bool {
    let mut words = command.split(' ');
    let name = words.next().and_then(|path| path.rsplit('/').next()).unwrap_or_default();
    let is_shell =
        matches!(name, "" | "sh" | "bash" | "dash" | "zsh" | "ksh" | "csh" | "tcsh" | "fish");
    is_shell && words.all(|word| word.starts_with('-'))
}
