//! The search of one recording.

use super::start::Start;
use super::{FoundLine, Query, SearchResult, Subject};
use crate::command_finder::CommandFinder;
use crate::parallel::{Job, Scanning};
use crate::timeline::Timeline;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use tlog_shared::Message;
use tlog_store::assembler::Recording;
use tlog_terminal::lines::commands::Command;
use tlog_terminal::lines::hits::{Hit, Hits};
use tlog_terminal::lines::typed::TypedLines;
use tlog_terminal::screen::{Line, Moment, Screen, Stamp, Watcher};
use tlog_terminal::screen_event::ScreenEvent;

/// More results than this in one millisecond are given their exact place without a look at the screen.
const MAX_HELD: usize = 200;
/// Those of a screen's rows that the player may have to hide.
const HIDDEN_ROWS: usize = 4;

#[derive(Default, Serialize, Deserialize)]
pub struct Scan {
    screen: Screen,
    typed: TypedLines,
    finder: Option<Box<CommandFinder>>,
    timeline: Timeline,
    matching: Matching,
    start: Start,
}

#[derive(Default, Serialize, Deserialize)]
struct Matching {
    hits: Hits,
    context: Context,
}

#[derive(Serialize, Deserialize)]
enum Held {
    Hit(Hit),
    /// A hit in the starting command or in piped input, which has no context.
    Aside(Hit, Subject),
    Context(Hit),
    Break,
}

#[derive(Default, Serialize, Deserialize)]
struct Context {
    /// The last lines that were not given.
    before: VecDeque<Hit>,
    /// How many more lines are to be given after the last hit.
    after: usize,
    hit_count: u64,
    has_skipped: bool,
    /// Results wait for the end of their millisecond, to see whether they are still on the screen.
    held: Vec<Held>,
    /// Where that millisecond began.
    instant: Stamp,
}

/// Where one recording's results go.
struct Findings<'a> {
    query: &'a Query,
    recording: &'a Arc<Recording>,
    out: &'a mut Vec<SearchResult>,
}

impl Findings<'_> {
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

struct Matcher<'a> {
    state: &'a mut Matching,
    query: &'a Query,
}

/// Matches the lines of a shell's piped input, beside those of the screen.
struct PipedInput<'a>(&'a mut Context, &'a Query);

impl Watcher for PipedInput<'_> {
    fn line(&mut self, line: &Line) {
        self.0.aside(line.last, line.text, Subject::Input, self.1);
    }
}

impl Scanning for Scan {
    type Task = Query;
    type Found = SearchResult;

    fn screen(&mut self) -> &mut Screen {
        &mut self.screen
    }

    fn work(
        &mut self,
        job: &Job,
        query: &Query,
        recording: &Arc<Recording>,
        out: &mut Vec<SearchResult>,
    ) {
        match job {
            Job::Message(_, message, _) => {
                self.message(message, &mut Findings { query, recording, out })
            }
            Job::Gap(_) => self.gap(&mut Findings { query, recording, out }),
            Job::End(recording) => self.finish(&mut Findings { query, recording, out }),
            Job::Lull(_) => self.lull(&mut Findings { query, recording, out }),
            Job::Begin(_) => {}
        }
    }
}

impl Scan {
    fn message(&mut self, message: &Message, findings: &mut Findings) {
        let (query, recording) = (findings.query, findings.recording);
        if query.subject == Subject::Entered {
            self.finder.get_or_insert_default().message(message);
        }
        if matches!(query.subject, Subject::All | Subject::Command) && !self.start.add(message) {
            self.match_start(query);
        }
        let mut timeline = std::mem::take(&mut self.timeline);
        let Ok(()) = timeline.of::<Infallible>(recording, message, &mut |at, event| {
            self.event(at, event, findings);
            Ok(())
        });
        self.timeline = timeline;
        if self.matching.context.held.len() > MAX_HELD {
            self.matching.context.release(None, self.timeline.now, findings);
        }
    }

    fn event(&mut self, at: Stamp, event: ScreenEvent, findings: &mut Findings) {
        let (query, context) = (findings.query, &mut self.matching.context);
        if at.pos > context.instant.pos {
            context.release(Some(&self.screen), at, findings);
            context.instant = at;
        }
        if context.hit_count >= query.max_hits && context.after == 0 {
            return;
        }
        if query.subject == Subject::All && self.start.has_shell_input(event) {
            type_into(&mut self.typed, at, event, &mut PipedInput(context, query));
        }
        let matcher = &mut Matcher { state: &mut self.matching, query };
        match (query.subject, &mut self.finder) {
            (Subject::Screen | Subject::All, _) => event.apply(at, &mut self.screen, matcher),
            (Subject::Input, _) => type_into(&mut self.typed, at, event, matcher),
            (_, Some(finder)) => {
                event.apply(at, &mut self.screen, &mut finder.watcher);
                finder.event(at, event);
                findings.add_commands(finder.take());
            }
            _ => {}
        }
    }

    /// Matches the starting command, unless that has been done.
    fn match_start(&mut self, query: &Query) {
        for command in self.start.take_commands(query.subject == Subject::Command) {
            self.matching.context.aside(Stamp::default(), &command, Subject::Command, query);
        }
    }

    fn gap(&mut self, findings: &mut Findings) {
        let event = ScreenEvent::Gap("");
        let at = self.timeline.stamp(0, event);
        self.event(at, event, findings);
    }

