//! Reads one recording from a source, and feeds it to a format's writer.

use super::{Clip, Export, Format, Options};
use crate::bound::{Bound, past_the_end};
use crate::redact::{Redaction, ReplayItem, Rules, SecretCounts};
use crate::timeline::{Timeline, cut_short_warning};
use anyhow::{Result, ensure};
use std::io::Write;
use tlog_activity::{AuditLog, Event, scan, start_of};
use tlog_store::assembler::{Recording, Step};
use tlog_store::coverage::Reason;
use tlog_store::entry::{Entry, SourceName, UNSEALED_FIELDS};
use tlog_store::filter::Filter;
use tlog_store::integrity::{Excerpt, Integrity, SealState};
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::source::{Lookup, ReadOneOptions, Source};
use tlog_store::time::{self, END};
use tlog_terminal::screen::budget::CUT_SHORT;
use tlog_terminal::screen_event::ScreenEvent;

const HOUR: u64 = 3_600_000;

/// The user's choices for an export.
pub struct Request<'a> {
    pub format: Format,
    pub from: Option<Bound>,
    pub to: Option<Bound>,
    pub timestamps: bool,
    pub folds: bool,
    /// The output goes to a terminal, so raw output keeps only the sequences that draw.
    pub is_for_terminal: bool,
    pub audit_log: &'a AuditLog,
}

/// Writes one recording to `out`, and returns that recording.
pub fn export(
    source: &mut Source,
    filter: &Filter,
    request: &Request,
    monitor: &Monitor,
    out: &mut dyn Write,
) -> Result<Lookup<Recording>> {
    let mut exporter = None;
    let found = source.read_one(filter, ReadOneOptions::WHOLE, monitor, &mut |step| {
        monitor.report_step(&step);
        if let (None, Some(recording)) = (&exporter, step.recording()) {
            exporter = Some(Exporter::begin(request, recording)?);
        }
        if let Some(exporter) = &mut exporter
            && !step.is_damage_elsewhere()
        {
            exporter.take(step, monitor, out)?;
        }
        Ok(Flow::Continue)
    })?;
    if let (Ok(recording), Some(exporter)) = (&found, exporter) {
        exporter.finish_with_log(recording, monitor, out)?;
        monitor.cover([recording], source.checks());
    }
    Ok(found)
}

/// Like `export`, but hides secrets. It writes nothing until the whole recording is read. Returns
/// the number of secrets in the whole recording.
pub fn export_redacted(
    source: &mut Source,
    filter: &Filter,
    request: &Request,
    rules: &Rules,
    monitor: &Monitor,
    out: &mut dyn Write,
) -> Result<Lookup<SecretCounts>> {
    let mut redaction = None;
    let found = source.read_one(filter, ReadOneOptions::WHOLE, monitor, &mut |step| {
        monitor.report_step(&step);
        if let (None, Some(recording)) = (&redaction, step.recording()) {
            redaction = Some(Redaction::begin(rules, recording)?);
        }
        if let Some(redaction) = redaction.as_mut().filter(|_| !step.is_damage_elsewhere()) {
            redaction.take(&step)?;
        }
        Ok(Flow::Continue)
    })?;
    let (recording, redaction) = match (found, redaction) {
        (Ok(recording), Some(redaction)) => (recording, redaction),
        (found, _) => return Ok(found.and(Err(source.nothing_matches(filter)))),
    };
    let mut activity = Vec::new();
    request.each_activity(&recording, monitor, &mut |event| {
        activity.push(event);
        Ok(())
    })?;
    rules.spans.iter().try_for_each(|span| span.ensure_within(&recording))?;
    let mut redacted = redaction.finish(&recording, &activity, monitor)?;
    monitor.cover([&recording], source.checks());
    // The messages lose their seals, so only this field can say what the original's verdict was.
    let seal = recording.integrity().seal;
    if let Some(note) = &mut redacted.recording.facts.redacted
        && request.format == Format::Tlog
        && seal != SealState::NotSealed
    {
        *note += &format!("; the original: {}", seal.label());
        note.extend(seal.key().map(|key| format!(", key {key}")));
    }
    let (recording, place) = (&redacted.recording, SourceName::new("", "message").at(0));
    let mut exporter = Exporter::begin(request, recording)?;
    redacted.replay(monitor, &mut |item| match item {
        ReplayItem::Gap(what) => exporter.gap(what, out),
        ReplayItem::Message(message) => {
            let json = message.to_json();
            exporter.message(recording, &Entry::new(message, &json, place.clone()), monitor, out)
        }
    })?;
    exporter.check_end(recording, monitor)?;
    redacted.activity.iter().try_for_each(|event| exporter.activity(event, out))?;
    exporter.finish(recording, monitor, out)?;
    Ok(Ok(redacted.tally))
}

