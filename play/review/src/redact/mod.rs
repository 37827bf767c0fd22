//! Hides secrets in a recording.
//!
//! A first pass matches patterns on the text as it was seen, and marks the bytes that drew each match. A
//! second marks the pieces of those secrets wherever else they are. The last one replaces what is marked.

mod blanking;
pub(crate) mod findings;
mod key_blocks;
mod known;
mod marks;
pub(crate) mod masking;
mod patterns;
mod pieces;
pub(crate) mod playthrough;
mod spool;

pub use patterns::Patterns;
pub use spool::Kept;

use crate::bound::Span;
use anyhow::{Result, ensure};
use blanking::Blanking;
use findings::{Finder, Findings};
use known::Known;
use marks::Marks;
use masking::{MessageMasker, TextMasker};
use pieces::Pieces;
use playthrough::Playthrough;
use spool::Spool;
use std::collections::BTreeMap;
use tlog_activity::Event;
use tlog_store::assembler::{Recording, Step};
use tlog_store::monitor::Monitor;
use tlog_store::time;

pub struct Rules {
    pub patterns: Patterns,
    pub spans: Vec<Span>,
}

impl Rules {
    /// Hides what the patterns find in a text.
    pub fn mask(&self, text: &str) -> String {
        TextMasker { patterns: &self.patterns, known: None }.mask(text)
    }
}

/// How many secrets there are of each kind.
pub type Tally = BTreeMap<String, usize>;

/// The first pass.
pub struct Redaction<'a> {
    patterns: &'a Patterns,
    playthrough: Playthrough,
    findings: Findings,
    blanking: Blanking,
    spool: Spool,
}

pub struct Redacted {
    pub recording: Recording,
    pub activity: Vec<Event>,
    pub tally: Tally,
    marks: Marks,
    blanking: Blanking,
    spool: Spool,
}

impl<'a> Redaction<'a> {
    pub fn begin(rules: &'a Rules, recording: &Recording) -> Result<Self> {
        let mut blanking = Blanking::default();
        blanking.spans =
            rules.spans.iter().map(|span| span.positions(recording)).collect::<Result<_>>()?;
        let (playthrough, findings, spool) = Default::default();
        Ok(Redaction { patterns: &rules.patterns, playthrough, findings, blanking, spool })
    }

    pub fn take(&mut self, step: &Step) -> Result<()> {
        let finder = &mut Finder { findings: &mut self.findings, patterns: self.patterns };
        match step {
            Step::Message(recording, entry) => {
                self.playthrough.message(
                    recording,
                    &entry.message,
                    &mut (finder, &mut self.blanking),
                );
                self.spool.add_message(&entry.message)
            }
            Step::Problem(_, problem) => {
                self.playthrough.gap(&mut (finder, &mut self.blanking));
                self.spool.add_gap(&problem.kind.brief())
            }
            Step::Finished(_) | Step::CaughtUp => Ok(()),
        }
    }

    pub fn finish(
        mut self,
        recording: &Recording,
        activity: &[Event],
        monitor: &Monitor,
    ) -> Result<Redacted> {
        // A part of a secret may not be known for one.
        ensure!(!monitor.is_stopped(), "stopped");
        let finder = &mut Finder { findings: &mut self.findings, patterns: self.patterns };
        self.playthrough.finish(&mut (&mut *finder, &mut self.blanking));
        recording.facts.commands().for_each(|command| finder.text(0, command));
        activity.iter().for_each(|event| finder.text(event.pos, &event.describe()));
        self.warn_of_limits(recording, monitor);
        let (known, mut tally) = (self.findings.known(), Tally::new());
        for secret in self.findings.secrets() {
            *tally.entry(secret.kind).or_default() += 1;
        }
        let Redaction { patterns, findings: Findings { mut marks, .. }, blanking, spool, .. } =
            self;
        if let Some(known) = &known {
            mark_pieces(known, &spool, recording, &mut marks, monitor)?;
        }
        let masker = TextMasker { patterns, known: known.as_ref() };
        let shown = activity.iter().filter(|event| !blanking.covers(event.pos));
        let activity = shown.map(|event| masker.mask_event(event)).collect();
        let mut recording = recording.clone();
        let facts = &mut recording.facts;
        for (_, command) in facts.command_fields_mut() {
            *command = match blanking.covers(0) {
                true => command.chars().map(|_| '*').collect(),
                false => masker.mask(command),
            };
        }
        (facts.redacted, facts.is_sealed) = (Some(note(&blanking)), false);
        Ok(Redacted { recording, activity, tally, marks, blanking, spool })
    }

    fn warn_of_limits(&self, recording: &Recording, monitor: &Monitor) {
        let id = recording.short_id();
        if self.findings.is_full() {
            monitor.warn(format!(
                "recording {id} has too many secrets to remember; the later ones are hidden only where a pattern matches, and are not counted"
            ));
        }
        if let Some(ended) = self.playthrough.tracer.screen.budget.ended {
            monitor.warn(format!(
                "recording {id}: at {}, its output asks for too much drawing to follow; all the rest is blanked",
                time::position(ended.pos)
            ));
        }
    }
}

fn mark_pieces(
    known: &Known,
    spool: &Spool,
    recording: &Recording,
    marks: &mut Marks,
    monitor: &Monitor,
) -> Result<()> {
    let (mut playthrough, mut pieces) = (Playthrough::default(), Pieces::new(known, marks));
    spool.each(monitor, &mut |kept| {
        match kept {
            Kept::Message(message) => playthrough.message(recording, &message, &mut pieces),
            Kept::Gap(_) => playthrough.gap(&mut pieces),
        }
        Ok(())
    })?;
    playthrough.finish(&mut pieces);
    pieces.finish();
    Ok(())
}

fn note(blanking: &Blanking) -> String {
    const SPANS_NAMED: usize = 3;
    let mut note = String::from("secrets are hidden");
    for span in blanking.spans.iter().take(SPANS_NAMED) {
        let to = Some(*span.end())
            .filter(|&end| end < time::END)
            .map_or("the end".into(), time::position);
        note += &format!("; blank from {} to {to}", time::position(*span.start()));
    }
    if blanking.spans.len() > SPANS_NAMED {
        note += ", and elsewhere";
    }
    note + if blanking.lost_from.is_some() { "; its end is blank" } else { "" }
}

impl Redacted {
    /// Gives the messages, which have no seal and say that they are redacted, and the gaps between them.
    pub fn replay(
        &self,
        monitor: &Monitor,
        take: &mut dyn FnMut(Kept) -> Result<()>,
    ) -> Result<()> {
        let mut masker = MessageMasker::new(&self.marks, &self.blanking);
        let (redacted, mut facts) = (&self.recording.facts.redacted, self.recording.facts.clone());
        let mut commands = facts
            .command_fields_mut()
            .map(|(name, command)| (name, command.chars().chain(std::iter::repeat('*'))));
        self.spool.each(monitor, &mut |kept| {
            let Kept::Message(message) = kept else { return take(kept) };
            let mut masked = masker.mask(&message)?;
            masked.extras = message.extras.without(&["seal"]);
            for (name, command) in &mut commands {
                if let Some(piece) = message.extras.text(name) {
                    let masked_piece = String::from_iter(command.take(piece.chars().count()));
                    masked.extras.set(name, masked_piece.into());
                }
            }
            masked.extras.set("redacted", redacted.clone().into());
            take(Kept::Message(masked))
        })
    }
}
