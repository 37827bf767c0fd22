//! Tells whether the cursor waits at a prompt.

use super::Commands;
use super::edit::{Edit, Start};
use super::prompts::{any_prompt_in, is_prompt, is_question};
use super::view::View;

impl Commands {
    pub(super) fn find_prompt(&mut self, view: &View, is_settled: bool) -> Option<Edit> {
        let is_here = |edit: &Edit| {
            edit.pane == view.pane
                && edit.find(view, false).is_some_and(|start| start.row == edit.first_row)
        };
        if let Some(index) = self.set_aside.iter().position(is_here) {
            return Some(self.set_aside.remove(index));
        }
        if let Some(edit) = self.take_back(view) {
            return Some(edit);
        }
        let left = view.left_of_cursor();
        // What comes key by key is somebody's text, as in `cat >file`.
        let goes_on = self.is_after_typed_sign
            && !self.last_left.is_empty()
            && left.starts_with(&self.last_left);
        self.is_after_typed_sign =
            goes_on || left.strip_suffix(' ') == Some(&*self.last_left) && self.has_last_left_stood;
        self.has_last_left_stood = is_settled;
        self.last_left.clone_from(&left);
        if self.is_after_typed_sign && !view.has_editor {
            return None;
        }
        let is_whole = view.right_prompt().is_some();
        let with_text = || self.ledger.prompts.find_in(&left);
        let needs_no_editor =
            |prompt: &&str| self.ledger.prompts.get(prompt).is_some_and(|known| !known.had_editor);
        // A line editor's prompt may be anything, but for a question or an editor's own command line.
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
            false => with_text().filter(|prompt| is_settled && needs_no_editor(prompt))?,
        };
        // A shell waits below all that it has shown, and a full-screen program in the midst of it.
        let is_known =
            self.ledger.prompts.get(prompt).is_some() && (!view.is_multiplexed || prompt.len() > 4);
        if !is_known && !(view.row + 1..view.height()).all(|row| view.is_blank(row)) {
            return None;
        }
        let mut edit = self.begin(prompt, view);
        edit.read(view, edit.start_in(view, view.row)?, view.row);
        Some(edit)
    }

    fn take_back(&mut self, view: &View) -> Option<Edit> {
        let ended =
            self.ledger.unconfirmed().filter(|ended| view.has_editor || !ended.has_editor)?;
        let (prompt, old) = (&ended.prompt, ended.first_line());
        let mut rows =
            (0..=view.row).rev().take_while(|&row| row == view.row || view.wraps(row, true));
        let start = rows.find_map(|row| Some(Start { row, col: view.after(row, prompt)? }))?;
        let new = view.line(start.row, start.col, Some(""), view.row).text;
        if old.is_empty() || !new.starts_with(old) {
            return None;
        }
        let mut edit = self.ledger.take_back()?;
        edit.read(view, start, view.row);
        (edit.was_left, edit.was_closed) = (false, false);
        Some(edit)
    }
}
