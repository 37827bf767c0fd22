//! Starts and ends line edits on explicit signals: a newline, a line editor's start or stop, and
//! shell integration marks. A multiplexer hides most of these signals.

use super::edit::LineEdit;
use super::pane_view::PaneView;
use super::prompts::{any_prompt_in, is_prompt, plain_prompt_in};
use super::{Command, CommandDetector};
use crate::screen::{Cell, Screen};

impl CommandDetector {
    pub(super) fn line_feed(&mut self, view: &PaneView) {
        let Some(mut edit) = self.edit.take() else {
            let text = view.text(view.row);
            if let Some(prompt) = plain_prompt_in(&text).filter(|_| !text.ends_with("^C")) {
                self.classifier.resolve_pending(None, &mut self.found);
                self.found
                    .push(Command::uncertain(view.written(view.row).1, &text[prompt.len()..]));
            }
            return;
        };
        let waits_for_end =
            edit.has_editor && view.has_editor || edit.is_marked && self.marks_output;
        if let Some(start) =
            edit.find(view, false).filter(|_| !edit.is_taller_than(view.pane.rows.len()))
        {
            edit.read(view, start, view.row);
            edit.cursor_has_left = view.row == edit.last_row || view.is_blank(view.row + 1);
        }
        if edit.cursor_has_left && !waits_for_end && self.is_still_typed(&edit) {
            (edit.cursor_has_left, edit.is_interrupted) = (false, true);
        }
        edit.cursor_has_left |= edit.is_interrupted && self.has_enter(&edit);
        match edit.cursor_has_left && (!waits_for_end || edit.is_cancelled) {
            true => self.end(edit),
            false => self.edit = Some(edit),
        }
    }

    pub(super) fn editor_starts(&mut self, view: &PaneView) {
        // zsh has already drawn its prompt at this point. Other shells have not.
        let left = view.text_before_cursor();
        if view.right_prompt().is_some() && is_prompt(&left) {
            let is_marked = self.edit.as_ref().is_some_and(|edit| edit.is_marked);
            self.edit = Some(LineEdit { is_marked, ..self.begin(&left, view) });
        }
    }

    pub(super) fn editor_stops(&mut self, view: &PaneView) {
        let Some(mut edit) = self.edit.take().or_else(|| self.recover_typed_ahead(view)) else {
            return;
        };
        edit.follow_changed_prompt(view, &self.classifier.prompts);
        // A line editor garbles a line that is taller than the screen.
        if let Some(start) =
            edit.find(view, true).filter(|_| !edit.is_taller_than(view.pane.rows.len()))
        {
            edit.read(view, start, view.row);
            edit.cursor_has_left =
                view.is_blank(view.row) && view.row > start.row && edit.cursor_has_left;
        }
        edit.editor_has_stopped = true;
        self.end(edit);
    }

    /// Makes an edit for a line that was typed ahead, and so was shown and entered without a pause.
    fn recover_typed_ahead(&mut self, view: &PaneView) -> Option<LineEdit> {
        let last = if view.is_blank(view.row) { view.row.checked_sub(1)? } else { return None };
        // A full-screen program also turns bracketed paste off, below the line that started it.
        self.editor_start.take().filter(|start| view.written(last).1.offset > start.offset)?;
        let rows = (0..=last).rev().take_while(|&row| row == last || view.wraps(row, false));
        let texts: Vec<_> = rows.map(|row| view.text(row) + " ").collect();
        let prompt = texts
            .iter()
            .find_map(|text| self.classifier.prompts.find_in(text))
            .or_else(|| any_prompt_in(texts.last()?))?;
        Some(LineEdit {
            has_editor: true,
            cursor_has_left: true,
            first_row: last,
            last_row: last,
            ..self.begin(prompt, view)
        })
    }

    /// Handles a shell integration mark. `B` ends the prompt, and `C` starts the command's output.
    pub(super) fn mark(&mut self, mark: u8, view: &PaneView) {
        self.marks_output |= mark == b'C';
        if mark == b'B' {
            self.edit =
                Some(LineEdit { is_marked: true, ..self.begin(&view.text_before_cursor(), view) });
        } else if let Some(mut edit) = self.edit.take_if(|edit| mark == b'C' && !edit.has_editor) {
            if let Some(start) = edit.find(view, true) {
                edit.read(view, start, view.row);
            }
            // Each further line may start with an unknown prompt, so the lines stay one command.
            let (texts, stamps): (Vec<_>, Vec<_>) =
                edit.lines.drain(..).filter(|(text, _)| !text.is_empty()).unzip();
            edit.lines.extend(stamps.last().map(|&at| (texts.join("\n"), at)));
            self.end(edit);
        }
    }

    /// Whether to look for a prompt in the cursor's row by its form alone. A recording without
    /// timing has no pauses, so this is done until a real prompt is known.
    pub(super) fn may_have_untimed_prompt(&self, screen: &Screen) -> bool {
        let has_sign = |cell: &Cell| matches!(cell.character(), Some('$' | '#' | '%'));
        self.classifier.prompts.is_empty()
            && !screen.is_editing_line()
            && !self.marks_output
            && screen.rows()[screen.cursor().1].cells().iter().any(has_sign)
    }
}
