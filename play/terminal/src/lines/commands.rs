//! Picks the command lines out of a transcript. `docs/export.md` says how far to trust it.

use crate::screen::{Line, Stamp, Watcher};
use regex::Regex;
use std::sync::LazyLock;

/// A prompt that is hard to take for anything else: `user@host:~$ `, `[user@host ~]# `, `bash-5.2$ `.
static PLAIN_PROMPT: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r"^(\(\S+\) )?(\[?[\w.-]+@[\w.-]+[: ]?[^$#%]{0,200}\]?[$#%]|-?\w*sh-[\d.]+[$#]) ")
        .ok()
});
/// Any prompt at all, for a line that a line editor is known to have read.
static ANY_PROMPT: LazyLock<Option<Regex>> =
    LazyLock::new(|| Regex::new(r"^.{0,200}?[$#%>❯»➜λ] ").ok());

const MAX_COMMAND: usize = 1 << 20;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Command {
    /// When its last character was shown.
    pub at: Stamp,
    pub text: String,
    /// The shell marked it. Otherwise it is a guess.
    pub is_marked: bool,
}

#[derive(Default)]
pub struct Commands {
    /// For the caller to take.
    pub found: Vec<Command>,
    /// A marked command whose end has not been marked yet.
    open: Option<Command>,
    /// Between a marked prompt and the start of its command.
    is_at_marked_prompt: bool,
    shell_marks_start: bool,
    /// The last prompt at which the shell was seen to wait.
    last_prompt: String,
}

impl Commands {
    pub fn finish(&mut self) {
        self.found.extend(self.open.take().filter(|command| !command.text.is_empty()));
    }

    fn guessed_start(&mut self, line: &Line) -> Option<usize> {
        let end_of = |pattern: &Option<Regex>| Some(pattern.as_ref()?.find(line.text)?.end());
        if let Some(input) = line.input {
            self.last_prompt = line.text.get(..input.at).unwrap_or_default().to_owned();
            return Some(input.at);
        }
        // Typed ahead, a command appears together with its prompt. But `# ` begins comments too.
        let is_distinct = !matches!(&*self.last_prompt, "" | "# " | "> " | "% ");
        if is_distinct && line.text.starts_with(&self.last_prompt) {
            return Some(self.last_prompt.len());
        }
        if line.is_edited && !line.is_full_screen {
            return end_of(&ANY_PROMPT);
        }
        let may_be_prompt = self.last_prompt.is_empty()
            && memchr::memchr3(b'$', b'#', b'%', line.text.as_bytes()).is_some();
        may_be_prompt.then(|| end_of(&PLAIN_PROMPT).or(line.text.starts_with("$ ").then_some(2)))?
    }
}

impl Watcher for Commands {
    fn line(&mut self, line: &Line) {
        if !line.is_entered {
            return;
        }
        let command = |start: usize, is_marked| {
            let text = line.text.get(start..).unwrap_or_default().trim().to_owned();
            Command { at: line.last, text, is_marked }
        };
        match (line.input, &mut self.open) {
            // Without the mark for a command's start, its output cannot be told from more of it.
            (input, Some(open)) if self.shell_marks_start && open.text.len() < MAX_COMMAND => {
                let more = command(input.map_or(0, |input| input.at), true);
                open.text.extend((!more.text.is_empty()).then(|| format!("\n{}", more.text)));
            }
            (Some(input), _) if input.is_marked => {
                self.finish();
                self.open = Some(command(input.at, true));
            }
            // Some shells mark where the prompt begins, but not where it ends.
            _ => {
                self.finish();
                // What a marked command prints is no command, unless it waits at a prompt of its own.
                if !self.shell_marks_start || self.is_at_marked_prompt || line.input.is_some() {
                    let guess = self.guessed_start(line).map(|start| command(start, false));
                    self.found.extend(
                        guess.filter(|guess| !guess.text.is_empty() && !guess.text.ends_with("^C")),
                    );
                }
            }
        }
    }

    fn shell_mark(&mut self, mark: u8) {
        self.is_at_marked_prompt = matches!(mark, b'A' | b'B');
        self.shell_marks_start |= mark == b'C';
        if matches!(mark, b'A' | b'C' | b'D') {
            self.finish();
        }
    }
}
