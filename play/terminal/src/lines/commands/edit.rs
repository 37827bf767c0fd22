//! The state of a command line while it is being written at a prompt.
//!
//! The line is located by the text of its prompt and not by its position, because redrawing,
//! resizing and multiplexers all move it.

use super::pane_view::PaneView;
use super::prompts::{KnownPrompts, any_prompt_in, search_prompt_in};
use crate::screen::{Pane, Stamp};
use serde::{Deserialize, Serialize};

/// The text that is being written at one prompt. It may have several lines.
#[derive(Serialize, Deserialize)]
pub struct LineEdit {
    pub prompt: String,
    pub right_prompt: String,
    /// The lines as last read from the screen, each with the time of its last change.
    pub lines: Vec<(String, Stamp)>,
    /// The pane in which the edit was last read. The row numbers below count within that pane.
    pub pane: Pane,
    pub first_row: usize,
    pub last_row: usize,
    /// See [`PaneView::position_hash`].
    pub position_hash: u64,
    /// Hashes of the rows above the prompt, the nearest first.
    pub rows_above: Vec<u64>,
    /// How often the text changed between two pauses. Typed text changes often.
    pub changes: usize,
    /// A line editor, such as readline, is reading the line.
    pub has_editor: bool,
    /// The shell marked the end of the prompt.
    pub is_marked: bool,
    pub began_multiplexed: bool,
    /// When the edit began. This is used as the time of a line that the screen never showed.
    pub began: Stamp,
    /// The numbers of keys and of line endings that were recorded before the edit began.
    pub key_count: usize,
    pub ending_count: usize,
    /// The bytes typed since the last line ending when the edit began. It is `None` if the line
    /// already had text on the screen.
    pub typed_length: Option<usize>,
    /// The shell has shown `^C` in the line.
    pub is_cancelled: bool,
    /// Other output moved the cursor away while the line was being typed.
    pub is_interrupted: bool,
    /// The cursor has moved below the line since the last pause.
    pub cursor_has_left: bool,
    /// The line editor has stopped since the last pause.
    pub editor_has_stopped: bool,
}

/// The position just after a prompt, where an edit's text begins.
#[derive(Clone, Copy)]
pub struct TextStart {
    pub row: usize,
    pub col: usize,
}

impl LineEdit {
    pub fn new(prompt: &str, view: &PaneView) -> LineEdit {
        LineEdit {
            prompt: prompt.into(),
            right_prompt: view.right_prompt().unwrap_or_default(),
            lines: Vec::new(),
            pane: view.pane.clone(),
            first_row: view.row,
            last_row: view.row,
            position_hash: view.position_hash(view.row),
            rows_above: Vec::new(),
            changes: 0,
            has_editor: view.has_editor,
            is_marked: false,
            began_multiplexed: view.is_multiplexed,
            began: view.written(view.row).1,
            key_count: 0,
            ending_count: 0,
            typed_length: None,
            is_cancelled: false,
            is_interrupted: false,
            cursor_has_left: false,
            editor_has_stopped: false,
        }
    }

    pub fn first_line(&self) -> &str {
        self.lines.first().map_or("", |(text, _)| text)
    }

    pub fn is_taller_than(&self, rows: usize) -> bool {
        self.last_row - self.first_row >= rows
    }

    /// Returns where the text begins, if `row` starts with this edit's prompt or a history search.
    pub fn start_in(&self, view: &PaneView, row: usize) -> Option<TextStart> {
        let col = view.col_after_prompt(row, &self.prompt).or_else(|| {
            view.col_after_prompt(row, "(")?;
            view.col_after_prompt(row, search_prompt_in(&(view.text(row) + " "))?)
        });
        col.map(|col| TextStart { row, col })
    }

    /// Finds the nearest prompt at or above the cursor. `may_have_lines` allows the cursor to be on
    /// a later line, which only a line editor can do.
    pub fn find(&self, view: &PaneView, may_have_lines: bool) -> Option<TextStart> {
        let is_joined = |&row: &usize| row == view.row || may_have_lines || view.wraps(row, true);
        (0..=view.row).rev().take_while(is_joined).find_map(|row| self.start_in(view, row))
    }

