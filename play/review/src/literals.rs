//! What a line must contain to match a pattern.

use regex_syntax::hir::{Class, Hir, HirKind};

/// A part of a pattern is spelled out while it has no more spellings than this.
const MAX_SPELLINGS: usize = 16;

#[derive(PartialEq)]
pub enum Condition<T> {
    Has(T),
    All(Vec<Condition<T>>),
    Any(Vec<Condition<T>>),
}

/// None holds for any line.
type Needed = Option<Condition<String>>;

enum Part {
    /// Every text that it matches, folded.
    Spelled(Vec<String>),
    Needs(Needed),
}

impl<T: PartialEq> Condition<T> {
    /// None where any line may match. `leaf` gives what can be asked of a text that has been through `fold`.
    pub fn of(
        pattern: &str,
        fold: fn(char) -> char,
        leaf: &impl Fn(String) -> Option<T>,
    ) -> Option<Self> {
        // The text of a pattern does not tell whether it was compiled to ignore case.
        let read = |ignores_case| {
            let parsed = regex_syntax::ParserBuilder::new()
                .case_insensitive(ignores_case)
                .build()
                .parse(pattern);
            Condition::askable(Part::of(&parsed.ok()?, fold).condition()?, leaf)
        };
        let (exact, folded) = (read(false)?, read(true)?);
        Some(if exact == folded { exact } else { Condition::Any(vec![exact, folded]) })
    }

    fn askable(needed: Condition<String>, leaf: &impl Fn(String) -> Option<T>) -> Option<Self> {
        let each = |parts: Vec<_>| parts.into_iter().map(|part| Condition::askable(part, leaf));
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

impl Part {
    fn of(hir: &Hir, fold: fn(char) -> char) -> Part {
        let (unknown, of) = (Part::Needs(None), |hir| Part::of(hir, fold));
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
            HirKind::Capture(capture) => of(&capture.sub),
            HirKind::Repetition(repetition) if repetition.min == 0 => unknown,
            HirKind::Repetition(repetition) => Part::Needs(of(&repetition.sub).condition()),
            HirKind::Concat(parts) => Part::in_sequence(parts.iter().map(of)),
            HirKind::Alternation(parts) => Part::either(parts.iter().map(of).collect()),
        }
    }

    fn either(parts: Vec<Part>) -> Part {
        let spellings =
            |part: &Part| if let Part::Spelled(texts) = part { Some(texts.clone()) } else { None };
        match parts.iter().map(spellings).collect::<Option<Vec<_>>>().map(|all| all.concat()) {
            Some(texts) if texts.len() <= MAX_SPELLINGS => Part::Spelled(texts),
            _ => Part::Needs(
                parts.into_iter().map(Part::condition).collect::<Option<_>>().map(Condition::Any),
            ),
        }
    }

    fn in_sequence(parts: impl Iterator<Item = Part>) -> Part {
        let (mut conditions, mut run) = (Vec::new(), vec![String::new()]);
        for part in parts {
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
        Part::Needs(Some(Condition::All(conditions.into_iter().flatten().collect())))
    }

    fn condition(self) -> Needed {
        match self {
            Part::Spelled(texts) => {
                Some(Condition::Any(texts.into_iter().map(Condition::Has).collect()))
            }
            Part::Needs(condition) => condition,
        }
    }
}
