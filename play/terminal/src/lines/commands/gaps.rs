//! Keeps the two sides of a missing part of the recording from being read as one command.

use super::Command;
use crate::lines::typed::GAP;
use crate::screen::Stamp;
use serde::{Deserialize, Serialize};

const MAX_GAPS: usize = 64;

/// The gaps in the line that is being written. Each has the text of the line just before the gap.
#[derive(Default, Serialize, Deserialize)]
pub struct Gaps(Vec<(String, Stamp)>);

impl Gaps {
    pub fn add(&mut self, line: Option<&(String, Stamp)>) {
        let (text, at) = line.cloned().unwrap_or_default();
        if self.0.len() < MAX_GAPS {
            self.0.push((text.trim().into(), at));
        }
    }

    /// Takes the commands of the line that has ended, and cuts them at its gaps. Every piece is
    /// uncertain, and is marked on the side where something is missing.
    pub fn split(&mut self, commands: Vec<Command>) -> Vec<Command> {
        let gaps = std::mem::take(&mut self.0);
        if gaps.is_empty() {
            return commands;
        }
        let mut pieces = Vec::new();
        for Command { at: end, text, .. } in commands {
            let (mut start, mut mark) = (0, "");
            for (before, at) in gaps.iter().filter(|(before, _)| text.starts_with(before)) {
                let piece = text.get(start..before.len()).filter(|piece| !piece.is_empty());
                pieces.extend(
                    piece.map(|piece| Command::uncertain(*at, &format!("{mark}{piece}{GAP}"))),
                );
                (start, mark) = (start.max(before.len()), GAP);
            }
            // If the line was edited after the gap, the place of the gap in it is not known.
            let rest = if mark.is_empty() {
                format!("{text} {GAP}")
            } else {
                format!("{GAP}{}", &text[start..])
            };
            pieces.extend((start < text.len()).then(|| Command::uncertain(end, &rest)));
        }
        pieces
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_cut_at_each_of_its_gaps() {
        for (befores, line, expected) in [
            (&[][..], "ls -l", &["ls -l"][..]),
            (&["rm -rf /"], "rm -rf /etc", &["rm -rf /[…]", "[…]etc"]),
            (&[""], "-rf /", &["[…]-rf /"]),
            (&["a", "a", "ab"], "abc", &["a[…]", "[…]b[…]", "[…]c"]),
            (&["ls"], "ls", &["ls[…]"]),
            (&["lx"], "ls -l", &["ls -l […]"]),
        ] {
            let mut gaps = Gaps::default();
            befores
                .iter()
                .for_each(|&text: &&str| gaps.add(Some(&(text.into(), Stamp::default()))));
            let pieces = gaps.split(vec![Command::uncertain(Stamp::default(), line)]);
            assert_eq!(Vec::from_iter(pieces.iter().map(|piece| &*piece.text)), expected);
        }
    }
}
