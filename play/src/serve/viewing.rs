//! What the player asks of one recording, a piece at a time.

use super::archive::Name;
use super::job::Job;
use super::reply::Failure;
use super::search::pattern;
use super::view::{View, can_follow, lines_of, notable_events};
use crate::seeking::playhead::Playhead;
use crate::seeking::seek_cache::{Contents, Phase, Target};
use serde_json::{Value, json};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use tlog_review::page::{self, FRAME, Frames, Text};
use tlog_store::time::END;
use tlog_store::verify::{Checked, Verdict};
use tlog_terminal::lines::hits::{Hit, Hits};
use tlog_terminal::screen::{Line, Watcher};

/// A request waits this long for what is still being read, and then says that it is.
const READING_WAIT: Duration = Duration::from_millis(300);
const READING_CHECK: Duration = Duration::from_millis(4);
/// A piece ends after so many frames, so much work on them, or so much time.
const MAX_FRAMES: usize = 300;
const MAX_WORK: usize = 1 << 20;
const MAX_PIECE_TIME: Duration = Duration::from_millis(40);
/// The transcript is given for so many chunks.
const TRANSCRIPT_CHUNKS: usize = 3;
const MAX_HITS: usize = 2000;
const STRIDE: u64 = 256 << 10;
const DENSITY_STEPS: usize = 200;

/// Waits a moment until the recording `is_enough`, or is whole. False if it is neither.
fn open(
    job: &mut Job,
    is_enough: impl Fn(&Contents) -> bool,
) -> Result<(Arc<View>, bool), Failure> {
    let (server, name, began) = (Arc::clone(&job.server), Name::of(&job.params)?, Instant::now());
    let view = server.views.open(&server.archive, &name)?;
    let is_ready = || {
        let contents = view.cache.contents();
        contents.phase != Phase::Loading || contents.recording.messages > 0 && is_enough(&contents)
    };
    while !is_ready() && began.elapsed() < READING_WAIT && !job.monitor.is_stopped() {
        std::thread::sleep(READING_CHECK);
    }
    let is_ready = is_ready();
    if let Some(failure) = view.failure.get() {
        server.views.close_if(&name, |_| true);
        return Err(failure.clone());
    }
    let contents = view.cache.contents();
    let id = contents.recording.id.clone();
    if contents.recording.messages > 0 {
        job.integrity = Some(contents.recording.integrity());
        job.monitor.cover([&contents.recording], server.archive.checks());
        job.notes.coverage.update(|coverage| coverage.add_left_out(&view.notes.coverage.get()));
    }
    drop(contents);
    job.rec = if id.is_empty() { name.rec.clone() } else { id };
    if job.log_kind == Some("view") {
        if !server.views.is_logged(&name, &job.viewer) {
            job.log(None, 0)?;
            server.views.note_logged(&name, &job.viewer);
        }
        job.log_kind = None;
    }
    Ok((view, is_ready))
}

/// The page asks again.
fn pending() -> Result<Value, Failure> {
    Ok(json!({"pending": true}))
}

/// `seen` is the `state` of an earlier answer; if that still holds, nothing else is given.
pub fn about(job: &mut Job) -> Result<Value, Failure> {
    let (follows, seen) = (job.params.flag("follow")?, job.params.text("seen").map(str::to_owned));
    let (server, name) = (Arc::clone(&job.server), Name::of(&job.params)?);
    if seen.is_none() {
        // Each opening is logged, and shows an unfinished recording as it is by now.
        server.views.forget_logged(&name, &job.viewer);
        server.views.close_if(&name, |view| {
            let contents = view.cache.contents();
            contents.phase == Phase::Complete && contents.recording.facts.end.is_none()
        });
    }
    let began = Instant::now();
    let (view, _) = open(job, |_| began.elapsed() > READING_WAIT / 3)?;
    view.wants_to_follow.fetch_or(follows, Relaxed);
    let contents = view.cache.contents();
    let phase = match contents.phase {
        Phase::Loading => "loading",
        Phase::Live => "live",
        Phase::Complete | Phase::Failed(_) => "complete",
    };
    let (recording, state) = (
        &contents.recording,
        format!(
            "{phase}-{}-{}-{}",
            contents.end.offset,
            contents.recording.messages,
            contents.recording.is_live()
        ),
    );
    if recording.messages == 0 || seen.is_some_and(|seen| seen == state) {
        return Ok(json!({"state": state, "phase": phase}));
    }
    let length = contents.length().max(view.listed_length.get().copied().unwrap_or(0));
    let alerts = [page::alerts(recording), view.notes.warnings()].concat();
    let commands = contents
        .entered
        .iter()
        .map(|command| json!([command.at.pos, command.text, command.is_certain]));
    Ok(json!({
        "state": state, "phase": phase, "recording": crate::json::listed(recording),
        "title": page::title(recording), "facts": page::facts(recording),
        "alerts": alerts,
        "start": recording.start, "length": length, "can_follow": can_follow(recording, &server.archive),
        "seal": recording.checked.as_deref().filter(|checked| checked.is_sealed || checked.has_keys).map(seal),
        "badges": page::badges(&recording.integrity()),
        "density": contents.activity.columns(length, DENSITY_STEPS),
        "commands": Vec::from_iter(commands), "more_commands": contents.has_more_entered, "gaps": contents.gap_texts,
    }))
}

fn seal(Checked { verdict, has_keys, .. }: &Checked) -> Value {
    let name = match verdict {
        Verdict::Bad { .. } => "failed",
        _ if !has_keys => "unchecked",
        Verdict::Verified(_) => "verified",
        Verdict::Complete | Verdict::Unfinished { .. } => "unfinished",
    };
    json!({"verdict": name, "text": tlog_shared::text::printable(&verdict.to_string())})
}

