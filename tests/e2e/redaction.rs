//! `export --redact` and `search --secrets`.
//!
//! Secrets here are made of letters that nothing else has, so that a single one that is left shows.

use crate::compatibility::{assert_valid, tlog_plays};
use crate::support::*;
use base64::prelude::{BASE64_STANDARD, Engine};
use fastrand::Rng;
use tlog_shared::{Decoder, Event, Stream};
use tlog_terminal::screen::Screen;

const LETTERS: &[u8] = b"QVWXY";
const FORMATS: [&str; 9] =
    ["text", "screen", "commands", "html", "asciicast", "asciicast-v3", "tlog", "raw", "events"];

fn letters(random: &mut Rng, count: usize) -> String {
    // No letter comes twice in three, which would make a piece too dull to be known.
    let mut text = Vec::new();
    while text.len() < count {
        let letter = LETTERS[random.usize(..LETTERS.len())];
        text.extend((!text.iter().rev().take(2).any(|&last| last == letter)).then_some(letter));
    }
    lossy(&text)
}

/// A line with a secret in it.
fn planted(random: &mut Rng) -> String {
    let length = random.usize(8..30);
    let (short, long) = (letters(random, length), letters(random, 36));
    match random.usize(..7) {
        0 => format!("echo ghp_{long} done"),
        1 => format!("export db_password={short}"),
        2 => format!("git clone https://ann:{short}@host/a"),
        3 => format!("curl -h 'authorization: bearer {long}'"),
        4 => format!("{{\"api_key\": \"{short}\", \"a\": 1}}"),
        5 => format!("eyJ{short}.eyJ{long}.{short} is it"),
        _ => format!("  password: {short}"),
    }
}

struct Session {
    script: Script,
    random: Rng,
    cols: usize,
    now: u64,
}

impl Session {
    fn add(&mut self, stream: Stream, text: &str) {
        for piece in text.as_bytes().chunks(self.random.usize(1..200)) {
            self.now += self.random.u64(..40);
            self.script.0.data(self.now, stream, piece);
            if self.random.bool() {
                self.script.0.flush();
            }
        }
    }

    fn show(&mut self, text: &str) {
        self.add(Stream::Output, text);
    }

    fn key(&mut self, key: &str, echo: &str) {
        self.add(Stream::Input, key);
        self.show(echo);
    }

    fn type_with_slips(&mut self, line: &str) {
        self.show("$ ");
        for (at, key) in line.char_indices() {
            // A terminal does not go back over a wrap.
            if (at + 3) % self.cols > 0
                && LETTERS.contains(&(key as u8))
                && self.random.usize(..9) == 0
            {
                self.key("z", "z");
                self.key("\x7f", "\x08\x1b[K");
            }
            self.key(&key.to_string(), &key.to_string());
        }
        self.key("\r", "\r\n");
    }

    fn colour(&mut self, line: &str) {
        let color = |key| {
            format!("{}{key}", ["", "", "\x1b[1;31m", "\x1b(B\x1b[m"][self.random.usize(..4)])
        };
        let colored: String = line.chars().map(color).collect();
        self.show(&(colored + "\x1b[m\r\n"));
    }

    /// In the right of two panes, which scrolls by being drawn anew.
    fn scroll_in_a_pane(&mut self, line: &str) {
        let (left, width) = (self.cols / 2, self.cols - self.cols / 2 - 1);
        self.show("\x1b[?1049h");
        (1..=12).for_each(|row| {
            self.show(&format!("\x1b[{row};1Hother pane\x1b[{row};{}H│", left + 1))
        });
        let rows = Vec::from_iter(line.as_bytes().chunks(width).map(lossy));
        for first in 0..=rows.len() {
            for row in 0..12 {
                let text = rows.get(first + row).map_or("", String::as_str);
                self.show(&format!("\x1b[{};{}H\x1b[K{text}", row + 1, left + 2));
            }
        }
        self.show("\x1b[?1049l");
    }
}

