//! The search of one recording.

use super::{Report, Subject};
use crate::cue::{Cue, Cues};
use crate::screen::{Line, Screen, Watcher};
use crate::text::hits::{Hit, Hits};
use crate::text::typed::TypedLines;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::convert::Infallible;
use tlog_shared::Message;

#[derive(Default, Serialize, Deserialize)]
pub struct Scan {
    pub screen: Screen,
    typed: TypedLines,
    cues: Cues,
    matching: Matching,
}

#[derive(Default, Serialize, Deserialize)]
struct Matching {
    hits: Hits,
    context: Context,
}

#[derive(Default, Serialize, Deserialize)]
struct Context {
    /// The last lines that were not printed, with their positions.
    before: VecDeque<(u64, String)>,
    /// How many more lines are to be printed after the last hit.
    after: usize,
    has_printed: bool,
    has_skipped: bool,
}

struct Matcher<'a, 'r> {
    state: &'a mut Matching,
    report: &'a mut Report<'r>,
}

impl Scan {
    pub fn cells(&self) -> usize {
        self.screen.size().0 * self.screen.size().1
    }

    pub fn message(&mut self, message: &Message, report: &mut Report) {
        let (subject, recording) = (report.query.subject, report.recording);
        let mut matcher = Matcher { state: &mut self.matching, report };
        let Ok(()) = self.cues.of::<Infallible>(recording, message, &mut |at, cue| {
            match (subject, cue) {
                (Subject::Screen, _) => cue.apply(at, &mut self.screen, &mut matcher),
                (Subject::Input, Cue::Input(bytes)) => self.typed.feed(at, bytes, &mut matcher),
                (Subject::Input, Cue::Masked) => self.typed.masked(at),
                _ => {}
            }
            Ok(())
        });
    }

    pub fn finish(&mut self, report: &mut Report) {
        let mut matcher = Matcher { state: &mut self.matching, report };
        self.screen.finish(&mut matcher);
        self.typed.finish(self.cues.now, &mut matcher);
        if let Some(hit) = self.matching.hits.finish() {
            self.matching.context.hit(&hit, report);
        }
        let command = &report.recording.facts.command;
        if report.query.subject == Subject::Command && report.query.pattern.is_match(command) {
            report.line(0, command, true);
        }
    }
}

impl Watcher for Matcher<'_, '_> {
    #[inline]
    fn line(&mut self, line: &Line) {
        let (Matching { hits, context }, query) = (&mut *self.state, self.report.query);
        let is_match = hits.see(&query.pattern, line, &mut |hit| context.hit(&hit, self.report));
        if is_match || !line.is_final || query.context == 0 {
            return;
        }
        if context.after > 0 {
            context.after -= 1;
            return self.report.line(line.last.pos, line.text, false);
        }
        context.before.push_back((line.last.pos, line.text.into()));
        if context.before.len() > query.context {
            context.before.pop_front();
            context.has_skipped = true;
        }
    }
}

impl Context {
    fn hit(&mut self, hit: &Hit, report: &mut Report) {
        if std::mem::replace(&mut self.has_printed, true) & std::mem::take(&mut self.has_skipped) {
            report.separator();
        }
        self.before.drain(..).for_each(|(pos, text)| report.line(pos, &text, false));
        report.line(hit.at.pos, &hit.text, true);
        self.after = report.query.context;
    }
}
