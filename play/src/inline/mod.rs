//! Streams a recording's output in time, as tlog-play does.

mod keyboard;
mod pace;

pub use tlog_terminal::sanitizer::Sanitizer;

use crate::access::AccessLine;
use crate::playback::Playback;
use crate::reporter::{Outcome, Reporter};
use crate::stdio::{Stdout, say, stdout};
use anyhow::{Result, bail, ensure};
use keyboard::{Control, Modes};
use pace::Pace;
use signal_hook::consts::{SIGINT, SIGQUIT, SIGTSTP};
use std::io::{BufWriter, IsTerminal, Write};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;
use tlog_review::timeline::Timeline;
use tlog_store::assembler::{Kind, Recording, Step};
use tlog_store::filter::Filter;
use tlog_store::monitor::Flow;
use tlog_store::source::{OneReading, Source};
use tlog_terminal::screen_event::ScreenEvent;

pub(crate) fn play(
    mut source: Source,
    filter: &Filter,
    playback: &Playback,
    reporter: &Reporter,
) -> Result<Outcome> {
    let is_input = |path: &std::path::PathBuf| {
        ["-", "/dev/stdin", "/dev/fd/0"].iter().any(|&name| path == name)
    };
    let reads_keys = !playback.is_a_dump()
        && !source.paths().any(is_input)
        && !keyboard::is_in_background(std::io::stdin());
    let (mut show, monitor) = (Show::new(playback, reads_keys, reporter)?, reporter.monitor());
    // A warning has to wait until the output before it has been shown.
    reporter.expect_verdicts();
    let (mut timeline, mut seal_warning) = (Timeline::default(), None);
    let reading = OneReading { extent: playback.extent(), shows_progress: false };
    let found = source.read_one(filter, reading, &monitor, &mut |step| {
        if seal_warning.is_none() {
            seal_warning = step.recording().and_then(Recording::seal_warning);
            if let Some(warning) = &seal_warning {
                show.interrupt(|| monitor.warn(warning))?;
            }
        }
        match &step {
            Step::Message(recording, entry) => {
                monitor.see(&step);
                timeline
                    .of(recording, &entry.message, &mut |at, event| show.event(at.pos, event))?;
                show.obey_keys(Duration::ZERO)?;
            }
            Step::Problem(recording, problem) => {
                ensure!(
                    playback.lax || step.is_damage_elsewhere() || is_harmless(&problem.kind),
                    "{} (--lax plays on past this)",
                    problem.describe(*recording)
                );
                show.interrupt(|| monitor.see(&step))?;
            }
            Step::CaughtUp => show.rest()?,
            Step::Finished(_) => {}
        }
        Ok(show.flow)
    });
    let closed = show.reset();
    match found? {
        _ if show.flow == Flow::Stop => {}
        Err(miss) => return Ok(Outcome::Missed(miss)),
        Ok(recording) => {
            let integrity = recording.integrity();
            match recording.checked.filter(|checked| checked.has_keys) {
                Some(checked) => say(checked.verdict),
                None if !integrity.is_sound() => say(&integrity),
                None => {}
            }
            if integrity.seal.is_failed() && !playback.keys.is_empty() {
                return Ok(Outcome::Negative);
            }
        }
    }
    closed.and(Ok(Outcome::Done))
}

/// tlog-play begins at whichever message comes first; and a marked drop breaks no sequence.
fn is_harmless(kind: &Kind) -> bool {
    matches!(kind, Kind::Missing(ids) if *ids.start() == 1) || matches!(kind, Kind::Dropped(_))
}

struct Show {
    out: BufWriter<Stdout>,
    /// Only for a terminal: into anything else the bytes are exact.
    sanitizer: Option<Sanitizer>,
    pace: Pace,
    /// False for a dump.
    is_timed: bool,
    persist: bool,
    controls: Receiver<Control>,
    has_keys: bool,
    modes: Option<Modes>,
    access: AccessLine,
    /// It is to stop once the viewer has quit.
    flow: Flow,
}

impl Show {
    fn new(playback: &Playback, reads_keys: bool, reporter: &Reporter) -> Result<Show> {
        let (sender, controls) = channel();
        let is_terminal = std::io::stdout().is_terminal();
        // Where there is nothing to put back, a signal can take its course at once.
        if is_terminal
            || playback.persist
            || tlog_shared::access_log::is_open()
            || reads_keys && std::io::stdin().is_terminal()
        {
            keyboard::listen_for_signals(sender.clone())?;
        }
        let modes = Some(Modes::set(reads_keys));
        if reads_keys {
            keyboard::listen_for_keys(sender);
        }
        Ok(Show {
            out: stdout()?,
            sanitizer: is_terminal.then(Sanitizer::default),
            pace: Pace::new(playback),
            is_timed: !playback.is_a_dump(),
            persist: playback.persist,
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
            _ => self.pace.begin_at(pos),
        }

        let ScreenEvent::Output(bytes) = event else { return Ok(()) };
        while self.is_timed && self.flow == Flow::Continue {
            let wait = self.pace.wait_for(pos);
            if wait == Some(Duration::ZERO) {
                break;
            }
            self.out.flush()?;
            if wait.is_none() && !self.has_keys {
                bail!("playback is paused, and no key can come to resume it");
            }
            self.obey_keys(wait.unwrap_or(Duration::from_secs(3600)))?;
        }
        if self.flow == Flow::Stop {
            return Ok(());
        }
        Ok(self.out.write_all(
            self.sanitizer.as_mut().map_or(bytes, |sanitizer| sanitizer.filter(bytes)),
        )?)
    }

    /// Waits at most `timeout` for a key or a signal.
    fn obey_keys(&mut self, timeout: Duration) -> Result<()> {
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
                self.access.die_of(signal)?;
                self.modes = Some(Modes::set(self.has_keys));
            }
            Some(control) => self.pace.obey(&control),
            None => {}
        }
        Ok(())
    }

    /// While following, there is nothing more for now.
    fn rest(&mut self) -> Result<()> {
        self.pace.caught_up();
        self.out.flush()?;
        self.obey_keys(Duration::ZERO)
    }

    /// Something is missing here, and `print` says so with the terminal in its usual modes.
    fn interrupt(&mut self, print: impl FnOnce()) -> Result<()> {
        if let Some(sanitizer) = &mut self.sanitizer {
            sanitizer.interrupt();
        }
        self.out.flush()?;
        self.modes = None;
        print();
        self.modes = Some(Modes::set(self.has_keys));
        Ok(())
    }

    fn reset(&mut self) -> Result<()> {
        let reset = self.sanitizer.as_ref().map(Sanitizer::reset).unwrap_or_default();
        let written = self.out.write_all(reset.as_bytes()).and_then(|()| self.out.flush());
        self.modes = None;
        Ok(written?)
    }
}