fn generated(seed: u64) -> String {
    let mut random = Rng::with_seed(seed);
    let cols = random.usize(30..100);
    let mut script = Script::starting("a", "ann", START).window(0, cols as u16, 12);
    script.0.command(&format!("sh -c '{}'", planted(&mut random).replace('\'', "")));
    let mut session = Session { script, random, cols, now: 0 };
    for _ in 0..6 {
        let line = planted(&mut session.random);
        match session.random.usize(..7) {
            0 | 1 => session.type_with_slips(&line),
            2 => session.colour(&line),
            3 => session.scroll_in_a_pane(&line),
            4 => session.show(&format!("\x1b]0;{line}\x07{line}\r\x1b[K\r\n")),
            5 => session
                .key(&format!("\x1b[200~{line}\x1b[201~\r"), &format!("\x1b[7m{line}\x1b[m\r\n")),
            _ => {
                let body = [70, 70, 70, 8]
                    .map(|length| letters(&mut session.random, length - 1) + "a\r\n")
                    .concat();
                session.show(&format!(
                    "-----BEGIN RSA PRIVATE KEY-----\r\n{body}-----END RSA PRIVATE KEY-----\r\n"
                ));
            }
        }
        session.show("plain text stays\r\n");
    }
    session.script.end()
}

/// The screen after each event, with its time.
fn frames(log: &str) -> Vec<(u64, String)> {
    let (mut screen, mut frames) = (Screen::default(), Vec::new());
    for line in log.lines() {
        for (pos, event) in Decoder::default().decode(line.as_bytes()).unwrap().0.events() {
            match event {
                Event::Output(bytes) => screen.feed(Default::default(), bytes, &mut ()),
                Event::Window(size) => screen.resize(size, &mut ()),
                Event::Input(_) => {}
            }
            frames.push((pos, screen.text().lines().map(|row| format!("{row:100}\n")).collect()));
        }
    }
    frames
}

#[track_caller]
fn assert_no_letter(text: &str, context: &str) {
    let text = ["PRIVATE KEY", "TLOG_LOGIN", "JWT"]
        .iter()
        .fold(text.to_owned(), |text, word| text.replace(word, ""));
    if let Some(at) = text.bytes().position(|byte| LETTERS.contains(&byte)) {
        let near = lossy(&text.as_bytes()[at.saturating_sub(300)..text.len().min(at + 100)]);
        panic!("{context}: a letter of a secret is left, 300 bytes into {near:?}");
    }
}

#[test]
fn no_export_has_a_letter_of_a_planted_secret() {
    let dir = Dir::new();
    let seeds = std::env::var("TLOG_TEST_SEEDS").map_or(24, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let log = generated(seed);
        let redacted = dir.write("a", &log).run("tlog export a --redact --format tlog").ok().out;
        assert_no_letter(&redacted, &format!("seed {seed}"));
        let (before, after) = (frames(&log), frames(&redacted));
        assert_eq!(before.len(), after.len());
        for ((pos, shown), (pos_after, left)) in before.iter().zip(&after) {
            let is_same = |(one, other)| one == other || other == '*';
            assert!(
                pos == pos_after && shown.chars().count() == left.chars().count(),
                "seed {seed}:\n{shown}\n{left}"
            );
            assert!(shown.chars().zip(left.chars()).all(is_same), "seed {seed}:\n{shown}\n{left}");
            assert_eq!(
                shown.matches("text stays").count(),
                left.matches("text stays").count(),
                "seed {seed}"
            );
        }
        let format = FORMATS[seed as usize % FORMATS.len()];
        let mut export = dir.run(&format!("tlog export a --redact --format {format}")).ok();
        assert_has(&export.out, "redacted");
        if format == "events" {
            let data = |event: &serde_json::Value| {
                BASE64_STANDARD.decode(event["data"].as_str().unwrap()).unwrap()
            };
            export.out = lossy(&export.json_lines().iter().flat_map(data).collect::<Vec<_>>());
        } else if format == "html" {
            export.out = export
                .out
                .split("id=\"data\">")
                .nth(1)
                .unwrap()
                .split("</script>")
                .next()
                .unwrap()
                .into();
        }
        assert_no_letter(&export.out, &format!("seed {seed}, {format}"));

        let found = dir.run("tlog search --secrets --json a").ok();
        assert_no_letter(&found.out, &format!("seed {seed}, search"));
        let counted = export.err.split(' ').filter_map(|word| word.parse::<usize>().ok());
        assert_eq!(counted.sum::<usize>(), found.json_lines().len(), "seed {seed}");
        assert!((7..=9).contains(&found.json_lines().len()), "seed {seed}: {}", found.out);
        assert_eq!(dir.write("b", &redacted).run("tlog search --secrets b").out, "", "seed {seed}");
    }
}

