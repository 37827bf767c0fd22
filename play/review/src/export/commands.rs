//! The command lines, each with its time.

use super::typing::Typing;
use super::{Export, Options, opening_notes, times};
use anyhow::Result;
use std::collections::VecDeque;
use std::io::Write;
use tlog_activity::event::{Action, Event};
use tlog_shared::text::printable;
use tlog_store::assembler::Recording;
use tlog_store::entry::Entry;
use tlog_terminal::lines::commands::{Command, Commands};
use tlog_terminal::screen::{Screen, Stamp};
use tlog_terminal::screen_event::ScreenEvent;

/// Milliseconds by which the audit clock may lag: a program can seem to start before its command.
const AUDIT_TICK: u64 = 10;

pub struct CommandList {
    screen: Screen,
    commands: Commands,
    typing: Typing,
    options: Options,
    start: Option<u64>,
    /// What the recording was started with, until that has been written.
    started_with: Option<String>,
    /// Commands wait here for the programs that are to be put between them.
    waiting: VecDeque<(u64, String)>,
}

impl CommandList {
    pub fn new(recording: &Recording, options: Options) -> CommandList {
        let (screen, commands, typing) = Default::default();
        let waiting = opening_notes(recording).map(|note| (options.clip.from, note)).collect();
        CommandList {
            screen,
            commands,
            typing,
            options,
            start: recording.start,
            started_with: Some(String::new()),
            waiting,
        }
    }

    fn add_typed(&mut self, lines: Vec<(u64, String)>) {
        let command =
            |(pos, text)| Command { at: Stamp { offset: 0, pos }, text, is_marked: false };
        self.commands.found.extend(lines.into_iter().map(command));
    }

    fn collect(&mut self, is_last: bool) {
        if is_last {
            let typed = self.typing.finish();
            self.add_typed(typed);
            self.commands.finish();
        }
        let is_due = |_: &mut String| is_last || !self.commands.found.is_empty();
        let first = self.started_with.take_if(is_due).filter(|command| !is_plain_shell(command));
        self.waiting.extend(first.map(|command| (0, command)));
        self.waiting
            .extend(self.commands.found.drain(..).map(|command| (command.at.pos, command.text)));
    }

    fn write_up_to(&mut self, end: u64, out: &mut dyn Write) -> Result<()> {
        while let Some((pos, text)) = self.waiting.pop_front_if(|(pos, _)| *pos <= end) {
            if pos >= self.options.clip.from {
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

    fn event(&mut self, at: Stamp, event: ScreenEvent, out: &mut dyn Write) -> Result<()> {
        event.apply(at, &mut self.screen, &mut self.commands);
        // A shell that reads a pipe echoes nothing.
        if event == ScreenEvent::PlainText
            && self.started_with.as_deref().is_some_and(is_plain_shell)
        {
            self.typing.want();
        }
        let typed = self.typing.see(at, event);
        self.add_typed(typed);
        self.collect(false);
        if self.options.has_activity { Ok(()) } else { self.write_up_to(u64::MAX, out) }
    }

    fn activity(&mut self, event: &Event, out: &mut dyn Write) -> Result<()> {
        self.collect(true);
        self.write_up_to(event.pos + AUDIT_TICK, out)?;
        if event.action == Action::Exec {
            writeln!(
                out,
                "{}  ran: {}",
                times(self.start, event.pos),
                printable(&event.process.command_line())
            )?;
        }
        Ok(())
    }

    fn screen(&self) -> Option<&Screen> {
        Some(&self.screen)
    }

    fn finish(&mut self, _: &Recording, out: &mut dyn Write) -> Result<()> {
        self.collect(true);
        self.write_up_to(u64::MAX, out)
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
