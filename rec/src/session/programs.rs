//! Recognises programs by name: which are shells, and how sudo parses its options.

use super::shell_parser::Word;
use nix::unistd::{AccessFlags, access};
use std::path::PathBuf;

/// The shells whose `-c` option is known to run its argument as commands.
pub const SHELL_NAMES: &[&str] =
    &["ash", "bash", "csh", "dash", "fish", "ksh", "ksh93", "mksh", "rbash", "sh", "tcsh", "zsh"];
/// The shells that limit what their user can run.
pub const RESTRICTED_SHELLS: &[&str] = &["rbash", "rksh", "rksh93", "rmksh", "rzsh"];
const RARE_SHELLS: &[&str] = &[
    "elvish", "hush", "lksh", "loksh", "nu", "oksh", "osh", "pdksh", "posh", "pwsh", "sash",
    "xonsh", "yash",
];
/// Programs that start a shell when they are given no command.
pub const SHELL_STARTERS: &str = "chroot fakeroot nsenter pkexec run0 sg ssh unshare";

pub fn base_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// The file that would run under this name.
pub fn locate(program: &str) -> Option<PathBuf> {
    if program.contains('/') {
        return std::path::absolute(program).ok();
    }
    let search = std::env::var_os("PATH").unwrap_or("/bin:/usr/bin".into());
    let mut candidates = std::env::split_paths(&search).map(|folder| folder.join(program));
    let found =
        candidates.find(|path| path.is_file() && access(path, AccessFlags::X_OK).is_ok())?;
    std::path::absolute(found).ok()
}

/// The name may have a version, as in `bash5` and `zsh-5.9`.
fn is_shell_name(name: &str) -> bool {
    let name = name.strip_suffix("-static").unwrap_or(name);
    let name = name.trim_end_matches(|c: char| c.is_ascii_digit() || matches!(c, '.' | '-'));
    [SHELL_NAMES, RESTRICTED_SHELLS, RARE_SHELLS].iter().any(|names| names.contains(&name))
        || name.starts_with(super::NAME)
}

/// Whether this is a known shell that lets its user run any program.
pub fn is_unrestricted_shell(path: &str) -> bool {
    let name = base_name(path);
    is_shell_name(name) && !name.starts_with('r') && !name.starts_with(super::NAME)
}

/// Whether the program is a shell, or a link to one. A path under `/proc` counts, because
/// `/proc/self/exe` is the running shell.
pub fn is_shell(program: &str) -> bool {
    let target = || locate(program)?.canonicalize().ok()?.into_os_string().into_string().ok();
    is_shell_name(base_name(program))
        || program.contains("/proc/")
        || program.contains('/') && target().is_some_and(|path| is_shell_name(base_name(&path)))
}

/// Whether the text contains a shell's name, alone or at the end of a path.
pub fn names_shell(text: &str) -> bool {
    names(text).any(is_shell_name)
}

/// Everything in the text that could be a program's name.
pub fn names(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && !"/._-".contains(c)).map(base_name)
}

/// Returns the letters of sudo's switches, and the command after its options. An unknown option
/// becomes `?`.
pub fn sudo_options(mut words: &[Word]) -> (String, &[Word]) {
    const WITH_VALUE: &str = "CDRTUghprtu";
    let mut letters = String::new();
    while let [option, rest @ ..] = words
        && option.text.starts_with('-')
    {
        words = rest;
        let short = match option.text.as_str() {
            "--" => break,
            "--login" => "i",
            "--shell" => "s",
            "--stdin" => "S",
            "--user" | "--group" | "--prompt" | "--chdir" => "u",
            "--non-interactive" | "--preserve-env" | "--reset-timestamp" | "--set-home" => "",
            long if long.starts_with("--") && long.contains('=') => "",
            long if long.starts_with("--") => "?",
            short => &short[1..],
        };
        let switches = short.find(|letter| WITH_VALUE.contains(letter)).unwrap_or(short.len());
        letters += &short[..switches];
        if switches + 1 == short.len() {
            words = words.get(1..).unwrap_or_default();
        }
    }
    (letters, words)
}
