//! Follows a line edit from one pause to the next, until the cursor has left it.

use super::CommandDetector;
use super::edit::{LineEdit, TextStart};
use super::pane_view::PaneView;
use super::prompts::is_prompt;
use crate::screen::Screen;

const MAX_SUSPENDED: usize = 8;

impl CommandDetector {
    pub(super) fn pause(&mut self, screen: &Screen, view: &PaneView, is_stable: bool) {
        if !screen.shows_cursor() || !screen.is_at_rest() || view.is_in_bar() {
            return;
        }
        if let Some(edit) = self.edit.take() {
            self.edit = self.follow(edit, screen, view, is_stable);
        }
        if self.edit.is_none() {
            self.edit = self.find_prompt(view, is_stable);
        }
    }

    /// Updates the edit from the screen. Returns it if it is still being written.
    fn follow(
        &mut self,
        mut edit: LineEdit,
        screen: &Screen,
        view: &PaneView,
        is_stable: bool,
    ) -> Option<LineEdit> {
        let left = view.text_before_cursor();
        // The text that was taken for a prompt was only the start of the prompt.
        if edit.changes == 0 && !edit.is_marked && !is_prompt(&edit.prompt) && is_prompt(&left) {
            return None;
        }
        if view.pane.cols != edit.pane.cols || view.pane.rows.start != edit.pane.rows.start {
            if self.waits_in_its_pane(&mut edit, screen) {
                self.suspended.truncate(MAX_SUSPENDED);
                self.suspended.insert(0, edit);
                return None;
            }
        } else if edit.has_editor
            && view.has_editor
            && !edit.editor_has_stopped
            && !(edit.cursor_has_left && view.is_multiplexed)
        {
            edit.follow_changed_prompt(view, &self.classifier.prompts);
        }
        let start = edit
            .find(view, edit.has_editor && view.has_editor || edit.is_marked && self.marks_output);
        match start.filter(|&start| !self.has_moved_on(&edit, view, start, &left)) {
            Some(start) => {
                // A cursor at the left edge of an empty row may also be below a command's output.
                let is_ambiguous = left.is_empty()
                    && view.is_blank(view.row)
                    && view.row > start.row
                    && !view.is_highlighted(view.row - 1);
                if is_ambiguous && view.is_multiplexed && !view.wraps(view.row - 1, false) {
                    return Some(edit);
                }
                let before = edit.lines.clone();
                let is_known = view.row <= start.row + edit.last_row - edit.first_row
                    || (start.row..view.row).all(|row| view.wraps(row, true));
                edit.read(view, start, if is_stable || is_known { view.row } else { start.row });
                edit.changes += usize::from(before != edit.lines && !before.is_empty());
                edit.has_editor |= view.has_editor && edit.first_line().is_empty();
                (edit.cursor_has_left, edit.editor_has_stopped) = (false, false);
                Some(edit)
            }
            // Outside a multiplexer, a line editor signals when it stops, so wait for that.
            None if edit.has_editor
                && view.has_editor
                && !view.is_multiplexed
                && !self.has_enter(&edit) =>
            {
                Some(edit).filter(|_| start.is_none() && !is_prompt(&left))
            }
            None if self.is_still_typed(&edit) => Some(edit),
            None => {
                self.end_retroactively(edit, screen);
                None
            }
        }
    }

    /// Whether the edit is still the last text in its own pane, while the cursor is in another
    /// pane. A split may have made its pane smaller.
    fn waits_in_its_pane(&self, edit: &mut LineEdit, screen: &Screen) -> bool {
        let Some(view) =
            view_of_pane(edit, screen).filter(|view| view.pane != PaneView::of(screen, &[]).pane)
        else {
            return false;
        };
        let last = (0..view.height()).rfind(|&row| !view.is_blank(row));
        let first = last.and_then(|last| last.checked_sub(edit.last_row - edit.first_row));
        let start = first
            .and_then(|row| edit.start_in(&view, row))
            .filter(|&start| edit.first_line_at(&view, start) == edit.first_line());
        let start = start.filter(|_| !self.has_enter(edit));
        if let Some(start) = start {
            edit.read(&view, start, start.row);
        }
        start.is_some()
    }