impl Request<'_> {
    /// Whether the export includes audit events. It does if the user asked for them, or if the log
    /// is available.
    fn has_activity(&self, recording: &Recording) -> bool {
        let log = self.audit_log;
        matches!(self.format, Format::Html | Format::Commands)
            && (log.is_asked_for || log.is_readable() && start_of(recording, log).is_ok())
    }

    fn each_activity(
        &self,
        recording: &Recording,
        monitor: &Monitor,
        take: &mut dyn FnMut(Event) -> Result<()>,
    ) -> Result<()> {
        if !self.has_activity(recording) {
            return Ok(());
        }
        let take = &mut |_: &Recording, event: Event| {
            if event.is_notable() { take(event) } else { Ok(()) }
        };
        match scan(self.audit_log, std::slice::from_ref(recording), monitor, take) {
            Err(error) if !self.audit_log.is_asked_for => {
                monitor.warn(format!("activity is left out: {error:#}"));
                Ok(())
            }
            scanned => scanned.map(drop),
        }
    }

    /// Fails if the clip is not in the recording. The recording's length must be known.
    pub fn check(&self, recording: &Recording) -> Result<()> {
        ensure!(
            self.clip(recording)?.from <= recording.length,
            "--from is past the end: the recording is {} long",
            time::position(recording.length)
        );
        Ok(())
    }

    fn clip(&self, recording: &Recording) -> Result<Clip> {
        let clip = Clip {
            from: self.from.map_or(Ok(0), |bound| bound.position(recording))?,
            to: self.to.map_or(Ok(END), |bound| bound.end_position(recording))?,
        };
        ensure!(clip.from <= clip.to, "--from comes after --to");
        Ok(clip)
    }
}

/// An export in progress. It applies the clip, and passes events to the format's writer.
struct Exporter<'a> {
    request: &'a Request<'a>,
    export: Box<dyn Export>,
    clip: Clip,
    timeline: Timeline,
    has_left_out_fields: bool,
    is_cut_short: bool,
    has_marked_seal: bool,
    /// How many more bytes of the clip's last millisecond belong to it.
    bytes_left: u64,
}

impl<'a> Exporter<'a> {
    fn begin(request: &'a Request, recording: &Recording) -> Result<Self> {
        let clip = request.clip(recording)?;
        let options = Options {
            clip,
            timestamps: request.timestamps,
            folds: request.folds,
            is_terminal: request.is_for_terminal,
            has_activity: request.has_activity(recording),
        };
        Ok(Exporter {
            request,
            export: request.format.begin(recording, options),
            clip,
            timeline: Timeline::default(),
            has_left_out_fields: false,
            is_cut_short: false,
            has_marked_seal: false,
            bytes_left: if let Some(Bound::Within(_, bytes)) = request.to {
                bytes
            } else {
                u64::MAX
            },
        })
    }

    fn take(&mut self, step: Step, monitor: &Monitor, out: &mut dyn Write) -> Result<()> {
        match step {
            Step::Message(recording, entry) => self.message(recording, &entry, monitor, out),
            Step::Problem(_, problem) => self.gap(&problem.kind.brief(), out),
            Step::Finished(_) | Step::CaughtUp => Ok(()),
        }
    }

