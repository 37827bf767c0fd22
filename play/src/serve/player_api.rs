//! The routes that the browser's player uses to fetch one recording in pieces.

use super::job::Job;
use super::open_recording::{OpenRecording, can_follow, lines_of, notable_events};
use super::reply::HttpError;
use super::search_api::pattern;
use super::served_source::RecordingRef;
use crate::seeking::playhead::Playhead;
use crate::seeking::seek_cache::{CacheContents, LoadState, SeekTarget};
use serde_json::{Value, json};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use tlog_review::page::{self, FRAME, Frames, TextRecords};
use tlog_store::time::END;
use tlog_store::verify::{Verdict, Verification};
use tlog_terminal::lines::hits::{Hit, HitFinder};
use tlog_terminal::screen::{Line, Watcher};

/// A request waits this long for data that is still loading, and then answers "pending".
const READING_WAIT: Duration = Duration::from_millis(300);
const READING_CHECK: Duration = Duration::from_millis(4);
/// The limits for one response of frames: their number, their cost and the time taken.
const MAX_FRAMES: usize = 300;
const MAX_WORK: usize = 1 << 20;
const MAX_PIECE_TIME: Duration = Duration::from_millis(40);
/// The number of chunks that one transcript response covers.
const TRANSCRIPT_CHUNKS: usize = 3;
const MAX_HITS: usize = 2000;
const STRIDE: u64 = 256 << 10;
const DENSITY_STEPS: usize = 200;

/// Opens the requested recording, and waits briefly until it is loaded or `is_enough` returns true.
/// The returned flag is false if neither happened.
fn open(
    job: &mut Job,
    is_enough: impl Fn(&CacheContents) -> bool,
) -> Result<(Arc<OpenRecording>, bool), HttpError> {
    let (server, name, began) =
        (Arc::clone(&job.server), RecordingRef::of(&job.params)?, Instant::now());
    let opened = server.recording_cache.open(&server.served, &name)?;
    let is_ready = || {
        let contents = opened.cache.contents();
        contents.phase != LoadState::Loading
            || contents.recording.messages > 0 && is_enough(&contents)
    };
    while !is_ready() && began.elapsed() < READING_WAIT && !job.monitor.is_stopped() {
        std::thread::sleep(READING_CHECK);
    }
    let is_ready = is_ready();
    if let Some(failure) = opened.failure.get() {
        server.recording_cache.close_if(&name, |_| true);
        return Err(failure.clone());
    }
    let contents = opened.cache.contents();
    let id = contents.recording.id.clone();
    if contents.recording.messages > 0 {
        job.integrity = Some(contents.recording.integrity());
        job.monitor.cover([&contents.recording], server.served.checks());
        job.diagnostics
            .coverage
            .update(|coverage| coverage.add_left_out(&opened.diagnostics.coverage.get()));
    }
    drop(contents);
    job.rec = if id.is_empty() { name.rec.clone() } else { id };
    if job.log_kind == Some("view") {
        if !server.recording_cache.is_logged(&name, &job.viewer) {
            job.log(None, 0)?;
            server.recording_cache.note_logged(&name, &job.viewer);
        }
        job.log_kind = None;
    }
    Ok((opened, is_ready))
}

/// This response tells the page to repeat the request.
fn pending() -> Result<Value, HttpError> {
    Ok(json!({"pending": true}))
}

