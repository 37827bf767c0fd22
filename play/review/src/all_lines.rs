//! Every line of a recording that a search would look at.

use crate::command_finder::CommandFinder;
use crate::parallel::Job;
use crate::timeline::Timeline;
use serde::{Deserialize, Serialize};
use std::convert::Infallible;
use tlog_store::assembler::Recording;
use tlog_terminal::lines::typed::TypedLines;
use tlog_terminal::screen::{Line, Screen, Watcher};
use tlog_terminal::screen_event::ScreenEvent;

#[derive(Clone, Copy)]
pub enum Origin {
    Shown,
    Typed,
}

#[derive(Default, Serialize, Deserialize)]
pub struct AllLines {
    pub screen: Screen,
    typed: TypedLines,
    timeline: Timeline,
}

struct Taker<'a, F>(Origin, &'a mut F);

impl<F: FnMut(Origin, &Line)> Watcher for Taker<'_, F> {
    const WANTS_GRID: bool = false;

    fn line(&mut self, line: &Line) {
        (self.1)(self.0, line);
    }
}

impl AllLines {
    /// `finder` is told of everything too, so that it needs no screen of its own.
    pub fn work(
        &mut self,
        job: &Job,
        recording: &Recording,
        mut finder: Option<&mut CommandFinder>,
        take: &mut impl FnMut(Origin, &Line),
    ) {
        match job {
            Job::Message(_, message, _) => {
                if let Some(finder) = &mut finder {
                    finder.message(message);
                }
                let Ok(()) =
                    self.timeline.of::<Infallible>(recording, message, &mut |at, event| {
                        let shown = &mut Taker(Origin::Shown, take);
                        if let Some(finder) = &mut finder {
                            event.apply(at, &mut self.screen, &mut (shown, &mut finder.watcher));
                            finder.event(at, event);
                        } else {
                            event.apply(at, &mut self.screen, shown);
                        }
                        match event {
                            ScreenEvent::Input(bytes) => {
                                self.typed.feed(at, bytes, &mut Taker(Origin::Typed, take))
                            }
                            ScreenEvent::Masked => self.typed.masked(at),
                            _ => {}
                        }
                        Ok(())
                    });
            }
            Job::Gap(_) => {
                let (event, shown) = (ScreenEvent::Gap(""), &mut Taker(Origin::Shown, take));
                let at = self.timeline.stamp(0, event);
                match finder {
                    Some(finder) => {
                        self.screen.pass_gap(&mut (shown, &mut finder.watcher));
                        finder.event(at, event);
                    }
                    None => self.screen.pass_gap(shown),
                }
                self.typed.gap(at, &mut Taker(Origin::Typed, take));
            }
            Job::End(_) => {
                let shown = &mut Taker(Origin::Shown, take);
                match finder {
                    Some(finder) => self.screen.finish(&mut (shown, &mut finder.watcher)),
                    None => self.screen.finish(shown),
                }
                self.typed.finish(self.timeline.now, &mut Taker(Origin::Typed, take));
            }
            Job::Begin(_) | Job::Lull(_) => {}
        }
    }
}
