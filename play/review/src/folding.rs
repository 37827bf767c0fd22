//! Groups the lines of a full-screen program, so that a transcript can fold them into one line.
//!
//! A multiplexer such as tmux is a full-screen program too, but the shell lines inside it are not
//! folded.

use tlog_terminal::screen::{Line, Stamp};

/// After this many lines without a prompt, the lines are folded without waiting any longer.
const MAX_HELD: usize = 10_000;

/// One item of a folded transcript.
pub enum FoldedItem {
    Line(Stamp, String),
    /// The position at which a full-screen program began, and its lines.
    Program(u64, Vec<(Stamp, String)>),
}

/// A buffer that holds the lines of the alternate screen until it is known whether commands are
/// entered there.
#[derive(Default)]
pub struct Folding {
    held: Vec<(Stamp, String)>,
    is_multiplexer: bool,
    /// The finished items, for the caller to take.
    pub items: Vec<FoldedItem>,
}

impl Folding {
    pub fn line(&mut self, line: &Line) {
        if line.is_full_screen && !self.is_multiplexer {
            self.held.push((line.last, line.text.into()));
            if self.held.len() >= MAX_HELD {
                self.finish();
            }
        } else {
            self.is_multiplexer &= line.is_full_screen;
            self.finish();
            self.items.push(FoldedItem::Line(line.last, line.text.into()));
        }
    }

    /// Notes a shell prompt on the alternate screen, which means that the program is a multiplexer.
    pub fn prompt(&mut self) {
        self.is_multiplexer = true;
        self.items.extend(self.held.drain(..).map(|(at, text)| FoldedItem::Line(at, text)));
    }

    pub fn finish(&mut self) {
        let lines = std::mem::take(&mut self.held);
        self.items
            .extend(lines.first().map(|(at, _)| at.pos).map(|pos| FoldedItem::Program(pos, lines)));
    }
}

/// The text that replaces a folded program's lines.
pub fn summary(lines: &[(Stamp, String)]) -> String {
    let length = lines
        .last()
        .zip(lines.first())
        .map_or(0, |(last, first)| last.0.pos.saturating_sub(first.0.pos));
    format!(
        "a full-screen program showed {} lines in {}",
        lines.len(),
        tlog_store::time::length(length)
    )
}