/// `/api/recording`: describes one recording. The parameter `seen` is the `state` from an earlier
/// response. If the state is unchanged, the description is left out.
pub fn describe(job: &mut Job) -> Result<Value, HttpError> {
    let (follows, seen) = (job.params.flag("follow")?, job.params.text("seen").map(str::to_owned));
    let (server, name) = (Arc::clone(&job.server), RecordingRef::of(&job.params)?);
    if seen.is_none() {
        // The user is opening the recording. Log that, and reload the recording if it was
        // unfinished.
        server.recording_cache.forget_logged(&name, &job.viewer);
        server.recording_cache.close_if(&name, |opened| {
            let contents = opened.cache.contents();
            contents.phase == LoadState::Complete && contents.recording.facts.end.is_none()
        });
    }
    let began = Instant::now();
    let (opened, _) = open(job, |_| began.elapsed() > READING_WAIT / 3)?;
    opened.wants_to_follow.fetch_or(follows, Relaxed);
    let contents = opened.cache.contents();
    let phase = match contents.phase {
        LoadState::Loading => "loading",
        LoadState::Live => "live",
        LoadState::Complete | LoadState::Failed(_) => "complete",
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
    let length = contents.length().max(opened.listed_length.get().copied().unwrap_or(0));
    let alerts = [page::alerts(recording), opened.diagnostics.warnings()].concat();
    let commands = contents
        .entered
        .iter()
        .map(|command| json!([command.at.pos, command.text, command.is_certain]));
    Ok(json!({
        "state": state, "phase": phase, "recording": crate::json::recording(recording),
        "title": page::title(recording), "facts": page::facts(recording),
        "alerts": alerts,
        "start": recording.start, "length": length, "can_follow": can_follow(recording, &server.served),
        "seal": recording.checked.as_deref().filter(|checked| checked.is_sealed || checked.has_keys).map(seal),
        "badges": page::badges(&recording.integrity()),
        "density": contents.activity.columns(length, DENSITY_STEPS),
        "commands": Vec::from_iter(commands), "more_commands": contents.has_more_entered, "gaps": contents.gap_texts,
    }))
}

fn seal(Verification { verdict, has_keys, .. }: &Verification) -> Value {
    let name = match verdict {
        Verdict::Bad { .. } => "failed",
        _ if !has_keys => "unchecked",
        Verdict::Verified(_) => "verified",
        Verdict::Complete | Verdict::Unfinished { .. } => "unfinished",
    };
    json!({"verdict": name, "text": tlog_shared::text::printable(&verdict.to_string())})
}

/// `/api/frames`: returns frames from the position `at`. With `within` or `offset`, it returns the
/// single frame at that byte.
pub fn frames(job: &mut Job) -> Result<Value, HttpError> {
    let at = job.params.number("at", END)?.unwrap_or(0);
    let (within, offset) =
        (job.params.number("within", u32::MAX.into())?, job.params.number("offset", END)?);
    let (opened, is_ready) = open(job, |contents| contents.end.pos > at)?;
    // Send the first frame even if the output of the first millisecond is still loading.
    if !is_ready && (at > 0 || !opened.has_begun()) {
        return pending();
    }
    let (mut playhead, mut frames) = (Playhead::new(Arc::clone(&opened.cache))?, Frames::default());
    if let (Some(before), Some(_)) = (at.checked_sub(1), within) {
        playhead.seek(SeekTarget::Pos(before))?;
    }
    let exact = offset.or(within.map(|within| playhead.now.offset + within));
    playhead.seek(exact.map_or(SeekTarget::Pos(at), SeekTarget::Offset))?;
    let reached = playhead.now.offset;
    let (mut work, mut count) = (frames.add(playhead.now.pos, &playhead.frame.screen), 1);
    let began = Instant::now();
    while exact.is_none()
        && count < MAX_FRAMES
        && work < MAX_WORK
        && began.elapsed() < MAX_PIECE_TIME
        && let Some(next) = playhead.next_pos()?
    {
        playhead.seek(SeekTarget::Pos(next.saturating_add(FRAME - 1)))?;
        (work, count) = (work + frames.add(next, &playhead.frame.screen), count + 1);
    }
    Ok(
        json!({"records": frames.records, "offset": reached, "next": playhead.next_pos()?, "provisional": !is_ready}),
    )
}

/// `/api/transcript`: returns the lines and keys around the position `at`. `before` and `after` in
/// the response are positions outside the returned range.
pub fn transcript(job: &mut Job) -> Result<Value, HttpError> {
    let at = job.params.number("at", END)?.unwrap_or(0);
    let (opened, _) = open(job, |contents| contents.end.pos > at)?;
    if !opened.has_begun() {
        return pending();
    }
    let is_provisional = opened.is_loading();
    let (middle, last) = {
        let contents = opened.cache.contents();
        (contents.chunk_for(SeekTarget::Pos(at)), contents.chunk_for(SeekTarget::Pos(END)))
    };
    let first = middle
        .saturating_sub(TRANSCRIPT_CHUNKS / 2)
        .min((last + 1).saturating_sub(TRANSCRIPT_CHUNKS));
    let end = (first + TRANSCRIPT_CHUNKS).min(last + 1);
    let start = opened.cache.chunk(first)?.0;
    let (mut screen, mut text, mut reached) =
        (start.keyframe()?.screen, TextRecords::default(), start.start.pos);
    for index in first..end {
        job.ensure_running()?;
        for (at, event) in opened.cache.chunk(index)?.0.events() {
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

struct HitCollector {
    pattern: regex::Regex,
    hits: HitFinder,
    found: Vec<Hit>,
}

impl Watcher for HitCollector {
    fn line(&mut self, line: &Line) {
        self.hits.search_line(&self.pattern, line, &mut |hit| self.found.push(hit));
    }
}

/// `/api/hits`: returns the lines that match `q`, ignoring case, in the part that is loaded.
pub fn hits(job: &mut Job) -> Result<Value, HttpError> {
    let mut collector = HitCollector {
        pattern: pattern(job.params.required("q")?, !job.params.flag("regex")?, true)?,
        hits: HitFinder::default(),
        found: Vec::new(),
    };
    let (opened, _) = open(job, |_| false)?;
    if !opened.has_begun() {
        return pending();
    }
    let is_provisional = opened.is_loading();
    let (mut playhead, end) =
        (Playhead::new(Arc::clone(&opened.cache))?, opened.cache.contents().end.offset);
    while playhead.now.offset < end
        && collector.found.len() <= MAX_HITS
        && playhead.next_pos()?.is_some()
    {
        job.ensure_running()?;
        playhead.play_to(SeekTarget::Offset(playhead.now.offset + STRIDE), &mut collector)?;
    }
    playhead.frame.screen.finish(&mut collector);
    collector.found.extend(collector.hits.finish());
    collector.found.sort_by_key(|hit| hit.at);
    let record = |Hit { at, text }: &Hit| {
        let matched = collector.pattern.find(text).map_or("", |found| found.as_str());
        json!(["l", at.pos, format!("{text:.4000}"), "", at.offset, format!("{matched:.200}")])
    };
    Ok(
        json!({"records": Vec::from_iter(collector.found.iter().take(MAX_HITS).map(record)), "more": collector.found.len() > MAX_HITS, "provisional": is_provisional}),
    )
}

/// `/api/activity`: returns the recording's audit events.
pub fn activity(job: &mut Job) -> Result<Value, HttpError> {
    let (opened, is_ready) = open(job, |_| false)?;
    if !is_ready {
        return pending();
    }
    let (served, recording) = (&job.server.served, opened.cache.contents().recording.clone());
    let lines = match served.rules {
        Some(_) => opened.activity.get().cloned().unwrap_or(Ok(Vec::new())),
        None => notable_events(&served.audit_log, &recording, &job.monitor)
            .map(|events| lines_of(&events)),
    };
    job.ensure_running()?;
    let warnings =
        [Vec::from_iter(lines.as_ref().err().cloned()), job.diagnostics.warnings()].concat();
    let records = lines.iter().flatten().map(|(pos, text)| json!(["l", pos, text, "activity"]));
    Ok(json!({"records": Vec::from_iter(records), "warnings": warnings}))
}
