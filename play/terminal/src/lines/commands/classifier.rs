//! Decides which edits that have ended were commands, and how sure that is.

use super::edit::LineEdit;
use super::gaps::Gaps;
use super::key_history::{KeyHistory, LineEnding};
use super::pane_view::PaneView;
use super::prompts::{KnownPrompts, is_distinct, is_prompt};
use crate::screen::Stamp;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;

/// Milliseconds. A row that took this long to appear was typed.
const TYPING_TIME: u64 = 15;
/// What zsh shows for the lines of a long command that it has no room for.
const ZSH_ELLIPSIS: &str = ">....";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Command {
    /// When its last character was shown.
    pub at: Stamp,
    pub text: String,
    /// The shell marked it.
    pub is_marked: bool,
    /// The evidence leaves no honest doubt that it was entered, and as this text.
    pub is_certain: bool,
    /// The recorder has written it, as it does for a file operation.
    pub is_note: bool,
}

impl Command {
    pub fn uncertain(at: Stamp, text: &str) -> Command {
        Command {
            at,
            text: text.trim().into(),
            is_marked: false,
            is_certain: false,
            is_note: false,
        }
    }
}

/// An edit that has ended. The next prompt may yet show that it was not entered.
#[derive(Serialize, Deserialize)]
struct Ended {
    edit: LineEdit,
    commands: Vec<Command>,
    /// zsh leaves the keypad on for a line that it cancels.
    has_keypad_on: bool,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Classifier {
    pub keys: KeyHistory,
    pub prompts: KnownPrompts,
    ended: Option<Ended>,
    /// The keypad has been switched on since the last edit ended; and this shell is known to switch it off.
    has_keypad_on: bool,
    closes_keypad: bool,
    /// A line that was cancelled, if this shell turns out to be one that does.
    doubtful: Vec<Command>,
    gaps: Gaps,
}

impl Classifier {
    /// A part of the recording is missing, while `edit` is being written.
    pub fn gap(&mut self, edit: Option<&LineEdit>, found: &mut Vec<Command>) {
        // What follows the gap says nothing about the line before this one.
        self.resolve_pending(None, found);
        if let Some(edit) = edit {
            self.keys.gap();
            self.gaps.add(edit.lines.last());
        }
    }

    pub fn keypad(&mut self, is_on: bool) {
        self.has_keypad_on = is_on;
        if let Some(ended) = self.ended.as_mut().filter(|_| !is_on) {
            ended.has_keypad_on = false;
        }
    }

    /// The last edit, if nothing has shown yet that it was entered.
    pub fn unconfirmed(&self) -> Option<&LineEdit> {
        self.ended.as_ref().filter(|ended| !ended.commands.is_empty()).map(|ended| &ended.edit)
    }

    /// The same line has been drawn again, as after a list of completions.
    pub fn reopen(&mut self) -> Option<LineEdit> {
        self.ended.take().map(|ended| ended.edit)
    }

