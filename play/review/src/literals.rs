//! Extracts from a regular expression the literal text that every match must contain.
//!
//! The Bloom filters of the local index and the cluster's prefilter both use the result.

use regex_syntax::hir::{Class, Hir, HirKind};

/// A part of a pattern is expanded into the strings that it matches, up to this many.
const MAX_ALTERNATIVES: usize = 16;

/// An AND/OR tree of literals. Every line that matches the pattern satisfies it.
#[derive(PartialEq)]
pub enum Condition<T> {
    Has(T),
    All(Vec<Condition<T>>),
    Any(Vec<Condition<T>>),
}

/// `None` means that any line may match.
type Requirement = Option<Condition<String>>;

/// What is known about the text that a part of a pattern matches.
enum Literals {
    /// It matches exactly these strings, after case folding.
    Exact(Vec<String>),
    Requires(Requirement),
}

impl<T: PartialEq> Condition<T> {
    /// Returns `None` if any line may match. `fold` folds the case of a character. `leaf` converts
    /// a folded literal for an index, and returns `None` if the index cannot look it up.
    pub fn of(
        pattern: &str,
        fold: fn(char) -> char,
        leaf: &impl Fn(String) -> Option<T>,
    ) -> Option<Self> {
        // The pattern's text does not say whether case is ignored, so both ways are allowed for.
        let read = |ignores_case| {
            let parsed = regex_syntax::ParserBuilder::new()
                .case_insensitive(ignores_case)
                .build()
                .parse(pattern);
            Condition::map_leaves(Literals::of(&parsed.ok()?, fold).condition()?, leaf)
        };
        let (exact, folded) = (read(false)?, read(true)?);
        Some(if exact == folded { exact } else { Condition::Any(vec![exact, folded]) })
    }

    fn map_leaves(needed: Condition<String>, leaf: &impl Fn(String) -> Option<T>) -> Option<Self> {
        let each = |parts: Vec<_>| parts.into_iter().map(|part| Condition::map_leaves(part, leaf));
        match needed {
            Condition::Has(text) => leaf(text).map(Condition::Has),
            Condition::All(all) => Some(Vec::from_iter(each(all).flatten()))
                .filter(|all| !all.is_empty())
                .map(Condition::All),
            Condition::Any(any) => each(any).collect::<Option<_>>().map(Condition::Any),
        }
    }

    pub fn holds(&self, has: &impl Fn(&T) -> bool) -> bool {
        match self {
            Condition::Has(text) => has(text),
            Condition::All(all) => all.iter().all(|one| one.holds(has)),
            Condition::Any(any) => any.iter().any(|one| one.holds(has)),
        }
    }
}

impl Literals {
    fn of(hir: &Hir, fold: fn(char) -> char) -> Literals {
        let (unknown, of) = (Literals::Requires(None), |hir| Literals::of(hir, fold));
        match hir.kind() {
            HirKind::Empty | HirKind::Look(_) => Literals::Exact(vec![String::new()]),
            HirKind::Literal(literal) => str::from_utf8(&literal.0)
                .map_or(unknown, |text| Literals::Exact(vec![text.chars().map(fold).collect()])),
            HirKind::Class(Class::Unicode(class)) => {
                let members = class.iter().flat_map(|range| range.start()..=range.end());
                let members: Vec<char> = members.take(MAX_ALTERNATIVES).collect();
                let folded: std::collections::BTreeSet<char> =
                    members.iter().copied().map(fold).collect();
                let is_small = members.len() < MAX_ALTERNATIVES && (1..=4).contains(&folded.len());
                if is_small {
                    Literals::Exact(folded.into_iter().map(String::from).collect())
                } else {
                    unknown
                }
            }
            HirKind::Class(Class::Bytes(_)) => unknown,
            HirKind::Capture(capture) => of(&capture.sub),
            HirKind::Repetition(repetition) if repetition.min == 0 => unknown,
            HirKind::Repetition(repetition) => Literals::Requires(of(&repetition.sub).condition()),
            HirKind::Concat(parts) => Literals::in_sequence(parts.iter().map(of)),
            HirKind::Alternation(parts) => Literals::either(parts.iter().map(of).collect()),
        }
    }

    fn either(parts: Vec<Literals>) -> Literals {
        let alternatives = |part: &Literals| {
            if let Literals::Exact(texts) = part { Some(texts.clone()) } else { None }
        };
        match parts.iter().map(alternatives).collect::<Option<Vec<_>>>().map(|all| all.concat()) {
            Some(texts) if texts.len() <= MAX_ALTERNATIVES => Literals::Exact(texts),
            _ => Literals::Requires(
                parts
                    .into_iter()
                    .map(Literals::condition)
                    .collect::<Option<_>>()
                    .map(Condition::Any),
            ),
        }
    }

    fn in_sequence(parts: impl Iterator<Item = Literals>) -> Literals {
        let (mut conditions, mut run) = (Vec::new(), vec![String::new()]);
        for part in parts {
            match part {
                Literals::Exact(ends) if ends.len() == 1 => {
                    run.iter_mut().for_each(|start| *start += &ends[0])
                }
                Literals::Exact(ends) if run.len() * ends.len() <= MAX_ALTERNATIVES => {
                    run = run
                        .iter()
                        .flat_map(|start| ends.iter().map(move |end| format!("{start}{end}")))
                        .collect()
                }
                Literals::Exact(next) => {
                    conditions.push(Literals::Exact(std::mem::replace(&mut run, next)).condition())
                }
                Literals::Requires(condition) => {
                    let ended = std::mem::replace(&mut run, vec![String::new()]);
                    conditions.extend([Literals::Exact(ended).condition(), condition]);
                }
            }
        }
        if conditions.is_empty() {
            return Literals::Exact(run);
        }
        conditions.push(Literals::Exact(run).condition());
        Literals::Requires(Some(Condition::All(conditions.into_iter().flatten().collect())))
    }

    fn condition(self) -> Requirement {
        match self {
            Literals::Exact(texts) => {
                Some(Condition::Any(texts.into_iter().map(Condition::Has).collect()))
            }
            Literals::Requires(condition) => condition,
        }
    }
}
