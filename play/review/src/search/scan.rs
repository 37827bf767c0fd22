//! Searches one recording.
//!
//! `SearchScanner::process` receives each message. `message` splits it into events, and `event`
//! feeds each to the screen, the line editor or the command finder, depending on the subject. Lines
//! come back to `LineMatcher::line`, which puts hits in the `ResultQueue`. `ResultQueue::flush`
//! turns them into `SearchResult`s.

use super::start::StartInfo;
use super::{FoundLine, Query, SearchResult, Subject};
use crate::command_finder::CommandFinder;
use crate::parallel::{Job, Scanner};
use crate::timeline::Timeline;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use tlog_shared::Message;
use tlog_store::assembler::Recording;
use tlog_terminal::lines::commands::Command;
use tlog_terminal::lines::hits::{Hit, HitFinder};
use tlog_terminal::lines::typed::TypedLines;
use tlog_terminal::screen::{Line, Moment, Screen, Stamp, Watcher};
use tlog_terminal::screen_event::ScreenEvent;

/// Above this number, pending results are released early, as if their lines had scrolled away.
const MAX_PENDING: usize = 200;
/// How many of a screen's rows the player may have to hide.
const HIDDEN_ROWS: usize = 4;

/// The scanner that searches one recording.
#[derive(Default, Serialize, Deserialize)]
pub struct SearchScanner {
    screen: Screen,
    typed: TypedLines,
    finder: Option<Box<CommandFinder>>,
    timeline: Timeline,
    matching: MatchState,
    start: StartInfo,
}

/// The part of the scanner that changes when a line is matched.
#[derive(Default, Serialize, Deserialize)]
struct MatchState {
    hits: HitFinder,
    queue: ResultQueue,
}

/// A result that waits in the `ResultQueue`.
#[derive(Serialize, Deserialize)]
enum PendingResult {
    Hit(Hit),
    /// A hit in the starting command or in piped input, which has no context.
    Standalone(Hit, Subject),
    Context(Hit),
    Break,
}

/// The pending hits of one recording, and the lines of context around them.
#[derive(Default, Serialize, Deserialize)]
struct ResultQueue {
    /// The most recent lines that were not returned. They are the context before the next hit.
    before: VecDeque<Hit>,
    /// How many more lines of context follow the last hit.
    after: usize,
    hit_count: u64,
    has_skipped: bool,
    /// Results wait until their millisecond ends, to check whether they are still on the screen.
    pending: Vec<PendingResult>,
    /// Where that millisecond began.
    instant: Stamp,
}

/// Builds one recording's results, and appends them to the output.
struct ResultWriter<'a> {
    query: &'a Query,
    recording: &'a Arc<Recording>,
    out: &'a mut Vec<SearchResult>,
}

impl ResultWriter<'_> {
    fn line(&self, pos: u64, text: String) -> FoundLine {
        FoundLine {
            recording: Arc::clone(self.recording),
            pos,
            within: None,
            text,
            is_certain: true,
            secret: None,
            file: None,
            subject: if self.query.subject == Subject::All {
                Subject::Screen
            } else {
                self.query.subject
            },
        }
    }

    fn add_commands(&mut self, commands: Vec<Command>) {
        for Command { at, text, is_certain, is_note, .. } in commands {
            if self.query.pattern.is_match(&text) {
                let file = is_note.then(|| text.parse().ok().map(Box::new)).flatten();
                let line = FoundLine { is_certain, file, ..self.line(at.pos, text) };
                self.out.push(SearchResult::Hit(line));
            }
        }
    }
}

/// The `Watcher` that matches each line against the pattern.
struct LineMatcher<'a> {
    state: &'a mut MatchState,
    query: &'a Query,
}

/// The `Watcher` that matches the lines of a shell's piped input, when the subject is `All`.
struct PipedInputMatcher<'a>(&'a mut ResultQueue, &'a Query);

impl Watcher for PipedInputMatcher<'_> {
    fn line(&mut self, line: &Line) {
        self.0.add_if_match(line.last, line.text, Subject::Input, self.1);
    }
}

impl Scanner for SearchScanner {
    type Config = Query;
    type Output = SearchResult;

    fn screen(&mut self) -> &mut Screen {
        &mut self.screen
    }

