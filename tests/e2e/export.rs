//! `tlog export`.

use crate::support::*;
use serde_json::json;

fn session() -> String {
    let script = Script::new("r", "ann")
        .out(0, "ann@web1:~$ ")
        .keys(1000, "ecoh")
        .out(1000, "ecoh\x08\x08\x1b[Kho hi\r\n");
    let script = script
        .out(1001, "hi\r\n\r\n 50%\r100%\r\nann@web1:~$ ")
        .out(3000, "vi\r\n\x1b[?1049h\x1b[H\x1b[3");
    script
        .out(4000, b"1mred \xe4\x1b[2;")
        .out(5000, "1Hmore")
        .window(6000, 30, 8)
        .out(7000, "\x1b[m\x1b[?1049lann@web1:~$ ")
        .end()
}

fn exported(arguments: &str) -> Ran {
    Dir::new().write("a", session()).run(&format!("tlog export a {arguments}")).ok()
}

#[test]
fn text_is_a_clean_transcript_and_screen_is_one_moment() {
    assert_eq!(
        exported("").out,
        "ann@web1:~$ echo hi\nhi\n\n100%\nann@web1:~$ vi\nred \u{fffd}\nmore\nann@web1:~$\n"
    );
    assert_eq!(
        exported("--timestamps --from 2 --to '2026-12-20 10:00:03'").out,
        "2026-12-20 10:00:03  00:00:03.000  ann@web1:~$ vi\n\
         2026-12-20 10:00:03  00:00:03.000  [tlog: status complete; excerpt from 00:00:02.000 to 00:00:03.000; not sealed]\n"
    );
    assert_eq!(exported("--format screen --to 5").out, "red \u{fffd}\nmore\n\n\n\n\n\n\n");
    let ran = Dir::new().write("a", without_line(&session(), 4)).run("tlog export a").ok();
    assert_has(&ran.out, "[tlog: message 4 is missing]\n");
}

#[test]
fn commands_come_from_marks_or_else_from_prompts() {
    assert_eq!(
        exported("--format commands").out,
        "2026-12-20 10:00:01  00:00:01.000  echo hi\n2026-12-20 10:00:03  00:00:03.000  vi\n"
    );
    let prompt = "\x1b]133;A\x07odd prompt \x1b]133;B\x07";
    let marked = format!(
        "{prompt}cat notes\r\n\x1b]133;C\x07$ not a command\r\n\x1b]133;D;0\x07{prompt}for a\r\ndo b\r\n\x1b]133;C\x07"
    );
    let ran = Dir::new()
        .write("a", Script::new("r", "ann").out(0, marked).end())
        .run("tlog export a --format commands | cut -c36-");
    assert_eq!(ran.ok().out, "cat notes\nfor a\\ndo b\n");

    let dir = Dir::new();
    let mut pty = dir.pty_sized(30, 24, "PS1='here> ' tlog-rec -o a bash --norc");
    let long = "echo a command that is longer than the window";
    pty.sees("here>")
        .send("echo '$ no'\r")
        .sees("$ no\nhere>")
        .send("gone\x15")
        .send(format!("{long}\r"))
        .sees("window\nhere>");
    pty.send("\x1b[A\x1b[A\r")
        .sees("window\nhere> echo '$ no'\n$ no\nhere>")
        .send("exit\r")
        .finish();
    assert_eq!(
        dir.run("tlog export a --format commands | cut -c36-").ok().out,
        format!("echo '$ no'\n{long}\necho '$ no'\nexit\n")
    );
    assert_eq!(
        dir.run("tlog-rec -o b touch 'x y'; tlog export b --format commands | cut -c36-").ok().out,
        "touch 'x y'\n"
    );
}

