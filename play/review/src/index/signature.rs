//! Which runs of four bytes a text has, in little room: a Bloom filter. It may claim one that the text
//! lacks, and denies none that it has.

use crate::literals::Condition;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

/// A run is known by a hash of this many bits.
const GRAM_BITS: u32 = 20;
/// In each byte, the bit by which a small ASCII letter differs from its capital.
const CASE_BITS: u32 = 0x2020_2020;
/// A signature takes at most this share of the messages' size.
const PERCENT: usize = 7;
const MAX_BITS_PER_GRAM: usize = 10;
const MAX_PROBES: usize = 5;

pub type Gram = u32;

/// Capitals and small letters are one, so that one signature serves either way of searching.
fn fold(character: char) -> char {
    if character.is_ascii() {
        return character.to_ascii_lowercase();
    }
    let mut upper = character.to_uppercase();
    let upper = if upper.len() == 1 { upper.next() } else { None };
    upper.unwrap_or(character).to_lowercase().next().unwrap_or(character)
}

/// ASCII is left to `grams_of`, which can fold four bytes at once.
fn folded(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { text.chars().map(fold).collect() }
}

fn grams_of(folded: &str) -> impl ExactSizeIterator<Item = Gram> {
    let hash = |&run| (u32::from_le_bytes(run) | CASE_BITS).wrapping_mul(0x9e37_79b1);
    folded.as_bytes().array_windows().map(move |run| hash(run) >> (32 - GRAM_BITS))
}

#[derive(Default, Serialize, Deserialize)]
pub struct Grams {
    distinct: Vec<Gram>,
    /// The same as a set of bits, made when it is needed.
    #[serde(skip)]
    seen: Vec<u64>,
}

impl Grams {
    pub fn add(&mut self, text: &str) {
        let place = |gram: Gram| (gram as usize / 64, 1u64 << (gram % 64));
        if self.seen.is_empty() {
            self.seen = vec![0; (1 << GRAM_BITS) / 64];
            self.distinct
                .iter()
                .map(|&gram| place(gram))
                .for_each(|(word, bit)| self.seen[word] |= bit);
        }
        // Whether a run is new cannot be predicted, so each is written, and only a new one is kept.
        let (text, mut count) = (folded(text), self.distinct.len());
        let grams = grams_of(&text);
        self.distinct.resize(count + grams.len(), 0);
        let (seen, distinct) = (&mut self.seen[..(1 << GRAM_BITS) / 64], &mut self.distinct[..]);
        for gram in grams {
            let (word, bit) = place(gram);
            let before = seen[word];
            (seen[word], distinct[count]) = (before | bit, gram);
            count += usize::from(before & bit == 0);
        }
        self.distinct.truncate(count);
    }

    pub fn count(&self) -> usize {
        self.distinct.len()
    }

    /// The number of probes, and then the bits. `size` is that of the messages.
    pub fn into_signature(self, size: usize) -> Vec<u8> {
        let bytes = (size * PERCENT / 100).min(self.count() * MAX_BITS_PER_GRAM / 8).max(8);
        // The best number is the bits for each, times ln 2.
        let probes = (bytes * 8 * 7 / 10 / self.count().max(1)).clamp(1, MAX_PROBES) as u8;
        let mut signature = vec![0; 1 + bytes];
        signature[0] = probes;
        for bit in self.distinct.into_iter().flat_map(|gram| bits_of(gram, probes, bytes)) {
            signature[1 + bit / 8] |= 1 << (bit % 8);
        }
        signature
    }
}

fn bits_of(gram: Gram, probes: u8, bytes: usize) -> impl Iterator<Item = usize> {
    (0..u64::from(probes)).map(move |probe| {
        let spread = (u64::from(gram) << 8 | probe).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mixed = (spread ^ spread >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        (((mixed >> 32) * (bytes as u64 * 8)) >> 32) as usize
    })
}

fn may_have(signature: &[u8], gram: Gram) -> bool {
    let Some((&probes, bits)) = signature.split_first() else { return true };
    bits_of(gram, probes, bits.len())
        .all(|bit| bits.get(bit / 8).is_none_or(|byte| byte >> (bit % 8) & 1 == 1))
}

pub struct Sieve(Condition<Vec<Gram>>);

impl Sieve {
    /// None where any line may match.
    pub fn of(pattern: &str) -> Option<Sieve> {
        let grams = |text: String| {
            Some(Vec::from_iter(grams_of(&folded(&text)))).filter(|grams| !grams.is_empty())
        };
        Condition::of(pattern, fold, &grams).map(Sieve)
    }

    pub fn admits(&self, signature: &[u8]) -> bool {
        self.0.holds(&|grams| grams.iter().all(|&gram| may_have(signature, gram)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admits(pattern: &str, line: &str) -> bool {
        let mut grams = Grams::default();
        grams.add(line);
        Sieve::of(pattern).is_none_or(|sieve| sieve.admits(&grams.into_signature(10_000)))
    }

    #[test]
    fn folding_twice_changes_nothing() {
        assert_eq!(
            ('\0'..=char::MAX).find(|&character| fold(fold(character)) != fold(character)),
            None
        );
    }

    #[test]
    fn a_line_without_the_literals_is_ruled_out() {
        let line = "Accepted password for root from 10.0.3.77";
        for pattern in [
            "denied",
            r"\bpassword for (alice|bobby)\b",
            r"from \d+ port",
            "(?i)PASSKEY",
            "[Ff]ailed|refused",
            "(again)+",
        ] {
            assert!(!admits(pattern, line), "{pattern}");
        }
        assert!(Sieve::of("a.c|word").is_none() && Sieve::of("word").is_some());
    }

    #[test]
    fn no_line_that_matches_is_ruled_out() {
        let atoms = ["a", "b", "K", "s", "ſ", "\u{212a}", "İ", "ς", "Σ", "日", " ", "ab", "abKs"];
        let marks = [
            ".", "[ab]", "[^a]", "[a-s]", r"\b", "^", "$", "|", "?", "*", "+", "{2}", "(", ")",
            "(?i)", "(?-i)", r"\w", "(?-u:a)", "[k&&s]",
        ];
        let (mut rng, mut matches) = (fastrand::Rng::with_seed(16), 0);
        for _ in 0..4000 {
            let mut pieces: Vec<&str> =
                (0..rng.usize(2..9)).map(|_| atoms[rng.usize(..atoms.len())]).collect();
            let line = pieces.concat();
            for _ in 0..rng.usize(..4) {
                pieces.insert(rng.usize(..=pieces.len()), marks[rng.usize(..marks.len())]);
            }
            let pattern = pieces.concat();
            let Ok(regex) = tlog_terminal::lines::hits::pattern(&pattern, rng.bool(), false) else {
                continue;
            };
            let variants = [
                line.to_uppercase(),
                line.to_lowercase(),
                line.replacen('a', "", 1),
                line.replace('b', "bb"),
                line,
            ];
            for line in variants.iter().filter(|line| regex.is_match(line)) {
                matches += 1;
                assert!(admits(&pattern, line), "{pattern:?} on {line:?}");
            }
        }
        assert!(matches > 4000, "{matches}");
    }
}