    fn process(
        &mut self,
        job: &Job,
        query: &Query,
        recording: &Arc<Recording>,
        out: &mut Vec<SearchResult>,
    ) {
        match job {
            Job::Message(_, message, _) => {
                self.message(message, &mut ResultWriter { query, recording, out })
            }
            Job::Gap(_) => self.gap(&mut ResultWriter { query, recording, out }),
            Job::End(recording) => self.finish(&mut ResultWriter { query, recording, out }),
            Job::Idle(_) => self.flush_when_idle(&mut ResultWriter { query, recording, out }),
            Job::Begin(_) => {}
        }
    }
}

impl SearchScanner {
    fn message(&mut self, message: &Message, results: &mut ResultWriter) {
        let (query, recording) = (results.query, results.recording);
        if query.subject == Subject::Entered {
            self.finder.get_or_insert_default().message(message);
        }
        if matches!(query.subject, Subject::All | Subject::Command) && !self.start.add(message) {
            self.match_start(query);
        }
        let mut timeline = std::mem::take(&mut self.timeline);
        let Ok(()) = timeline.for_each_event::<Infallible>(recording, message, &mut |at, event| {
            self.event(at, event, results);
            Ok(())
        });
        self.timeline = timeline;
        if self.matching.queue.pending.len() > MAX_PENDING {
            self.matching.queue.flush(None, self.timeline.now, results);
        }
    }

    fn event(&mut self, at: Stamp, event: ScreenEvent, results: &mut ResultWriter) {
        let (query, queue) = (results.query, &mut self.matching.queue);
        if at.pos > queue.instant.pos {
            queue.flush(Some(&self.screen), at, results);
            queue.instant = at;
        }
        if queue.hit_count >= query.max_hits && queue.after == 0 {
            return;
        }
        if query.subject == Subject::All && self.start.has_shell_input(event) {
            feed_input(&mut self.typed, at, event, &mut PipedInputMatcher(queue, query));
        }
        let matcher = &mut LineMatcher { state: &mut self.matching, query };
        match (query.subject, &mut self.finder) {
            (Subject::Screen | Subject::All, _) => event.apply(at, &mut self.screen, matcher),
            (Subject::Input, _) => feed_input(&mut self.typed, at, event, matcher),
            (_, Some(finder)) => {
                event.apply(at, &mut self.screen, &mut finder.watcher);
                finder.event(at, event);
                results.add_commands(finder.take());
            }
            _ => {}
        }
    }

    /// Matches the starting command, unless that has been done.
    fn match_start(&mut self, query: &Query) {
        for command in self.start.take_commands(query.subject == Subject::Command) {
            self.matching.queue.add_if_match(Stamp::default(), &command, Subject::Command, query);
        }
    }

    fn gap(&mut self, results: &mut ResultWriter) {
        let event = ScreenEvent::Gap("");
        let at = self.timeline.stamp(0, event);
        self.event(at, event, results);
    }

    fn flush_when_idle(&mut self, results: &mut ResultWriter) {
        self.match_start(results.query);
        if let Some(finder) = &mut self.finder {
            self.screen.notify(Moment::Pause(u64::MAX), &mut finder.watcher);
            finder.watcher.flush();
            results.add_commands(finder.take_all());
        }
        self.matching.queue.flush(Some(&self.screen), self.timeline.now, results);
    }

    fn finish(&mut self, results: &mut ResultWriter) {
        if let Some(finder) = &mut self.finder {
            self.screen.finish(&mut finder.watcher);
            return results.add_commands(finder.finish());
        }
        let query = results.query;
        self.match_start(query);
        if query.subject == Subject::All {
            self.typed
                .finish(self.timeline.now, &mut PipedInputMatcher(&mut self.matching.queue, query));
        }
        let mut matcher = LineMatcher { state: &mut self.matching, query };
        self.screen.finish(&mut matcher);
        self.typed.finish(self.timeline.now, &mut matcher);
        if let Some(hit) = self.matching.hits.finish() {
            self.matching.queue.hit(hit, query);
        }
        self.matching.queue.flush(Some(&self.screen), self.timeline.now, results);
    }
}

fn feed_input(typed: &mut TypedLines, at: Stamp, event: ScreenEvent, watcher: &mut impl Watcher) {
    match event {
        ScreenEvent::Input(bytes) => typed.feed(at, bytes, watcher),
        ScreenEvent::Masked => typed.masked(at),
        ScreenEvent::Gap(_) => typed.gap(at, watcher),
        _ => {}
    }
}