    /// Updates the prompt if it was redrawn with other text, such as a clock, a branch or a vi
    /// mode.
    pub fn follow_changed_prompt(&mut self, view: &PaneView, known: &KnownPrompts) {
        if self.first_row < view.height()
            && self.pane == view.pane
            && self.start_in(view, self.first_row).is_none()
            && (self.first_row..view.row).all(|row| view.wraps(row, true) || view.is_blank(row + 1))
        {
            let text = view.text(self.first_row) + " ";
            let old = self.first_line().split(' ').next().unwrap_or_default();
            let prompt = known.find_in(&text).or_else(|| any_prompt_in(&text));
            if let Some(prompt) = prompt.filter(|prompt| {
                text[prompt.len()..].starts_with(old) && self.first_row <= view.row
            }) {
                self.prompt = prompt.into();
            }
        }
    }

    pub fn first_line_at(&self, view: &PaneView, start: TextStart) -> String {
        let last_row = start.row + self.last_row - self.first_row;
        view.line(start.row, start.col, Some(&self.right_prompt), last_row).text
    }

    /// Reads the lines down to the row `through`, and also lower lines that were already in the
    /// edit.
    pub fn read(&mut self, view: &PaneView, start: TextStart, through: usize) {
        let known_last_row = through.max(start.row + self.last_row - self.first_row);
        let mut lines = Vec::<(String, Stamp)>::new();
        let mut row = start.row;
        while row < view.height() {
            let line = match lines.is_empty() {
                true => view.line(row, start.col, Some(&self.right_prompt), known_last_row),
                false => view.line(row, view.pane.cols.start, None, known_last_row),
            };
            let old = self.lines.get(lines.len()).filter(|(text, _)| *text == line.text);
            let is_spare =
                row == through && view.is_blank(row) && row > 0 && view.wraps(row - 1, false);
            if !lines.is_empty()
                && (is_spare || row > through && (old.is_none() || line.text.is_empty()))
            {
                break;
            }
            lines.push(old.cloned().unwrap_or((line.text, line.changed)));
            row = line.last_row + 1;
        }
        self.detect_cancel(&lines);
        self.rows_above = rows_above(view, start.row).collect();
        if (view.col, view.row) == (start.col, start.row)
            && let Some(text) = view.right_prompt()
        {
            self.right_prompt = text;
        }
        (self.lines, self.first_row, self.last_row) = (lines, start.row, row - 1);
        (self.pane, self.position_hash) = (view.pane.clone(), view.position_hash(start.row));
    }

    /// Updates `is_cancelled`. An echoed `^C` appears in one step, at the end or over existing
    /// text.
    pub fn detect_cancel(&mut self, lines: &[(String, Stamp)]) {
        if !lines.iter().any(|(text, _)| text.contains('^')) {
            return self.is_cancelled = false;
        }
        let shows_it = |(index, (new, _)): (usize, &(String, Stamp))| {
            let old = self.lines.get(index).map_or("", |(text, _)| text);
            new.matches("^C").count() > old.matches("^C").count()
                && !old.ends_with('^')
                && (new.ends_with("^C") || new.len() == old.len())
        };
        let is_still_there = self.is_cancelled && lines.iter().any(|(text, _)| text.contains("^C"));
        self.is_cancelled = is_still_there || lines.iter().enumerate().any(shows_it);
    }

    /// Finds the edit above the cursor's row, after the cursor has left it. Also returns its first
    /// line.
    pub fn find_above_cursor(&self, view: &PaneView) -> Option<(TextStart, String)> {
        let old = self.first_line();
        let candidates = (0..view.row).rev().filter_map(|row| self.start_in(view, row));
        let mut read = candidates.map(|start| (start, self.first_line_at(view, start)));
        match old.is_empty() {
            true => read.find(|(start, _)| {
                (start.row == 0) == self.rows_above.is_empty()
                    && start.row >= self.rows_above.len().min(3)
                    && rows_above(view, start.row)
                        .zip(&self.rows_above)
                        .all(|(now, then)| now == *then)
            }),
            // The line may have lost a suggestion, or gained its last keys.
            false => read.find(|(_, new)| {
                !new.is_empty()
                    && (old.starts_with(new) || new.starts_with(old) || new.contains("^C"))
            }),
        }
    }
}

/// Returns the hashes of the rows above `row`, the nearest first.
fn rows_above(view: &PaneView, row: usize) -> impl Iterator<Item = u64> {
    view.hashes_above(row).take(4)
}
