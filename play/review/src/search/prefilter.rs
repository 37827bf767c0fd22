//! Builds the cluster query that finds the recordings in which a pattern may match.

use super::{Query, Subject};
use crate::emulator_version::EMULATOR_VERSION;
use crate::literals::Condition;
use serde_json::{Value, json};
use tlog_store::reader::elasticsearch::screen_text::{TextPrefilter, TextQuery};

/// The length of a gram in the index's mapping.
const GRAM_LENGTH: usize = 4;
/// Only this many characters of a longer literal are used.
const MAX_LITERAL_LENGTH: usize = 32;
/// Servers accept 1,024 clauses, and each gram is one clause.
const MAX_GRAMS: usize = 900;

/// Folds case only for the characters that the server folds too.
fn fold(character: char) -> char {
    let mut lower = character.to_lowercase();
    lower.next().filter(|_| lower.len() == 0 && character < '\u{500}').unwrap_or(character)
}

fn clause(condition: &Condition<String>, field: &str, grams: &mut usize) -> Value {
    let mut each = |parts: &[Condition<String>]| {
        Vec::from_iter(parts.iter().map(|part| clause(part, field, grams)))
    };
    match condition {
        Condition::All(all) => json!({"bool": {"filter": each(all)}}),
        Condition::Any(any) => json!({"bool": {"should": each(any), "minimum_should_match": 1}}),
        Condition::Has(text) => {
            *grams += text.chars().count();
            json!({"match": {format!("{field}.grams"): {"query": text, "operator": "and"}}})
        }
    }
}

/// Returns `None` if every recording may match.
pub fn for_query(query: &Query) -> Option<TextPrefilter> {
    // Every list has `started_with`, because a search without hits reports whether a starting
    // command matches.
    let fields: &[&str] = match query.subject {
        Subject::Entered => {
            return Some(TextPrefilter { emulator: EMULATOR_VERSION, wanted: TextQuery::Command });
        }
        Subject::All => &["text", "typed", "started_with"],
        Subject::Screen => &["text", "started_with"],
        Subject::Input => &["typed", "started_with"],
        Subject::Command => &["started_with"],
    };
    let leaf = |text: String| {
        (text.chars().count() >= GRAM_LENGTH)
            .then(|| text.chars().take(MAX_LITERAL_LENGTH).collect())
    };
    let (condition, mut grams) = (Condition::of(query.pattern.as_str(), fold, &leaf)?, 0);
    let either = Vec::from_iter(fields.iter().map(|field| clause(&condition, field, &mut grams)));
    (grams <= MAX_GRAMS).then(|| TextPrefilter {
        emulator: EMULATOR_VERSION,
        wanted: TextQuery::Text(json!({"bool": {"should": either}})),
    })
}

/// A prefilter that matches no text. Only the recordings whose screen text is missing or outdated
/// pass it.
pub fn match_nothing_prefilter() -> TextPrefilter {
    TextPrefilter { emulator: EMULATOR_VERSION, wanted: TextQuery::Text(json!({"match_none": {}})) }
}
