//! Tells the lines of a full-screen program from those of a shell, also inside a multiplexer.

use tlog_terminal::screen::Line;

/// Past this many, a program's lines are taken for a multiplexer's no longer.
const MAX_HELD: usize = 10_000;

pub enum Piece {
    Line(u64, String),
    /// Where a program began, and its lines.
    Program(u64, Vec<(u64, String)>),
}

/// What is on the alternate screen is held until it turns out whether commands are entered there.
#[derive(Default)]
pub struct Folding {
    held: Vec<(u64, String)>,
    is_multiplexer: bool,
    pub pieces: Vec<Piece>,
}

impl Folding {
    pub fn line(&mut self, line: &Line) {
        if line.is_full_screen && !self.is_multiplexer {
            self.held.push((line.last.pos, line.text.into()));
            if self.held.len() >= MAX_HELD {
                self.finish();
            }
        } else {
            self.is_multiplexer &= line.is_full_screen;
            self.finish();
            self.pieces.push(Piece::Line(line.last.pos, line.text.into()));
        }
    }

    /// Somebody is at a prompt on the alternate screen.
    pub fn prompt(&mut self) {
        self.is_multiplexer = true;
        self.pieces.extend(self.held.drain(..).map(|(pos, text)| Piece::Line(pos, text)));
    }

    pub fn finish(&mut self) {
        let lines = std::mem::take(&mut self.held);
        self.pieces
            .extend(lines.first().map(|(pos, _)| *pos).map(|pos| Piece::Program(pos, lines)));
    }
}

pub fn summary(lines: &[(u64, String)]) -> String {
    let length =
        lines.last().zip(lines.first()).map_or(0, |(last, first)| last.0.saturating_sub(first.0));
    format!(
        "a full-screen program showed {} lines in {}",
        lines.len(),
        tlog_store::time::length(length)
    )
}
