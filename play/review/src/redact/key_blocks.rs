//! Finds the lines of a private key, from either of its ends.

use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::ops::Range;
use tlog_terminal::traced::Traced;

/// A block is given up after so many lines that hold nothing of it, such as a pager's.
const PATIENCE: u32 = 12;
/// So many may stand below its end on a page from which the reader goes back.
const PAGE: u32 = 100;
const BEGIN: &str = "-----BEGIN ";
const END: &str = "-----END ";
/// Shorter than this, base64 cannot be told from a word.
const LEAST_RUN: usize = 16;
/// More than a key of 16,384 bits has.
const MAX_LINES: usize = 400;

#[derive(Default, Serialize, Deserialize)]
pub struct KeyBlocks {
    state: State,
    other_lines: u32,
    /// Lines of base64 that an end may yet show to be a key's.
    before: VecDeque<Traced>,
    /// The last words of the lines since the last long one, of which one may end the key.
    short: Vec<Traced>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
enum State {
    #[default]
    Outside,
    Begun,
    /// An end has come without its beginning, so the key may be being read backward.
    Unbegun,
}

pub enum Part {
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

/// A path, a hash or a long name has fewer of capitals, or of small letters.
fn is_body(run: &[u8]) -> bool {
    let capitals = run.iter().filter(|byte| byte.is_ascii_uppercase()).count();
    run.len() >= LEAST_RUN
        && capitals * 8 >= run.len()
        && run.iter().any(|byte| !byte.is_ascii_uppercase())
}

impl KeyBlocks {
    pub fn see(&mut self, line: &Traced) -> Vec<Part> {
        let text = &line.text[..];
        let has_dashes = text.windows(2).any(|two| two == b"--");
        let has = |word: &str| has_dashes && memchr::memmem::find(text, word.as_bytes()).is_some();
        let [begin, end] = [BEGIN, END].map(|word| has_dashes.then(|| armor(text, word)).flatten());
        let mut parts = Vec::new();
        if has(BEGIN) {
            let state = if begin.is_some() { State::Begun } else { State::Outside };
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
            self.see_other_line(line, &mut parts);
        }
        if self.state != State::Outside || end.is_some() {
            parts.extend(self.before.drain(..).map(Part::Body));
        }
        if has(END) {
            let KeyBlocks { state, short, .. } = std::mem::take(self);
            parts.extend(short.into_iter().filter(|_| end.is_some()).map(Part::Body));
            if end.is_some() && state != State::Begun {
                self.state = State::Unbegun;
            }
        }
        parts.extend(
            [begin, end].into_iter().flatten().map(|range| Part::Armor(part_of(line, range))),
        );
        parts
    }

    fn see_other_line(&mut self, line: &Traced, parts: &mut Vec<Part>) {
        self.other_lines += 1;
        if self.other_lines > if self.state == State::Unbegun { PAGE } else { PATIENCE } {
            return *self = KeyBlocks::default();
        }
        // Base64 comes in fours.
        let last = base64_runs(line.text.trim_ascii_end())
            .last()
            .filter(|run| !run.is_empty() && run.len() % 4 == 0);
        let Some(last) = last.map(|run| part_of(line, run)) else { return };
        let is_no_word = last.text[1..].iter().any(u8::is_ascii_uppercase)
            && last.text.iter().any(u8::is_ascii_lowercase);
        let is_body = match self.state {
            State::Outside => false,
            State::Begun => last.text.ends_with(b"="),
            State::Unbegun => last.text.ends_with(b"=") || is_no_word && self.other_lines <= 2,
        };
        if is_body { parts.push(Part::Body(last)) } else { self.short.push(last) }
    }
}
