//! The callbacks through which a screen reports lines and other events.

use super::{Line, Row, Screen, Stamp};

/// An occasion on which a screen lets its watcher examine it, with [`Watcher::look`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment<'a> {
    /// There was no output for this many milliseconds.
    Pause(u64),
    /// These input bytes are about to reach the program.
    Keys(&'a [u8]),
    /// The cursor is about to go down a row.
    LineFeed,
    /// Rows are about to be scrolled or erased.
    Upheaval,
    /// Bracketed paste was switched on or off. Line editors switch it on while they read a line.
    Editor(bool),
    /// The application keypad mode was switched on or off.
    Keypad(bool),
    /// A shell integration mark (OSC 133) with this letter arrived.
    Mark(u8),
    /// Some of the recording is missing here.
    Gap,
}

/// A receiver of the lines and events of a [`Screen`]. `()` ignores everything, and a pair of
/// watchers passes everything to both.
pub trait Watcher {
    /// If false, the screen may skip the work of building the text of lines.
    const WANTS_LINES: bool = true;
    /// If false, nobody reads the screen's rows, so plain text need not be drawn.
    const WANTS_GRID: bool = true;
    /// If true, each cell stores the offset of the byte that drew it, in place of its colour.
    const TRACES: bool = false;

    /// Receives a line of the transcript.
    fn line(&mut self, line: &Line);

    /// Receives a line that the terminal did not show, such as text inside a control string.
    fn hidden_line(&mut self, line: &Line) {
        self.line(line);
    }

    /// Receives the letter of a shell integration mark.
    fn shell_mark(&mut self, _mark: u8) {}

    /// Receives a row that leaves the primary screen, as a scrollback buffer would.
    fn scrolled_off(&mut self, _row: &Row) {}

    /// Examines the screen. Returns the cost of doing so, which is charged to the screen's budget.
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
    /// Lets the watcher examine the screen, unless the screen is in plain text mode.
    #[inline]
    pub fn notify(&mut self, moment: Moment, watcher: &mut impl Watcher) {
        if self.plain.is_none() {
            let work = watcher.look(self, moment);
            self.budget.spend(work);
        }
    }

    /// Notifies the watcher that there was no output until `at`.
    pub fn pause_until(&mut self, at: Stamp, watcher: &mut impl Watcher) {
        if at.pos > self.now.pos {
            self.notify(Moment::Pause(at.pos - self.now.pos), watcher);
        }
    }
}