#[test]
fn raw_events_and_tlog_are_exact() {
    assert_eq!(exported("--format tlog").out, session());
    assert_eq!(exported("--format raw").bytes, Log::parse(&session()).output);
    assert_eq!(exported("--format raw --from 4 --to 5").bytes, b"1mred \xe4\x1b[2;1Hmore");
    let events: Vec<_> = exported("--format events --from 0.5 --to 1")
        .json_lines()
        .iter()
        .map(|e| json!([e["time"], e["kind"], e["data"]]))
        .collect();
    assert_eq!(
        events[..2],
        [json!([0.5, "window", "NDB4OA=="]), json!([1.0, "input", "ZWNvaA=="])]
    );
    assert_eq!((events.len(), &events[3][1]), (4, &json!("integrity")));
}

#[test]
fn asciinema_plays_our_casts_and_a_clip_starts_on_the_right_screen() {
    require!("asciinema");
    let dir = Dir::new();
    dir.write("a", session()).run("tlog export a -o a.cast").ok();
    let mut pty = dir.pty("asciinema play -s 1000 a.cast");
    assert!(pty.finish().success());
    assert_eq!(pty.text().replace('\r', ""), Log::parse(&session()).text().replace('\r', ""));
    for format in ["asciicast", "asciicast-v3"] {
        dir.run(&format!("tlog export a --format {format} --from 4.5 -o clip")).ok();
        for (whole, clip) in [("5", "0.5"), ("end", "end")] {
            let screen =
                |source| dir.run(&format!("tlog export --format screen {source}")).ok().out;
            assert_eq!(
                screen(format!("clip --to {clip}")),
                screen(format!("a --to {whole}")),
                "{format}"
            );
        }
    }
    assert!(
        dir.text("clip").starts_with("{\"env\"")
            && dir.text("clip").ends_with("[0.0,\"x\",\"0\"]\n")
    );
}

#[test]
fn an_output_file_is_private_whole_and_never_an_input() {
    let dir = Dir::new();
    dir.write("logs/a.log", session()).write("old.txt", "old");
    assert_eq!(
        dir.run("umask 0; tlog export logs -o new.txt; stat -c %a new.txt").ok().out,
        "600\n"
    );
    for command in [
        "logs -o logs/a.log",
        "logs/a.log -o link.log",
        "- -o logs/a.log <logs/a.log",
        "logs >>logs/a.log",
    ] {
        assert_has(
            &dir.run(&format!("ln -f logs/a.log link.log; tlog export {command}")).exits(2).err,
            "an input",
        );
    }
    dir.run("tlog export logs --user bob -o old.txt").exits(1);
    assert_has(
        &dir.run("trap '' XFSZ; ulimit -f 1; tlog export logs --format html -o old.txt")
            .exits(2)
            .err,
        "old.txt: File too large",
    );
    assert_has(&dir.run("tlog export logs -o a.gif").exits(2).err, "--format");
    assert_eq!((dir.text("old.txt"), dir.text("logs/a.log")), ("old".into(), session()));
    assert_eq!(dir.run("ls -A").out, "link.log\nlogs\nnew.txt\nold.txt\n");
}

/// Runs `steps` in the page, and gives what they passed to `note`.
pub fn in_browser(dir: &Dir, page: &str, steps: &str) -> serde_json::Value {
    let driver = format!(
        "<script>(async () => {{ const notes = [], note = value => notes.push(value), $ = id => document.getElementById(id);
         const set = (id, value) => {{ $(id).value = value; $(id).dispatchEvent(new Event('input')); }};
         const until = async holds => {{ while (!holds()) await new Promise(resolve => setTimeout(resolve, 20)); }};
         {steps}; document.documentElement.textContent = 'NOTES' + encodeURIComponent(JSON.stringify(notes)); }})()</script>"
    );
    dir.write("driven.html", dir.text(page) + &driver);
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --host-resolver-rules='MAP * ~NOTFOUND'";
    let sandbox = if nix::unistd::geteuid().is_root() { "--no-sandbox" } else { "" };
    let decode = "python3 -c 'import sys, urllib.parse; print(urllib.parse.unquote(sys.stdin.read().split(\"NOTES\")[1].split(\"<\")[0]))'";
    let command = format!(
        "chromium {flags} {sandbox} --user-data-dir=profile --virtual-time-budget=60000 --dump-dom file://$PWD/driven.html"
    );
    serde_json::from_str(&dir.run(&format!("{command} | {decode}")).ok().out).unwrap()
}

