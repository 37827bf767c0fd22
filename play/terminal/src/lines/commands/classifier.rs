//! Decides which finished line edits were commands, and how certain each command is.

use super::Command;
use super::edit::LineEdit;
use super::evidence::{EditorExit, Keypad, RecordedKeys};
use super::gaps::Gaps;
use super::key_history::{KeyHistory, LineEnding};
use super::pane_view::PaneView;
use super::prompts::{KnownPrompts, is_distinct, is_prompt};
use crate::screen::Stamp;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;

/// A row that took at least this many milliseconds to appear was typed by a person.
const TYPING_TIME: u64 = 15;
/// A line that changed at least this often was typed by a person.
const MIN_TYPED_CHANGES: usize = 3;
/// zsh shows this in place of the lines of a long command that do not fit on the screen.
const ZSH_ELLIPSIS: &str = ">....";

/// What became of a line edit.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Entered,
    /// The user pressed Ctrl-C.
    Cancelled,
    /// The user did not press Enter. The line was redrawn, or the user went to another window.
    Abandoned,
    /// The text only looked like a prompt. It was the output of a program.
    NotAPrompt,
}

/// An edit that has ended. The next prompt may still show that it was not entered.
#[derive(Serialize, Deserialize)]
struct PendingEdit {
    edit: LineEdit,
    commands: Vec<Command>,
    state: PendingState,
}

/// What is presumed about a [`PendingEdit`].
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum PendingState {
    PresumedEntered,
    /// The keypad is still on. If it stays on, zsh has probably cancelled the line.
    AwaitingKeypadOff,
}

/// Whether the shell switches the keypad off when a line is entered.
#[derive(Serialize, Deserialize)]
enum ShellKeypadUse {
    /// `undecided` holds the commands after which the keypad stayed on. They are dropped if the
    /// shell later switches the keypad off for another line, and reported otherwise.
    Unknown { undecided: Vec<Command> },
    /// A line after which the keypad stays on was cancelled.
    SwitchesOff,
}

impl Default for ShellKeypadUse {
    fn default() -> ShellKeypadUse {
        ShellKeypadUse::Unknown { undecided: Vec::new() }
    }
}

/// The stage of command detection that turns finished line edits into commands.
#[derive(Default, Serialize, Deserialize)]
pub struct Classifier {
    pub keys: KeyHistory,
    pub prompts: KnownPrompts,
    pending: Option<PendingEdit>,
    keypad: Keypad,
    shell: ShellKeypadUse,
    gaps: Gaps,
}

impl Classifier {
    /// Handles a gap in the recording. `edit` is the line that is being written, if any.
    pub fn gap(&mut self, edit: Option<&LineEdit>, found: &mut Vec<Command>) {
        // Output after the gap says nothing about the previous line.
        self.resolve_pending(None, found);
        if let Some(edit) = edit {
            self.keys.gap();
            self.gaps.add(edit.lines.last());
        }
    }

    pub fn switch_keypad(&mut self, is_on: bool) {
        self.keypad = self.keypad.switched(is_on);
        if let Some(pending) = self.pending.as_mut().filter(|_| !is_on) {
            pending.state = PendingState::PresumedEntered;
        }
    }

    /// The last edit, if its commands have not been reported yet.
    pub fn unconfirmed(&self) -> Option<&LineEdit> {
        let pending = self.pending.as_ref()?;
        (!pending.commands.is_empty()).then_some(&pending.edit)
    }

    /// Returns the last edit because its line was drawn again, as after a list of completions.
    pub fn reopen(&mut self) -> Option<LineEdit> {
        self.pending.take().map(|pending| pending.edit)
    }

    /// Classifies an edit that has ended. Its commands are reported at once if Enter was recorded.
    /// Otherwise they stay pending until the next prompt.
    pub fn end(&mut self, mut edit: LineEdit, is_multiplexed: bool, found: &mut Vec<Command>) {
        self.resolve_pending(None, found);
        let shown = self.correct_from_keys(&mut edit);
        let keys = RecordedKeys::during(&edit, &self.keys);
        let exit = EditorExit::of(&edit, is_multiplexed, std::mem::take(&mut self.keypad), keys);
        let outcome = self.outcome(&edit, keys, is_multiplexed);
        if was_typed(&edit, keys) || edit.has_editor {
            self.prompts.learn(&edit.prompt, edit.has_editor);
        }
        if exit == EditorExit::KeypadReleased && outcome != Outcome::Cancelled {
            self.shell = ShellKeypadUse::SwitchesOff;
        }
        let commands = match outcome {
            Outcome::Entered => self.commands_in(&edit, &shown, exit.shows_acceptance(keys)),
            Outcome::Cancelled | Outcome::Abandoned | Outcome::NotAPrompt => Vec::new(),
        };
        let mut commands = self.gaps.split(commands);
        if keys == RecordedKeys::WithEnter {
            self.report_undecided(found);
            found.append(&mut commands);
        }
        let state = match exit {
            EditorExit::KeypadLeftOn => PendingState::AwaitingKeypadOff,
            _ => PendingState::PresumedEntered,
        };
        self.pending = Some(PendingEdit { edit, commands, state });
    }

