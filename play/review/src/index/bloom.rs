//! Bloom filters of the grams in a text. A gram is a run of four bytes.
//!
//! A filter may report a gram that the text lacks, but it never misses one that the text has.

use crate::literals::Condition;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

/// The number of bits in a gram's hash.
const GRAM_BITS: u32 = 20;
/// In each byte, the bit that differs between a lowercase and an uppercase ASCII letter.
const CASE_BITS: u32 = 0x2020_2020;
/// A Bloom filter takes at most this percentage of the messages' size.
const PERCENT: usize = 7;
const MAX_BITS_PER_GRAM: usize = 10;
const MAX_PROBES: usize = 5;

/// The hash of four consecutive bytes of case-folded text.
pub type Gram = u32;

/// Folds case, so that one filter serves both case-sensitive and case-insensitive searches.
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

/// The distinct grams of a text, from which a Bloom filter is built.
#[derive(Default, Serialize, Deserialize)]
pub struct GramSet {
    distinct: Vec<Gram>,
    /// The same grams as a bit set. It is rebuilt when it is needed.
    #[serde(skip)]
    bitset: Vec<u64>,
}

impl GramSet {
    pub fn add(&mut self, text: &str) {
        let place = |gram: Gram| (gram as usize / 64, 1u64 << (gram % 64));
        if self.bitset.is_empty() {
            self.bitset = vec![0; (1 << GRAM_BITS) / 64];
            self.distinct
                .iter()
                .map(|&gram| place(gram))
                .for_each(|(word, bit)| self.bitset[word] |= bit);
        }
        // This loop avoids an unpredictable branch: it writes every gram, and counts only the new
        // ones.
        let (text, mut count) = (folded(text), self.distinct.len());
        let grams = grams_of(&text);
        self.distinct.resize(count + grams.len(), 0);
        let (bitset, distinct) =
            (&mut self.bitset[..(1 << GRAM_BITS) / 64], &mut self.distinct[..]);
        for gram in grams {
            let (word, bit) = place(gram);
            let before = bitset[word];
            (bitset[word], distinct[count]) = (before | bit, gram);
            count += usize::from(before & bit == 0);
        }
        self.distinct.truncate(count);
    }

    pub fn count(&self) -> usize {
        self.distinct.len()
    }

    /// Returns the filter: one byte with the number of probes, and then the bits. `size` is the
    /// size of the messages in bytes.
    pub fn into_bloom_filter(self, size: usize) -> Vec<u8> {
        let bytes = (size * PERCENT / 100).min(self.count() * MAX_BITS_PER_GRAM / 8).max(8);
        // The best number of probes is the number of bits per gram, times ln 2.
        let probes = (bytes * 8 * 7 / 10 / self.count().max(1)).clamp(1, MAX_PROBES) as u8;
        let mut bloom = vec![0; 1 + bytes];
        bloom[0] = probes;
        for bit in self.distinct.into_iter().flat_map(|gram| bits_of(gram, probes, bytes)) {
            bloom[1 + bit / 8] |= 1 << (bit % 8);
        }
        bloom
    }
}

fn bits_of(gram: Gram, probes: u8, bytes: usize) -> impl Iterator<Item = usize> {
    (0..u64::from(probes)).map(move |probe| {
        let spread = (u64::from(gram) << 8 | probe).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mixed = (spread ^ spread >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        (((mixed >> 32) * (bytes as u64 * 8)) >> 32) as usize
    })
}

fn may_have(bloom: &[u8], gram: Gram) -> bool {
    let Some((&probes, bits)) = bloom.split_first() else { return true };
    bits_of(gram, probes, bits.len())
        .all(|bit| bits.get(bit / 8).is_none_or(|byte| byte >> (bit % 8) & 1 == 1))
}

/// The grams that a Bloom filter must contain if its text matches a pattern.
pub struct BloomQuery(Condition<Vec<Gram>>);

impl BloomQuery {
    /// Returns `None` if any line may match.
    pub fn of(pattern: &str) -> Option<BloomQuery> {
        let grams = |text: String| {
            Some(Vec::from_iter(grams_of(&folded(&text)))).filter(|grams| !grams.is_empty())
        };
        Condition::of(pattern, fold, &grams).map(BloomQuery)
    }

    pub fn may_match(&self, bloom: &[u8]) -> bool {
        self.0.holds(&|grams| grams.iter().all(|&gram| may_have(bloom, gram)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn may_match(pattern: &str, line: &str) -> bool {
        let mut grams = GramSet::default();
        grams.add(line);
        BloomQuery::of(pattern)
            .is_none_or(|query| query.may_match(&grams.into_bloom_filter(10_000)))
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
            assert!(!may_match(pattern, line), "{pattern}");
        }
        assert!(BloomQuery::of("a.c|word").is_none() && BloomQuery::of("word").is_some());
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
            let mut chunks: Vec<&str> =
                (0..rng.usize(2..9)).map(|_| atoms[rng.usize(..atoms.len())]).collect();
            let line = chunks.concat();
            for _ in 0..rng.usize(..4) {
                chunks.insert(rng.usize(..=chunks.len()), marks[rng.usize(..marks.len())]);
            }
            let pattern = chunks.concat();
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
                assert!(may_match(&pattern, line), "{pattern:?} on {line:?}");
            }
        }
        assert!(matches > 4000, "{matches}");
    }
}
