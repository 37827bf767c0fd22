//! Finds the lines of a private key, from either of its ends.

use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::ops::Range;
use tlog_terminal::traced::Traced;

/// A block is given up after so many lines that hold nothing of it, such as a pager's.
const PATIENCE: u32 = 12;
/// Shorter than this, base64 cannot be told from a word.
const LEAST_RUN: usize = 16;
/// More than a key of 16,384 bits has.
const MAX_LINES: usize = 400;

#[derive(Default, Serialize, Deserialize)]
pub struct KeyBlocks {
    is_inside: bool,
    other_lines: u32,
    /// Lines of base64 that an end may yet show to be a key's.
    before: VecDeque<Traced>,
    /// The last words of the lines since the last long one, of which one may end the key.
    short: Vec<Traced>,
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
        let [begin, end] = ["-----BEGIN ", "-----END "]
            .map(|word| has_dashes.then(|| armor(text, word)).flatten());
        let mut parts = Vec::new();
        if has_dashes && memchr::memmem::find(text, b"-----BEGIN ").is_some() {
            *self = KeyBlocks { is_inside: begin.is_some(), ..KeyBlocks::default() };
        }
        let is_armor = begin.is_some() || end.is_some();
        let is_long = |run: &Range<usize>| is_body(&text[run.clone()]);
        let mut runs = base64_runs(text).filter(is_long).map(|run| part_of(line, run)).peekable();
        if runs.peek().is_some() {
            self.other_lines = 0;
            self.short.clear();
            self.before.extend(runs);
            self.before.drain(..self.before.len().saturating_sub(MAX_LINES));
        } else if !is_armor && (self.is_inside || !self.before.is_empty()) {
            self.see_other_line(line, &mut parts);
        }
        if self.is_inside || end.is_some() {
            parts.extend(self.before.drain(..).map(Part::Body));
        }
        if end.is_some() {
            parts.extend(std::mem::take(self).short.into_iter().map(Part::Body));
        } else if has_dashes && memchr::memmem::find(text, b"-----END ").is_some() {
            *self = KeyBlocks::default();
        }
        parts.extend(
            [begin, end].into_iter().flatten().map(|range| Part::Armor(part_of(line, range))),
        );
        parts
    }

    fn see_other_line(&mut self, line: &Traced, parts: &mut Vec<Part>) {
        self.other_lines += 1;
        if self.other_lines > PATIENCE {
            return *self = KeyBlocks::default();
        }
        let text = line.text.trim_ascii_end();
        // Base64 comes in fours.
        let last = base64_runs(text).last().filter(|run| !run.is_empty() && run.len() % 4 == 0);
        let Some(last) = last.map(|run| part_of(line, run)) else { return };
        match self.is_inside && last.text.ends_with(b"=") {
            true => parts.push(Part::Body(last)),
            false => self.short.push(last),
        }
    }
}
