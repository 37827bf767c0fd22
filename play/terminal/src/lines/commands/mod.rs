//! Finds the commands that were entered, by watching each line as it is written at a prompt.
//!
//! The detector examines the screen when output pauses, when a key arrives, and when a line editor
//! starts or stops. A multiplexer (tmux or GNU screen) passes on only the resulting picture of its
//! panes, so there the detector relies on pauses.
//!
//! Each line goes through three steps: `prompt_search` starts a `LineEdit` at a prompt, `tracking`
//! and `signals` follow it until it ends, and `classifier` decides whether it was a command.

mod classifier;
mod command;
mod edit;
mod evidence;
mod gaps;
mod key_history;
mod pane_view;
mod prompt_search;
mod prompts;
mod signals;
mod tracking;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::commands::*;
pub use command::Command;

use crate::screen::{Line, Moment, Row, Screen, Stamp, Watcher};
use classifier::Classifier;
use edit::LineEdit;
use key_history::LineEnding;
use pane_view::PaneView;
use serde::{Deserialize, Serialize};

/// A pause of fewer milliseconds than this may be in the middle of one screen update.
const MIN_STABLE_PAUSE: u64 = 12;
/// The most scrolled-off rows that are kept for a line that is taller than the screen.
const MAX_ROWS_ABOVE: usize = 2000;

/// A [`Watcher`] that finds the commands that were entered on a screen.
#[derive(Default, Serialize, Deserialize)]
pub struct CommandDetector {
    /// The commands found so far. The caller may remove them at any time.
    pub found: Vec<Command>,
    /// The line that is being written.
    edit: Option<LineEdit>,
    /// The rows of that line that have scrolled off.
    above: Vec<Row>,
    /// Half-written lines in other panes.
    suspended: Vec<LineEdit>,
    classifier: Classifier,
    /// When a line editor last started on the primary screen.
    editor_start: Option<Stamp>,
    is_multiplexed: bool,
    /// A line has ended at a prompt on the present alternate screen.
    has_ended_in_pane: bool,
    /// The shell marks where a command's output begins.
    marks_output: bool,
    /// The text left of the cursor at the last pause at which no line was being written.
    last_text_before_cursor: String,
    was_last_pause_stable: bool,
    /// That text appeared key by key, so it is not a prompt even if it looks like one.
    is_prompt_typed_by_user: bool,
}

impl CommandDetector {
    /// Reports the remaining commands at the end of the recording. A line that the cursor has not
    /// left does not count as entered.
    pub fn finish(&mut self) {
        if let Some(edit) = self
            .edit
            .take()
            .filter(|edit| edit.cursor_has_left && (edit.editor_has_stopped || !edit.has_editor))
        {
            self.end(edit);
        }
        self.classifier.finish(&mut self.found);
    }

    /// Reports the last finished line now. Normally the detector waits for the next prompt, which
    /// may show that the line was not entered.
    pub fn flush(&mut self) {
        self.classifier.flush(&mut self.found);
    }

    /// Whether the alternate screen belongs to tmux or GNU screen. This is assumed once a line has
    /// been typed or entered at a prompt on it.
    pub fn is_in_multiplexer(&self) -> bool {
        let is_typed = |edit: &LineEdit| edit.changes > 0 && edit.began_multiplexed;
        self.is_multiplexed && (self.has_ended_in_pane || self.edit.as_ref().is_some_and(is_typed))
    }

    fn begin(&mut self, prompt: &str, view: &PaneView) -> LineEdit {
        self.classifier.resolve_pending(Some(view), &mut self.found);
        let (key_count, ending_count) =
            (self.classifier.keys.key_count, self.classifier.keys.ending_count);
        let typed_length = (view.text_before_cursor() == prompt)
            .then(|| self.classifier.keys.unfinished_line().len());
        LineEdit { key_count, ending_count, typed_length, ..LineEdit::new(prompt, view) }
    }

    fn end(&mut self, edit: LineEdit) {
        self.has_ended_in_pane |= edit.began_multiplexed && !edit.first_line().is_empty();
        self.classifier.end(edit, self.is_multiplexed, &mut self.found);
    }

    /// Whether the recorded keys show that the line is still being typed, even if other output has
    /// been printed around it.
    fn is_still_typed(&self, edit: &LineEdit) -> bool {
        let keys = &self.classifier.keys;
        let typed = edit
            .typed_length
            .and_then(|length| keys.unfinished_line().get(length..))
            .unwrap_or_default();
        let shown = edit.first_line();
        let is_shown = shown.starts_with(typed) || edit.is_interrupted || typed.contains('\n');
        keys.ending_count == edit.ending_count
            && !typed.is_empty()
            && !typed.contains('\0')
            && is_shown
    }

    fn has_enter(&self, edit: &LineEdit) -> bool {
        matches!(
            self.classifier.keys.endings_since(edit.ending_count).next_back(),
            Some(LineEnding::Enter(_))
        )
    }
}

impl Watcher for CommandDetector {
    const WANTS_LINES: bool = false;

    fn line(&mut self, _: &Line) {}

    fn scrolled_off(&mut self, row: &Row) {
        if self.edit.is_some() && self.above.len() < MAX_ROWS_ABOVE {
            self.above.push(row.clone());
        }
    }

    fn look(&mut self, screen: &Screen, moment: Moment) -> usize {
        let is_multiplexed = screen.is_alternate();
        match moment {
            Moment::Keypad(is_on) if !is_multiplexed => {
                self.classifier.switch_keypad(is_on);
                return 0;
            }
            Moment::Editor(false) if is_multiplexed => {
                self.edit.iter_mut().for_each(|edit| edit.editor_has_stopped = true);
                return 0;
            }
            Moment::LineFeed | Moment::Upheaval if is_multiplexed => {
                self.read_before_scroll(screen);
                return 0;
            }
            Moment::LineFeed if self.edit.is_none() && !self.may_have_untimed_prompt(screen) => {
                return 0;
            }
            Moment::Keypad(_) | Moment::Upheaval | Moment::Editor(true)
                if is_multiplexed || moment == Moment::Upheaval =>
            {
                return 0;
            }
            _ => {}
        }
        let mut above = std::mem::take(&mut self.above);
        if self.edit.is_none() || is_multiplexed {
            above.clear();
        }
        let view = PaneView::of(screen, &above);
        match moment {
            Moment::Pause(length) => self.pause(screen, &view, length >= MIN_STABLE_PAUSE),
            Moment::Keys(_) | Moment::Gap => self.pause(screen, &view, true),
            _ => {}
        }
        self.is_multiplexed = is_multiplexed;
        self.has_ended_in_pane &= is_multiplexed;
        match moment {
            Moment::Keys(bytes) => self.classifier.keys.press(bytes),
            Moment::Gap => self.classifier.gap(self.edit.as_ref(), &mut self.found),
            Moment::LineFeed => self.line_feed(&view),
            Moment::Editor(true) => {
                self.editor_start = Some(screen.now());
                self.editor_starts(&view)
            }
            Moment::Editor(false) => self.editor_stops(&view),
            Moment::Mark(mark) => self.mark(mark, &view),
            Moment::Pause(_) | Moment::Keypad(_) | Moment::Upheaval => {}
        }
        let rows_read = self.edit.as_ref().map_or(1, |edit| edit.last_row - edit.first_row + 2);
        let work = match self.edit {
            Some(_) => view.height() + rows_read * view.pane.cols.len(),
            None => view.height() / 2 + view.col,
        };
        self.above = above;
        work
    }
}

#[cfg(test)]
mod tests;
