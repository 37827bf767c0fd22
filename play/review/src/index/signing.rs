//! Makes one recording's signatures, from every line that a search would look at.

use super::signature::Grams;
use crate::parallel::{Job, Scanning};
use crate::timeline::Timeline;
use serde::{Deserialize, Serialize};
use std::convert::Infallible;
use std::sync::Arc;
use tlog_store::assembler::Recording;
use tlog_store::source::catalog::{GroupId, group_of};
use tlog_terminal::lines::typed::TypedLines;
use tlog_terminal::screen::{Line, Screen, Watcher};
use tlog_terminal::screen_event::ScreenEvent;

/// A long recording has several signatures, which bounds memory and keeps each one telling.
const MAX_GRAMS: usize = 1 << 16;

pub struct Piece {
    pub group: GroupId,
    pub number: u32,
    /// With this one they cover the whole recording.
    pub completes: bool,
    pub signature: Vec<u8>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Signing {
    screen: Screen,
    typed: TypedLines,
    timeline: Timeline,
    grams: Grams,
    /// Bytes of messages since the last piece.
    size: usize,
    pieces: u32,
}

impl Watcher for Grams {
    const WANTS_GRID: bool = false;

    fn line(&mut self, line: &Line) {
        self.add(line.text);
    }
}

impl Scanning for Signing {
    type Task = ();
    type Found = Piece;

    fn screen(&mut self) -> &mut Screen {
        &mut self.screen
    }

    fn work(&mut self, job: &Job, (): &(), recording: &Arc<Recording>, out: &mut Vec<Piece>) {
        match job {
            Job::Message(_, message, size) => {
                self.size += size;
                let Ok(()) =
                    self.timeline.of::<Infallible>(recording, message, &mut |at, event| {
                        event.apply(at, &mut self.screen, &mut self.grams);
                        match event {
                            ScreenEvent::Input(bytes) => {
                                self.typed.feed(at, bytes, &mut self.grams)
                            }
                            ScreenEvent::Masked => self.typed.masked(at),
                            _ => {}
                        }
                        Ok(())
                    });
            }
            Job::Gap(_) => {
                self.timeline.stamp(0, ScreenEvent::Gap(""));
                self.screen.pass_gap(&mut self.grams);
            }
            Job::End(recording) => {
                self.screen.finish(&mut self.grams);
                self.typed.finish(self.timeline.now, &mut self.grams);
                self.grams.add(&recording.facts.command);
            }
            Job::Begin(_) | Job::Lull(_) => {}
        }
        let is_end = matches!(job, Job::End(_));
        if is_end || self.grams.count() >= MAX_GRAMS {
            out.push(Piece {
                group: group_of(&recording.identity.rec),
                number: self.pieces,
                // A search must read such a one, if only to say that it was cut short.
                completes: is_end && self.screen.budget.ended.is_none(),
                signature: std::mem::take(&mut self.grams)
                    .into_signature(std::mem::take(&mut self.size)),
            });
            self.pieces += 1;
        }
    }
}
