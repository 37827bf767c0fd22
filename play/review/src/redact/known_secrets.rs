//! Recognizes fragments of the secrets that were found, in places where no pattern matches.

use foldhash::{HashMap, HashSet};
use std::ops::Range;

/// This many consecutive bytes of a secret are hidden anywhere.
pub const FRAGMENT_LENGTH: usize = 6;
/// This many bytes are enough if they are a whole secret, or are at the start or end of a line.
const MIN_LENGTH: usize = 4;
/// A fragment that stops matching may continue with a typing error. Up to this many more letters
/// and digits are hidden.
const MAX_TYPO: usize = 16;
/// The most bytes of secrets to remember. It limits memory to about 150 MB.
pub const MAX_SIZE: usize = 8 << 20;
/// Fragments of these words stay visible, because the words show what kind of value was hidden.
const NAMES: [&[u8]; 4] = [b"password", b"passphrase", b"passwd", b"secret"];

/// Lookup tables of the fragments of one recording's secrets.
#[derive(Default)]
pub struct KnownSecrets {
    /// The value is true if a secret ends with the fragment.
    fragments: HashMap<[u8; FRAGMENT_LENGTH], bool>,
    short: HashSet<Vec<u8>>,
    starts: HashSet<Vec<u8>>,
    ends: HashSet<Vec<u8>>,
    /// Short ends of secrets that wrapped onto a row of their own.
    wrapped_ends: HashSet<Vec<u8>>,
}

fn is_distinctive(fragment: &[u8]) -> bool {
    let is_in =
        |name: &&[u8]| name.windows(fragment.len()).any(|part| part.eq_ignore_ascii_case(fragment));
    let kinds = (0..fragment.len()).filter(|&at| !fragment[..at].contains(&fragment[at])).count();
    kinds > 2 && !NAMES.iter().any(is_in)
}

impl KnownSecrets {
    pub fn learn(&mut self, secret: &[u8]) {
        for (at, fragment) in secret
            .array_windows::<FRAGMENT_LENGTH>()
            .enumerate()
            .filter(|(_, fragment)| is_distinctive(*fragment))
        {
            *self.fragments.entry(*fragment).or_default() |= at + FRAGMENT_LENGTH == secret.len();
        }
        for length in (MIN_LENGTH..FRAGMENT_LENGTH).filter(|&length| length <= secret.len()) {
            let (start, end) = (&secret[..length], &secret[secret.len() - length..]);
            self.short
                .extend((length == secret.len() && is_distinctive(secret)).then(|| secret.into()));
            self.starts.extend(is_distinctive(start).then(|| start.into()));
            self.ends.extend(is_distinctive(end).then(|| end.into()));
        }
    }

    pub fn learn_wrapped_end(&mut self, end: &[u8]) {
        self.wrapped_ends.insert(end.into());
    }

    /// Returns the ranges to hide, which may overlap. `is_at_top` says that the line is at the top
    /// of the screen.
    pub fn find(&self, text: &[u8], is_at_top: bool) -> Vec<Range<usize>> {
        let is_in_word = |at: usize| text.get(at).is_some_and(u8::is_ascii_alphanumeric);
        let mut found = Vec::<Range<usize>>::new();
        for (at, fragment) in text.array_windows().enumerate() {
            let Some(&ends) = self.fragments.get(fragment) else { continue };
            let end = at + FRAGMENT_LENGTH;
            let goes_on = text[at + 1..]
                .first_chunk()
                .is_some_and(|next| self.fragments.contains_key::<[u8; FRAGMENT_LENGTH]>(next));
            let typo = if ends || goes_on {
                0
            } else {
                (end..end + MAX_TYPO).take_while(|&at| is_in_word(at)).count()
            };
            match found.last_mut().filter(|last| last.end >= at) {
                Some(last) => last.end = last.end.max(end + typo),
                None => found.push(at..end + typo),
            }
        }
        let mut add_word = |range: Range<usize>, set: &HashSet<Vec<u8>>| {
            let stands_alone = !is_in_word(range.start.wrapping_sub(1)) && !is_in_word(range.end);
            if stands_alone && text.get(range.clone()).is_some_and(|word| set.contains(word)) {
                found.push(range);
            }
        };
        let first = text.len() - text.trim_ascii_start().len();
        for length in (1..FRAGMENT_LENGTH).filter(|&length| length <= text.len()) {
            add_word(text.len() - length..text.len(), &self.starts);
            add_word(first..first + length, &self.ends);
            if is_at_top {
                add_word(first..first + length, &self.wrapped_ends);
            }
            if length >= MIN_LENGTH && !self.short.is_empty() {
                (0..text.len()).for_each(|at| add_word(at..at + length, &self.short));
            }
        }
        found
    }
}
