//! Extracts every line that any search could match: the screen text and the typed lines.
//!
//! The local index and the shipped screen text are built from these lines. A search does not run
//! this code, because it needs only the lines of its subject (see `search/scan.rs`). The two must
//! produce the same lines, or an index would hide hits.

use crate::command_finder::CommandFinder;
use crate::parallel::Job;
use crate::timeline::Timeline;
use serde::{Deserialize, Serialize};
use std::convert::Infallible;
use tlog_store::assembler::Recording;
use tlog_terminal::lines::typed::TypedLines;
use tlog_terminal::screen::{Line, Screen, Watcher};
use tlog_terminal::screen_event::ScreenEvent;

/// Whether a line was shown on the screen or typed.
#[derive(Clone, Copy)]
pub enum LineOrigin {
    Shown,
    Typed,
}

/// The state that turns one recording's jobs into lines: a screen, and a line editor for the input.
#[derive(Default, Serialize, Deserialize)]
pub struct AllLines {
    pub screen: Screen,
    typed: TypedLines,
    timeline: Timeline,
}

/// A `Watcher` that passes each line to a closure, with the line's origin.
struct LineCallback<'a, F>(LineOrigin, &'a mut F);

impl<F: FnMut(LineOrigin, &Line)> Watcher for LineCallback<'_, F> {
    const WANTS_GRID: bool = false;

    fn line(&mut self, line: &Line) {
        (self.1)(self.0, line);
    }
}

impl AllLines {
    /// Passes the lines of `job` to `take`. If there is a `finder`, it shares this screen.
    pub fn process(
        &mut self,
        job: &Job,
        recording: &Recording,
        mut finder: Option<&mut CommandFinder>,
        take: &mut impl FnMut(LineOrigin, &Line),
    ) {
        match job {
            Job::Message(_, message, _) => {
                if let Some(finder) = &mut finder {
                    finder.message(message);
                }
                let Ok(()) = self.timeline.for_each_event::<Infallible>(
                    recording,
                    message,
                    &mut |at, event| {
                        let shown = &mut LineCallback(LineOrigin::Shown, take);
                        if let Some(finder) = &mut finder {
                            event.apply(at, &mut self.screen, &mut (shown, &mut finder.watcher));
                            finder.event(at, event);
                        } else {
                            event.apply(at, &mut self.screen, shown);
                        }
                        match event {
                            ScreenEvent::Input(bytes) => self.typed.feed(
                                at,
                                bytes,
                                &mut LineCallback(LineOrigin::Typed, take),
                            ),
                            ScreenEvent::Masked => self.typed.masked(at),
                            _ => {}
                        }
                        Ok(())
                    },
                );
            }
            Job::Gap(_) => {
                let (event, shown) =
                    (ScreenEvent::Gap(""), &mut LineCallback(LineOrigin::Shown, take));
                let at = self.timeline.stamp(0, event);
                match finder {
                    Some(finder) => {
                        self.screen.pass_gap(&mut (shown, &mut finder.watcher));
                        finder.event(at, event);
                    }
                    None => self.screen.pass_gap(shown),
                }
                self.typed.gap(at, &mut LineCallback(LineOrigin::Typed, take));
            }
            Job::End(_) => {
                let shown = &mut LineCallback(LineOrigin::Shown, take);
                match finder {
                    Some(finder) => self.screen.finish(&mut (shown, &mut finder.watcher)),
                    None => self.screen.finish(shown),
                }
                self.typed.finish(self.timeline.now, &mut LineCallback(LineOrigin::Typed, take));
            }
            Job::Begin(_) | Job::Idle(_) => {}
        }
    }
}
