//! Takes one recording from a source to a format.

use super::{Clip, Export, Format, Options};
use crate::bound::{Bound, past_the_end};
use crate::redact::{Kept, Redaction, Rules, Tally};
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
use tlog_store::source::{Found, OneReading, Source};
use tlog_store::time::{self, END};
use tlog_terminal::screen::budget::CUT_SHORT;
use tlog_terminal::screen_event::ScreenEvent;

const HOUR: u64 = 3_600_000;

pub struct Request<'a> {
    pub format: Format,
    pub from: Option<Bound>,
    pub to: Option<Bound>,
    pub timestamps: bool,
    pub folds: bool,
    /// Raw bytes are then cut down to what draws.
    pub is_for_terminal: bool,
    pub audit_log: &'a AuditLog,
}

/// Gives the recording that was written.
pub fn export(
    source: &mut Source,
    filter: &Filter,
    request: &Request,
    monitor: &Monitor,
    out: &mut dyn Write,
) -> Result<Found<Recording>> {
    let mut writing = None;
    let found = source.read_one(filter, OneReading::WHOLE, monitor, &mut |step| {
        monitor.see(&step);
        if let (None, Some(recording)) = (&writing, step.recording()) {
            writing = Some(Writing::begin(request, recording)?);
        }
        if let Some(writing) = &mut writing
            && !step.is_damage_elsewhere()
        {
            writing.take(step, monitor, out)?;
        }
        Ok(Flow::Continue)
    })?;
    if let (Ok(recording), Some(writing)) = (&found, writing) {
        writing.finish_with_log(recording, monitor, out)?;
        monitor.cover([recording], source.checks());
    }
    Ok(found)
}

/// Writes nothing until all has been read. Gives how many secrets the whole recording has.
pub fn export_redacted(
    source: &mut Source,
    filter: &Filter,
    request: &Request,
    rules: &Rules,
    monitor: &Monitor,
    out: &mut dyn Write,
) -> Result<Found<Tally>> {
    let mut redaction = None;
    let found = source.read_one(filter, OneReading::WHOLE, monitor, &mut |step| {
        monitor.see(&step);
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
    let mut writing = Writing::begin(request, recording)?;
    redacted.replay(monitor, &mut |kept| match kept {
        Kept::Gap(what) => writing.gap(what, out),
        Kept::Message(message) => {
            let json = message.to_json();
            writing.message(recording, &Entry::new(message, &json, place.clone()), monitor, out)
        }
    })?;
    writing.check_end(recording, monitor)?;
    redacted.activity.iter().try_for_each(|event| writing.activity(event, out))?;
    writing.finish(recording, monitor, out)?;
    Ok(Ok(redacted.tally))
}

impl Request<'_> {
    /// Activity that was asked for must be had; otherwise it is taken in where it is there.
    fn has_activity(&self, recording: &Recording) -> bool {
        let log = self.audit_log;
        matches!(self.format, Format::Html | Format::Commands)
            && (log.is_asked_for || log.is_at_hand() && start_of(recording, log).is_ok())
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

    /// Whether the clip is in the recording, whose length must be known.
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

struct Writing<'a> {
    request: &'a Request<'a>,
    export: Box<dyn Export>,
    clip: Clip,
    timeline: Timeline,
    has_left_out_fields: bool,
    is_cut_short: bool,
    has_marked_seal: bool,
    /// How many more bytes of the clip's last millisecond belong to it.
    room: u64,
}

impl<'a> Writing<'a> {
    fn begin(request: &'a Request, recording: &Recording) -> Result<Self> {
        let clip = request.clip(recording)?;
        let options = Options {
            clip,
            timestamps: request.timestamps,
            folds: request.folds,
            is_terminal: request.is_for_terminal,
            has_activity: request.has_activity(recording),
        };
        Ok(Writing {
            request,
            export: request.format.begin(recording, options),
            clip,
            timeline: Timeline::default(),
            has_left_out_fields: false,
            is_cut_short: false,
            has_marked_seal: false,
            room: if let Some(Bound::Within(_, bytes)) = request.to { bytes } else { u64::MAX },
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
        self.timeline.of(recording, &entry.message, &mut |at, mut event| {
            if at.pos > self.clip.to || at.pos == self.clip.to && self.room == 0 {
                return Ok(());
            }
            if at.pos == self.clip.to {
                if let ScreenEvent::Output(bytes) = &mut event {
                    *bytes = &bytes[..self.room.min(bytes.len() as u64) as usize];
                }
                self.room -= event.span();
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
