//! Streams a recording's output in time, as tlog-play does.

mod keyboard;
mod pace;
mod sanitize;

pub use sanitize::Sanitizer;

use crate::assembler::{Kind, Step};
use crate::cue::{Cue, Cues};
use crate::output::{Stdout, stdout};
use crate::playback::Playback;
use crate::progress::Stop;
use crate::source::{Filter, Source, Warnings, describe};
use crate::verify::{Check, Verdict};
use anyhow::{Result, bail};
use keyboard::{Control, Modes};
use pace::Pace;
use signal_hook::consts::{SIGINT, SIGQUIT, SIGTSTP};
use std::io::{BufWriter, IsTerminal, Write};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

pub(crate) fn play(mut source: Source, filter: &Filter, playback: &Playback) -> Result<()> {
    let is_input = |path: &std::path::PathBuf| {
        ["-", "/dev/stdin", "/dev/fd/0"].iter().any(|&name| path == name)
    };
    let reads_keys = !playback.is_a_dump()
        && !source.paths().any(is_input)
        && !keyboard::is_in_background(std::io::stdin());
    let mut show = Show::new(playback, reads_keys)?;
    let (mut cues, mut warnings) = (Cues::default(), Warnings::default());
    let mut check = Check::default();
    let mut take = |step: Step| match step {
        Step::Message(recording, entry) => {
            crate::access::note_read(recording, &entry);
            cues.of(recording, &entry.message, &mut |at, cue| show.cue(at.pos, cue))?;
            show.obey_keys(Duration::ZERO)
        }
        Step::Problem(recording, problem) => {
            // tlog-play begins at whichever message comes first; and a marked drop breaks no sequence.
            let is_harmless = matches!(&problem.kind, Kind::Missing(ids) if *ids.start() == 1)
                || matches!(problem.kind, Kind::Dropped(_));
            if !playback.lax && !is_harmless {
                bail!("{} (--lax plays on past this)", describe(recording, &problem));
            }
            show.sanitizer.iter_mut().for_each(Sanitizer::interrupt);
            show.with_usual_modes(|| warnings.report(recording, &problem))
        }
        Step::CaughtUp => {
            show.pace.caught_up();
            show.out.flush()?;
            show.obey_keys(Duration::ZERO)
        }
        Step::Finished(_) => Ok(()),
    };
    let outcome = source.read_one(filter, playback.follow, false, &mut |step| {
        if !playback.keys.is_empty() {
            check.take(&step, &playback.keys);
        }
        take(step)
    });
    let closed = show.reset();
    match outcome {
        Err(error) if !error.is::<Stop>() => Err(error),
        Ok(recording) if !playback.keys.is_empty() => {
            let verdict = check.verdict(&recording, &playback.keys);
            crate::output::say(&verdict);
            if matches!(verdict, Verdict::Bad { .. }) {
                Err(crate::command::Negative.into())
            } else {
                closed
            }
        }
        _ => closed,
    }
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
}

impl Show {
    fn new(playback: &Playback, reads_keys: bool) -> Result<Show> {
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
        })
    }

    fn cue(&mut self, pos: u64, cue: Cue) -> Result<()> {
        if cue == Cue::BareNewlines {
            self.sanitizer.iter_mut().for_each(Sanitizer::add_carriage_returns);
            return Ok(());
        }
        self.pace.begin_at(pos);
        let Cue::Output(bytes) = cue else { return Ok(()) };
        while self.is_timed {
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
            Some(Control::Quit) => bail!(Stop),
            Some(Control::Closed) => self.has_keys = false,
            Some(Control::Signal(signal)) => {
                let _ = self.reset();
                crate::access::die_of(signal)?;
                self.modes = Some(Modes::set(self.has_keys));
            }
            Some(control) => self.pace.obey(&control),
            None => {}
        }
        Ok(())
    }

    fn with_usual_modes(&mut self, print: impl FnOnce()) -> Result<()> {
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
