//! Splits a shell command line into simple commands and their words.
//!
//! The structure of the line (groups, loops, conditions) is not kept. A line with unknown syntax is
//! rejected, and each caller then makes its safe choice.

/// Command substitutions are followed to this depth.
const MAX_DEPTH: usize = 16;

/// One word of a command.
pub struct Word {
    /// The word without its quotes.
    pub text: String,
    /// The shell computes the word from a variable, a substitution or a pattern.
    pub is_computed: bool,
    /// Every shell reads the word alike: it only removes quotes, or expands file names that cannot
    /// become options.
    pub is_plain: bool,
}

/// A program and its arguments, without redirections.
#[derive(Default)]
pub struct SimpleCommand {
    pub words: Vec<Word>,
    /// Its input is the output of the command before it.
    pub is_piped: bool,
}

/// A parsed command line.
#[derive(Default)]
pub struct ParsedLine {
    /// All commands. Those inside a substitution come before the command that contains them.
    pub commands: Vec<SimpleCommand>,
    pub here_documents: Vec<String>,
    /// The line has an operator, a redirection, a substitution or a comment.
    pub has_syntax: bool,
}

impl ParsedLine {
    pub fn parse(text: &str) -> Option<ParsedLine> {
        let mut line = ParsedLine::default();
        Parser { rest: text, line: &mut line, depth: 0 }.commands(false)?;
        Some(line)
    }

    /// The words of a line that is one command of plain words and nothing else.
    pub fn plain_words(&self) -> Option<Vec<&str>> {
        let ([command], false) = (&self.commands[..], self.has_syntax) else { return None };
        command.words.iter().map(|word| word.is_plain.then_some(&*word.text)).collect()
    }
}

impl Word {
    pub fn is_assignment(&self) -> bool {
        let is_name = |name: &str| name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_');
        self.text.split_once('=').is_some_and(|(name, _)| is_name(name.trim_end_matches('+')))
    }

    fn is_keyword(&self) -> bool {
        let keywords = "! { } if then elif else fi while until do done coproc and or not begin";
        keywords.split(' ').any(|keyword| keyword == self.text)
    }
}

/// Splits `words` before the program's name. What precedes it are keywords and assignments.
pub fn split_at_program(words: &[Word]) -> (&[Word], &[Word]) {
    let start = if words.first().is_some_and(|word| word.text == "function") { 2 } else { 0 };
    let is_prefix = |(index, word): &(usize, &Word)| {
        *index < start || word.is_keyword() || word.is_assignment()
    };
    words.split_at(words.iter().enumerate().take_while(is_prefix).count())
}

struct Parser<'a, 'l> {
    rest: &'a str,
    line: &'l mut ParsedLine,
    depth: usize,
}