    /// Whether the prompt at `start`, or the cursor's row, is a later prompt than the edit's.
    fn has_moved_on(&self, edit: &LineEdit, view: &PaneView, start: TextStart, left: &str) -> bool {
        let is_in_place = view.position_hash(start.row) == edit.position_hash;
        let is_on_new_line = view.row > start.row + edit.last_row - edit.first_row
            && !view.wraps(view.row - 1, false);
        let is_below = view.row > start.row + edit.last_row - edit.first_row;
        if is_below && edit.editor_has_stopped && !view.has_editor {
            return true;
        }
        if is_on_new_line {
            return (view.is_multiplexed || edit.editor_has_stopped)
                && is_prompt(left)
                && view.right_prompt().is_some();
        }
        let (old, new) = (edit.first_line(), edit.first_line_at(view, start));
        let was_ended = edit.editor_has_stopped || edit.cursor_has_left && self.has_enter(edit);
        match new.is_empty() {
            true => !is_in_place || was_ended && !old.is_empty(),
            false if is_in_place || new.starts_with(old) && !old.is_empty() => false,
            // Either the next command was typed ahead, or the rows have scrolled under this one.
            false => {
                let above = (0..start.row).rev().filter_map(|row| edit.start_in(view, row)).take(8);
                edit.cursor_has_left
                    && !old.is_empty()
                    && (was_ended || !view.has_editor)
                    && above.into_iter().any(|start| edit.first_line_at(view, start) == old)
            }
        }
    }

    /// Ends an edit that the cursor left at some time since the last pause. Its text may have
    /// moved.
    fn end_retroactively(&mut self, mut edit: LineEdit, screen: &Screen) {
        let view = PaneView::of(screen, &[]);
        if edit.first_line().is_empty() {
            edit.began = screen.now();
        }
        let may_have_text =
            !edit.first_line().is_empty() || edit.cursor_has_left || self.has_enter(&edit);
        if let Some((_, text)) =
            edit.find_above_cursor(&view).filter(|_| may_have_text && view.is_multiplexed)
        {
            // A row that is just full is not joined to the output after it.
            let width = <str as unicode_width::UnicodeWidthStr>::width;
            let is_full =
                (width(&edit.prompt) + width(edit.first_line()) + 1) % view.pane.cols.len() < 2;
            if text != edit.first_line()
                && !(is_full && text.starts_with(edit.first_line()) && !text.ends_with("^C"))
            {
                let line = (
                    text,
                    edit.lines
                        .first()
                        .filter(|line| !line.0.is_empty())
                        .map_or(screen.now(), |line| line.1),
                );
                edit.detect_cancel(std::slice::from_ref(&line));
                edit.lines.splice(..edit.lines.len().min(1), [line]);
            }
        }
        self.end(edit);
    }

    /// Reads the line before a multiplexer scrolls or erases it.
    pub(super) fn read_before_scroll(&mut self, screen: &Screen) {
        let Some(edit) = self.edit.as_mut().filter(|edit| !edit.cursor_has_left) else { return };
        edit.cursor_has_left = true;
        if let Some(view) = view_of_pane(edit, screen).filter(|view| edit.first_row < view.height())
            && let Some(start) = edit
                .start_in(&view, edit.first_row)
                .filter(|&start| !edit.first_line_at(&view, start).is_empty())
            && view.is_blank(edit.last_row + 1)
        {
            edit.read(&view, start, start.row);
        }
    }
}

/// Views the pane that the edit was in, if that pane still exists.
fn view_of_pane<'a>(edit: &LineEdit, screen: &'a Screen) -> Option<PaneView<'a>> {
    let (col, row) = (edit.pane.cols.start, edit.pane.rows.start);
    let view = (col < screen.size().0 && row < screen.size().1)
        .then(|| PaneView::at(screen, &[], (col, row)))?;
    (view.pane.cols.start == col && view.pane.rows.start == edit.pane.rows.start).then_some(view)
}
