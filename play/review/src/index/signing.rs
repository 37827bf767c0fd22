//! Makes one recording's signatures, from every line and command that a search would look at.

use super::signature::Grams;
use crate::all_lines::AllLines;
use crate::command_finder::CommandFinder;
use crate::parallel::{Job, Scanning};
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use tlog_store::assembler::Recording;
use tlog_store::source::catalog::{GroupId, group_of};
use tlog_terminal::screen::Screen;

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
    lines: AllLines,
    finder: CommandFinder,
    grams: Grams,
    /// Bytes of messages since the last piece.
    size: usize,
    pieces: u32,
}

impl Scanning for Signing {
    type Task = ();
    type Found = Piece;

    fn screen(&mut self) -> &mut Screen {
        &mut self.lines.screen
    }

    fn work(&mut self, job: &Job, (): &(), recording: &Arc<Recording>, out: &mut Vec<Piece>) {
        self.lines
            .work(job, recording, Some(&mut self.finder), &mut |_, line| self.grams.add(line.text));
        // A command may be made of several lines.
        let commands =
            if matches!(job, Job::End(_)) { self.finder.finish() } else { self.finder.take() };
        commands.iter().for_each(|command| self.grams.add(&command.text));
        match job {
            Job::Message(.., size) => self.size += size,
            Job::End(recording) => recording.facts.commands().for_each(|line| self.grams.add(line)),
            _ => {}
        }
        let is_encrypted = matches!(job, Job::End(ended) if ended.facts.is_encrypted);
        let is_end = matches!(job, Job::End(_));
        if is_end || self.grams.count() >= MAX_GRAMS {
            out.push(Piece {
                group: group_of(&recording.identity.rec),
                number: self.pieces,
                // A search must read such a one: to decrypt it, or to say that it was cut short.
                completes: is_end && self.lines.screen.budget.ended.is_none() && !is_encrypted,
                signature: std::mem::take(&mut self.grams)
                    .into_signature(std::mem::take(&mut self.size)),
            });
            self.pieces += 1;
        }
    }
}
