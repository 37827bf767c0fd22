//! Tells the lines of a full-screen program from those of a shell, also inside a multiplexer.

use tlog_terminal::screen::{Line, Stamp};

/// Past this many, a program's lines are taken for a multiplexer's no longer.
const MAX_HELD: usize = 10_000;

pub enum Piece {
    Line(Stamp, String),
    /// Where a program began, and its lines.
    Program(u64, Vec<(Stamp, String)>),
}

/// What is on the alternate screen is held until it turns out whether commands are entered there.
#[derive(Default)]
pub struct Folding {
    held: Vec<(Stamp, String)>,
    is_multiplexer: bool,
    pub pieces: Vec<Piece>,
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
            self.pieces.push(Piece::Line(line.last, line.text.into()));
        }
    }

    /// Somebody is at a prompt on the alternate screen.
    pub fn prompt(&mut self) {
        self.is_multiplexer = true;
        self.pieces.extend(self.held.drain(..).map(|(at, text)| Piece::Line(at, text)));
    }

    pub fn finish(&mut self) {
        let lines = std::mem::take(&mut self.held);
        self.pieces
            .extend(lines.first().map(|(at, _)| at.pos).map(|pos| Piece::Program(pos, lines)));
    }
}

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