/// What the redacted recording shows and was typed, without its escape sequences.
fn redacted_text(dir: &Dir) -> String {
    let log = Log::parse(&dir.run("tlog export a --redact --format tlog").ok().out);
    let text = lossy(&[log.output, log.input].concat());
    let without_sequence = |part: &str| {
        part.split_once(|last: char| last.is_ascii_alphabetic())
            .map_or("", |(_, rest)| rest)
            .to_owned()
    };
    text.split('\x1b').map(without_sequence).collect()
}

#[test]
fn real_shells_and_tmux_leave_nothing() {
    require!("tmux", "zsh", "fish", "less", "vim");
    let random = &mut Rng::with_seed(1);
    for shell in [
        "bash --norc",
        "zsh",
        "fish",
        "tmux -S socket -f /dev/null new -d cat \\; split-window -h 'bash --norc' \\; attach",
    ] {
        let (dir, token, password) = (Dir::new(), letters(random, 60), letters(random, 14));
        let plugins = "for name in zsh-{autosuggestions,syntax-highlighting}; do source /usr/share/$name/$name.zsh; done";
        dir.write(".zshrc", plugins)
            .write("file", format!("first\nsome words before ghp_{token}\nlast line\n"));
        dir.write(
            "other",
            format!("first\nsome more words before ghp_{}\nlast line\n", letters(random, 50)),
        );
        let mut pty = dir.pty_sized(70, 12, &format!("tlog-rec --log-input -o a {shell}"));
        pty.send("echo re''ady\r").sees("ready");
        let mut enter = |keys: &[&str], shown: &str| {
            for key in keys {
                let before = pty.bytes().len();
                pty.send(key);
                wait_until(|| format!("the echo of {key:?}"), || pty.bytes().len() > before);
            }
            pty.send("\r").sees(shown);
        };
        let line = format!("env db_password={}{} echo o''ne", &password[..6], &password[7..]);
        let mut keys = Vec::from_iter(line.split_inclusive(|_| true));
        keys.extend(["\x1b[D"; 18].iter().chain(&[&password[6..7], "\x05"]));
        enter(&keys, "one");
        enter(&["\x1b[A", " t''wo"], "one two");
        enter(&["cat file"], "last line");
        (1..12).for_each(|number| enter(&[&format!("echo n''{number}")], &format!("n{number}")));
        enter(&["vim -u NONE -c 'set number' other"], "3 last line");
        pty.send(":q\r").sees_no("3 last line").send("echo th''ree\r").sees("three");
        pty.send(if shell.starts_with("tmux") { "tmux kill-server\r" } else { "exit\r" }).finish();
        let text = redacted_text(&dir).replace("NONE", "").replace("Welcome", "");
        assert_no_letter(&text, shell);
        assert!(text.contains("last line") && text.contains("n11"), "{shell}");
        let found = dir.run("tlog search --secrets a").ok().out;
        assert!(
            found.contains("[GitHub token]") && found.contains("db_password=********"),
            "{found}"
        );
    }
}

