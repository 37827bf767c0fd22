//! Builds one recording's Bloom filters from every line and command that a search could match.

use super::bloom::GramSet;
use crate::all_lines::AllLines;
use crate::command_finder::CommandFinder;
use crate::parallel::{Job, Scanner};
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use tlog_store::assembler::Recording;
use tlog_store::source::catalog::{GroupId, group_of};
use tlog_terminal::screen::Screen;

/// After this many grams a new filter begins. That limits memory, and keeps each filter selective.
const MAX_GRAMS: usize = 1 << 16;

/// The Bloom filter of one part of a recording.
pub struct BloomChunk {
    pub group: GroupId,
    pub number: u32,
    /// This filter and the earlier ones cover the whole recording.
    pub covers_recording: bool,
    pub bloom: Vec<u8>,
}

/// The scanner that builds one recording's Bloom filters.
#[derive(Default, Serialize, Deserialize)]
pub struct BloomScanner {
    lines: AllLines,
    finder: CommandFinder,
    grams: GramSet,
    /// Bytes of messages since the last chunk.
    size: usize,
    chunks: u32,
}

impl Scanner for BloomScanner {
    type Config = ();
    type Output = BloomChunk;

    fn screen(&mut self) -> &mut Screen {
        &mut self.lines.screen
    }

    fn process(
        &mut self,
        job: &Job,
        (): &(),
        recording: &Arc<Recording>,
        out: &mut Vec<BloomChunk>,
    ) {
        self.lines.process(job, recording, Some(&mut self.finder), &mut |_, line| {
            self.grams.add(line.text)
        });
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
            out.push(BloomChunk {
                group: group_of(&recording.identity.rec),
                number: self.chunks,
                // A search must always read a recording that is encrypted, or that was cut short.
                covers_recording: is_end
                    && self.lines.screen.budget.ended.is_none()
                    && !is_encrypted,
                bloom: std::mem::take(&mut self.grams)
                    .into_bloom_filter(std::mem::take(&mut self.size)),
            });
            self.chunks += 1;
        }
    }
}
