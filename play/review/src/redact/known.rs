//! The secrets that have been found, by which a piece of one is known without its pattern.

use foldhash::{HashMap, HashSet};
use std::ops::Range;

/// So many bytes of a secret are known for a piece of it anywhere.
pub const PIECE: usize = 6;
/// So many are, as a whole secret or at an end of a line.
const LEAST: usize = 4;
/// A piece that breaks off may go on with a slip of the finger.
const MAX_SLIP: usize = 16;
/// Bytes of secrets. It bounds memory at about 150 MB.
pub const MAX_SIZE: usize = 8 << 20;
/// To hide these would hide the names that show what was hidden.
const NAMES: [&[u8]; 4] = [b"password", b"passphrase", b"passwd", b"secret"];

#[derive(Default)]
pub struct Known {
    /// With whether a secret ends there.
    pieces: HashMap<[u8; PIECE], bool>,
    short: HashSet<Vec<u8>>,
    starts: HashSet<Vec<u8>>,
    ends: HashSet<Vec<u8>>,
    /// The ends, however short, that a wrap has put in a row of their own.
    wrapped_ends: HashSet<Vec<u8>>,
}

fn is_telling(piece: &[u8]) -> bool {
    let is_in =
        |name: &&[u8]| name.windows(piece.len()).any(|part| part.eq_ignore_ascii_case(piece));
    let kinds = (0..piece.len()).filter(|&at| !piece[..at].contains(&piece[at])).count();
    kinds > 2 && !NAMES.iter().any(is_in)
}

impl Known {
    pub fn learn(&mut self, secret: &[u8]) {
        for (at, piece) in
            secret.array_windows::<PIECE>().enumerate().filter(|(_, piece)| is_telling(*piece))
        {
            *self.pieces.entry(*piece).or_default() |= at + PIECE == secret.len();
        }
        for length in (LEAST..PIECE).filter(|&length| length <= secret.len()) {
            let (start, end) = (&secret[..length], &secret[secret.len() - length..]);
            self.short
                .extend((length == secret.len() && is_telling(secret)).then(|| secret.into()));
            self.starts.extend(is_telling(start).then(|| start.into()));
            self.ends.extend(is_telling(end).then(|| end.into()));
        }
    }

    pub fn learn_wrapped_end(&mut self, end: &[u8]) {
        self.wrapped_ends.insert(end.into());
    }

    /// The ranges may overlap.
    pub fn find(&self, text: &[u8], is_at_top: bool) -> Vec<Range<usize>> {
        let is_in_word = |at: usize| text.get(at).is_some_and(u8::is_ascii_alphanumeric);
        let mut found = Vec::<Range<usize>>::new();
        for (at, piece) in text.array_windows().enumerate() {
            let Some(&ends) = self.pieces.get(piece) else { continue };
            let end = at + PIECE;
            let goes_on = text[at + 1..]
                .first_chunk()
                .is_some_and(|next| self.pieces.contains_key::<[u8; PIECE]>(next));
            let slip = if ends || goes_on {
                0
            } else {
                (end..end + MAX_SLIP).take_while(|&at| is_in_word(at)).count()
            };
            match found.last_mut().filter(|last| last.end >= at) {
                Some(last) => last.end = last.end.max(end + slip),
                None => found.push(at..end + slip),
            }
        }
        let mut add_word = |range: Range<usize>, set: &HashSet<Vec<u8>>| {
            let stands_alone = !is_in_word(range.start.wrapping_sub(1)) && !is_in_word(range.end);
            if stands_alone && text.get(range.clone()).is_some_and(|word| set.contains(word)) {
                found.push(range);
            }
        };
        let first = text.len() - text.trim_ascii_start().len();
        for length in (1..PIECE).filter(|&length| length <= text.len()) {
            add_word(text.len() - length..text.len(), &self.starts);
            add_word(first..first + length, &self.ends);
            if is_at_top {
                add_word(first..first + length, &self.wrapped_ends);
            }
            if length >= LEAST && !self.short.is_empty() {
                (0..text.len()).for_each(|at| add_word(at..at + length, &self.short));
            }
        }
        found
    }
}