    pub fn end(
        &mut self,
        mut edit: LineEdit,
        is_multiplexed: bool,
        had_keypad: bool,
        found: &mut Vec<Command>,
    ) {
        self.resolve_pending(None, found);
        let shown = self.correct_from_keys(&mut edit);
        let endings = self.keys.endings_since(edit.ending_count);
        let has_keys = self.keys.key_count > edit.key_count;
        let has_enter = endings.clone().any(|ending| *ending != LineEnding::Cancel);
        let is_cancelled = match endings.clone().next_back() {
            Some(LineEnding::Cancel) => true,
            // The next line may have been typed ahead, right after the Ctrl-C.
            Some(LineEnding::Enter(typed)) => {
                endings.clone().any(|ending| *ending == LineEnding::Cancel)
                    && (edit.is_cancelled || !typed.contains(edit.first_line()))
            }
            None => edit.is_cancelled,
        };
        let is_typed = has_enter || edit.changes >= 3;
        let is_at_real_prompt = edit.has_editor
            || edit.is_marked
            || is_typed
            || self.prompts.is_empty()
            || self.prompts.get(&edit.prompt).is_some_and(|known| !known.had_editor);
        // Keys, and no Enter among them: the line was drawn anew, or the user went to another window.
        let is_abandoned = has_keys && !has_enter && (is_multiplexed || self.keys.asked_for_redraw);
        if is_typed || edit.has_editor {
            self.prompts.learn(&edit.prompt, edit.has_editor);
        }
        let is_closed = edit.has_editor && edit.editor_has_stopped && !is_multiplexed;
        let has_keypad_on = std::mem::take(&mut self.has_keypad_on)
            && is_closed
            && !edit.cursor_has_left
            && !has_enter;
        let was_accepted =
            has_enter || !has_keys && (edit.cursor_has_left || had_keypad && !has_keypad_on);
        if is_closed && had_keypad && !has_keypad_on && !edit.cursor_has_left && !is_cancelled {
            self.closes_keypad = true;
            self.doubtful.clear();
        }
        let lines = edit.lines.iter().filter(|(text, _)| {
            !text.is_empty() && !is_cancelled && !is_abandoned && is_at_real_prompt
        });
        let command = |(text, at): &(String, Stamp)| {
            let is_as_typed =
                self.keys.lines_since(edit.ending_count).any(|typed| typed == text.trim());
            // The shell runs what `!` stands for, which is not this text.
            let may_expand = text.split('!').skip(1).any(|rest| !rest.starts_with([' ', '=']));
            let is_seen_whole = is_closed
                && was_accepted
                && edit.lines.iter().filter(|line| !line.0.is_empty()).count() == 1;
            let is_certain = (edit.is_marked || is_distinct(&edit.prompt))
                && (is_as_typed || is_seen_whole)
                && !may_expand
                && shown.contains(text)
                && !text.starts_with('^');
            Command {
                is_note: false,
                is_marked: edit.is_marked,
                is_certain,
                ..Command::uncertain(*at, self.with_typed_prefix(&edit, text))
            }
        };
        let commands = lines.map(command).collect();
        let mut commands = self.gaps.split(commands);
        if has_enter {
            found.append(&mut self.doubtful);
            found.append(&mut commands);
        }
        self.ended = Some(Ended { edit, commands, has_keypad_on });
    }

    /// Plain typing says more than a screen that other output, or a paste taller than it, has muddled.
    /// Gives the lines that the screen showed.
    fn correct_from_keys(&self, edit: &mut LineEdit) -> HashSet<String> {
        edit.lines.retain(|(text, _)| text != ZSH_ELLIPSIS);
        let shown = edit.lines.iter().map(|(text, _)| text.clone()).collect();
        let typed = edit
            .typed_length
            .and_then(|length| self.keys.unedited_entry(edit.ending_count, length));
        // One that begins otherwise has been changed by the shell, as an abbreviation is.
        let is_like = |typed: &&str| {
            let is_shared =
                typed.split(' ').next().is_some_and(|word| edit.first_line().starts_with(word));
            !typed.trim().is_empty()
                && (typed.contains('\n')
                    || is_shared
                    || edit.first_line().is_empty() && edit.began_multiplexed)
        };
        if let Some(typed) = typed.filter(is_like) {
            let at = edit.lines.iter().map(|(_, at)| *at).max().unwrap_or_default().max(edit.began);
            let when = |text: &str| {
                edit.lines.iter().take(100).find(|line| line.0 == text).map_or(at, |line| line.1)
            };
            edit.lines = typed
                .lines()
                .map(|text| (text.trim_end().to_owned(), when(text.trim_end())))
                .collect();
        }
        shown
    }

    /// With no line editor, what was typed before the prompt came stands before the prompt.
    fn with_typed_prefix<'a>(&'a self, edit: &LineEdit, text: &'a str) -> &'a str {
        let is_whole = |typed: &&str| {
            typed
                .strip_suffix(text)
                .is_some_and(|start| !start.is_empty() && edit.prompt.starts_with(start))
        };
        self.keys
            .lines_since(edit.ending_count)
            .find(is_whole)
            .filter(|_| !edit.has_editor)
            .unwrap_or(text)
    }

