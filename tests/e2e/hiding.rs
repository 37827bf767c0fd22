//! Output that is made to keep text from a reviewer, or to keep the reviewer waiting.

use crate::support::*;

#[test]
fn output_that_went_to_a_pipe_is_plain_text() {
    require!("/usr/bin/tlog-rec");
    let long = "x".repeat(200);
    let dir = Dir::new();
    dir.write(
        "text",
        format!("a\tb\n\x1b[?7l{long}end\n\x1b[31mre\x1b[md\n\x1bkkept\n1%\r2%\n\x1b[2J\x08last"),
    );
    let expected =
        format!("a\tb\n\\x1b[?7l{long}end\nred\n\\x1bkkept\n1%\n2%\n\\x1b[2J\\x08last\n");
    dir.run("TERM=xterm tlog-rec -o ours cat text; TERM=dumb /usr/bin/tlog-rec -o theirs cat text")
        .ok();
    dir.pty("bash -c 'tlog-rec -o both cat text 2>&1 | cat >/dev/null'").finish();
    for log in ["ours", "theirs", "both"] {
        assert_eq!(dir.run(&format!("tlog export {log}")).ok().out, expected, "{log}");
        assert_has(&dir.run(&format!(r"tlog search '^a\tb$' {log}")).ok().out, "a\tb");
        assert_has(
            &dir.run(&format!("tlog export --format screen {log}")).ok().out,
            "kept\n1%\n2%",
        );
        dir.run(&format!("tlog export --format raw {log} | cmp - text")).ok();
    }
    dir.pty("tlog-play -i ours").expect("kept").finish();
}
