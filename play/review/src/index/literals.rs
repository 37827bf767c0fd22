//! What a line must contain to match a pattern.

use super::signature::{Gram, each_gram, fold, may_have};
use regex_syntax::hir::{Class, Hir, HirKind};

/// A part of a pattern is spelled out while it has no more spellings than this.
const MAX_SPELLINGS: usize = 16;

pub enum Condition {
    Has(Gram),
    /// Of none, it holds for any line.
    All(Vec<Condition>),
    Any(Vec<Condition>),
}

const ANY_LINE: Condition = Condition::All(Vec::new());

enum Part {
    /// Every text that it matches, folded.
    Spelled(Vec<String>),
    Needs(Condition),
}

impl Condition {
    pub fn of(pattern: &str) -> Condition {
        // The text of a pattern does not tell whether it was compiled to ignore case.
        let read = |ignores_case| {
            let parsed = regex_syntax::ParserBuilder::new()
                .case_insensitive(ignores_case)
                .build()
                .parse(pattern);
            parsed.map_or(ANY_LINE, |hir| Part::of(&hir).condition())
        };
        Condition::Any(vec![read(false), read(true)])
    }

    pub fn is_always_met(&self) -> bool {
        self.holds(&|_| false)
    }

    pub fn may_be_met(&self, signature: &[u8]) -> bool {
        self.holds(&|gram| may_have(signature, gram))
    }

    fn holds(&self, has: &impl Fn(Gram) -> bool) -> bool {
        match self {
            Condition::Has(gram) => has(*gram),
            Condition::All(all) => all.iter().all(|one| one.holds(has)),
            Condition::Any(any) => any.iter().any(|one| one.holds(has)),
        }
    }
}

impl Part {
    fn of(hir: &Hir) -> Part {
        let unknown = Part::Needs(ANY_LINE);
        match hir.kind() {
            HirKind::Empty | HirKind::Look(_) => Part::Spelled(vec![String::new()]),
            HirKind::Literal(literal) => str::from_utf8(&literal.0)
                .map_or(unknown, |text| Part::Spelled(vec![text.chars().map(fold).collect()])),
            HirKind::Class(Class::Unicode(class)) => {
                let members = class.iter().flat_map(|range| range.start()..=range.end());
                let members: Vec<char> = members.take(MAX_SPELLINGS).collect();
                let folded: std::collections::BTreeSet<char> =
                    members.iter().copied().map(fold).collect();
                let is_small = members.len() < MAX_SPELLINGS && (1..=4).contains(&folded.len());
                if is_small {
                    Part::Spelled(folded.into_iter().map(String::from).collect())
                } else {
                    unknown
                }
            }
            HirKind::Class(Class::Bytes(_)) => unknown,
            HirKind::Capture(capture) => Part::of(&capture.sub),
            HirKind::Repetition(repetition) if repetition.min == 0 => unknown,
            HirKind::Repetition(repetition) => Part::Needs(Part::of(&repetition.sub).condition()),
            HirKind::Concat(parts) => Part::in_sequence(parts),
            HirKind::Alternation(parts) => Part::either(parts.iter().map(Part::of).collect()),
        }
    }

    fn either(parts: Vec<Part>) -> Part {
        let spellings =
            |part: &Part| if let Part::Spelled(texts) = part { Some(texts.clone()) } else { None };
        match parts.iter().map(spellings).collect::<Option<Vec<_>>>().map(|all| all.concat()) {
            Some(texts) if texts.len() <= MAX_SPELLINGS => Part::Spelled(texts),
            _ => Part::Needs(Condition::Any(parts.into_iter().map(Part::condition).collect())),
        }
    }

    fn in_sequence(parts: &[Hir]) -> Part {
        let (mut conditions, mut run) = (Vec::new(), vec![String::new()]);
        for part in parts.iter().map(Part::of) {
            match part {
                Part::Spelled(ends) if ends.len() == 1 => {
                    run.iter_mut().for_each(|start| *start += &ends[0])
                }
                Part::Spelled(ends) if run.len() * ends.len() <= MAX_SPELLINGS => {
                    run = run
                        .iter()
                        .flat_map(|start| ends.iter().map(move |end| format!("{start}{end}")))
                        .collect()
                }
                Part::Spelled(next) => {
                    conditions.push(Part::Spelled(std::mem::replace(&mut run, next)).condition())
                }
                Part::Needs(condition) => {
                    let ended = std::mem::replace(&mut run, vec![String::new()]);
                    conditions.extend([Part::Spelled(ended).condition(), condition]);
                }
            }
        }
        if conditions.is_empty() {
            return Part::Spelled(run);
        }
        conditions.push(Part::Spelled(run).condition());
        Part::Needs(Condition::All(conditions))
    }

    fn condition(self) -> Condition {
        let has = |text: String| {
            let mut grams = Vec::new();
            each_gram(&text, |gram| grams.push(Condition::Has(gram)));
            Condition::All(grams)
        };
        match self {
            Part::Spelled(texts) => Condition::Any(texts.into_iter().map(has).collect()),
            Part::Needs(condition) => condition,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::index::signature::Grams;

    fn admits(pattern: &str, line: &str) -> bool {
        let mut grams = Grams::default();
        grams.add(line);
        Condition::of(pattern).may_be_met(&grams.into_signature(10_000))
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
        assert!(
            Condition::of("a.c|word").is_always_met() && !Condition::of("word").is_always_met()
        );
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