    /// Gives out the last edit's commands, with what the next prompt's `view` shows of them.
    pub fn resolve_pending(&mut self, view: Option<&PaneView>, found: &mut Vec<Command>) {
        let Some(Ended { edit, mut commands, has_keypad_on }) = self.ended.take() else { return };
        let left = view.and_then(|view| Some((view, edit.find_above_cursor(view)?.0)));
        let after =
            left.map(|(view, start)| (view, start.row + edit.last_row - edit.first_row + 1));
        if after
            .is_some_and(|(view, row)| row + 1 == view.row && view.text(row) == "KeyboardInterrupt")
        {
            commands.clear();
        }
        if !commands.is_empty() {
            found.append(&mut self.doubtful);
        }
        match (has_keypad_on, self.closes_keypad) {
            (true, true) => {}
            (true, false) => self.doubtful.append(&mut commands),
            (false, _) => found.append(&mut commands),
        }
        if let Some((view, row)) = after.filter(|(view, _)| view.is_multiplexed || !edit.has_editor)
        {
            found.extend(self.typed_ahead(&edit, view, row));
        }
    }

    pub fn flush(&mut self, found: &mut Vec<Command>) {
        if let Some(ended) = self.ended.as_mut().filter(|ended| !ended.has_keypad_on) {
            found.append(&mut ended.commands);
        }
    }

    pub fn finish(&mut self, found: &mut Vec<Command>) {
        self.resolve_pending(None, found);
        found.append(&mut self.doubtful);
    }

    /// Lines that were typed while the last command ran were echoed then, from `first_row` on, and
    /// each has had a prompt that did not wait.
    fn typed_ahead(&self, edit: &LineEdit, view: &PaneView, first_row: usize) -> Vec<Command> {
        let (mut echoes, mut commands) = (Vec::<Command>::new(), Vec::new());
        let present = view.text_before_cursor();
        let entered_at = edit.lines.last().map(|(_, at)| at.pos);
        for row in first_row..=view.row {
            let text =
                if row == view.row { view.text_before_cursor() } else { view.text(row) + " " };
            let (first, last) = view.written(row);
            let known =
                self.prompts.find_in(&text).filter(|prompt| self.prompts.get(prompt).is_some());
            let Some(prompt) = known
                .or(Some(&*present)
                    .filter(|&present| is_prompt(present) && text.starts_with(present)))
            else {
                let is_typed = match self.keys.key_count {
                    0 => {
                        last.pos.saturating_sub(first.pos) >= TYPING_TIME && !view.is_split
                            || edit.changes == 0 && entered_at == Some(last.pos)
                            || edit.has_editor
                    }
                    _ => self.keys.lines_since(edit.ending_count).any(|typed| typed == text.trim()),
                };
                echoes.extend(
                    Some(Command::uncertain(last, &text))
                        .filter(|echo| is_typed && !echo.text.is_empty()),
                );
                continue;
            };
            let rest = text.trim_start_matches(prompt);
            let prompts = (text.len() - rest.len()) / prompt.len() - usize::from(row == view.row);
            // A line editor shows the line again; a shell with none goes straight on to the output.
            match echoes.iter().position(|echo| echo.text == rest.trim()).filter(|_| row < view.row)
            {
                Some(index) => commands.push(Command { at: last, ..echoes.remove(index) }),
                None if edit.has_editor => {
                    let is_keyed = row < view.row
                        && self
                            .keys
                            .lines_since(edit.ending_count)
                            .skip(1)
                            .any(|typed| typed == rest.trim());
                    commands.extend(
                        Some(Command::uncertain(last, rest))
                            .filter(|command| is_keyed && !command.text.is_empty()),
                    );
                }
                None => commands.extend(echoes.drain(..prompts.min(echoes.len()))),
            }
        }
        commands
    }
}
