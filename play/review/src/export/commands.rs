//! The `commands` format: the command lines, each with its time.

use super::{Export, Options, closing_note, opening_notes, times};
use crate::command_finder::CommandFinder;
use crate::commands::AUDIT_TICK;
use anyhow::Result;
use std::collections::VecDeque;
use std::io::Write;
use tlog_activity::event::{Action, Event};
use tlog_shared::text::printable;
use tlog_store::assembler::Recording;
use tlog_store::entry::Entry;
use tlog_store::integrity::Integrity;
use tlog_terminal::lines::commands::Command;
use tlog_terminal::screen::{Screen, Stamp};
use tlog_terminal::screen_event::ScreenEvent;

/// The writer for the `commands` format.
pub struct CommandList {
    screen: Screen,
    finder: CommandFinder,
    options: Options,
    start: Option<u64>,
    /// Commands wait here, so that programs from the audit log can be written between them.
    waiting: VecDeque<(u64, String)>,
    closing_note: Option<String>,
}

impl CommandList {
    pub fn new(recording: &Recording, options: Options) -> CommandList {
        let (screen, finder) = Default::default();
        let waiting = opening_notes(recording).map(|note| (options.clip.from, note)).collect();
        CommandList { screen, finder, options, start: recording.start, waiting, closing_note: None }
    }

    fn add(&mut self, commands: Vec<Command>) {
        self.waiting.extend(commands.into_iter().map(|command| (command.at.pos, command.text)));
    }

    fn collect_last(&mut self) {
        self.screen.finish(&mut self.finder.watcher);
        let commands = self.finder.finish();
        self.add(commands);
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
    fn message(&mut self, _: &Recording, entry: &Entry, _: &mut dyn Write) -> Result<()> {
        self.finder.message(&entry.message);
        Ok(())
    }

    fn event(&mut self, at: Stamp, event: ScreenEvent, out: &mut dyn Write) -> Result<()> {
        event.apply(at, &mut self.screen, &mut self.finder.watcher);
        self.finder.event(at, event);
        let commands = self.finder.take();
        self.add(commands);
        if self.options.has_activity { Ok(()) } else { self.write_up_to(u64::MAX, out) }
    }

    fn activity(&mut self, event: &Event, out: &mut dyn Write) -> Result<()> {
        self.collect_last();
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

    fn seal_failure(&mut self, pos: u64, text: &str, _: &mut dyn Write) -> Result<()> {
        self.waiting.push_back((pos, format!("[tlog: {text}]")));
        Ok(())
    }

    fn set_integrity(&mut self, integrity: &Integrity) -> bool {
        self.closing_note = closing_note(integrity);
        true
    }

    fn finish(&mut self, recording: &Recording, out: &mut dyn Write) -> Result<()> {
        self.collect_last();
        let end = self.options.clip.end_in(recording);
        self.waiting.extend(self.closing_note.iter().map(|note| (end, format!("[tlog: {note}]"))));
        self.write_up_to(u64::MAX, out)
    }
}
