//! The inline player writes recorded output to standard output with its original timing, as the
//! original tlog-play does.

mod keyboard;
mod pacer;

use crate::access::AccessLogEntry;
use crate::player::options::PlayerOptions;
use crate::reporter::{Outcome, Reporter};
use crate::stdio::{Stdout, inform, stdout};
use anyhow::{Result, bail, ensure};
use keyboard::{Control, TerminalModes};
use pacer::Pacer;
use signal_hook::consts::{SIGINT, SIGQUIT, SIGTSTP};
use std::io::{BufWriter, IsTerminal, Write};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;
use tlog_review::timeline::Timeline;
use tlog_store::assembler::{ProblemKind, Recording, Step};
use tlog_store::filter::Filter;
use tlog_store::monitor::Flow;
use tlog_store::source::{ReadOneOptions, Source};
use tlog_terminal::sanitizer::Sanitizer;
use tlog_terminal::screen_event::ScreenEvent;

pub fn play(
    mut source: Source,
    filter: &Filter,
    options: &PlayerOptions,
    reporter: &Reporter,
) -> Result<Outcome> {
    let is_input = |path: &std::path::PathBuf| {
        ["-", "/dev/stdin", "/dev/fd/0"].iter().any(|&name| path == name)
    };
    let reads_keys = !options.is_dump()
        && !source.paths().any(is_input)
        && !keyboard::is_in_background(std::io::stdin());
    let (mut player, monitor) =
        (InlinePlayer::new(options, reads_keys, reporter)?, reporter.monitor());
    // This player prints a seal warning itself, after the output that comes before it.
    reporter.suppress_seal_warnings();
    let (mut timeline, mut seal_warning) = (Timeline::default(), None);
    let reading = ReadOneOptions { extent: options.extent(), shows_progress: false };
    let found = source.read_one(filter, reading, &monitor, &mut |step| {
        if seal_warning.is_none() {
            seal_warning = step.recording().and_then(Recording::seal_warning);
            if let Some(warning) = &seal_warning {
                player.interrupt(|| monitor.warn(warning))?;
            }
        }
        match &step {
            Step::Message(recording, entry) => {
                monitor.report_step(&step);
                timeline.for_each_event(recording, &entry.message, &mut |at, event| {
                    player.event(at.pos, event)
                })?;
                player.handle_input(Duration::ZERO)?;
            }
            Step::Problem(recording, problem) => {
                ensure!(
                    options.lax || step.is_damage_elsewhere() || is_harmless(&problem.kind),
                    "{} (--lax plays on past this)",
                    problem.describe(*recording)
                );
                player.interrupt(|| monitor.report_step(&step))?;
            }
            Step::CaughtUp => player.on_caught_up()?,
            Step::Finished(_) => {}
        }
        Ok(player.flow)
    });
    let closed = player.reset();
    match found? {
        _ if player.flow == Flow::Stop => {}
        Err(miss) => return Ok(Outcome::LookupFailed(miss)),
        Ok(recording) => {
            let integrity = recording.integrity();
            match recording.checked.filter(|checked| checked.has_keys) {
                Some(checked) => inform(checked.verdict),
                None if !integrity.is_sound() => inform(&integrity),
                None => {}
            }
            if integrity.seal.is_failed() && !options.keys.is_empty() {
                return Ok(Outcome::Unsuccessful);
            }
        }
    }
    closed.and(Ok(Outcome::Success))
}

/// Returns true for problems that do not stop playback. The original tlog-play also accepts missing
/// messages at the start. Dropped output leaves no gap in the message IDs.
fn is_harmless(kind: &ProblemKind) -> bool {
    matches!(kind, ProblemKind::Missing(ids) if *ids.start() == 1)
        || matches!(kind, ProblemKind::Dropped(_))
}

struct InlinePlayer {
    out: BufWriter<Stdout>,
    /// Set only when writing to a terminal. Files and pipes get the exact bytes.
    sanitizer: Option<Sanitizer>,
    pacer: Pacer,
    /// False if all output is written at once.
    is_timed: bool,
    persist: bool,
    controls: Receiver<Control>,
    has_keys: bool,
    modes: Option<TerminalModes>,
    access: AccessLogEntry,
    /// Becomes `Stop` when the user quits.
    flow: Flow,
}