impl Watcher for LineMatcher<'_> {
    const WANTS_GRID: bool = false;

    #[inline]
    fn line(&mut self, line: &Line) {
        let (MatchState { hits, queue }, query) = (&mut *self.state, self.query);
        let is_match = hits.search_line(&query.pattern, line, &mut |hit| queue.hit(hit, query));
        if is_match || !line.is_final || query.before + query.after == 0 {
            return;
        }
        let line = Hit { at: line.last, text: line.text.into() };
        if queue.after > 0 {
            queue.after -= 1;
            return queue.pending.push(PendingResult::Context(line));
        }
        queue.before.push_back(line);
        if queue.before.len() > query.before {
            queue.before.pop_front();
            queue.has_skipped = true;
        }
    }
}

impl ResultQueue {
    fn hit(&mut self, hit: Hit, query: &Query) {
        self.hit_count += 1;
        if self.hit_count > query.max_hits {
            // As in grep, a hit beyond the limit can still be context of the last hit.
            if let Some(left) = self.after.checked_sub(1) {
                self.after = left;
                self.pending.push(PendingResult::Context(hit));
            }
            return;
        }
        if std::mem::take(&mut self.has_skipped) && self.hit_count > 1 {
            self.pending.push(PendingResult::Break);
        }
        self.pending.extend(
            self.before.drain(..).map(PendingResult::Context).chain([PendingResult::Hit(hit)]),
        );
        self.after = query.after;
    }

    fn add_if_match(&mut self, at: Stamp, text: &str, subject: Subject, query: &Query) {
        if self.hit_count < query.max_hits && query.pattern.is_match(text) {
            self.hit_count += 1;
            self.pending.push(PendingResult::Standalone(Hit { at, text: text.into() }, subject));
        }
    }

    /// Writes the pending results. `screen` is the screen at `end`, the end of their millisecond.
    fn flush(&mut self, screen: Option<&Screen>, end: Stamp, results: &mut ResultWriter) {
        let mut shown = None;
        for pending in self.pending.drain(..) {
            let mut placed = |Hit { at, text }: Hit| {
                let mut is_shown = |screen: &Screen| match screen.is_plain_text() {
                    // Plain text is not drawn, so assume that each byte after the line is a new
                    // row.
                    true => {
                        end.offset.saturating_sub(at.offset)
                            < screen.size().1.saturating_sub(HIDDEN_ROWS) as u64
                    }
                    false => {
                        rows_form_line(shown.get_or_insert_with(|| rows_near_cursor(screen)), &text)
                    }
                };
                let is_gone = matches!(results.query.subject, Subject::Screen | Subject::All)
                    && at > self.instant
                    && at.pos == self.instant.pos
                    && !screen.is_some_and(&mut is_shown);
                FoundLine {
                    within: is_gone.then(|| at.offset - self.instant.offset),
                    ..results.line(at.pos, text)
                }
            };
            let result = match pending {
                PendingResult::Hit(hit) => SearchResult::Hit(placed(hit)),
                PendingResult::Context(line) => {
                    SearchResult::Context(results.line(line.at.pos, line.text))
                }
                PendingResult::Standalone(line, subject) => {
                    SearchResult::Hit(FoundLine { subject, ..results.line(line.at.pos, line.text) })
                }
                PendingResult::Break => SearchResult::Break,
            };
            results.out.push(result);
        }
    }
}

/// The rows that the player is sure to show. White space is removed, so that wrapping makes no
/// difference.
fn rows_near_cursor(screen: &Screen) -> Vec<String> {
    let hidden = (screen.cursor().1 + 1 + HIDDEN_ROWS).saturating_sub(screen.size().1.max(16));
    let texts = screen.rows().iter().skip(hidden).map(|row| row.text());
    texts
        .flat_map(|text| {
            text.split('│').map(|part| part.split_whitespace().collect()).collect::<Vec<_>>()
        })
        .collect()
}

/// Whether some consecutive rows together are exactly this line.
fn rows_form_line(rows: &[String], line: &str) -> bool {
    let line: String = line.split_whitespace().collect();
    (0..rows.len()).any(|first| {
        let rests = rows[first..].iter().scan(&*line, |rest, row| {
            *rest = rest.strip_prefix(row).filter(|_| !row.is_empty())?;
            Some(*rest)
        });
        rests.last() == Some("")
    })
}
