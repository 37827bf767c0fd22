//! Finds the lines of a private key, starting from its BEGIN line or its END line.

use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::ops::Range;
use tlog_terminal::traced::Traced;

/// A block ends after this many lines that are not part of the key, such as a pager's prompts.
const MAX_OTHER_LINES: u32 = 12;
/// The same limit after an END line without a BEGIN line. The user may page backward from there.
const MAX_LINES_AFTER_END: u32 = 100;
const BEGIN: &str = "-----BEGIN ";
const END: &str = "-----END ";
/// Shorter base64 cannot be distinguished from a word.
const MIN_RUN_LENGTH: usize = 16;
/// More than a key of 16,384 bits has.
const MAX_LINES: usize = 400;

/// A state machine that recognizes private keys in a sequence of lines.
#[derive(Default, Serialize, Deserialize)]
pub struct KeyBlocks {
    state: State,
    other_lines: u32,
    /// Lines of base64 that belong to a key if an END line follows.
    before: VecDeque<Traced>,
    /// The last word of each line since the last long run of base64. One of them may be the key's
    /// last line.
    short: Vec<Traced>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
enum State {
    #[default]
    Outside,
    Inside,
    /// An END line came without a BEGIN line, so the user may be scrolling backward through the
    /// key.
    AfterLoneEnd,
}

/// A part of a private key's block.
pub enum KeyPart {
    /// `-----BEGIN … PRIVATE KEY-----`, or the end.
    Armor(Traced),
    Body(Traced),
}

fn part_of(traced: &Traced, range: Range<usize>) -> Traced {
    Traced {
        text: traced.text[range.clone()].into(),
        origins: traced.origins[range].into(),
        joints: Vec::new(),
    }
}

fn armor(text: &[u8], opening: &str) -> Option<Range<usize>> {
    let start = memchr::memmem::find(text, opening.as_bytes())?;
    let label = start + opening.len();
    let length = memchr::memmem::find(&text[label..text.len().min(label + 40)], b"-----")?;
    memchr::memmem::find(&text[label..label + length], b"PRIVATE KEY")
        .map(|_| start..label + length + 5)
}

fn base64_runs(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    let runs = text.split(|byte| !byte.is_ascii_alphanumeric() && !b"+/=".contains(byte));
    runs.map(move |run| {
        let range = start..start + run.len();
        start = range.end + 1;
        range
    })
}

/// Whether a run looks like random base64. Paths, hashes and long names mix the cases less.
fn is_body(run: &[u8]) -> bool {
    let capitals = run.iter().filter(|byte| byte.is_ascii_uppercase()).count();
    run.len() >= MIN_RUN_LENGTH
        && capitals * 8 >= run.len()
        && run.iter().any(|byte| !byte.is_ascii_uppercase())
}

impl KeyBlocks {
    /// Takes the next line, and returns the parts that are now known to belong to a key.
    pub fn feed(&mut self, line: &Traced) -> Vec<KeyPart> {
        let text = &line.text[..];
        let has_dashes = text.windows(2).any(|two| two == b"--");
        let has = |word: &str| has_dashes && memchr::memmem::find(text, word.as_bytes()).is_some();
        let [begin, end] = [BEGIN, END].map(|word| has_dashes.then(|| armor(text, word)).flatten());
        let mut parts = Vec::new();
        if has(BEGIN) {
            let state = if begin.is_some() { State::Inside } else { State::Outside };
            *self = KeyBlocks { state, ..KeyBlocks::default() };
        }
        let is_long = |run: &Range<usize>| is_body(&text[run.clone()]);
        let mut runs = base64_runs(text).filter(is_long).map(|run| part_of(line, run)).peekable();
        if runs.peek().is_some() {
            self.other_lines = 0;
            self.short.clear();
            self.before.extend(runs);
            self.before.drain(..self.before.len().saturating_sub(MAX_LINES));
        } else if !has(BEGIN)
            && !has(END)
            && (self.state != State::Outside || !self.before.is_empty())
        {
            self.feed_other_line(line, &mut parts);
        }
        if self.state != State::Outside || end.is_some() {
            parts.extend(self.before.drain(..).map(KeyPart::Body));
        }
        if has(END) {
            let KeyBlocks { state, short, .. } = std::mem::take(self);
            parts.extend(short.into_iter().filter(|_| end.is_some()).map(KeyPart::Body));
            if end.is_some() && state != State::Inside {
                self.state = State::AfterLoneEnd;
            }
        }
        parts.extend(
            [begin, end].into_iter().flatten().map(|range| KeyPart::Armor(part_of(line, range))),
        );
        parts
    }

    fn feed_other_line(&mut self, line: &Traced, parts: &mut Vec<KeyPart>) {
        self.other_lines += 1;
        if self.other_lines
            > if self.state == State::AfterLoneEnd { MAX_LINES_AFTER_END } else { MAX_OTHER_LINES }
        {
            return *self = KeyBlocks::default();
        }
        // The length of base64 is a multiple of four.
        let last = base64_runs(line.text.trim_ascii_end())
            .last()
            .filter(|run| !run.is_empty() && run.len() % 4 == 0);
        let Some(last) = last.map(|run| part_of(line, run)) else { return };
        let is_no_word = last.text[1..].iter().any(u8::is_ascii_uppercase)
            && last.text.iter().any(u8::is_ascii_lowercase);
        let is_body = match self.state {
            State::Outside => false,
            State::Inside => last.text.ends_with(b"="),
            State::AfterLoneEnd => last.text.ends_with(b"=") || is_no_word && self.other_lines <= 2,
        };
        if is_body { parts.push(KeyPart::Body(last)) } else { self.short.push(last) }
    }
}
