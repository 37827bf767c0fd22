//! Draws the two bottom lines: the timeline and the status line.

use super::app::App;
use crate::seeking::histogram::column_of;
use crate::seeking::seek_cache::{CacheContents, LoadState};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::{Line, Span};
use tlog_shared::text::printable;
use tlog_store::assembler::Status;
use tlog_store::integrity::SealState;
use tlog_store::time::{self, END};

const BARS: [&str; 8] = ["▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"];
/// A gap is described for this many milliseconds after it.
const GAP_SHOWN: u64 = 5_000;

pub fn timeline(app: &App, width: usize) -> Line<'static> {
    let contents = app.clock.cache.contents();
    let length = contents.length();
    let (activity, gaps) =
        (contents.activity.columns(length, width), contents.gaps.columns(length, width));
    drop(contents);
    let hits = app
        .searcher
        .as_ref()
        .map_or(vec![0; width], |searcher| searcher.state().histogram.columns(length, width));
    let here = column_of(app.clock.position(), length, width);
    // A logarithmic scale keeps typing visible next to a large burst of output.
    let most = (activity.iter().copied().max().unwrap_or(0).max(1000) as f64).ln();
    let column = |col: usize| {
        let height = if activity[col] == 0 {
            0
        } else {
            1 + ((activity[col] as f64).ln() / most * 6.0) as usize
        };
        let span = match (gaps[col], hits[col]) {
            (1.., _) => "!".red().bold(),
            (_, 1..) => "◆".yellow(),
            _ if col == here => return "┃".bold(),
            _ => BARS[height.min(7)].fg(if col < here { Color::Cyan } else { Color::DarkGray }),
        };
        if col == here { span.reversed() } else { span }
    };
    (0..width).map(column).collect()
}

pub fn line(app: &App, width: usize) -> Line<'static> {
    if let Some(text) = &app.search_prompt {
        return Line::raw(format!("/{}", printable(text)));
    }
    let hits = search_state(app);
    let (clock, is_at_end) = (&app.clock, app.clock.is_at_end());
    let contents = clock.cache.contents();
    let recording = &contents.recording;
    let state = match (&contents.phase, clock.seek_target) {
        (LoadState::Live, Some(END)) if recording.facts.end.is_none() => "● live",
        (LoadState::Loading, Some(1..)) => "» seeking",
        _ if is_at_end => "■ end",
        _ if clock.is_paused => "‖ paused",
        _ => "▶ playing",
    };
    let loading =
        (contents.phase == LoadState::Loading).then(|| match clock.cache.percent_read() {
            Some(percent) => format!("indexing {percent}%"),
            None => "reading".into(),
        });
    let speed = match clock.speed {
        slow if slow < 1.0 && (1.0 / slow).fract() == 0.0 => format!("1/{}x", 1.0 / slow),
        speed => format!("{speed}x"),
    };
    let position = clock.position();
    let state_text = format!(
        " {state} {} / {}  {speed}",
        time::length(position),
        time::length(contents.length())
    );
    let identity = &recording.identity;
    let is_named = !(identity.user.is_empty() && identity.host.is_empty());
    let plain = |text: String| Span::raw(printable(&text).into_owned());
    let alarm = |text: String| plain(text).red().bold();
    let wall_clock = time::wall_clock(recording.time_at(position));
    // Parts are listed by importance, and those that do not fit are left out. The number gives
    // their order on the line.
    let parts = [
        (0, Some(plain(state_text).bold())),
        (
            4,
            message(app, &contents)
                .map(|(text, is_bad)| if is_bad { alarm(text) } else { plain(text).bold() }),
        ),
        (
            5,
            Some(app.viewport.hidden.clone())
                .filter(|arrows| !arrows.is_empty())
                .map(|arrows| plain(arrows + " hidden").bold()),
        ),
        (5, tlog_store::assembler::is_look_alike(recording).then(|| alarm("LOOK-ALIKE".into()))),
        (
            5,
            seal_state(&contents)
                .map(|(text, is_bad)| if is_bad { alarm(text) } else { plain(text) }),
        ),
        (5, recording.rivalry.warning.as_ref().map(|_| alarm("has a look-alike".into()))),
        (5, recording.facts.redacted.as_ref().map(|_| plain("redacted".into()))),
        (5, missing_end(&contents).map(plain)),
        (6, hits.map(plain)),
        (
            5,
            (contents.gap_count > 0).then(|| {
                alarm(format!(
                    "{} gap{}",
                    contents.gap_count,
                    if contents.gap_count > 1 { "s" } else { "" }
                ))
            }),
        ),
        (1, is_named.then(|| plain(format!("{:.24}@{:.24}", identity.user, identity.host)))),
        (1, recording.other_login().map(|name| plain(format!("login {name:.24}")))),
        (7, loading.map(plain)),
        (7, clock.skips_idle.then(|| plain("skip idle".into()))),
        (2, recording.start.map(|_| plain(wall_clock))),
        (
            7,
            recording
                .facts
                .end
                .and_then(|end| end.status)
                .filter(|_| is_at_end)
                .map(|status| plain(format!("exit {status}"))),
        ),
        (9, Some(plain("? help".into()))),
    ];
    fit(parts.into_iter().filter_map(|(place, span)| Some((place, span?))), width)
}

