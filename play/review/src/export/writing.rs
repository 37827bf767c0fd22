//! Takes one recording from a source to a format.

use super::{Clip, Export, Format, Options};
use crate::timeline::{Timeline, cut_short_warning};
use anyhow::{Context, Result, ensure};
use std::io::Write;
use tlog_activity::{AuditLog, scan, start_of};
use tlog_store::assembler::{Recording, Step};
use tlog_store::entry::UNSEALED_FIELDS;
use tlog_store::filter::Filter;
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::source::{Found, OneReading, Source};
use tlog_store::time::{self, END};
use tlog_terminal::screen::budget::CUT_SHORT;
use tlog_terminal::screen_event::ScreenEvent;

/// One end of a clip.
#[derive(Clone, Copy)]
pub enum Bound {
    Position(u64),
    /// And so many bytes into that millisecond.
    Within(u64, u64),
    /// Milliseconds since the Epoch.
    Moment(u64),
}

impl std::str::FromStr for Bound {
    type Err = String;

    /// A position, a date and time, or both as `search` prints them.
    fn from_str(text: &str) -> Result<Bound, String> {
        let words: Vec<_> = text.trim().trim_end_matches(':').split_whitespace().collect();
        let text = if let [_, _, position] = words[..]
            && time::parse_position(position).is_ok()
        {
            position
        } else {
            text
        };
        match (time::parse_position(text), time::bytes_within(text)) {
            (Ok(pos), Some(bytes)) => Ok(Bound::Within(pos, bytes)),
            (Ok(pos), None) => Ok(Bound::Position(pos)),
            (Err(why), _) => time::parse_moment(text)
                .ok()
                .filter(|_| text.contains('-'))
                .map(Bound::Moment)
                .ok_or(why),
        }
    }
}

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
            && !step.is_users_stray()
        {
            writing.take(step, monitor, out)?;
        }
        Ok(Flow::Continue)
    })?;
    if let (Ok(recording), Some(writing)) = (&found, writing) {
        writing.finish(recording, monitor, out)?;
    }
    Ok(found)
}

impl Request<'_> {
    /// Activity that was asked for must be had; otherwise it is taken in where it is there.
    fn has_activity(&self, recording: &Recording) -> bool {
        let log = self.audit_log;
        matches!(self.format, Format::Html | Format::Commands)
            && (log.is_asked_for || log.is_at_hand() && start_of(recording, log).is_ok())
    }

    fn clip(&self, recording: &Recording) -> Result<Clip> {
        let position = |bound| match bound {
            Bound::Position(pos) | Bound::Within(pos, _) => Ok(pos),
            Bound::Moment(time) => recording
                .start
                .map(|start| time.saturating_sub(start))
                .context("this recording has no dates; give a position"),
        };
        let clip = Clip {
            from: self.from.map_or(Ok(0), position)?,
            to: self.to.map_or(Ok(END), position)?,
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
            room: if let Some(Bound::Within(_, bytes)) = request.to { bytes } else { u64::MAX },
        })
    }

    fn take(&mut self, step: Step, monitor: &Monitor, out: &mut dyn Write) -> Result<()> {
        match step {
            Step::Message(recording, entry) => {
                if self.request.format == Format::Tlog
                    && entry.has_unsealed_fields()
                    && !std::mem::replace(&mut self.has_left_out_fields, true)
                {
                    monitor.warn(format!("{}: {UNSEALED_FIELDS}", entry.place));
                }
                self.export.message(recording, &entry, out)?;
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
                        monitor.warn(cut_short_warning(recording, at.pos));
                        self.export.event(at, ScreenEvent::Gap(CUT_SHORT), out)?;
                    }
                    Ok(())
                })
            }
            Step::Problem(_, problem) if self.timeline.now.pos <= self.clip.to => {
                let text = problem.kind.brief();
                self.export.event(
                    self.timeline.stamp(0, ScreenEvent::Gap(&text)),
                    ScreenEvent::Gap(&text),
                    out,
                )
            }
            _ => Ok(()),
        }
    }

    fn finish(
        mut self,
        recording: &Recording,
        monitor: &Monitor,
        out: &mut dyn Write,
    ) -> Result<()> {
        ensure!(
            self.clip.from <= recording.length,
            "--from is past the end: the recording is {} long",
            time::position(recording.length)
        );
        if recording.has_input && !recording.has_output {
            let what = match self.request.format {
                Format::Text | Format::Commands => ", and these are the lines that were typed",
                _ => "; --format text gives the lines that were typed",
            };
            monitor.warn(format!("only input was recorded in {}{what}", recording.short_id()));
        }
        if self.request.has_activity(recording) {
            match self.add_activity(recording, monitor, out) {
                Err(error) if !self.request.audit_log.is_asked_for => {
                    monitor.warn(format!("activity is left out: {error:#}"))
                }
                added => added?,
            }
        }
        self.export.finish(recording, out)
    }

    fn add_activity(
        &mut self,
        recording: &Recording,
        monitor: &Monitor,
        out: &mut dyn Write,
    ) -> Result<()> {
        let span = self.clip.from..=self.clip.to;
        scan(self.request.audit_log, std::slice::from_ref(recording), monitor, &mut |_, event| {
            if event.is_notable() && span.contains(&event.pos) {
                self.export.activity(&event, out)
            } else {
                Ok(())
            }
        })
        .map(drop)
    }
}
