//! Against Debian's tlog, the schema, and what earlier releases stored.

use crate::support::*;

/// What tlog-play adds after a recording.
const TLOG_EPILOGUE: &[u8] = b"\x1b[0m\x1b[?25h\n\0";

fn mixed_bytes() -> Vec<u8> {
    [
        "päivä 日本 😀 \u{fffd} \x1b[1m\"\\\x7f\u{9b}\n".repeat(200).into_bytes(),
        random_bytes(4, 30_000),
        b"end\n".into(),
    ]
    .concat()
}

/// What tlog's player shows of a file. It needs an open pipe as its input.
pub fn tlog_plays(dir: &Dir, arguments: &str) -> Vec<u8> {
    let mut player = dir.start(&format!("/usr/bin/tlog-play -g end {arguments} >played"));
    let _input = player.0.stdin.take();
    assert!(player.0.wait().unwrap().success());
    dir.read("played").strip_suffix(TLOG_EPILOGUE).unwrap().to_vec()
}

#[test]
fn each_player_plays_the_others_recordings_byte_for_byte() {
    require!("debian-tlog");
    for payload in [32, 2048] {
        let dir = Dir::new();
        dir.write("data", mixed_bytes());
        for (recorder, file) in [("tlog-rec", "ours"), ("/usr/bin/tlog-rec", "theirs")] {
            let mut pty = dir.pty(&format!("{recorder} --log-input --payload={payload} -o {file} sh -c 'stty -opost; cat data; read x'"));
            pty.expect("end\n").send(b"\xff\r").finish();
            let shown = [mixed_bytes(), b"\xff\n".into()].concat();
            assert!(tlog_plays(&dir, &format!("-i {file}")) == shown, "tlog plays {file}");
            assert!(
                dir.run(&format!("tlog-play -g end -i {file}")).ok().bytes == shown,
                "we play {file}"
            );
        }
    }
}

#[test]
fn the_standard_fields_are_made_as_tlog_makes_them() {
    require!("debian-tlog");
    let dir = Dir::new();
    // One process becomes first our recorder's parent and then tlog's, so the IDs are alike in form.
    dir.pty("tlog-rec -o ours echo; /usr/bin/tlog-rec -o theirs sh -c 'echo; echo $PPID >pid'")
        .finish();
    let (ours, theirs) = (&dir.log("ours").messages[0], &dir.log("theirs").messages[0]);
    for field in ["ver", "user", "term", "session", "id"] {
        assert_eq!(ours[field], theirs[field], "{field}");
    }
    let parts = |message: &serde_json::Value| {
        message["rec"].as_str().unwrap().split('-').map(String::from).collect::<Vec<_>>()
    };
    let start = |message| u64::from_str_radix(&parts(message)[2], 16).unwrap();
    assert_eq!(parts(ours)[0], parts(theirs)[0]);
    assert!(start(theirs).abs_diff(start(ours)) < 100 * PATIENCE.as_secs());
    dir.run("tlog-rec -o own sh -c 'printf %x $PPID'").ok();
    assert_eq!(parts(&dir.log("own").messages[0])[1], dir.log("own").text());
}

pub fn assert_valid(messages: &[serde_json::Value]) {
    let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
    let path = project().join("schema/message.schema.json");
    let schema = compiler.compile(path.to_str().unwrap(), &mut schemas).unwrap();
    for message in messages {
        schemas.validate(message, schema).unwrap_or_else(|error| panic!("{error:#}\n{message}"));
        let mut broken = message.clone();
        broken["timing"] = ">x".into();
        assert!(schemas.validate(&broken, schema).is_err());
    }
}

#[test]
fn a_real_shell_with_vim_top_a_resize_and_bad_bytes_is_recorded_to_the_schema() {
    require!("vim", "top");
    let dir = Dir::new();
    let mut pty = dir.pty("PS1='$ ' tlog-rec --log-input -o a bash --norc");
    pty.expect("$ ").send("vim -u NONE note\r").sees("[New").send("iwritten\x1b").sees("written");
    pty.resize(70, 20).send(":wq\r").sees("$ vim").send("top\r").sees("PID USER").send("q");
    pty.expect("\x1b[?25h\x1b[K")
        .send("printf 'bad \\344\\366\\n'\r")
        .expect("bad \u{fffd}")
        .send("exit\r")
        .finish();
    let log = dir.log("a");
    assert_valid(&log.messages);
    assert_eq!((log.windows, dir.text("note")), (vec![(100, 24), (70, 20)], "written\n".into()));
    assert!(dir.run("tlog-play -g end -i a").ok().bytes == pty.bytes());
    dir.run("tlog-rec -o b --limit-action=drop --limit-burst=1 seq 9999").ok();
    assert_valid(&dir.log("b").messages);
}
