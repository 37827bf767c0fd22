//! Parses the matches of `tlog-play --journal-match`, with their `OR` and `AND`.

use super::Journal;
use anyhow::{Result, bail, ensure};

const MAX_ALTERNATIVES: usize = 256;

impl Journal {
    /// Returns the matches as a list of alternatives, as journalctl takes them. `AND` is multiplied
    /// out.
    pub(super) fn alternatives(&self) -> Result<Vec<Vec<&str>>> {
        let words: Vec<&str> = self.matches.iter().map(String::as_str).collect();
        let is_operator = |word: &str, operator: &str| word.eq_ignore_ascii_case(operator);
        let mut product: Vec<Vec<&str>> = vec![Vec::new()];
        for factor in
            words.split(|word| is_operator(word, "AND")).filter(|factor| !factor.is_empty())
        {
            if let Some(word) =
                factor.iter().find(|word| !is_operator(word, "OR") && !is_match(word))
            {
                bail!("the journal match \"{word}\" is not FIELD=value, OR or AND");
            }
            let terms =
                || factor.split(|word| is_operator(word, "OR")).filter(|term| !term.is_empty());
            product = product
                .iter()
                .flat_map(|left| terms().filter_map(|right| both(left, right)))
                .collect();
            ensure!(
                product.len() <= MAX_ALTERNATIVES,
                "the journal matches have over 256 alternatives"
            );
        }
        // With no matches at all journalctl would show everything.
        Ok(if product.is_empty() { vec![vec!["TLOG_ID=none"]] } else { product })
    }
}

fn is_match(word: &str) -> bool {
    let is_name = |name: &str| {
        name.bytes().all(|b| b.is_ascii_uppercase() || b.is_ascii_digit() || b == b'_')
    };
    word.split_once('=').is_some_and(|(name, _)| !name.is_empty() && is_name(name))
}

/// Joins two terms with `AND`. Several values of one field are alternatives, so a field that is in
/// both terms keeps only the shared values.
fn both<'a>(left: &[&'a str], right: &[&'a str]) -> Option<Vec<&'a str>> {
    let field = |word: &'a str| word.split('=').next();
    let has_field = |term: &[&'a str], word| term.iter().any(|&other| field(other) == field(word));
    let from_left = left.iter().filter(|&word| !has_field(right, word) || right.contains(word));
    let joined: Vec<_> =
        from_left.chain(right.iter().filter(|word| !has_field(left, word))).copied().collect();
    left.iter().all(|word| has_field(&joined, word)).then_some(joined)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expanded(matches: &str) -> Result<String> {
        let journal = Journal {
            matches: matches.split(' ').map(String::from).collect(),
            ..Journal::default()
        };
        Ok(journal.alternatives()?.join(&"+").join(" "))
    }

    #[test]
    fn and_is_multiplied_out() {
        assert_eq!(expanded("A=1 OR B=2 AND C=3").unwrap(), "A=1 C=3 + B=2 C=3");
        assert_eq!(expanded("A=1 A=2 AND A=2 A=3").unwrap(), "A=2");
        assert_eq!(expanded("A=1 AND A=2").unwrap(), "TLOG_ID=none");
        assert!(expanded("--vacuum-size=1").is_err() && expanded("/bin/sh").is_err());
    }
}
