//! Finds the commands that were entered, by watching each line being written at its prompt.
//!
//! The screen is looked at when output pauses, when a key comes, and when a line editor starts or stops.
//! A multiplexer passes on only the outcome of what happens in its panes, so there only pauses decide.

mod edit;
mod keyboard;
mod ledger;
mod prompts;
mod view;

pub use ledger::Command;

use crate::screen::{Cell, Line, Moment, Row, Screen, Watcher};
use edit::{Edit, Start};
use keyboard::Ending;
use ledger::Ledger;
use prompts::{any_prompt_in, is_prompt, is_question, plain_prompt_in};
use serde::{Deserialize, Serialize};
use view::View;

/// Milliseconds. A shorter pause may be in the middle of one piece of drawing.
const SETTLED: u64 = 12;
/// Of a line that is taller than the screen.
const MAX_ROWS_ABOVE: usize = 2000;
const MAX_SET_ASIDE: usize = 8;

#[derive(Default, Serialize, Deserialize)]
pub struct Commands {
    /// For the caller to take.
    pub found: Vec<Command>,
    edit: Option<Edit>,
    /// Its rows that have scrolled off.
    above: Vec<Row>,
    /// Half-written lines in other panes.
    set_aside: Vec<Edit>,
    ledger: Ledger,
    had_keypad: bool,
    is_multiplexed: bool,
    /// The shell marks where a command's output begins.
    marks_output: bool,
    /// What stood left of the cursor at the last pause with no prompt, and whether that was typed.
    last_left: String,
    has_last_left_stood: bool,
    is_after_typed_sign: bool,
}

impl Commands {
    /// At the end of the recording. A line that has not been left was not entered.
    pub fn finish(&mut self) {
        if let Some(edit) =
            self.edit.take().filter(|edit| edit.was_left && (edit.was_closed || !edit.has_editor))
        {
            self.end(edit);
        }
        self.ledger.finish(&mut self.found);
    }

    /// Gives out what has ended without waiting for the next prompt, which might have taken it back.
    pub fn hurry(&mut self) {
        self.ledger.hurry(&mut self.found);
    }

    /// Whether somebody is typing at a prompt inside tmux or screen.
    pub fn is_at_multiplexed_prompt(&self) -> bool {
        self.is_multiplexed
            && self.edit.as_ref().is_some_and(|edit| edit.changes > 0 && edit.began_multiplexed)
    }

    fn begin(&mut self, prompt: &str, view: &View) -> Edit {
        self.ledger.settle(Some(view), &mut self.found);
        let (key_count, ending_count) =
            (self.ledger.keyboard.key_count, self.ledger.keyboard.ending_count);
        Edit { key_count, ending_count, ..Edit::new(prompt, view) }
    }

    fn end(&mut self, edit: Edit) {
        self.ledger.end(
            edit,
            self.is_multiplexed,
            std::mem::take(&mut self.had_keypad),
            &mut self.found,
        );
    }

    fn has_enter(&self, edit: &Edit) -> bool {
        matches!(
            self.ledger.keyboard.endings_since(edit.ending_count).next_back(),
            Some(Ending::Enter(_))
        )
    }

    fn pause(&mut self, screen: &Screen, view: &View, is_settled: bool) {
        if !screen.shows_cursor() || !screen.is_at_rest() || view.is_in_bar() {
            return;
        }
        if let Some(edit) = self.edit.take() {
            self.edit = self.follow(edit, screen, view, is_settled);
        }
        if self.edit.is_none() {
            self.edit = self.find_prompt(view, is_settled);
        }
    }

    /// Gives the edit back if it goes on.
    fn follow(
        &mut self,
        mut edit: Edit,
        screen: &Screen,
        view: &View,
        is_settled: bool,
    ) -> Option<Edit> {
        let left = view.left_of_cursor();
        // What was taken for a prompt was only its beginning.
        if edit.changes == 0 && !edit.is_marked && !is_prompt(&edit.prompt) && is_prompt(&left) {
            return None;
        }
        if view.pane.cols != edit.pane.cols || view.pane.rows.start != edit.pane.rows.start {
            if self.waits_in_its_pane(&edit, screen) {
                self.set_aside.truncate(MAX_SET_ASIDE);
                self.set_aside.insert(0, edit);
                return None;
            }
        } else if edit.has_editor && view.has_editor && !edit.was_closed {
            edit.follow_changed_prompt(view, &self.ledger.prompts);
        }
        let start = edit
            .find(view, edit.has_editor && view.has_editor || edit.is_marked && self.marks_output);
        match start.filter(|&start| !self.has_moved_on(&edit, view, start, &left)) {
            Some(start) => {
                // At the left edge of an empty row, the cursor may as well be below a command's output.
                let is_adrift = left.is_empty()
                    && view.is_blank(view.row)
                    && view.row > start.row
                    && !view.is_highlighted(view.row - 1);
                if is_adrift && view.is_multiplexed && !view.wraps(view.row - 1, false) {
                    return Some(edit);
                }
                let before = edit.lines.clone();
                let is_known = view.row <= start.row + edit.last_row - edit.first_row
                    || (start.row..view.row).all(|row| view.wraps(row, true));
                edit.read(view, start, if is_settled || is_known { view.row } else { start.row });
                edit.changes += usize::from(before != edit.lines && !before.is_empty());
                edit.has_editor |= view.has_editor && edit.first_line().is_empty();
                (edit.was_left, edit.was_closed) = (false, false);
                Some(edit)
            }
            // A line editor on a screen of its own says when it is done.
            None if edit.has_editor
                && view.has_editor
                && !view.is_multiplexed
                && !self.has_enter(&edit) =>
            {
                Some(edit).filter(|_| start.is_none() && !is_prompt(&left))
            }
            None => {
                self.end_after_the_fact(edit, screen);
                None
            }
        }
    }