#[test]
fn a_real_key_is_hidden_however_it_is_shown() {
    require!("ssh-keygen", "openssl", "less");
    let dir = Dir::new();
    dir.run("ssh-keygen -qN '' -t rsa -f ssh; openssl genpkey -algorithm ed25519 >short; openssl req -x509 -key short -subj /CN=a >cert").ok();
    for (key, command) in [
        ("ssh", "cat -n ssh"),
        ("ssh", "tail -5 ssh"),
        ("ssh", "head -5 ssh"),
        ("ssh", "less -E ssh"),
        ("ssh", "less -E +G ssh"),
        ("ssh", "(seq 30; cat ssh; seq 15) >long; LESS= less +G long"),
        ("ssh", "less -EN ssh"),
        ("ssh", "echo $(cat ssh)"),
        ("short", "jq -Rs . short"),
        ("short", "sed s/^/+/ short"),
    ] {
        dir.write("show", format!("{command}; cat cert")).run("rm -f a").ok();
        let keys = if command.contains("long") { "bbbbbbq".into() } else { format!("bb{:20}", "") };
        dir.pty_sized(50, 10, "tlog-rec -o a sh show").send(keys).finish();
        let left = redacted_text(&dir).replace(['\r', '\n'], "");
        let [key, cert] = [key, "cert"].map(|name| {
            Vec::from_iter(
                dir.text(name).lines().filter(|line| !line.starts_with('-')).map(String::from),
            )
        });
        let pieces = key.iter().flat_map(|line| line.as_bytes().windows(8)).map(lossy);
        let leaked = pieces
            .filter(|piece| !cert.concat().contains(piece))
            .find(|piece| left.contains(piece));
        assert_eq!(leaked, None, "{command}");
        assert_has(&left, &cert[1][..20]);
        let said = dir.run("tlog export a --redact").ok().err;
        assert!(said.contains("redacted: 1 × private key\n"), "{command}: {said}");
    }
}

