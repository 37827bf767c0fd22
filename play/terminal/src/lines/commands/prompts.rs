//! Recognizes prompts by their form, and remembers the prompts that a recording has used.

use regex::Regex;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::sync::LazyLock;

const MAX_REMEMBERED: usize = 16;
const SIGNS: [char; 9] = ['$', '#', '%', '>', '❯', '»', 'λ', '›', '\u{e0b0}'];

fn pattern(text: &str) -> Option<Regex> {
    Regex::new(text).ok()
}

/// Unmistakable shell prompts: `user@host:~$ `, `[user@host ~]# `, `bash-5.2$ ` and `$ `.
static PLAIN: LazyLock<Option<Regex>> = LazyLock::new(|| {
    pattern(r"^((\(\S+\) )?(\[?[\w.-]+@[\w.-]+[: ]?[^$#%]{0,200}\]?[$#%]|-?\w*sh-[\d.]+[$#])|\$) ")
});
/// Prompts, mostly of interpreters and debuggers, that do not end in one of `SIGNS` and a space.
static OTHER: LazyLock<Option<Regex>> = LazyLock::new(|| {
    pattern(
        r"^(\.\.\.|\((gdb|lldb|Pdb)\)|In \[\d+\]:| +\.\.\.:) $|^➜ .* $|^[\w.-]+@[\w.-]+\S*[$#]$",
    )
});
/// readline shows this in the prompt's place during a search of the history.
static SEARCH: LazyLock<Option<Regex>> =
    LazyLock::new(|| pattern(r"^\((failed )?(reverse-)?i-search\)`.*?': "));

fn start_of<'a>(pattern: &Option<Regex>, text: &'a str) -> Option<&'a str> {
    Some(pattern.as_ref()?.find(text)?.as_str())
}

pub fn plain_prompt_in(row: &str) -> Option<&str> {
    memchr::memchr3(b'$', b'#', b'%', row.as_bytes()).and_then(|_| start_of(&PLAIN, row))
}

pub fn search_prompt_in(row: &str) -> Option<&str> {
    row.starts_with('(').then(|| start_of(&SEARCH, row))?
}

/// Returns the row up to the first prompt sign that is followed by a space.
pub fn any_prompt_in(row: &str) -> Option<&str> {
    let mut ends = row.match_indices(' ').map(|(at, _)| &row[..=at]).take(16);
    ends.find(|text| ends_in_sign(text))
}

fn ends_in_sign(text: &str) -> bool {
    let Some(text) = text.strip_suffix(' ') else { return false };
    // "50% " is a progress meter and not a prompt.
    let is_percentage =
        |rest: &str| rest.rsplit([' ', '.']).next().is_some_and(|word| word.parse::<u8>().is_ok());
    text.ends_with(SIGNS) && !text.strip_suffix('%').is_some_and(is_percentage)
}

pub fn is_prompt(text: &str) -> bool {
    ends_in_sign(text) || start_of(&OTHER, text).is_some()
}

/// Whether the prompt is unlikely to be a question that a program asks.
pub fn is_distinct(prompt: &str) -> bool {
    let has_host_or_path = prompt.contains(['@', '/', '~', '[', '❯', '➜']);
    let is_phrase = !has_host_or_path
        && (prompt.starts_with(char::is_uppercase) || prompt.trim().contains(' '));
    is_prompt(prompt) && !is_phrase && !matches!(prompt.trim(), ">" | ">>") && !prompt.contains('?')
}

pub fn is_question(text: &str) -> bool {
    let lower = text.trim_end().to_lowercase();
    lower.ends_with([':', '?', '='])
        || ["y/n", "yes/no", "? [", "? (", "--more--"].iter().any(|part| lower.contains(part))
}

/// The prompts at which lines were recently typed, the most recent first.
#[derive(Default, Serialize, Deserialize)]
pub struct KnownPrompts(VecDeque<KnownPrompt>);

/// A prompt at which a line was typed, and whether a line editor read that line.
#[derive(Serialize, Deserialize)]
pub struct KnownPrompt {
    pub text: String,
    pub had_editor: bool,
}

impl KnownPrompts {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn learn(&mut self, text: &str, had_editor: bool) {
        self.0.retain(|known| known.text != text);
        self.0.push_front(KnownPrompt { text: text.into(), had_editor });
        self.0.truncate(MAX_REMEMBERED);
    }

    pub fn get(&self, text: &str) -> Option<&KnownPrompt> {
        self.0.iter().find(|known| known.text == text)
    }

    /// Returns the row up to the end of a known prompt. A long prompt is also found in the middle
    /// of a row, after output that had no final newline.
    pub fn find_in<'a>(&self, row: &'a str) -> Option<&'a str> {
        let end = |known: &KnownPrompt| {
            Some(
                row.find(&known.text).filter(|&at| at == 0 || known.text.len() > 4)?
                    + known.text.len(),
            )
        };
        // Few rows have a prompt, and `contains` rejects a row much faster than `find`.
        self.0
            .iter()
            .filter(|known| row.contains(&known.text))
            .filter_map(end)
            .max()
            .map(|end| &row[..end])
    }
}