    fn waits_in_its_pane(&self, edit: &Edit, screen: &Screen) -> bool {
        pane_of(edit, screen).is_some_and(|view| {
            let is_there =
                edit.first_row < view.height() && edit.start_in(&view, edit.first_row).is_some();
            is_there
                && view.is_blank(edit.last_row + 1)
                && !self.has_enter(edit)
                && view.pane != View::of(screen, &[]).pane
        })
    }

    /// Whether the prompt at `start`, or the cursor's row, is a later prompt than the edit's.
    fn has_moved_on(&self, edit: &Edit, view: &View, start: Start, left: &str) -> bool {
        let is_in_place = view.place_of(start.row) == edit.place;
        let is_on_new_line = view.row > start.row + edit.last_row - edit.first_row
            && !view.wraps(view.row - 1, false);
        if is_on_new_line {
            return (view.is_multiplexed || edit.was_closed)
                && is_prompt(left)
                && view.right_prompt().is_some();
        }
        let (old, new) = (edit.first_line(), edit.first_line_at(view, start));
        let was_ended = edit.was_closed || edit.was_left && self.has_enter(edit);
        match new.is_empty() {
            true => !is_in_place || was_ended && !old.is_empty(),
            false if is_in_place || new.starts_with(old) && !old.is_empty() => false,
            // Either the next command was typed ahead, or the rows have scrolled under this one.
            false => {
                let above = (0..start.row).rev().filter_map(|row| edit.start_in(view, row)).take(8);
                edit.was_left
                    && !old.is_empty()
                    && (was_ended || !view.has_editor)
                    && above.into_iter().any(|start| edit.first_line_at(view, start) == old)
            }
        }
    }