#[test]
fn it_says_that_it_is_redacted_and_has_no_seal() {
    require!("debian-tlog");
    let dir = Dir::new();
    dir.run(r#"tlog keygen key; tlog keygen --encryption id
        tlog-rec --seal-key=key --encrypt-to=$(cat id.pub) -o a printf 'TOKEN=寿e\314\201\377x1 %s\n' 'badge 77'"#).ok();
    let said = dir
        .run(r"tlog export a --identity id --redact-pattern 'badge (?<secret>\d+)' -o b.log")
        .ok()
        .err;
    assert_has(&said, "redacted: 1 × given pattern, ");
    assert_eq!(
        tlog_plays(&dir, "-i b.log"),
        ["TOKEN=＊*\u{34f}".as_bytes(), b"\xff** badge **\n"].concat()
    );
    assert_valid(&dir.log("b.log").messages);
    assert_has(&dir.run("tlog verify b.log --key key.pub").exits(1).out, "redacted copy");
    assert_has(&dir.run("tlog verify b.log").ok().out, "redacted copy");
    let listed = &dir.run("tlog list --json b.log").json_lines()[0];
    assert_eq!([&listed["sealed"], &listed["redacted"]], [false, true]);
    assert_has(&dir.run("tlog export b.log").ok().out, "[tlog: redacted");
    assert_has(
        &dir.run("tlog export a --redact-pattern '('").exits(2).err,
        "no regular expression",
    );
    dir.pty("tlog play b.log -p").sees("redacted");
}

#[test]
fn a_span_is_blank_also_when_it_is_drawn_again() {
    let dir = Dir::new();
    let script = Script::new("a", "ann")
        .out(1000, "before\r\n")
        .keys(2000, "QV\r")
        .out(2500, "\x1b]0;QVW\x07\x1b[1mQ 寿VWXY\r\n");
    dir.write(
        "a",
        script
            .out(4000, "after\r\n")
            .out(5000, "\x1b[H\x1b[2Jbefore\r\nQ 寿VWXY\r\nafter\r\n")
            .out(6000, "\x1b[2Ha row of another picture\rQ 寿VWXY\x1b[K\r\n")
            .end(),
    );
    for span in ["2-3", "0:02..0:03", "'2026-12-20 10:00:02-2026-12-20 10:00:03'"] {
        let ran = dir.run(&format!("tlog export a --redact-span {span} --format tlog")).ok();
        assert_no_letter(&ran.out, span);
        assert_eq!(
            frames(&ran.out)
                .last()
                .unwrap()
                .1
                .replace('\u{3000}', "")
                .split_whitespace()
                .collect::<Vec<_>>(),
            ["before", "after"]
        );
        assert!(
            ran.out.contains("blank from 00:00:02") && ran.err.contains("1 × span of time"),
            "{}",
            ran.out
        );
    }
    assert_lacks(&dir.run("tlog export a --redact-span 2-end").ok().out, "after");
    for past_the_end in ["1:00-2:00", "10:00:02-10:00:03"] {
        let ran = dir.run(&format!("tlog export a --redact-span {past_the_end}")).exits(2);
        assert_has(&ran.err, "For a time of day, add the date");
        assert_eq!(ran.out, "");
    }
    assert_has(&dir.run("tlog export a --to 10:00:03").ok().err, "For a time of day");
    for bad in ["3-2", "3", "soon-late"] {
        dir.run(&format!("tlog export a --redact-span {bad}")).exits(2);
    }
}

#[test]
fn what_no_screen_shows_is_hidden_too() {
    let dir = Dir::new();
    let script = Script::new("a", "ann")
        .out(1, "[sudo] password for ann: ")
        .keys(2, "QVW\x7fXY\rls\r")
        .out(3, "\r\n\x1b]52;c;QVWXYQVW\x07\x1b[?7lthis line is longer than the screen is: token=QVWX\x1b[?7h\r\n")
        .out(4, format!("eyJQVWXYQVWXY.eyJ{}.QVW\r\nlater WXYQVWX", "QVWXY".repeat(20_000)));
    let redacted =
        dir.write("a", script.end()).run("tlog export a --redact --format tlog").ok().out;
    assert_no_letter(&redacted, "");
    assert_eq!(Log::parse(&redacted).input, b"***\x7f**\rls\r");

    let costly = Script::new("a", "ann")
        .window(0, 1000, 500)
        .out(1, "seen\r\n")
        .out(2, "\x1b#8".repeat(99))
        .out(3, "QVW");
    let ran = dir.write("a", costly.end()).run("tlog export a --redact --format tlog").ok();
    assert!(
        ran.out.contains("seen")
            && !ran.out.contains("QVW")
            && ran.err.contains("the rest is blanked")
    );
}

#[test]
fn activity_is_redacted() {
    require!("zstd");
    let dir = Dir::new();
    let with_log = |command: &str| {
        dir.run(&format!(
            "cd $PROJECT/tests/fixtures; tlog {command} activity.log --last --audit-log audit.log.zst"
        ))
        .ok()
        .out
    };
    let ran = with_log("export --format commands");
    let word = "loot/b";
    assert!(ran.lines().any(|line| line.contains("ran: ") && line.contains(word)));
    for format in ["commands", "html"] {
        assert_has(&with_log(&format!("export --format {format}")), word);
        assert_lacks(&with_log(&format!("export --format {format} --redact-pattern {word}")), word);
    }
    let found = with_log(&format!("search --secrets --activity -F -e {word}"));
    assert!(found.contains("[given pattern]") && !found.contains(word), "{found}");
    assert_lacks(&with_log("export --format commands --redact-span 0-end"), "ran: ");
}

#[test]
fn a_doubtful_word_is_hidden_where_it_stands_and_nowhere_else() {
    let dir = Dir::new();
    dir.write(
        "a",
        Script::new("a", "ann")
            .out(1, "token = nextchar\r\nif nextchar:\r\nTOKEN=another\r\nanother\r\n")
            .end(),
    );
    assert_has(
        &dir.run("tlog export a --redact").ok().out,
        "token = ********\nif nextchar:\nTOKEN=*******\n*******\n",
    );
}

/// The manual's list of what patterns cannot catch must not be wrong in either direction.
#[test]
fn what_the_manual_says_is_missed_is_missed() {
    let token = format!("ghp_{}", letters(&mut Rng::with_seed(1), 36));
    let body = "MIIEvQIBADANBgkqhkiG9w0BAQEFAASCBKcwggSjAgEAAoIBAQC7VJTUt9Us8cKj";
    let dir = Dir::new();
    for (shown, left) in [
        ("$ echo $KEY\r\nhunter22".into(), "hunter22"),
        ("password\r\nhunter22".into(), "hunter22"),
        (BASE64_STANDARD.encode(&token), &BASE64_STANDARD.encode(&token)[..]),
        (format!("{}\r\n~\r\n{}", &token[..12], &token[12..]), &token[12..]),
        ("PASSWORD=correct horse".into(), "******* horse"),
        (body.into(), body),
        (format!("{token}\r\nsee {} here", &token[20..25]), &token[20..25]),
    ] {
        dir.write("a", Script::new("a", "ann").out(1, format!("{shown}\r\n")).end());
        assert_has(&dir.run("tlog export a --redact").ok().out, left);
    }
}