    fn outcome(&self, edit: &LineEdit, keys: RecordedKeys, is_multiplexed: bool) -> Outcome {
        if self.was_cancelled(edit) {
            Outcome::Cancelled
        } else if keys == RecordedKeys::WithoutEnter
            && (is_multiplexed || self.keys.asked_for_redraw)
        {
            Outcome::Abandoned
        } else if edit.has_editor
            || edit.is_marked
            || was_typed(edit, keys)
            || self.prompts.is_empty()
            || self.prompts.get(&edit.prompt).is_some_and(|known| !known.had_editor)
        {
            Outcome::Entered
        } else {
            Outcome::NotAPrompt
        }
    }

    fn was_cancelled(&self, edit: &LineEdit) -> bool {
        let mut endings = self.keys.endings_since(edit.ending_count);
        match endings.next_back() {
            Some(LineEnding::Cancel) => true,
            // The next line may have been typed ahead, right after the Ctrl-C.
            Some(LineEnding::Enter(typed)) => {
                endings.any(|ending| *ending == LineEnding::Cancel)
                    && (edit.is_cancelled || !typed.contains(edit.first_line()))
            }
            None => edit.is_cancelled,
        }
    }

    /// Makes a command of each line of an entered edit. `shown` holds the lines that were on the
    /// screen, and `was_accepted` says that the line editor was observed to accept the edit.
    fn commands_in(
        &self,
        edit: &LineEdit,
        shown: &HashSet<String>,
        was_accepted: bool,
    ) -> Vec<Command> {
        let lines = edit.lines.iter().filter(|(text, _)| !text.is_empty());
        let is_one_accepted_line = was_accepted && lines.clone().count() == 1;
        let command = |(text, at): &(String, Stamp)| {
            let is_as_typed =
                self.keys.lines_since(edit.ending_count).any(|typed| typed == text.trim());
            // After history expansion, the shell runs something other than this text.
            let may_expand = text.split('!').skip(1).any(|rest| !rest.starts_with([' ', '=']));
            let is_certain = (edit.is_marked || is_distinct(&edit.prompt))
                && (is_as_typed || is_one_accepted_line)
                && !may_expand
                && shown.contains(text)
                && !text.starts_with('^');
            Command {
                is_marked: edit.is_marked,
                is_certain,
                ..Command::uncertain(*at, self.with_typed_prefix(edit, text))
            }
        };
        lines.map(command).collect()
    }

    fn report_undecided(&mut self, found: &mut Vec<Command>) {
        if let ShellKeypadUse::Unknown { undecided } = &mut self.shell {
            found.append(undecided);
        }
    }

    /// Replaces the edit's lines with the typed text, if no editing key was used. The screen is
    /// less reliable, because other output or a tall paste can garble it. Returns the lines that
    /// the screen showed.
    fn correct_from_keys(&self, edit: &mut LineEdit) -> HashSet<String> {
        edit.lines.retain(|(text, _)| text != ZSH_ELLIPSIS);
        let shown = edit.lines.iter().map(|(text, _)| text.clone()).collect();
        let typed = edit
            .typed_length
            .and_then(|length| self.keys.unedited_entry(edit.ending_count, length));
        // If the shown line starts differently, the shell has changed it, for example by expanding
        // an abbreviation.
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

    /// Restores the start of a line that was typed before the prompt appeared. Without a line
    /// editor, that start is echoed in front of the prompt.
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

    /// Reports or drops the commands of the pending edit. `view` is the screen at the next prompt.
    pub fn resolve_pending(&mut self, view: Option<&PaneView>, found: &mut Vec<Command>) {
        let Some(PendingEdit { edit, mut commands, state }) = self.pending.take() else { return };
        let left = view.and_then(|view| Some((view, edit.find_above_cursor(view)?.0)));
        let after =
            left.map(|(view, start)| (view, start.row + edit.last_row - edit.first_row + 1));
        if after
            .is_some_and(|(view, row)| row + 1 == view.row && view.text(row) == "KeyboardInterrupt")
        {
            commands.clear();
        }
        if !commands.is_empty() {
            self.report_undecided(found);
        }
        match (state, &mut self.shell) {
            (PendingState::PresumedEntered, _) => found.append(&mut commands),
            (PendingState::AwaitingKeypadOff, ShellKeypadUse::Unknown { undecided }) => {
                undecided.append(&mut commands)
            }
            (PendingState::AwaitingKeypadOff, ShellKeypadUse::SwitchesOff) => {}
        }
        if let Some((view, row)) = after.filter(|(view, _)| view.is_multiplexed || !edit.has_editor)
        {
            found.extend(self.typed_ahead(&edit, view, row));
        }
    }

    /// Reports the pending commands now, unless the keypad suggests that they were cancelled.
    pub fn flush(&mut self, found: &mut Vec<Command>) {
        if let Some(PendingEdit { commands, state: PendingState::PresumedEntered, .. }) =
            &mut self.pending
        {
            found.append(commands);
        }
    }

    pub fn finish(&mut self, found: &mut Vec<Command>) {
        self.resolve_pending(None, found);
        self.report_undecided(found);
    }

    /// Finds the commands that were typed while the last command was running. The terminal echoed
    /// them at that time, from `first_row` on. Each of them later got a prompt without a pause.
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

fn was_typed(edit: &LineEdit, keys: RecordedKeys) -> bool {
    keys == RecordedKeys::WithEnter || edit.changes >= MIN_TYPED_CHANGES
}