    fn message(
        &mut self,
        recording: &Recording,
        entry: &Entry,
        monitor: &Monitor,
        out: &mut dyn Write,
    ) -> Result<()> {
        if self.request.format == Format::Tlog
            && entry.has_unsealed_fields()
            && !std::mem::replace(&mut self.has_left_out_fields, true)
        {
            monitor.warn(format!("{}: {UNSEALED_FIELDS}", entry.place));
        }
        let pos = entry.message.pos.saturating_sub(recording.origin).max(self.clip.from);
        if recording.has_failed_seal()
            && pos <= self.clip.to
            && !std::mem::replace(&mut self.has_marked_seal, true)
        {
            self.export.seal_failure(pos, "SEAL FAILED: what follows may be forged", out)?;
        }
        self.export.message(recording, entry, out)?;
        self.timeline.for_each_event(recording, &entry.message, &mut |at, mut event| {
            if at.pos > self.clip.to || at.pos == self.clip.to && self.bytes_left == 0 {
                return Ok(());
            }
            if at.pos == self.clip.to {
                if let ScreenEvent::Output(bytes) = &mut event {
                    *bytes = &bytes[..self.bytes_left.min(bytes.len() as u64) as usize];
                }
                self.bytes_left -= event.span();
            }
            self.export.event(at, event, out)?;
            let has_ended =
                self.export.screen().is_some_and(|screen| screen.budget.ended.is_some());
            if has_ended && !std::mem::replace(&mut self.is_cut_short, true) {
                let warning = cut_short_warning(recording, at.pos);
                monitor.leave_out(Reason::TooCostly, [recording.id.clone()], warning);
                self.export.event(at, ScreenEvent::Gap(CUT_SHORT), out)?;
            }
            Ok(())
        })
    }

    fn gap(&mut self, what: &str, out: &mut dyn Write) -> Result<()> {
        if self.timeline.now.pos > self.clip.to {
            return Ok(());
        }
        self.export.event(
            self.timeline.stamp(0, ScreenEvent::Gap(what)),
            ScreenEvent::Gap(what),
            out,
        )
    }

    fn activity(&mut self, event: &Event, out: &mut dyn Write) -> Result<()> {
        let is_in_clip = (self.clip.from..=self.clip.to).contains(&event.pos);
        if is_in_clip { self.export.activity(event, out) } else { Ok(()) }
    }

    fn check_end(&self, recording: &Recording, monitor: &Monitor) -> Result<()> {
        self.request.check(recording)?;
        if let Some(Bound::Position(to)) = self.request.to
            && (recording.length.saturating_add(HOUR)..END).contains(&to)
        {
            monitor.warn(past_the_end("--to", to, recording));
        }
        if recording.has_input && !recording.has_output {
            let what = match self.request.format {
                Format::Text | Format::Commands => ", and these are the lines that were typed",
                _ => "; --format text gives the lines that were typed",
            };
            monitor.warn(format!("only input was recorded in {}{what}", recording.short_id()));
        }
        Ok(())
    }

    fn finish_with_log(
        mut self,
        recording: &Recording,
        monitor: &Monitor,
        out: &mut dyn Write,
    ) -> Result<()> {
        self.check_end(recording, monitor)?;
        self.request.each_activity(recording, monitor, &mut |event| self.activity(&event, out))?;
        self.finish(recording, monitor, out)
    }

    fn finish(
        &mut self,
        recording: &Recording,
        monitor: &Monitor,
        out: &mut dyn Write,
    ) -> Result<()> {
        let (from, to) = (self.clip.from, self.clip.end_in(recording));
        let excerpt = (from > 0 || to < recording.length).then_some(Excerpt { from, to });
        let integrity = Integrity { excerpt, ..recording.integrity() };
        if !self.export.set_integrity(&integrity) && !integrity.is_sound() {
            monitor.warn(format!("this format has no room to say: {integrity}"));
        }
        self.export.finish(recording, out)
    }
}
