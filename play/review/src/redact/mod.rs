//! Hides secrets in a recording.
//!
//! Redaction takes three passes:
//!
//! 1. [`Redaction::take`] matches the patterns against the screen text and the typed lines, and
//!    marks the bytes that produced each match (`detector.rs`).
//! 2. [`Redaction::finish`] marks fragments of those secrets everywhere else (`fragments.rs`).
//! 3. [`Redacted::replay`] replaces the marked bytes (`masking.rs`).

mod blanking;
pub(crate) mod detector;
mod fragments;
mod key_blocks;
mod known_secrets;
mod marks;
pub(crate) mod masking;
mod patterns;
mod spool;
pub(crate) mod tracing_player;

pub use patterns::Patterns;
pub use spool::ReplayItem;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::redact::*;

use crate::bound::Span;
use anyhow::{Result, ensure};
use blanking::SpanBlanker;
use detector::{DetectedSecrets, SecretDetector};
use fragments::FragmentMarker;
use known_secrets::KnownSecrets;
use marks::Marks;
use masking::{MessageMasker, TextMasker};
use spool::Spool;
use std::collections::BTreeMap;
use tlog_activity::Event;
use tlog_store::assembler::{Recording, Step};
use tlog_store::monitor::Monitor;
use tlog_store::time;
use tracing_player::TracingPlayer;

/// A description of what to hide: the matches of patterns, and spans of time.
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

/// The number of secrets of each kind.
pub type SecretCounts = BTreeMap<String, usize>;

/// A redaction of one recording that is in progress. It runs the first pass, and keeps the messages
/// for the others.
pub struct Redaction<'a> {
    patterns: &'a Patterns,
    player: TracingPlayer,
    detected: DetectedSecrets,
    blanking: SpanBlanker,
    spool: Spool,
}

/// A recording whose secrets are all marked. `replay` returns its redacted messages.
pub struct Redacted {
    /// The recording's description, with its commands masked.
    pub recording: Recording,
    /// The audit log's events, masked.
    pub activity: Vec<Event>,
    pub tally: SecretCounts,
    marks: Marks,
    blanking: SpanBlanker,
    spool: Spool,
}

impl<'a> Redaction<'a> {
    pub fn begin(rules: &'a Rules, recording: &Recording) -> Result<Self> {
        let mut blanking = SpanBlanker::default();
        blanking.spans =
            rules.spans.iter().map(|span| span.positions(recording)).collect::<Result<_>>()?;
        let (player, detected, spool) = Default::default();
        Ok(Redaction { patterns: &rules.patterns, player, detected, blanking, spool })
    }

    /// Runs the first pass on the recording's next step.
    pub fn take(&mut self, step: &Step) -> Result<()> {
        let detector =
            &mut SecretDetector { detected: &mut self.detected, patterns: self.patterns };
        match step {
            Step::Message(recording, entry) => {
                self.player.message(recording, &entry.message, &mut (detector, &mut self.blanking));
                self.spool.add_message(&entry.message)
            }
            Step::Problem(_, problem) => {
                self.player.gap(&mut (detector, &mut self.blanking));
                self.spool.add_gap(&problem.kind.brief())
            }
            Step::Finished(_) | Step::CaughtUp => Ok(()),
        }
    }

    /// Ends the first pass, and runs the second.
    pub fn finish(
        mut self,
        recording: &Recording,
        activity: &[Event],
        monitor: &Monitor,
    ) -> Result<Redacted> {
        // If reading stopped early, a partly read secret may not have been recognized.
        ensure!(!monitor.is_stopped(), "stopped");
        let detector =
            &mut SecretDetector { detected: &mut self.detected, patterns: self.patterns };
        self.player.finish(&mut (&mut *detector, &mut self.blanking));
        recording.facts.commands().for_each(|command| detector.text(0, command));
        activity.iter().for_each(|event| detector.text(event.pos, &event.describe()));
        self.warn_of_limits(recording, monitor);
        let (known, mut tally) = (self.detected.known(), SecretCounts::new());
        for secret in self.detected.secrets() {
            *tally.entry(secret.kind).or_default() += 1;
        }
        let Redaction {
            patterns,
            detected: DetectedSecrets { mut marks, .. },
            blanking,
            spool,
            ..
        } = self;
        if let Some(known) = &known {
            mark_fragments(known, &spool, recording, &mut marks, monitor)?;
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
        if self.detected.is_full() {
            monitor.warn(format!(
                "recording {id} has too many secrets to remember; the later ones are hidden only where a pattern matches, and are not counted"
            ));
        }
        if let Some(ended) = self.player.tracer.screen.budget.ended {
            monitor.warn(format!(
                "recording {id}: at {}, its output asks for too much drawing to follow; all the rest is blanked",
                time::position(ended.pos)
            ));
        }
    }
}

fn mark_fragments(
    known: &KnownSecrets,
    spool: &Spool,
    recording: &Recording,
    marks: &mut Marks,
    monitor: &Monitor,
) -> Result<()> {
    let (mut player, mut fragments) = (TracingPlayer::default(), FragmentMarker::new(known, marks));
    spool.each(monitor, &mut |item| {
        match item {
            ReplayItem::Message(message) => player.message(recording, &message, &mut fragments),
            ReplayItem::Gap(_) => player.gap(&mut fragments),
        }
        Ok(())
    })?;
    player.finish(&mut fragments);
    fragments.finish();
    Ok(())
}

/// The text of the `redacted` field.
fn note(blanking: &SpanBlanker) -> String {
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
    /// Passes the redacted messages and the gaps between them to `take`. The messages have no seal,
    /// and have the field `redacted`.
    pub fn replay(
        &self,
        monitor: &Monitor,
        take: &mut dyn FnMut(ReplayItem) -> Result<()>,
    ) -> Result<()> {
        let mut masker = MessageMasker::new(&self.marks, &self.blanking);
        let (redacted, mut facts) = (&self.recording.facts.redacted, self.recording.facts.clone());
        let mut commands = facts
            .command_fields_mut()
            .map(|(name, command)| (name, command.chars().chain(std::iter::repeat('*'))));
        self.spool.each(monitor, &mut |item| {
            let ReplayItem::Message(message) = item else { return take(item) };
            let mut masked = masker.mask(&message)?;
            masked.extras = message.extras.without(&["seal"]);
            for (name, command) in &mut commands {
                if let Some(part) = message.extras.text(name) {
                    let masked_part = String::from_iter(command.take(part.chars().count()));
                    masked.extras.set(name, masked_part.into());
                }
            }
            masked.extras.set("redacted", redacted.clone().into());
            take(ReplayItem::Message(masked))
        })
    }
}

#[cfg(test)]
mod tests;
