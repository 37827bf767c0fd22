//! Reads PAM's configuration, as pam.conf(5) describes it.

use crate::doctor::{matching_files, read};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// A file in the first folder replaces one of the same name in the second.
const FOLDERS: [&str; 2] = ["/etc/pam.d", "/usr/lib/pam.d"];
const GROUPS: [&str; 4] = ["auth", "account", "password", "session"];
const MAX_DEPTH: usize = 16;
/// Limits the files read for one stack, because nested includes can multiply.
const MAX_FILES: usize = 256;

/// A rule is one line of a PAM stack.
pub struct Rule {
    /// The file that contains the line.
    pub file: PathBuf,
    /// The control field in lower case: a word such as `required`, or the text between brackets.
    pub control: String,
    /// The module's file name, such as `pam_unix.so`.
    pub module: String,
    pub arguments: Vec<String>,
    /// The rules of a `substack` line. A jump counts them as one.
    pub substack: Vec<Rule>,
}

impl Rule {
    pub fn uses(&self, module: &str) -> bool {
        self.module == module || self.substack.iter().any(|rule| rule.uses(module))
    }

    /// The pairs of a result and an action, such as `("success", "1")`.
    pub fn actions(&self) -> impl Iterator<Item = (&str, &str)> {
        let pairs = match &*self.control {
            "required" | "substack" => "success=ok default=bad",
            "requisite" => "success=ok default=die",
            "sufficient" => "success=done default=ignore",
            "optional" => "success=ok default=ignore",
            pairs => pairs,
        };
        pairs.split_whitespace().filter_map(|pair| pair.split_once('='))
    }

    pub fn action(&self, result: &str) -> &str {
        let of = |result| self.actions().find(|pair| pair.0 == result).map(|pair| pair.1);
        of(result).or(of("default")).unwrap_or("bad")
    }
}

/// The names of the services, without backup copies such as `sshd.dpkg-old` and `su~`.
pub fn services() -> BTreeSet<String> {
    let files = FOLDERS.iter().flat_map(|folder| matching_files(&Path::new(folder).join("*")));
    let names = files.filter_map(|file| Some(file.file_name()?.to_str()?.to_owned()));
    names.filter(|name| !name.contains(['.', '~'])).collect()
}

/// The rules of one group, such as `session`. A service that has none gets those of `other`.
pub fn of_service(service: &str, group: &str) -> Result<Vec<Rule>, String> {
    for name in [service, "other"].into_iter().filter(|name| locate(name).exists()) {
        let rules = rules_in(name, group, 0, &mut 0)?;
        if !rules.is_empty() {
            return Ok(rules);
        }
    }
    Ok(Vec::new())
}

fn locate(name: &str) -> PathBuf {
    let [first, second] = FOLDERS.map(|folder| Path::new(folder).join(name));
    if !first.exists() && second.exists() { second } else { first }
}

fn rules_in(name: &str, group: &str, depth: usize, files: &mut usize) -> Result<Vec<Rule>, String> {
    let file = locate(name);
    *files += 1;
    if depth > MAX_DEPTH || *files > MAX_FILES {
        return Err(format!("{} and other files include each other", file.display()));
    }
    let text = read(&file).map_err(|error| format!("{}: {error}", file.display()))?;
    let mut rules = Vec::new();
    for line in logical_lines(&text) {
        match &words(&line).unwrap_or_default()[..] {
            ["@include", other] => rules.extend(rules_in(other, group, depth + 1, files)?),
            [kind, control, module, arguments @ ..] if group_of(kind).is_some() => {
                if group_of(kind) != Some(group) {
                    continue;
                }
                let control = control.to_lowercase();
                let mut substack = Vec::new();
                if matches!(&*control, "include" | "substack") {
                    substack = rules_in(module, group, depth + 1, files)?;
                }
                if control == "include" {
                    rules.extend(substack);
                    continue;
                }
                let module = module.rsplit('/').next().unwrap_or(module).to_owned();
                let arguments = arguments.iter().map(|&word| word.to_owned()).collect();
                rules.push(Rule { file: file.clone(), control, module, arguments, substack });
            }
            _ => {
                let file = file.display();
                return Err(format!("{file} has a line that is not understood: {line}"));
            }
        }
    }
    Ok(rules)
}

/// A dash in front only keeps PAM from logging that the module is missing.
fn group_of(word: &str) -> Option<&'static str> {
    GROUPS.into_iter().find(|group| group.eq_ignore_ascii_case(word.trim_start_matches('-')))
}

/// Removes comments, and joins each line that ends in a backslash to the next line.
fn logical_lines(text: &str) -> Vec<String> {
    let (mut lines, mut begun) = (Vec::new(), String::new());
    let parts = text.lines().map(|line| line.split('#').next().unwrap_or(line).trim());
    for part in parts.filter(|part| !part.is_empty()) {
        match part.strip_suffix('\\') {
            Some(start) => begun = begun + start + " ",
            None => lines.push(std::mem::take(&mut begun) + part),
        }
    }
    lines.extend(Some(begun).filter(|line| !line.is_empty()));
    lines
}

/// Splits a line into words. Text in brackets is one word. Returns `None` if a bracket is not
/// closed.
fn words(line: &str) -> Option<Vec<&str>> {
    let (mut words, mut rest) = (Vec::new(), line.trim_start());
    while !rest.is_empty() {
        let (word, after) = match rest.strip_prefix('[') {
            Some(inside) => inside.split_once(']')?,
            None => rest.split_once(char::is_whitespace).unwrap_or((rest, "")),
        };
        words.push(word);
        rest = after.trim_start();
    }
    Some(words)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_lose_their_comments_and_are_joined() {
        let text = "# auth required a.so\n\nauth \\\n  required b.so # why\n";
        assert_eq!(logical_lines(text), ["auth  required b.so"]);
    }

    #[test]
    fn brackets_hold_one_word() {
        let found = words("-auth\t[success=1 default=ignore]  a.so [b c] d");
        assert_eq!(found.unwrap(), ["-auth", "success=1 default=ignore", "a.so", "b c", "d"]);
        assert_eq!(words("auth [success=1 a.so"), None);
    }
}