    fn lull(&mut self, findings: &mut Findings) {
        self.match_start(findings.query);
        if let Some(finder) = &mut self.finder {
            self.screen.show(Moment::Pause(u64::MAX), &mut finder.watcher);
            finder.watcher.hurry();
            findings.add_commands(finder.take_all());
        }
        self.matching.context.release(Some(&self.screen), self.timeline.now, findings);
    }

    fn finish(&mut self, findings: &mut Findings) {
        if let Some(finder) = &mut self.finder {
            self.screen.finish(&mut finder.watcher);
            return findings.add_commands(finder.finish());
        }
        let query = findings.query;
        self.match_start(query);
        if query.subject == Subject::All {
            self.typed
                .finish(self.timeline.now, &mut PipedInput(&mut self.matching.context, query));
        }
        let mut matcher = Matcher { state: &mut self.matching, query };
        self.screen.finish(&mut matcher);
        self.typed.finish(self.timeline.now, &mut matcher);
        if let Some(hit) = self.matching.hits.finish() {
            self.matching.context.hit(hit, query);
        }
        self.matching.context.release(Some(&self.screen), self.timeline.now, findings);
    }
}

fn type_into(typed: &mut TypedLines, at: Stamp, event: ScreenEvent, watcher: &mut impl Watcher) {
    match event {
        ScreenEvent::Input(bytes) => typed.feed(at, bytes, watcher),
        ScreenEvent::Masked => typed.masked(at),
        ScreenEvent::Gap(_) => typed.gap(at, watcher),
        _ => {}
    }
}

impl Watcher for Matcher<'_> {
    const WANTS_GRID: bool = false;

    #[inline]
    fn line(&mut self, line: &Line) {
        let (Matching { hits, context }, query) = (&mut *self.state, self.query);
        let is_match = hits.see(&query.pattern, line, &mut |hit| context.hit(hit, query));
        if is_match || !line.is_final || query.before + query.after == 0 {
            return;
        }
        let line = Hit { at: line.last, text: line.text.into() };
        if context.after > 0 {
            context.after -= 1;
            return context.held.push(Held::Context(line));
        }
        context.before.push_back(line);
        if context.before.len() > query.before {
            context.before.pop_front();
            context.has_skipped = true;
        }
    }
}

impl Context {
    fn hit(&mut self, hit: Hit, query: &Query) {
        self.hit_count += 1;
        if self.hit_count > query.max_hits {
            // As in grep, it is still a line of the last one's context.
            if let Some(left) = self.after.checked_sub(1) {
                self.after = left;
                self.held.push(Held::Context(hit));
            }
            return;
        }
        if std::mem::take(&mut self.has_skipped) && self.hit_count > 1 {
            self.held.push(Held::Break);
        }
        self.held.extend(self.before.drain(..).map(Held::Context).chain([Held::Hit(hit)]));
        self.after = query.after;
    }

    fn aside(&mut self, at: Stamp, text: &str, subject: Subject, query: &Query) {
        if self.hit_count < query.max_hits && query.pattern.is_match(text) {
            self.hit_count += 1;
            self.held.push(Held::Aside(Hit { at, text: text.into() }, subject));
        }
    }

    /// `screen` is as it stands at `end`, the end of the millisecond.
    fn release(&mut self, screen: Option<&Screen>, end: Stamp, findings: &mut Findings) {
        let mut shown = None;
        for held in self.held.drain(..) {
            let mut placed = |Hit { at, text }: Hit| {
                let mut is_shown = |screen: &Screen| match screen.is_plain_text() {
                    // Nobody has drawn it, and each byte after the line may be a row.
                    true => {
                        end.offset.saturating_sub(at.offset)
                            < screen.size().1.saturating_sub(HIDDEN_ROWS) as u64
                    }
                    false => spell(shown.get_or_insert_with(|| rows_near_cursor(screen)), &text),
                };
                let is_gone = matches!(findings.query.subject, Subject::Screen | Subject::All)
                    && at > self.instant
                    && at.pos == self.instant.pos
                    && !screen.is_some_and(&mut is_shown);
                FoundLine {
                    within: is_gone.then(|| at.offset - self.instant.offset),
                    ..findings.line(at.pos, text)
                }
            };
            let result = match held {
                Held::Hit(hit) => SearchResult::Hit(placed(hit)),
                Held::Context(line) => SearchResult::Context(findings.line(line.at.pos, line.text)),
                Held::Aside(line, subject) => SearchResult::Hit(FoundLine {
                    subject,
                    ..findings.line(line.at.pos, line.text)
                }),
                Held::Break => SearchResult::Break,
            };
            findings.out.push(result);
        }
    }
}

/// The rows that the player is sure to show, without white space, so that wrapping makes no difference.
fn rows_near_cursor(screen: &Screen) -> Vec<String> {
    let hidden = (screen.cursor().1 + 1 + HIDDEN_ROWS).saturating_sub(screen.size().1.max(16));
    let texts = screen.rows().iter().skip(hidden).map(|row| row.text());
    texts
        .flat_map(|text| {
            text.split('│').map(|part| part.split_whitespace().collect()).collect::<Vec<_>>()
        })
        .collect()
}

/// Whether some rows, one after the other, are the whole of this line.
fn spell(rows: &[String], line: &str) -> bool {
    let line: String = line.split_whitespace().collect();
    (0..rows.len()).any(|first| {
        let rests = rows[first..].iter().scan(&*line, |rest, row| {
            *rest = rest.strip_prefix(row).filter(|_| !row.is_empty())?;
            Some(*rest)
        });
        rests.last() == Some("")
    })
}
