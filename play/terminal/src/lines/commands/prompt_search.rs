//! Decides whether the cursor is waiting at a prompt, and starts a line edit there.

use super::CommandDetector;
use super::edit::{LineEdit, TextStart};
use super::pane_view::PaneView;
use super::prompts::{any_prompt_in, is_prompt, is_question};

impl CommandDetector {
    pub(super) fn find_prompt(&mut self, view: &PaneView, is_stable: bool) -> Option<LineEdit> {
        let is_here = |edit: &LineEdit| {
            edit.pane == view.pane
                && edit.find(view, false).is_some_and(|start| start.row == edit.first_row)
        };
        if let Some(index) = self.suspended.iter().position(is_here) {
            return Some(self.suspended.remove(index));
        }
        if let Some(edit) = self.reopen(view) {
            return Some(edit);
        }
        let left = view.text_before_cursor();
        // Text that appears key by key is typed by the user, as in `cat >file`.
        let goes_on = self.is_prompt_typed_by_user
            && !self.last_text_before_cursor.is_empty()
            && left.starts_with(&self.last_text_before_cursor);
        self.is_prompt_typed_by_user = goes_on
            || left.strip_suffix(' ') == Some(&*self.last_text_before_cursor)
                && self.was_last_pause_stable;
        self.was_last_pause_stable = is_stable;
        self.last_text_before_cursor.clone_from(&left);
        if self.is_prompt_typed_by_user && !view.has_editor {
            return None;
        }
        let is_whole = view.right_prompt().is_some();
        let with_text = || self.classifier.prompts.find_in(&left);
        let needs_no_editor = |prompt: &&str| {
            self.classifier.prompts.get(prompt).is_some_and(|known| !known.had_editor)
        };
        // A line editor's prompt can be any text, except a question or a text editor's command
        // line.
        let may_be_prompt = |left: &&str| {
            is_whole
                && !left.trim().is_empty()
                && !is_question(left)
                && !left.starts_with([':', '/', '?'])
                && (left.ends_with(' ') || !view.is_multiplexed)
        };
        let prompt = match view.has_editor {
            _ if is_whole && is_prompt(&left) => &left,
            true => with_text()
                .or_else(|| any_prompt_in(&left))
                .or(Some(&*left).filter(may_be_prompt))?,
            false => with_text().filter(|prompt| is_stable && needs_no_editor(prompt))?,
        };
        // A shell waits below all of its output. A full-screen program waits in the middle of it.
        let is_known = self.classifier.prompts.get(prompt).is_some()
            && (!view.is_multiplexed || prompt.len() > 4);
        if !is_known && !(view.row + 1..view.height()).all(|row| view.is_blank(row)) {
            return None;
        }
        let mut edit = self.begin(prompt, view);
        edit.read(view, edit.start_in(view, view.row)?, view.row);
        Some(edit)
    }

    /// Continues the last edit if its line was drawn again, as after a list of completions.
    fn reopen(&mut self, view: &PaneView) -> Option<LineEdit> {
        let ended =
            self.classifier.unconfirmed().filter(|ended| view.has_editor || !ended.has_editor)?;
        let (prompt, old) = (&ended.prompt, ended.first_line());
        let mut rows =
            (0..=view.row).rev().take_while(|&row| row == view.row || view.wraps(row, true));
        let start =
            rows.find_map(|row| Some(TextStart { row, col: view.col_after_prompt(row, prompt)? }))?;
        let new = view.line(start.row, start.col, Some(""), view.row).text;
        if old.is_empty() || !new.starts_with(old) {
            return None;
        }
        let mut edit = self.classifier.reopen()?;
        edit.read(view, start, view.row);
        (edit.cursor_has_left, edit.editor_has_stopped) = (false, false);
        Some(edit)
    }
}
