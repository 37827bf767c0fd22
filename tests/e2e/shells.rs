//! The list of commands against the shells' own history. `--nocapture` shows the figures.

use crate::support::pty::Pty;
use crate::support::*;
use std::time::{Duration, Instant};

/// A quick typist.
const KEY_INTERVAL: Duration = Duration::from_millis(20);
/// A user reads the screen for this long before going on.
const GLANCE: Duration = Duration::from_millis(150);

const SECOND_TRY: Duration = Duration::from_secs(3);

#[derive(Clone, Copy)]
enum Step {
    /// Key by key, and then the wait for a prompt.
    Run(&'static str),
    /// Key by key, and then the wait for some text.
    Until(&'static str, &'static str),
    /// All at once, and then the wait for a prompt. It is bracketed where the program has asked for that.
    Paste(&'static str),
    /// Key by key, with no wait.
    Type(&'static str),
    Resize(u16, u16),
    /// A line that was entered, and that no history has.
    Entered(&'static str),
}
use Step::*;

const LONG: &str = "echo alpha bravo charlie delta echo foxtrot golf hotel india juliet kilo lima mike november oscar papa quebec\r";

const ANY_SHELL: &[Step] = &[
    Run("echo first\r"),
    Run("ecoh\x7f\x7fho fixed\r"),
    Run("echo never\x15echo instead\r"),
    Run("rm -rf cancelled\x03"),
    Run("\r"),
    Run("seq 40\r"),
    Run("true\r"),
    Run("true again\r"),
    Run(LONG),
    Run("cat prompts.txt\r"),
    Run("echo 日本語 ä\r"),
    Paste("echo pasted one\recho pasted two\r"),
    Run("sleep 1.2\recho typed ahead\r"),
    Until("sh ask.sh\r", "[y/N]"),
    Until("y\r", "Name:"),
    Until("an answer\r", "$ fake"),
    Until("cat >typed\r", "cat >typed"),
    Run("# no command\r\x04"),
    Until("less long.txt\r", "line 3"),
    Until("/line 70\r", "line 75"),
    Run("q"),
    Until("vim -u NONE -N prompts.txt\r", "prompts.txt\""),
    Run("jo# a comment\r$ not run\x1b:q!\r"),
    Until("nano new\r", "^X Exit"),
    Run("\x18"),
    Run("clear\r"),
    Until("python3 -q\r", ">>>"),
    Run("import os\r"),
    Run("if True:\r"),
    Run("    print(os.name)\r"),
    Run("\r"),
    Run("cancelled\x03"),
    Run("exit()\r"),
    Until("sqlite3\r", "sqlite>"),
    Run("select 1\r"),
    Run("+ 2;\r"),
    Run(".quit\r"),
    Run("cd sub\r"),
    Run("cd ..\r"),
];

const LINE_EDITOR: &[Step] = &[
    Run("echo recalled\r"),
    Run("true between\r"),
    Run("\x1b[A\x1b[A twice\r"),
    Run("echo mid line\x1b[D\x1b[D\x1b[D\x1b[D\x1b[Ddle\r"),
    Run("cho home\x01e\r"),
    Run("echo one two\x17three\r"),
    Run("echo rep\x0cainted\r"),
    Run("ls notes-\t\tal\t\r"),
    Run("echo wide window\x02\x02\x03"),
    Type("echo before"),
    Resize(70, 20),
    Run(" and after\r"),
    Resize(80, 24),
    Run("echo rec\r"),
    Run(
        "echo alpha bravo charlie delta echo foxtrot golf hotel india juliet kilo lima mike x\x01\x06\x06\x06\x06 zulu\r",
    ),
];

const SEARCH: &[Step] = &[Run("\x12middle\r")];
const LOOP: &[Step] = &[Run("for n in 1 2\r"), Run("do echo $n\r"), Run("done\r")];
const FISH_LOOP: &[Step] = &[Type("for n in 1 2\recho $n\r"), Run("end\r")];
const OTHER_USERS: &[Step] = &[
    Until("su nobody -s /bin/sh\r", "$"),
    Run("id -un\r"),
    Run("exit 0\r"),
    Until("sudo -i\r", ":~#"),
    Run("unset HISTFILE\r"),
    Run("exit 1\r"),
    Entered("id -un"),
    Entered("exit 0"),
    Entered("unset HISTFILE"),
    Entered("exit 1"),
];

const ZSH: &str = "HISTFILE=~/history SAVEHIST=999 HISTSIZE=999; setopt inc_append_history; bindkey -e; PS1='%n@%m %~ %# '\n";
const DRESSED_ZSH: &str = r#"PS1=$'%F{cyan}%~%f on %m\n%F{green}❯%f ' RPS1='%* [%?]'
    autoload compinit; compinit -u; zstyle ':completion:*' menu select
    source /usr/share/zsh-autosuggestions/zsh-autosuggestions.zsh
    source /usr/share/zsh-syntax-highlighting/zsh-syntax-highlighting.zsh"#;
const BASH: &str = r"HISTFILE=~/history PROMPT_COMMAND='history -a' PS1='\[\e[1;32m\]\u@\h\[\e[m\]:\w\$ '; shopt -u cmdhist";
const FISH: &str =
    "set fish_greeting; function keep --on-event fish_preexec; echo $argv >>~/history; end";

fn at_prompt(pty: &Pty) -> bool {
    let screen = pty.screen();
    let ((col, row), mut text) = (screen.cursor(), Vec::new());
    screen.rows()[row].push_text(col, &mut text);
    let text = lossy(&text);
    text.trim_end().ends_with(['$', '#', '>', '❯', '.']) && text.chars().count() + 1 >= col
}

fn wait_for_quiet(pty: &Pty, holds: impl Fn(&Pty) -> bool) {
    let mut last = (0, Instant::now());
    wait_until(
        || pty.screen().text(),
        || {
            let length = pty.bytes().len();
            last = if length == last.0 { last } else { (length, Instant::now()) };
            last.1.elapsed() >= GLANCE && holds(pty)
        },
    );
}

fn type_keys(pty: &mut Pty, mut keys: &str) {
    while let Some(first) = keys.chars().next() {
        let (key, rest) =
            keys.split_at(if keys.starts_with("\x1b[") { 3 } else { first.len_utf8() });
        // A user looks before giving up a line, and at what some keys have done.
        if key == "\x03" {
            wait_for_quiet(pty, |_| true);
        }
        let (length, sent) = (pty.bytes().len(), Instant::now());
        pty.send(key);
        std::thread::sleep(KEY_INTERVAL);
        wait_until(String::new, || pty.bytes().len() > length || sent.elapsed() > GLANCE);
        // readline can miss a signal that comes just as it begins to wait, and a user presses again.
        if key == "\x03" {
            wait_for_quiet(pty, |pty| at_prompt(pty) || sent.elapsed() > SECOND_TRY);
            if !at_prompt(pty) {
                pty.send(key);
            }
        }
        if matches!(key, "\t" | "\x1b" | "\x1b[A") {
            wait_for_quiet(pty, |_| true);
        }
        keys = rest;
    }
}

fn prepare(shell: &str) -> Dir {
    let dir = Dir::new();
    dir.write("prompts.txt", "$ rm -rf not-run\nroot@web1:~# shutdown now\n>>> fake()\n# a comment\n")
        .write("ask.sh", "printf 'Go on? [y/N] '; read a; printf 'Name: '; read b; printf '$ '; sleep 0.2; echo fake")
        .write(".bashrc", BASH)
        .write(".bash_profile", ". ~/.bashrc")
        .write(".zshrc", format!("{ZSH}{}", if shell == "dressed zsh" { DRESSED_ZSH } else { "" }))
        .write(".config/fish/config.fish", FISH)
        .write(".screenrc", "startup_message off\nautodetach off")
        .run("seq -f 'line %g' 200 >long.txt; mkdir -p sub .local/share/fish/generated_completions; touch notes-{alpha,beta} history; chmod 755 .")
        .ok();
    dir
}

/// Gives the lines that were entered. The recording is `rec`.
fn drive(dir: &Dir, shell: &str, inside: &str) -> Vec<String> {
    let program = shell.rsplit(' ').next().unwrap();
    let command = match inside {
        "tmux" => format!(
            "tmux -u -S socket -f /dev/null new {program} ';' set escape-time 0 ';' set destroy-unattached"
        ),
        "tmux pane" => format!(
            "tmux -u -S socket -f /dev/null new 'seq 9; cat' ';' split -h -l 60 {program} ';' set escape-time 0 ';' set destroy-unattached"
        ),
        "screen" => format!("screen -U {program}"),
        _ => program.into(),
    };
    let mut pty = dir.pty_sized(80, 24, &format!("unset LESS TMUX STY PS1; mkdir -m 700 screens; SQLITE_HISTORY=~/.sqlite_history SCREENDIR=$PWD/screens exec tlog-rec --log-input -o rec {command}"));
    let own = match program {
        "dash" => [LOOP, &[]].concat(),
        "fish" => [LINE_EDITOR, FISH_LOOP].concat(),
        _ => [LINE_EDITOR, SEARCH, LOOP].concat(),
    };
    let mut entered = Vec::new();
    wait_for_quiet(&pty, at_prompt);
    for step in [ANY_SHELL, &own, OTHER_USERS].concat() {
        match step {
            Run(keys) | Until(keys, _) | Type(keys) => type_keys(&mut pty, keys),
            Paste(text) if pty.screen().is_editing_line() => {
                pty.send(format!("\x1b[200~{}\x1b[201~", text.trim_end()));
                wait_for_quiet(&pty, |_| true);
                pty.send("\r");
            }
            Paste(text) => _ = pty.send(text),
            Resize(cols, rows) => _ = pty.resize(cols, rows),
            Entered(line) => entered.push(line.to_owned()),
        }
        match step {
            Until(_, text) => wait_for_quiet(&pty, |pty| pty.screen().text().contains(text)),
            Run(_) | Paste(_) => wait_for_quiet(&pty, at_prompt),
            _ => wait_for_quiet(&pty, |_| true),
        }
    }
    pty.send("\x04");
    pty.signal(nix::sys::signal::Signal::SIGHUP).finish();
    // dash keeps no history, and edits nothing but by erasing.
    let history = if program == "dash" {
        DASH_HISTORY.replace("LONG", LONG)
    } else {
        unmetafied(&dir.read("history"))
    };
    let all = [history, dir.text(".python_history"), dir.text(".sqlite_history")]
        .join("\n")
        .replace("\\040", " ");
    let lines = all.lines().map(|line| line.trim_end_matches('\\').trim().to_owned());
    entered.extend(lines.filter(|line| !line.is_empty() && line != "_HiStOrY_V2_"));
    entered
}

const DASH_HISTORY: &str = "echo first\necho fixed\necho instead\nseq 40\ntrue\ntrue again\nLONG\ncat prompts.txt\necho 日本語 ä
    echo pasted one\necho pasted two\nsleep 1.2\necho typed ahead\nsh ask.sh\ncat >typed\nless long.txt\nvim -u NONE -N prompts.txt\nnano new\nclear
    python3 -q\nsqlite3\ncd sub\ncd ..\nfor n in 1 2\ndo echo $n\ndone\nsu nobody -s /bin/sh\nsudo -i";

/// zsh spells some bytes of its history with a prefix.
fn unmetafied(history: &[u8]) -> String {
    String::from_utf8(history.into()).unwrap_or_else(|_| {
        let mut bytes = history.iter();
        lossy(
            &std::iter::from_fn(|| {
                bytes.next().and_then(|&byte| {
                    if byte == 0x83 { Some(bytes.next()? ^ 32) } else { Some(byte) }
                })
            })
            .collect::<Vec<_>>(),
        )
    })
}

/// Takes the input out, as if it had not been recorded.
const WITHOUT_INPUT: &str = r#"tlog export rec --format asciicast | grep -av '^\[[0-9.]*,"i",'"#;

#[derive(Default)]
struct Score {
    entered: usize,
    exact: usize,
    listed: usize,
    certain: usize,
    faults: Vec<String>,
}

impl Score {
    fn add(&mut self, dir: &Dir, case: &str, source: &str, entered: &[String]) {
        let listed = dir.run(&format!("{source} | tlog commands --json -")).ok().json_lines();
        let mut missed = entered.to_vec();
        for entry in listed.iter().filter(|entry| entry["pos"] != 0) {
            let (text, is_certain) = (entry["command"].as_str().unwrap(), entry["certain"] == true);
            self.listed += 1;
            self.certain += usize::from(is_certain);
            match missed.iter().position(|line| line == text) {
                Some(index) => self.exact += usize::from(!missed.remove(index).is_empty()),
                None => self.faults.push(format!(
                    "{case}: {} {text:?}",
                    if is_certain { "CERTAIN AND FALSE" } else { "false" }
                )),
            }
        }
        self.entered += entered.len();
        self.faults.extend(missed.iter().map(|line| format!("{case}: missed {line:?}")));
    }
}

fn measure(places: &[&str], least_exact: f64, most_false: f64) {
    require!(
        "root", "zsh", "fish", "dash", "tmux", "screen", "sqlite3", "python3", "vim", "less",
        "nano", "sudo"
    );
    let cases = places.iter().flat_map(|place| {
        ["bash", "zsh", "dressed zsh", "fish", "dash"].map(|shell| (shell, *place))
    });
    let sessions: Vec<_> = std::thread::scope(|scope| {
        let run = |(shell, place)| {
            scope.spawn(move || {
                let dir = prepare(shell);
                let entered = drive(&dir, shell, place);
                if let Ok(kept) = std::env::var("KEEP_SESSIONS") {
                    let name = format!("{kept}/{shell}-{place}").replace(' ', "_");
                    std::fs::write(format!("{name}.log"), dir.read("rec"))
                        .and(std::fs::write(format!("{name}.txt"), entered.join("\n")))
                        .unwrap();
                }
                (format!("{shell} in {place}"), dir, entered)
            })
        };
        cases
            .map(run)
            .collect::<Vec<_>>()
            .into_iter()
            .map(|session| session.join().unwrap())
            .collect()
    });
    for (input, source) in [("with input", "cat rec"), ("without input", WITHOUT_INPUT)] {
        let mut score = Score::default();
        sessions.iter().for_each(|(case, dir, entered)| score.add(dir, case, source, entered));
        let Score { entered, exact, listed, certain, faults } = score;
        let report = format!(
            "{places:?}, {input}: {exact} of {entered} exact; {} of {listed} false, {certain} certain\n{}",
            listed - exact,
            faults.join("\n")
        );
        println!("{report}");
        let (share_exact, share_false) =
            (exact as f64 / entered as f64, (listed - exact) as f64 / listed as f64);
        assert!(
            share_exact >= least_exact && share_false <= most_false && !report.contains("CERTAIN"),
            "{report}"
        );
    }
}

#[test]
fn bare_shells_give_their_history() {
    measure(&["a terminal"], 0.97, 0.02);
}

#[test]
fn shells_in_tmux_and_screen_give_their_history() {
    measure(&["tmux", "tmux pane", "screen"], 0.90, 0.08);
}