impl InlinePlayer {
    fn new(options: &PlayerOptions, reads_keys: bool, reporter: &Reporter) -> Result<InlinePlayer> {
        let (sender, controls) = channel();
        let is_terminal = std::io::stdout().is_terminal();
        // Catch signals only if there is a terminal to restore, a log to write, or `--persist`.
        if is_terminal
            || options.persist
            || tlog_shared::access_log::is_open()
            || reads_keys && std::io::stdin().is_terminal()
        {
            keyboard::listen_for_signals(sender.clone())?;
        }
        let modes = Some(TerminalModes::set(reads_keys));
        if reads_keys {
            keyboard::listen_for_keys(sender);
        }
        Ok(InlinePlayer {
            out: stdout()?,
            sanitizer: is_terminal.then(Sanitizer::default),
            pacer: Pacer::new(options),
            is_timed: !options.is_dump(),
            persist: options.persist,
            controls,
            has_keys: reads_keys,
            modes,
            access: reporter.access.clone(),
            flow: Flow::Continue,
        })
    }

    fn event(&mut self, pos: u64, event: ScreenEvent) -> Result<()> {
        match (event, &mut self.sanitizer) {
            (ScreenEvent::BareNewlines, Some(sanitizer)) => sanitizer.add_carriage_returns(),
            (ScreenEvent::PlainText, Some(sanitizer)) => sanitizer.show_plain_text(),
            (ScreenEvent::BareNewlines | ScreenEvent::PlainText, None) => {}
            _ => self.pacer.begin_at(pos),
        }

        let ScreenEvent::Output(bytes) = event else { return Ok(()) };
        while self.is_timed && self.flow == Flow::Continue {
            let wait = self.pacer.wait_for(pos);
            if wait == Some(Duration::ZERO) {
                break;
            }
            self.out.flush()?;
            if wait.is_none() && !self.has_keys {
                bail!("playback is paused, and no key can come to resume it");
            }
            self.handle_input(wait.unwrap_or(Duration::from_secs(3600)))?;
        }
        if self.flow == Flow::Stop {
            return Ok(());
        }
        Ok(self.out.write_all(
            self.sanitizer.as_mut().map_or(bytes, |sanitizer| sanitizer.filter(bytes)),
        )?)
    }

    /// Waits at most `timeout` for a key or a signal.
    fn handle_input(&mut self, timeout: Duration) -> Result<()> {
        let received = match timeout.is_zero() {
            true => self.controls.try_recv().ok(),
            false => match self.controls.recv_timeout(timeout) {
                Err(std::sync::mpsc::RecvTimeoutError::Disconnected) => {
                    std::thread::sleep(timeout);
                    None
                }
                received => received.ok(),
            },
        };
        match received {
            Some(Control::Quit | Control::Signal(SIGINT | SIGQUIT | SIGTSTP)) if self.persist => {}
            Some(Control::Quit) => self.flow = Flow::Stop,
            Some(Control::Closed) => self.has_keys = false,
            Some(Control::Signal(signal)) => {
                let _ = self.reset();
                self.access.log_and_raise(signal)?;
                self.modes = Some(TerminalModes::set(self.has_keys));
            }
            Some(control) => self.pacer.handle(&control),
            None => {}
        }
        Ok(())
    }

    /// Called in follow mode when all available messages have been played.
    fn on_caught_up(&mut self) -> Result<()> {
        self.pacer.caught_up();
        self.out.flush()?;
        self.handle_input(Duration::ZERO)
    }

    /// Runs `print` to show a warning, with the terminal temporarily in its normal modes.
    fn interrupt(&mut self, print: impl FnOnce()) -> Result<()> {
        if let Some(sanitizer) = &mut self.sanitizer {
            sanitizer.interrupt();
        }
        self.out.flush()?;
        self.modes = None;
        print();
        self.modes = Some(TerminalModes::set(self.has_keys));
        Ok(())
    }

    fn reset(&mut self) -> Result<()> {
        let reset = self.sanitizer.as_ref().map(Sanitizer::reset).unwrap_or_default();
        let written = self.out.write_all(reset.as_bytes()).and_then(|()| self.out.flush());
        self.modes = None;
        Ok(written?)
    }
}
