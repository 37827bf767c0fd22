//! Table-driven tests of command detection, on scripts of what real shells print.

use super::CommandDetector;
use crate::screen::{Screen, Stamp};
use crate::screen_event::ScreenEvent;
use Step::*;

/// One step of a session. A pause of 100 milliseconds comes before each event.
#[derive(Clone, Copy)]
enum Step {
    Output(&'static str),
    /// Typing of which only the echo is recorded, one character at a time.
    Echo(&'static str),
    /// Typing of which both the keys and their echo are recorded.
    Typed(&'static str),
    /// Recorded keys without an echo.
    Keys(&'static str),
    Gap,
}

const BASH: Step = Output("\x1b[?2004hann@host:~$ ");
const BASH_ENTER: Step = Output("\r\n\x1b[?2004l\r");
const BASH_CANCEL: Step = Output("^C\x1b[?2004l\r\x1b[?2004h\x1b[?2004l\r\r\n");
const ZSH: Step = Output("host% \x1b[K\x1b[?1h\x1b=\x1b[?2004h");
const ZSH_ENTER: Step = Output("\x1b[?1l\x1b>\x1b[?2004l\r\r\n");
const ZSH_CANCEL: Step = Output("\x1b[?2004l\r\r\n");
/// A shell without a line editor.
const SH: Step = Output("$ ");
const NEWLINE: Step = Output("\r\n");
/// A prompt that only its shell integration marks make recognizable.
const MARKED: Step = Output("\x1b]133;A\x07ready: \x1b]133;B\x07");
const MARKED_ENTER: Step = Output("\r\n\x1b]133;C\x07");
const ENTER_KEY: Step = Keys("\r");
const FULL_SCREEN: Step = Output("\x1b[?1049h\x1b[H\x1b[2J");

/// Returns the text of each command, after `?` if it is uncertain and `marked` if it is marked.
fn commands_in(steps: &[Step]) -> Vec<String> {
    let (mut screen, mut detector) = (Screen::default(), CommandDetector::default());
    let mut at = Stamp::default();
    let mut apply = |event: ScreenEvent| {
        at.pos += 100;
        event.apply(at, &mut screen, &mut detector);
        at.offset += event.span();
    };
    for &step in steps {
        match step {
            Output(text) => apply(ScreenEvent::Output(text.as_bytes())),
            Keys(text) => apply(ScreenEvent::Input(text.as_bytes())),
            Gap => apply(ScreenEvent::Gap("a message is missing")),
            Echo(text) => text.bytes().for_each(|byte| apply(ScreenEvent::Output(&[byte]))),
            Typed(text) => text.bytes().for_each(|byte| {
                apply(ScreenEvent::Input(&[byte]));
                apply(ScreenEvent::Output(&[byte]));
            }),
        }
    }
    screen.finish(&mut detector);
    detector.finish();
    let labelled = detector.found.iter().map(|command| {
        let doubt = if command.is_certain { "" } else { "? " };
        let mark = if command.is_marked { "marked " } else { "" };
        format!("{doubt}{mark}{}", command.text)
    });
    labelled.collect()
}

/// Each case has a name, the steps of a session, and the expected commands.
fn check(cases: &[(&str, &[Step], &[&str])]) {
    for &(name, steps, expected) in cases {
        assert_eq!(commands_in(steps), expected, "{name}");
    }
}

#[test]
#[rustfmt::skip]
fn prompts() {
    check(&[
        ("bash", &[BASH, Echo("ls"), BASH_ENTER, BASH, Echo("id"), BASH_ENTER], &["ls", "id"]),
        ("an empty line", &[BASH, BASH_ENTER, BASH], &[]),
        ("a line that is never entered", &[BASH, Echo("reboot")], &[]),
        ("a shell without a line editor", &[SH, Echo("ls"), NEWLINE, SH], &["? ls"]),
        ("a recording without timing", &[Output("ann@host:~$ ls\r\nfile\r\n")], &["? ls"]),
        ("output that looks like a prompt",
            &[BASH, Echo("cat log"), BASH_ENTER, Output("root@db:~# reboot\r\n"), BASH], &["cat log"]),
        ("the answer to a question",
            &[BASH, Echo("rm a"), BASH_ENTER, Output("remove a? "), Echo("y"), NEWLINE, BASH], &["rm a"]),
        ("a right-hand prompt",
            &[Output("host% \x1b[75G12:00\x1b[7G\x1b=\x1b[?2004h"), Echo("ls"), ZSH_ENTER], &["ls"]),
    ]);
}

#[test]
#[rustfmt::skip]
fn line_editing() {
    const LONG: &str = "echo 0123456789 0123456789 0123456789 0123456789 0123456789 0123456789 end";
    check(&[
        ("backspace", &[BASH, Echo("lx"), Output("\x08\x1b[K"), Echo("s"), BASH_ENTER], &["ls"]),
        ("insertion", &[BASH, Echo("ct a\x08\x08\x08"), Output("\x1b[1@a"), BASH_ENTER], &["cat a"]),
        ("a wrapped line", &[BASH, Echo(LONG), BASH_ENTER], &[LONG]),
        ("a grey suggestion",
            &[ZSH, Echo("git"), Output("\x1b[90m push\x1b[m\x1b[5D"), ZSH_ENTER], &["git"]),
        ("a list of completions",
            &[BASH, Echo("ls a"), Output("\r\nab  ac\r\nann@host:~$ ls a"), Echo("b"), BASH_ENTER], &["ls ab"]),
        ("history expansion", &[BASH, Echo("sudo !!"), BASH_ENTER], &["? sudo !!"]),
        ("Ctrl-C in bash", &[BASH, Echo("reboot"), BASH_CANCEL, BASH], &[]),
    ]);
}

#[test]
#[rustfmt::skip]
fn the_keypad_shows_what_zsh_cancelled() {
    check(&[
        ("after an entered line", &[ZSH, Echo("ls"), ZSH_ENTER, ZSH, Echo("rm"), ZSH_CANCEL, ZSH], &["ls"]),
        ("before an entered line", &[ZSH, Echo("rm"), ZSH_CANCEL, ZSH, Echo("ls"), ZSH_ENTER, ZSH], &["ls"]),
        ("the keypad is never switched off", &[ZSH, Echo("rm"), ZSH_CANCEL, ZSH], &["? rm"]),
        ("the keypad is not used", &[Output("host% \x1b[?2004h"), Echo("ls"), ZSH_CANCEL], &["? ls"]),
    ]);
}

#[test]
#[rustfmt::skip]
fn shell_integration_marks() {
    check(&[
        ("any prompt", &[MARKED, Echo("ls"), MARKED_ENTER, MARKED], &["? marked ls"]),
        ("with recorded keys", &[MARKED, Typed("ls"), ENTER_KEY, MARKED_ENTER], &["marked ls"]),
        ("Visual Studio Code", &[Output("ready: \x1b]633;B\x07"), Echo("ls"), NEWLINE], &["? marked ls"]),
    ]);
}

#[test]
#[rustfmt::skip]
fn recorded_keys() {
    check(&[
        ("Enter makes a command certain", &[SH, Typed("ls"), ENTER_KEY, NEWLINE, SH], &["ls"]),
        ("Ctrl-C that is not echoed", &[ZSH, Typed("rm"), Keys("\x03"), ZSH_CANCEL, ZSH], &[]),
        ("a line from the history", &[BASH, Keys("\x1b[A"), Output("make"), ENTER_KEY, BASH_ENTER], &["make"]),
        ("a password",
            &[BASH, Typed("su"), ENTER_KEY, BASH_ENTER, Output("Password: "), Keys("secret\r"), NEWLINE, BASH],
            &["su"]),
    ]);
}

#[test]
#[rustfmt::skip]
fn gaps() {
    check(&[
        ("inside a line", &[BASH, Echo("rm /"), Gap, Echo("etc"), BASH_ENTER], &["? rm /[…]", "? […]etc"]),
        ("between lines", &[BASH, Echo("ls"), BASH_ENTER, Gap, BASH, Echo("id"), BASH_ENTER], &["ls", "id"]),
    ]);
}

#[test]
#[rustfmt::skip]
fn full_screen_programs() {
    check(&[
        ("text typed in an editor",
            &[BASH, Echo("vi"), BASH_ENTER, FULL_SCREEN, Output("\r\n~\r\n~\x1b[H"), Echo("$ reboot"), NEWLINE,
                Output("\x1b[?1049l"), BASH],
            &["vi"]),
        ("a shell in a multiplexer",
            &[FULL_SCREEN, Output("ann@host:~$ "), Echo("ls"), Output("\r\nfile\r\nann@host:~$ ")], &["? ls"]),
    ]);
}
