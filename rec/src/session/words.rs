//! Splits a command line as shells do, as far as they agree.

use super::shell::base_name;
use std::ops::Range;

pub struct Word {
    /// Without its quotes.
    pub text: String,
    pub span: Range<usize>,
    /// The shell has nothing to do to it but remove quotes and expand file names.
    pub is_plain: bool,
}

impl Word {
    pub fn is_redirection(&self) -> bool {
        !self.is_plain && self.text.trim_start_matches(['1', '2']).starts_with('>')
    }
}

/// The letters of the switches at the start of `words`, and the words after those. The options in
/// `with_value` take the rest of their word, or else the next one.
pub fn short_options<'a>(mut words: &'a [Word], with_value: &str) -> (String, &'a [Word]) {
    let mut letters = String::new();
    while let [option, rest @ ..] = words
        && option.text.starts_with('-')
    {
        words = rest;
        let short = match option.text.as_str() {
            // sudo's and screen's few long ones that matter here.
            "--login" => "i",
            "--shell" => "s",
            "--stdin" => "S",
            "--user" | "--group" | "--prompt" | "-Logfile" => &with_value[..1],
            long if long.starts_with("--") => "",
            short => &short[1..],
        };
        let switches = short.find(|letter| with_value.contains(letter)).unwrap_or(short.len());
        letters += &short[..switches];
        if switches + 1 == short.len() {
            words = words.get(1..).unwrap_or_default();
        }
    }
    (letters, words)
}

/// A program and its arguments.
#[derive(Default)]
pub struct Simple {
    pub words: Vec<Word>,
    /// Its input is the output of the one before.
    pub is_piped: bool,
}

impl Simple {
    /// From the program's name on, past variables and the words that only start another program.
    pub fn called(&self) -> &[Word] {
        let is_preamble = |word: &&Word| {
            let is_name = |name: &str| name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_');
            word.text.split_once('=').is_some_and(|(name, _)| is_name(name))
                || matches!(base_name(&word.text), "env" | "exec" | "nohup" | "setsid")
        };
        &self.words[self.words.iter().take_while(is_preamble).count()..]
    }
}

/// None for a line with groups, here-documents, comments or an open quote: those need a shell.
pub fn simple_commands(line: &str) -> Option<Vec<Simple>> {
    let mut commands = vec![Simple::default()];
    let mut at = 0;
    while let Some(character) = line[at..].chars().next() {
        match character {
            ' ' | '\t' => at += 1,
            ';' | '&' | '|' | '\n' => {
                let is_doubled = line[at + 1..].starts_with(character);
                at += 1 + usize::from(is_doubled);
                commands
                    .push(Simple { words: Vec::new(), is_piped: character == '|' && !is_doubled });
            }
            '#' => return None,
            _ => {
                let word = word_at(line, at)?;
                at = word.span.end;
                commands.last_mut()?.words.push(word);
            }
        }
    }
    Some(commands)
}

fn word_at(line: &str, start: usize) -> Option<Word> {
    let mut word = Word { text: String::new(), span: start..line.len(), is_plain: true };
    let (mut characters, mut quote) = (line[start..].char_indices(), None);
    while let Some((offset, character)) = characters.next() {
        let mut literal = character;
        match (quote, character) {
            (None, '\'' | '"') => {
                (quote, word.is_plain) = (Some(character), word.is_plain && character == '\'');
                continue;
            }
            (Some(open), _) if character == open => {
                quote = None;
                continue;
            }
            // Shells disagree on a backslash inside single quotes.
            (Some('\''), _) => word.is_plain &= character != '\\',
            (_, '\\') => literal = characters.next()?.1,
            _ if character == '`' || line[start + offset..].starts_with("$(") => {
                let length = substitution_length(&line[start + offset..])?;
                characters.find(|&(last, _)| last + 1 == offset + length);
                word.is_plain = false;
            }
            (None, '(' | ')') => return None,
            (None, '<') if word.text.ends_with('<') => return None,
            (Some(_), _) => {}
            (None, '&') if word.text.ends_with(['<', '>']) => {}
            (None, ' ' | '\t' | ';' | '&' | '|' | '\n') => {
                word.span.end = start + offset;
                break;
            }
            // A pattern at the start of a word could match a file whose name is an option.
            (None, '*' | '?') => {
                word.is_plain &= !word.text.is_empty() && !word.text.starts_with('-')
            }
            (None, _) => {
                word.is_plain &= character.is_alphanumeric() || "%+,-./:=@_~".contains(character)
            }
        }
        word.is_plain &= !literal.is_control();
        word.text.push(literal);
    }
    quote.is_none().then_some(word)
}

/// Of the substitution at the start of `text`. None where a quote in it may hide its true end.
fn substitution_length(text: &str) -> Option<usize> {
    let mut depth = 0;
    let is_end = |&(at, character): &(usize, char)| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        at > 0 && if text.starts_with('`') { character == '`' } else { depth == 0 }
    };
    let inside = &text[..=text.char_indices().find(is_end)?.0];
    let is_paired = |quote| inside.matches(quote).count().is_multiple_of(2);
    (is_paired('\'') && is_paired('"')).then_some(inside.len())
}