/// Returns the current message for the status line, and whether it reports a problem.
fn message(app: &App, contents: &CacheContents) -> Option<(String, bool)> {
    let (position, frame) = (app.clock.position(), &app.clock.playhead.frame);
    let above =
        app.viewport.history.as_ref().map(|history| history.len().saturating_sub(app.viewport.row));
    match (&app.notice, &contents.phase, &frame.gap) {
        _ if !app.typed_time.is_empty() => {
            Some((format!("go to {}, then G", app.typed_time), false))
        }
        (Some(notice), ..) => Some((notice.clone(), false)),
        _ if above.is_some() => above.map(|rows| (format!("scrolled back {rows}"), false)),
        (_, LoadState::Failed(error), _) => Some((error.clone(), true)),
        (.., Some((pos, gap))) if position <= pos + GAP_SHOWN => Some((gap.clone(), true)),
        _ => None,
    }
}

/// `unfinished` or `complete?`, once the whole recording has been read.
fn missing_end(contents: &CacheContents) -> Option<String> {
    let recording = &contents.recording;
    let has_no_end = matches!(recording.status(), Status::Complete | Status::Unfinished)
        && !recording.has_end_marker();
    (has_no_end && contents.phase == LoadState::Complete).then(|| recording.status_label())
}

fn seal_state(contents: &CacheContents) -> Option<(String, bool)> {
    Some(match SealState::from(contents.recording.checked.as_deref()?) {
        SealState::NotChecked | SealState::NotSealed => return None,
        SealState::Failed { first_bad, .. } => {
            (format!("SEAL FAILED at message {first_bad}"), true)
        }
        SealState::HashesOnly { .. } => ("seal unchecked".into(), false),
        SealState::SignedSoFar { pos, .. } => {
            (format!("signed up to {}", time::length(pos)), contents.phase == LoadState::Complete)
        }
        SealState::Verified { .. } => ("seal verified".into(), false),
    })
}

fn search_state(app: &App) -> Option<String> {
    let searcher = app.searcher.as_ref()?;
    let found = searcher.state();
    let passed = found.hits.iter().take_while(|hit| hit.offset <= app.search_offset()).count();
    Some(format!(
        "/{:.16} {passed}/{}{}",
        searcher.text,
        found.hits.len(),
        if found.is_done { "" } else { "+" }
    ))
}

fn fit(parts: impl Iterator<Item = (u8, Span<'static>)>, width: usize) -> Line<'static> {
    let (mut kept, mut room) = (Vec::new(), width);
    for (rank, (place, span)) in parts.enumerate() {
        // The first two parts are truncated instead of being left out.
        if span.width() <= room || rank < 2 && place != 1 {
            room = room.saturating_sub(span.width() + 2);
            kept.push((place, span));
        }
    }
    kept.sort_by_key(|(place, _)| *place);
    let spans = kept.into_iter().flat_map(|(_, span)| [span, Span::raw("  ")]);
    spans.collect::<Line>().style(Style::new().reversed())
}
