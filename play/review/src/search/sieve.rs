//! A pattern's literal text, as a query for the documents that may hold a match.

use super::{Query, Subject};
use crate::literals::Condition;
use serde_json::{Value, json};
use tlog_store::reader::elasticsearch::seen::{Sieve, Wanted};

/// Stands for the code that turns messages into lines.
pub const EMULATOR: &str = env!("TLOG_EMULATOR_DIGEST");
/// As the mapping has it.
const GRAM_LENGTH: usize = 4;
/// Of a longer text, so many characters are asked for.
const LONGEST: usize = 32;
/// Servers take 1,024 clauses, and each run of characters is one.
const MAX_GRAMS: usize = 900;

/// No more than the server folds.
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

/// None where every recording may match.
pub fn of(query: &Query) -> Option<Sieve> {
    // Each has `started_with`, since a search that finds nothing says whether a command would match.
    let fields: &[&str] = match query.subject {
        Subject::Entered => return Some(Sieve { emulator: EMULATOR, wanted: Wanted::Command }),
        Subject::All => &["text", "typed", "started_with"],
        Subject::Screen => &["text", "started_with"],
        Subject::Input => &["typed", "started_with"],
        Subject::Command => &["started_with"],
    };
    let leaf = |text: String| {
        (text.chars().count() >= GRAM_LENGTH).then(|| text.chars().take(LONGEST).collect())
    };
    let (condition, mut grams) = (Condition::of(query.pattern.as_str(), fold, &leaf)?, 0);
    let either = Vec::from_iter(fields.iter().map(|field| clause(&condition, field, &mut grams)));
    (grams <= MAX_GRAMS).then(|| Sieve {
        emulator: EMULATOR,
        wanted: Wanted::Text(json!({"bool": {"should": either}})),
    })
}

/// It leaves only the recordings whose text is lacking.
pub fn sieve_for_nothing() -> Sieve {
    Sieve { emulator: EMULATOR, wanted: Wanted::Text(json!({"match_none": {}})) }
}