#[test]
fn the_page_plays_seeks_and_searches_and_text_stays_text() {
    require!("chromium", "python3");
    let hostile = "</script><img src=x onerror=alert(1)><!--";
    let script = Script::new("r", hostile)
        .window(0, 60, 3)
        .out(0, "first\r\n")
        .out(20_000, format!("\x1b[31m{hostile}\r\n"));
    let dir = Dir::new();
    dir.write("a", script.out(40_000, "\x1b[H\x1b[2Jlast").end())
        .run("tlog export a -o a.html")
        .ok();
    let steps = "
        note($('screen').textContent);
        set('search', 'IMG'); note($('count').textContent); $('lines').firstChild.click();
        note($('clock').textContent); note(getComputedStyle($('screen').children[1].firstChild).color); note($('screen').textContent);
        $('speed').value = 16; $('play').click(); note($('play').textContent);
        await until(() => $('play').textContent == 'Play'); note($('screen').textContent); note($('wall').textContent);
        set('seek', 19999); note($('screen').textContent); note(document.title); note(document.images.length)";
    assert_eq!(
        in_browser(&dir, "a.html", steps),
        json!([
            "first",
            "1 of 3 lines",
            "0:20 / 0:40",
            "rgb(224, 96, 90)",
            format!("first{hostile}"),
            "Pause",
            "last",
            "2026-12-20 10:00:40 UTC",
            "first",
            format!("{hostile}@web1"),
            0
        ])
    );
}

#[test]
fn a_recording_of_input_alone_exports_what_was_typed() {
    let dir = Dir::new();
    dir.write(
        "a",
        Script::new("r", "ann").keys(0, "ecoh\x7f\x7fho one\r").keys(500, "exit\r").end(),
    );
    let ran = dir.run("tlog export a").ok();
    assert_eq!(ran.out, "echo one\nexit\n");
    assert_has(&ran.err, "only input was recorded");
    let commands = dir.run("tlog export a --format commands").ok().out;
    assert!(
        commands.contains("00:00:00.000  echo one\n") && commands.ends_with("00:00:00.500  exit\n"),
        "{commands}"
    );
    assert_has(&dir.run("tlog search exit a").exits(1).err, "--input searches it");
    dir.run("echo 'echo piped' | tlog-rec --log-input -o b sh").ok();
    assert!(dir.run("tlog export b --format commands").ok().out.ends_with("  echo piped\n"));
    assert_eq!(dir.run("tlog export b").ok().out, "piped\n");
}

#[test]
fn a_full_screen_program_folds_to_one_line() {
    assert_has(
        &exported("--fold").out,
        "vi\n[tlog: a full-screen program showed 2 lines in 0:01]\nann@web1",
    );
}

#[test]
fn a_click_in_the_page_shows_a_line_that_a_flood_took_away_and_opens_a_program() {
    require!("chromium", "python3");
    let flood: String = (1..40).map(|n| format!("{n}\r\n")).collect();
    let script = Script::new("r", "ann").out(0, "$ ").out(900, "seq\r\n").out(1000, flood);
    let dir = Dir::new();
    dir.write("a", script.out(2000, "\x1b[?1049hinside\x1b[?1049l").end())
        .run("tlog export a -o a.html")
        .ok();
    let steps = "
        note(document.querySelector('.command span').textContent);
        $('lines').children[3].click(); note($('screen').lastChild.textContent);
        note($('lines').textContent.includes('inside')); set('search', 'inside'); note($('lines').children.length);
        set('search', ''); document.querySelector('.program').click(); note($('lines').textContent.includes('inside'))";
    assert_eq!(in_browser(&dir, "a.html", steps), json!(["$ seq", "3", false, 1, true]));
    assert_has(&dir.run("tlog search '^3$' a").ok().out, "00:00:01.000000007: 3");
}
