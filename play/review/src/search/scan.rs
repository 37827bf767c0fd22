//! The search of one recording.

use super::{FoundLine, Query, SearchResult, Subject};
use crate::timeline::Timeline;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use tlog_shared::Message;
use tlog_store::assembler::Recording;
use tlog_terminal::lines::hits::{Hit, Hits};
use tlog_terminal::lines::typed::TypedLines;
use tlog_terminal::screen::{Line, Screen, Watcher};
use tlog_terminal::screen_event::ScreenEvent;

#[derive(Default, Serialize, Deserialize)]
pub struct Scan {
    pub screen: Screen,
    typed: TypedLines,
    timeline: Timeline,
    matching: Matching,
}

#[derive(Default, Serialize, Deserialize)]
struct Matching {
    hits: Hits,
    context: Context,
}

#[derive(Default, Serialize, Deserialize)]
struct Context {
    /// The last lines that were not given, with their positions.
    before: VecDeque<(u64, String)>,
    /// How many more lines are to be given after the last hit.
    after: usize,
    has_hit: bool,
    has_skipped: bool,
}

/// Where one recording's results go.
pub struct Findings<'a> {
    pub query: &'a Query,
    pub recording: &'a Arc<Recording>,
    pub out: &'a mut Vec<SearchResult>,
}

impl Findings<'_> {
    fn add(&mut self, kind: fn(FoundLine) -> SearchResult, pos: u64, text: impl Into<String>) {
        self.out.push(kind(FoundLine {
            recording: Arc::clone(self.recording),
            pos,
            text: text.into(),
        }));
    }
}

struct Matcher<'a, 'r> {
    state: &'a mut Matching,
    findings: &'a mut Findings<'r>,
}

impl Scan {
    pub fn cells(&self) -> usize {
        self.screen.size().0 * self.screen.size().1
    }

    pub fn message(&mut self, message: &Message, findings: &mut Findings) {
        let (subject, recording) = (findings.query.subject, findings.recording);
        let mut matcher = Matcher { state: &mut self.matching, findings };
        let Ok(()) = self.timeline.of::<Infallible>(recording, message, &mut |at, event| {
            match (subject, event) {
                (Subject::Screen, _) => event.apply(at, &mut self.screen, &mut matcher),
                (Subject::Input, ScreenEvent::Input(bytes)) => {
                    self.typed.feed(at, bytes, &mut matcher)
                }
                (Subject::Input, ScreenEvent::Masked) => self.typed.masked(at),
                _ => {}
            }
            Ok(())
        });
    }

    pub fn gap(&mut self, findings: &mut Findings) {
        self.screen.pass_gap(&mut Matcher { state: &mut self.matching, findings });
    }

    pub fn finish(&mut self, findings: &mut Findings) {
        let mut matcher = Matcher { state: &mut self.matching, findings };
        self.screen.finish(&mut matcher);
        self.typed.finish(self.timeline.now, &mut matcher);
        if let Some(hit) = self.matching.hits.finish() {
            self.matching.context.hit(hit, findings);
        }
        let command = &findings.recording.facts.command;
        if findings.query.subject == Subject::Command && findings.query.pattern.is_match(command) {
            findings.add(SearchResult::Hit, 0, command);
        }
    }
}

impl Watcher for Matcher<'_, '_> {
    const WANTS_GRID: bool = false;

    #[inline]
    fn line(&mut self, line: &Line) {
        let (Matching { hits, context }, query) = (&mut *self.state, self.findings.query);
        let is_match = hits.see(&query.pattern, line, &mut |hit| context.hit(hit, self.findings));
        if is_match || !line.is_final || query.context == 0 {
            return;
        }
        if context.after > 0 {
            context.after -= 1;
            return self.findings.add(SearchResult::Context, line.last.pos, line.text);
        }
        context.before.push_back((line.last.pos, line.text.into()));
        if context.before.len() > query.context {
            context.before.pop_front();
            context.has_skipped = true;
        }
    }
}

impl Context {
    fn hit(&mut self, hit: Hit, findings: &mut Findings) {
        if std::mem::replace(&mut self.has_hit, true) & std::mem::take(&mut self.has_skipped) {
            findings.out.push(SearchResult::Break);
        }
        for (pos, text) in self.before.drain(..) {
            findings.add(SearchResult::Context, pos, text);
        }
        findings.add(SearchResult::Hit, hit.at.pos, hit.text);
        self.after = findings.query.context;
    }
}