impl<'a> Parser<'a, '_> {
    fn peek(&self) -> Option<char> {
        self.rest.chars().next()
    }

    fn next(&mut self) -> Option<char> {
        let character = self.peek()?;
        self.rest = &self.rest[character.len_utf8()..];
        Some(character)
    }

    fn skip(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    fn take_while(&mut self, is_wanted: impl Fn(char) -> bool) -> &'a str {
        let taken;
        (taken, self.rest) =
            self.rest.split_at(self.rest.find(|c| !is_wanted(c)).unwrap_or(self.rest.len()));
        taken
    }

    /// Parses to the end of the text, or to the bracket that ends a substitution.
    fn commands(&mut self, in_substitution: bool) -> Option<()> {
        let (mut command, mut open_groups) = (SimpleCommand::default(), 0);
        let mut delimiters = Vec::new();
        loop {
            while self.skip(" ") || self.skip("\t") || self.skip("\\\n") {}
            let after_digits = self.rest.trim_start_matches(|c: char| c.is_ascii_digit());
            if after_digits.starts_with(['<', '>']) {
                self.rest = after_digits;
                delimiters.extend(self.redirection()?);
                continue;
            }
            match self.peek() {
                Some('#') => {
                    self.line.has_syntax = true;
                    self.take_while(|c| c != '\n');
                    continue;
                }
                None | Some(';' | '&' | '|' | '\n' | '(' | ')') => {}
                Some(_) => {
                    command.words.push(self.word()?);
                    continue;
                }
            }
            let operator = self.next();
            self.line.has_syntax |= operator.is_some();
            let is_piped = operator == Some('|') && !self.skip("|");
            // The patterns of `case` end in a bracket that would end the substitution too early.
            if in_substitution && command.words.iter().any(|word| word.text == "case") {
                return None;
            }
            if command.words.is_empty() {
                command.is_piped |= is_piped;
            } else {
                let next = SimpleCommand { words: Vec::new(), is_piped };
                self.line.commands.push(std::mem::replace(&mut command, next));
            }
            match operator {
                Some('\n') => delimiters.drain(..).try_for_each(|end| self.here_document(&end))?,
                Some('(') => open_groups += 1,
                Some(')') if open_groups > 0 => open_groups -= 1,
                Some(')') if in_substitution => return delimiters.is_empty().then_some(()),
                None => return (!in_substitution && delimiters.is_empty()).then_some(()),
                _ => {}
            }
        }
    }

    /// Skips a redirection. For a here-document, returns its delimiter.
    fn redirection(&mut self) -> Option<Option<String>> {
        self.line.has_syntax = true;
        let is_here_document = self.take_while(|c| matches!(c, '<' | '>')) == "<<";
        let _ = if is_here_document { self.skip("-") } else { self.skip("&") || self.skip("|") };
        self.take_while(|c| matches!(c, ' ' | '\t'));
        let target = self.word()?;
        Some(is_here_document.then_some(target.text))
    }

    fn here_document(&mut self, delimiter: &str) -> Option<()> {
        let mut body = String::new();
        while !self.rest.is_empty() {
            let text = self.take_while(|c| c != '\n');
            self.next();
            if text.trim_start_matches('\t') == delimiter {
                self.line.here_documents.push(body);
                return Some(());
            }
            body.extend([text, "\n"]);
        }
        None
    }

    fn word(&mut self) -> Option<Word> {
        let mut word = Word { text: String::new(), is_computed: false, is_plain: true };
        let mut in_double_quotes = false;
        while let Some(character) =
            self.peek().filter(|&c| in_double_quotes || !" \t\n;&|<>()".contains(c))
        {
            self.next();
            match character {
                '"' => (in_double_quotes, word.is_plain) = (!in_double_quotes, false),
                '\'' if !in_double_quotes => {
                    let quoted = self.take_while(|c| c != '\'');
                    self.next()?;
                    // Shells disagree on a backslash inside single quotes.
                    word.is_plain &= !quoted.contains('\\');
                    word.text += quoted;
                }
                '\\' => match self.next()? {
                    '\n' => word.is_plain = false,
                    other if in_double_quotes && !"$`\"\\".contains(other) => {
                        word.text.extend(['\\', other])
                    }
                    escaped => word.text.push(escaped),
                },
                '$' | '`' => {
                    (word.is_computed, word.is_plain) = (true, false);
                    word.text.push('$');
                    self.expansion(character, in_double_quotes, &mut word.text)?;
                }
                _ if in_double_quotes => word.text.push(character),
                _ => {
                    word.is_computed |= "*?[{".contains(character);
                    word.is_plain &= match character {
                        // At the start of a word, a pattern could match a file named like an option.
                        '*' | '?' => !word.text.is_empty() && !word.text.starts_with('-'),
                        _ => character.is_alphanumeric() || "%+,-./:=@_~".contains(character),
                    };
                    word.text.push(character);
                }
            }
        }
        word.is_computed &= !matches!(&*word.text, "[" | "[[" | "{" | "{}");
        word.is_plain &= !word.text.contains(char::is_control);
        (!in_double_quotes).then_some(word)
    }

    /// Parses what follows a `$` or a backquote. A variable's name is added to `text`.
    fn expansion(&mut self, sign: char, in_double_quotes: bool, text: &mut String) -> Option<()> {
        if sign == '`' {
            let inner = self.take_while(|c| c != '`');
            // Backslashes nest backquotes, by rules that differ between shells.
            self.next().filter(|_| !inner.contains('\\'))?;
            self.substitution(inner, false)?;
        } else if self.skip("(") {
            self.rest = self.substitution(self.rest, true)?;
        } else if self.skip("{") {
            *text += self.take_while(|c| !"}{'\"`(\\".contains(c));
            self.next().filter(|&end| end == '}')?;
        } else if !in_double_quotes && self.skip("'") {
            // Escapes in `$'...'` can encode any name, so only a few harmless ones are accepted.
            *text += self.take_while(|c| !matches!(c, '\'' | '\\'));
            while self.next()? == '\\' {
                self.next().filter(|escape| "nrt'\\".contains(*escape))?;
                text.extend([" ", self.take_while(|c| !matches!(c, '\'' | '\\'))]);
            }
        }
        Some(())
    }

    /// Parses the commands at the start of `text`, and returns the text after them.
    fn substitution(&mut self, text: &'a str, ends_in_bracket: bool) -> Option<&'a str> {
        self.line.has_syntax = true;
        let depth = Some(self.depth + 1).filter(|&depth| depth <= MAX_DEPTH)?;
        let mut inner = Parser { rest: text, line: self.line, depth };
        inner.commands(ends_in_bracket)?;
        Some(inner.rest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn commands(text: &str) -> Option<String> {
        let words = |command: &SimpleCommand| {
            Vec::from_iter(command.words.iter().map(|word| &*word.text)).join(",")
        };
        Some(Vec::from_iter(ParsedLine::parse(text)?.commands.iter().map(words)).join(" / "))
    }

    #[test]
    fn a_line_is_split_into_commands_and_words() {
        for (text, expected) in [
            ("a 'b c' d\\ e \"f\\\"g\"", "a,b c,d e,f\"g"),
            ("a; b && c | d & (e) # f; g", "a / b / c / d / e"),
            ("2>/dev/null a >b c 2>&1 <d", "a,c"),
            ("a \"$(b \")\"; c)\" `d e`", "b,) / c / d,e / a,$,$"),
            ("a ${x:- #}; b", "a,$x:- # / b"),
            ("a <<-'E' b\n\tc\n\tE\nd", "a,b / d"),
            ("a <(b) \\\n c", "a / b / c"),
            ("a $'b\\'; c'", "a,$b ; c"),
        ] {
            assert_eq!(commands(text).as_deref(), Some(expected), "{text}");
        }
    }

    #[test]
    fn unknown_syntax_is_refused() {
        let deep = format!("{}a{}", "$(".repeat(50_000), ")".repeat(50_000));
        for text in [
            "a 'b",
            "a \"b",
            "a $(b",
            "a `b",
            "a \\",
            "a <<E\nb",
            "a ${b:-$(c)}",
            "a $'\\x41'",
            "a \"$(case b in b) c;; esac)\"",
            &deep,
        ] {
            assert_eq!(commands(text), None, "{text:.40}");
        }
    }
}