/// From the position `at` on; with `within` or `offset`, the one frame at that byte.
pub fn frames(job: &mut Job) -> Result<Value, Failure> {
    let at = job.params.number("at", END)?.unwrap_or(0);
    let (within, offset) =
        (job.params.number("within", u32::MAX.into())?, job.params.number("offset", END)?);
    let (view, is_ready) = open(job, |contents| contents.end.pos > at)?;
    // The first frame is not kept waiting by a first millisecond that is long.
    if !is_ready && (at > 0 || !view.has_begun()) {
        return pending();
    }
    let (mut playhead, mut frames) = (Playhead::new(Arc::clone(&view.cache))?, Frames::default());
    if let (Some(before), Some(_)) = (at.checked_sub(1), within) {
        playhead.seek(Target::Pos(before))?;
    }
    let exact = offset.or(within.map(|within| playhead.now.offset + within));
    playhead.seek(exact.map_or(Target::Pos(at), Target::Offset))?;
    let reached = playhead.now.offset;
    let (mut work, mut count) = (frames.add(playhead.now.pos, &playhead.frame.screen), 1);
    let began = Instant::now();
    while exact.is_none()
        && count < MAX_FRAMES
        && work < MAX_WORK
        && began.elapsed() < MAX_PIECE_TIME
        && let Some(next) = playhead.next_pos()?
    {
        playhead.seek(Target::Pos(next.saturating_add(FRAME - 1)))?;
        (work, count) = (work + frames.add(next, &playhead.frame.screen), count + 1);
    }
    Ok(
        json!({"records": frames.records, "offset": reached, "next": playhead.next_pos()?, "provisional": !is_ready}),
    )
}

/// The lines and keys around the position `at`. `before` and `after` are positions that it does not reach.
pub fn transcript(job: &mut Job) -> Result<Value, Failure> {
    let at = job.params.number("at", END)?.unwrap_or(0);
    let (view, _) = open(job, |contents| contents.end.pos > at)?;
    if !view.has_begun() {
        return pending();
    }
    let is_provisional = view.is_loading();
    let (middle, last) = {
        let contents = view.cache.contents();
        (contents.chunk_for(Target::Pos(at)), contents.chunk_for(Target::Pos(END)))
    };
    let first = middle
        .saturating_sub(TRANSCRIPT_CHUNKS / 2)
        .min((last + 1).saturating_sub(TRANSCRIPT_CHUNKS));
    let end = (first + TRANSCRIPT_CHUNKS).min(last + 1);
    let start = view.cache.chunk(first)?.0;
    let (mut screen, mut text, mut reached) =
        (start.keyframe()?.screen, Text::default(), start.start.pos);
    for index in first..end {
        job.ensure_running()?;
        for (at, event) in view.cache.chunk(index)?.0.events() {
            text.apply(at, event, &mut screen);
            reached = at.pos;
        }
    }
    text.finish(&mut screen);
    let (before, after) =
        ((first > 0).then_some(start.start.pos), (end <= last).then_some(reached));
    Ok(
        json!({"records": text.take_records(), "before": before, "after": after, "provisional": is_provisional}),
    )
}

struct Matching {
    pattern: regex::Regex,
    hits: Hits,
    found: Vec<Hit>,
}

impl Watcher for Matching {
    fn line(&mut self, line: &Line) {
        self.hits.see(&self.pattern, line, &mut |hit| self.found.push(hit));
    }
}

/// The lines that have `q`, in either case, as far as the recording has been read.
pub fn hits(job: &mut Job) -> Result<Value, Failure> {
    let mut matching = Matching {
        pattern: pattern(job.params.required("q")?, !job.params.flag("regex")?, true)?,
        hits: Hits::default(),
        found: Vec::new(),
    };
    let (view, _) = open(job, |_| false)?;
    if !view.has_begun() {
        return pending();
    }
    let is_provisional = view.is_loading();
    let (mut playhead, end) =
        (Playhead::new(Arc::clone(&view.cache))?, view.cache.contents().end.offset);
    while playhead.now.offset < end
        && matching.found.len() <= MAX_HITS
        && playhead.next_pos()?.is_some()
    {
        job.ensure_running()?;
        playhead.play_to(Target::Offset(playhead.now.offset + STRIDE), &mut matching)?;
    }
    playhead.frame.screen.finish(&mut matching);
    matching.found.extend(matching.hits.finish());
    matching.found.sort_by_key(|hit| hit.at);
    let record = |Hit { at, text }: &Hit| {
        let matched = matching.pattern.find(text).map_or("", |found| found.as_str());
        json!(["l", at.pos, format!("{text:.4000}"), "", at.offset, format!("{matched:.200}")])
    };
    Ok(
        json!({"records": Vec::from_iter(matching.found.iter().take(MAX_HITS).map(record)), "more": matching.found.len() > MAX_HITS, "provisional": is_provisional}),
    )
}

pub fn activity(job: &mut Job) -> Result<Value, Failure> {
    let (view, is_ready) = open(job, |_| false)?;
    if !is_ready {
        return pending();
    }
    let (archive, recording) = (&job.server.archive, view.cache.contents().recording.clone());
    let lines = match archive.rules {
        Some(_) => view.activity.get().cloned().unwrap_or(Ok(Vec::new())),
        None => notable_events(&archive.audit_log, &recording, &job.monitor)
            .map(|events| lines_of(&events)),
    };
    job.ensure_running()?;
    let warnings = [Vec::from_iter(lines.as_ref().err().cloned()), job.notes.warnings()].concat();
    let records = lines.iter().flatten().map(|(pos, text)| json!(["l", pos, text, "activity"]));
    Ok(json!({"records": Vec::from_iter(records), "warnings": warnings}))
}