    /// It was left some time since the last pause, and what is left of it may have moved.
    fn end_after_the_fact(&mut self, mut edit: Edit, screen: &Screen) {
        let view = View::of(screen, &[]);
        let may_have_text = !edit.first_line().is_empty() || edit.was_left || self.has_enter(&edit);
        if let Some((_, text)) =
            edit.find_left(&view).filter(|_| may_have_text && view.is_multiplexed)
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
                edit.notice_cancel(std::slice::from_ref(&line));
                edit.lines.splice(..edit.lines.len().min(1), [line]);
            }
        }
        self.end(edit);
    }

    fn find_prompt(&mut self, view: &View, is_settled: bool) -> Option<Edit> {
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
        let mut edit = Some(())
            .filter(|()| !old.is_empty() && new.starts_with(old))
            .and_then(|()| self.ledger.take_back())?;
        edit.read(view, start, view.row);
        (edit.was_left, edit.was_closed) = (false, false);
        Some(edit)
    }

    fn line_feed(&mut self, view: &View) {
        let Some(mut edit) = self.edit.take() else {
            let text = view.text(view.row);
            if let Some(prompt) = plain_prompt_in(&text).filter(|_| !text.ends_with("^C")) {
                self.ledger.settle(None, &mut self.found);
                self.found
                    .push(Command::uncertain(view.written(view.row).1, &text[prompt.len()..]));
            }
            return;
        };
        let waits_for_end =
            edit.has_editor && view.has_editor || edit.is_marked && self.marks_output;
        if let Some(start) = edit.find(view, false) {
            edit.read(view, start, view.row);
            edit.was_left = view.row == edit.last_row || view.is_blank(view.row + 1);
        }
        match edit.was_left && (!waits_for_end || edit.is_cancelled) {
            true => self.end(edit),
            false => self.edit = Some(edit),
        }
    }

    /// In a multiplexer, this is the last chance to read the line where it was.
    fn before_it_moves(&mut self, screen: &Screen) {
        let Some(edit) = self.edit.as_mut().filter(|edit| !edit.was_left) else { return };
        edit.was_left = true;
        if let Some(view) = pane_of(edit, screen).filter(|view| edit.first_row < view.height())
            && let Some(start) = edit
                .start_in(&view, edit.first_row)
                .filter(|&start| !edit.first_line_at(&view, start).is_empty())
            && view.is_blank(edit.last_row + 1)
        {
            edit.read(&view, start, start.row);
        }
    }

    fn editor_starts(&mut self, view: &View) {
        // zsh has drawn its prompt by now, and the others have not.
        let left = view.left_of_cursor();
        if view.right_prompt().is_some() && is_prompt(&left) {
            let is_marked = self.edit.as_ref().is_some_and(|edit| edit.is_marked);
            self.edit = Some(Edit { is_marked, ..self.begin(&left, view) });
        }
    }

    fn editor_stops(&mut self, view: &View) {
        let Some(mut edit) = self.edit.take().or_else(|| self.adopt(view)) else { return };
        edit.follow_changed_prompt(view, &self.ledger.prompts);
        if let Some(start) = edit.find(view, true) {
            edit.read(view, start, view.row);
            edit.was_left = view.is_blank(view.row) && view.row > start.row && edit.was_left;
        }
        edit.was_closed = true;
        self.end(edit);
    }

    /// A line that was typed ahead has come and gone without a pause.
    fn adopt(&mut self, view: &View) -> Option<Edit> {
        let last = if view.is_blank(view.row) { view.row.checked_sub(1)? } else { return None };
        let rows = (0..=last).rev().take_while(|&row| row == last || view.wraps(row, false));
        let texts: Vec<_> = rows.map(|row| view.text(row) + " ").collect();
        let prompt = texts
            .iter()
            .find_map(|text| self.ledger.prompts.find_in(text))
            .or_else(|| any_prompt_in(texts.last()?))?;
        Some(Edit {
            has_editor: true,
            was_left: true,
            first_row: last,
            last_row: last,
            ..self.begin(prompt, view)
        })
    }

    fn mark(&mut self, mark: u8, view: &View) {
        self.marks_output |= mark == b'C';
        if mark == b'B' {
            self.edit = Some(Edit { is_marked: true, ..self.begin(&view.left_of_cursor(), view) });
        } else if let Some(mut edit) = self.edit.take_if(|edit| mark == b'C' && !edit.has_editor) {
            if let Some(start) = edit.find(view, true) {
                edit.read(view, start, view.row);
            }
            // Its further lines may each have a prompt, which we do not know.
            let (texts, stamps): (Vec<_>, Vec<_>) =
                edit.lines.drain(..).filter(|(text, _)| !text.is_empty()).unzip();
            edit.lines.extend(stamps.last().map(|&at| (texts.join("\n"), at)));
            self.end(edit);
        }
    }

    /// A recording without times has no pauses, so until a prompt has proved itself, looks must do.
    fn goes_by_looks(&self, screen: &Screen) -> bool {
        let has_sign = |cell: &Cell| matches!(cell.character(), Some('$' | '#' | '%'));
        self.ledger.prompts.is_empty()
            && !screen.is_editing_line()
            && !self.marks_output
            && screen.rows()[screen.cursor().1].cells().iter().any(has_sign)
    }
}

/// The pane that the edit was in, if that is still there.
fn pane_of<'a>(edit: &Edit, screen: &'a Screen) -> Option<View<'a>> {
    let (col, row) = (edit.pane.cols.start, edit.pane.rows.start + edit.first_row);
    let view = (col < screen.size().0 && row < screen.size().1)
        .then(|| View::at(screen, &[], (col, row)))?;
    (view.pane.cols.start == col && view.pane.rows.start == edit.pane.rows.start).then_some(view)
}

impl Watcher for Commands {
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
                self.had_keypad |= is_on;
                self.ledger.keypad(is_on);
                return 0;
            }
            Moment::Editor(false) if is_multiplexed => {
                self.edit.iter_mut().for_each(|edit| edit.was_closed = true);
                return 0;
            }
            Moment::LineFeed | Moment::Upheaval if is_multiplexed => {
                self.before_it_moves(screen);
                return 0;
            }
            Moment::LineFeed if self.edit.is_none() && !self.goes_by_looks(screen) => return 0,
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
        let view = View::of(screen, &above);
        match moment {
            Moment::Pause(length) => self.pause(screen, &view, length >= SETTLED),
            Moment::Keys(_) => self.pause(screen, &view, true),
            _ => {}
        }
        self.is_multiplexed = is_multiplexed;
        match moment {
            Moment::Keys(bytes) => self.ledger.keyboard.press(bytes),
            Moment::LineFeed => self.line_feed(&view),
            Moment::Editor(true) => self.editor_starts(&view),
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
