//! What a screen tells of as it goes.

use super::{Line, Row, Screen, Stamp};

/// A moment at which the screen is worth a look.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment<'a> {
    /// Nothing has been shown for so many milliseconds.
    Pause(u64),
    /// These are about to reach the program.
    Keys(&'a [u8]),
    /// The cursor is about to go down a row.
    LineFeed,
    /// Rows are about to be scrolled or wiped.
    Upheaval,
    /// Bracketed paste, which line editors turn on while they wait for a line.
    Editor(bool),
    Keypad(bool),
    /// The letter of a shell-integration mark.
    Mark(u8),
    /// Some of the recording is missing here.
    Gap,
}

pub trait Watcher {
    /// Lets the screen skip the work of reading lines out.
    const WANTS_LINES: bool = true;
    /// False if nobody will look at the screen itself, so that plain text need not be drawn.
    const WANTS_GRID: bool = true;
    /// Each cell then holds the offset of the byte that drew it, in place of its colour.
    const TRACES: bool = false;

    fn line(&mut self, line: &Line);

    /// A line that a control string took in, so that the terminal did not show it.
    fn hidden_line(&mut self, line: &Line) {
        self.line(line);
    }

    /// The letter of a shell-integration mark.
    fn shell_mark(&mut self, _mark: u8) {}

    fn scrolled_off(&mut self, _row: &Row) {}

    /// Gives the work that the look took, which comes out of the screen's budget.
    fn look(&mut self, _screen: &Screen, _moment: Moment) -> usize {
        0
    }
}

impl Watcher for () {
    const WANTS_LINES: bool = false;

    fn line(&mut self, _: &Line) {}
}

impl<A: Watcher, B: Watcher> Watcher for (&mut A, &mut B) {
    const WANTS_GRID: bool = A::WANTS_GRID || B::WANTS_GRID;

    fn line(&mut self, line: &Line) {
        self.0.line(line);
        self.1.line(line);
    }

    fn hidden_line(&mut self, line: &Line) {
        self.0.hidden_line(line);
        self.1.hidden_line(line);
    }

    fn shell_mark(&mut self, mark: u8) {
        self.0.shell_mark(mark);
        self.1.shell_mark(mark);
    }

    fn scrolled_off(&mut self, row: &Row) {
        self.0.scrolled_off(row);
        self.1.scrolled_off(row);
    }

    fn look(&mut self, screen: &Screen, moment: Moment) -> usize {
        self.0.look(screen, moment) + self.1.look(screen, moment)
    }
}

impl Screen {
    #[inline]
    pub fn notify(&mut self, moment: Moment, watcher: &mut impl Watcher) {
        if self.plain.is_none() {
            let work = watcher.look(self, moment);
            self.budget.spend(work);
        }
    }

    /// Nothing more has been shown up to `at`.
    pub fn pause_until(&mut self, at: Stamp, watcher: &mut impl Watcher) {
        if at.pos > self.now.pos {
            self.notify(Moment::Pause(at.pos - self.now.pos), watcher);
        }
    }
}
