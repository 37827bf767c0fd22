//! What sudo, `script`, ttyrec and the first asciinema wrote.

use crate::support::host::Host;
use crate::support::*;
use serde_json::{Value, json};

/// Prints a byte that is not UTF-8, takes a line, and waits to be resized.
const JOB: &str = r#"printf 'ready\377\n'; read line; echo "got $line"; until [ "$(stty size)" = '20 70' ]; do sleep 0.02; done; echo done; exit 3"#;
const SHOWN: &[u8] = b"ready\xff\r\nkeys\r\ngot keys\r\ndone\r\n";

fn drive(dir: &Dir, command: &str) {
    dir.write("job", JOB);
    let mut pty = dir.pty_sized(60, 16, command);
    pty.expect("ready").send("keys\r").expect("got keys").resize(70, 20).expect("done").finish();
}

fn listed(dir: &Dir, paths: &str) -> Value {
    let ran = dir.run(&format!("tlog list --json {paths}")).ok();
    assert_eq!(json!([ran.json_lines().len(), ran.err]), json!([1, ""]), "{paths}");
    ran.json_lines().remove(0)
}

#[test]
fn scripts_files_are_read_with_any_timing_or_none() {
    require!("script");
    for (flags, paths, has_input) in [
        ("out", &["out", ".", "- <out", "<(gzip <out)"][..], false),
        ("--timing=times out", &["out", "times", "times out", "."], false),
        ("-T times -B out", &["out", "times", ".", "<(tar cz .)"], true),
        ("-T times -O out -I in", &["out", "in", "."], true),
    ] {
        let dir = Dir::new();
        drive(&dir, &format!("script -q -c 'sh job' {flags}"));
        for path in paths {
            let recording = listed(&dir, path);
            assert_eq!(
                json!([recording["command"], recording["exit_status"]]),
                json!(["sh job", 3]),
                "{flags} {path}"
            );
            assert!(recording["start"].is_string());
            dir.run(&format!("tlog export {path} --format tlog >.converted")).ok();
            let log = dir.log(".converted");
            dir.run("rm .converted");
            assert_eq!(log.output, SHOWN, "{flags} {path}");
            let windows = if has_input { json!([[60, 16], [70, 20]]) } else { json!([[60, 16]]) };
            assert_eq!(
                json!([lossy(&log.input), log.windows]),
                json!([if has_input { "keys\r" } else { "" }, windows])
            );
        }
    }
}

#[test]
fn each_typescript_gets_its_own_times_and_a_misfit_is_a_gap() {
    require!("script");
    let dir = Dir::new();
    dir.run("script -q --timing=z -c 'echo one' a; script -q --timing=y -c 'echo other' b; script -q --timing=c.tm -c 'echo cut' c.log
        sed -i 's/^[0-9.]* /5.000000 /' z; sed -i 's/^[0-9.]* /7.000000 /' y; echo '1.000000 900' >>c.tm").ok();
    let ran = dir.run("tlog list --json .").ok();
    let mut found: Vec<_> = ran
        .json_lines()
        .iter()
        .map(|r| {
            format!("{} {} {}", r["command"], r["length"].as_f64().unwrap() as u8, r["status"])
        })
        .collect();
    found.sort();
    assert_eq!(
        found.join(", ").replace('"', ""),
        "echo cut 1 gaps, echo one 5 complete, echo other 7 complete"
    );
    assert_has(&ran.err, "c.log ends before its times do");
    assert_has(
        &dir.run("mkdir d; mv z d; tlog list d").exits(2).err,
        "no typescript beside them fits",
    );
    assert_eq!(listed(&dir, "a d/z")["length"], 5.0);
}

#[test]
fn ttyrecs_file_is_read_and_its_cut_end_is_a_gap() {
    require!("ttyrec");
    let dir = Dir::new();
    dir.pty("ttyrec -e 'echo one; read x; echo two' a")
        .expect("one")
        .send("\r")
        .expect("two")
        .finish();
    assert!(listed(&dir, "--since 1h a")["length"].as_f64().is_some());
    assert_eq!(dir.run("gzip <a | tlog export -").ok().out, "one\n\ntwo\n");
    let ran = dir.run("head -c -3 a | tlog list --json -").ok();
    assert_eq!(ran.json_lines()[0]["status"], "gaps");
    assert_has(&ran.err, "ends in the middle of a frame");
}

#[test]
fn the_first_asciicast_is_read_in_any_layout() {
    require!("jq");
    let dir = Dir::new();
    dir.write("a", json!({"version": 1, "width": 20, "height": 5, "command": null, "env": {"SHELL": "sh"}, "stdout": [[0.5, "one\r\n"], [1.0, "two"]]}).to_string());
    for layout in
        ["cat a", "jq -S . a", "jq '{version, width, height, env, stdout}' a | iconv -t UTF-16"]
    {
        let recording = listed(&dir, &format!("<({layout})"));
        assert_eq!(
            json!([recording["length"], recording["command"]]),
            json!([1.5, "sh"]),
            "{layout}"
        );
        assert_eq!(dir.run(&format!("{layout} | tlog export -")).ok().out, "one\ntwo\n");
    }
    let ran = dir.run("sed 's/two.*//' a | tlog export -").ok();
    assert!(
        ran.out.starts_with("one\n[tlog: ") && ran.err.contains("ends in the middle"),
        "{}",
        ran.out
    );
}

#[test]
fn sudos_folders_are_read_with_user_command_input_and_resizes() {
    require!("root", "sshd", "systemd-journald", "sudo");
    let (host, dir) = (Host::new("{}"), Dir::new());
    let rules = "ann ALL=(ALL) NOPASSWD:ALL\nDefaults log_input,log_output,iolog_dir=/srv/io\n";
    host.write("/etc/sudoers.d/logged", rules);
    host.write("/srv/job", JOB);
    let as_ann = "setpriv --reuid ann --regid ann --init-groups";
    drive(&dir, &host.enter(&format!("{as_ann} sudo -u nobody sh /srv/job 'a b'")));
    host.run(&format!("printf 'a\\tb\\n' | {as_ann} sudo cat")).ok();
    for source in ["/srv/io", "<(tar cz -C /srv io)"] {
        let ran = host.run(&format!("tlog list --json --user ann --since 1h {source}")).ok();
        let found: Vec<_> = ran
            .json_lines()
            .iter()
            .map(|r| json!([r["run_as"], r["command"], r["status"]]))
            .collect();
        let expected = json!([
            ["nobody", "/usr/bin/sh /srv/job 'a b'", "complete"],
            ["root", "/usr/bin/cat", "complete"]
        ]);
        assert_eq!(json!([found, ran.err]), json!([expected, ""]));
    }
    assert_eq!(host.run("tlog export /srv/io --last").ok().out, "a\tb\n");
    for change in ["", "rm log.json; for f in *; do zcat -f $f >.f; mv .f $f; done"] {
        let log = Log::parse(
            &host
                .run(&format!("cd /srv/io/00/00/01; {change}\ntlog export --format tlog ttyout"))
                .ok()
                .out,
        );
        assert_eq!(log.output, SHOWN);
        assert_eq!(
            json!([lossy(&log.input).trim(), log.windows]),
            json!(["keys", [[60, 16], [70, 20]]])
        );
    }
    let ran = host.run("cd /srv/io/00/00/01; truncate -s 9 ttyout; tlog list --json .").ok();
    assert_eq!(ran.json_lines()[0]["status"], "gaps");
    let ran = host.run("rm /srv/io/00/00/02/log*; tlog search b /srv/io/00/00/02").ok();
    assert_has(&ran.err, "who ran what is not known");
}

#[test]
fn typescripts_that_look_alike_are_kept_apart_and_a_cut_one_is_unfinished() {
    require!("script");
    let dir = Dir::new();
    dir.run("mkdir u v; script -q --timing=t -c 'echo one' u/typescript; sed s/^one/two/ u/typescript | head -2 >v/typescript; echo 'Script started on web1' >v/log").ok();
    let listed = dir.run("tlog list --json u v").ok().json_lines();
    assert_eq!(
        json!([listed.len(), listed[0]["status"], listed[1]["status"]]),
        json!([2, "complete", "unfinished"])
    );
    assert_has(&dir.run("cp u/typescript a; cp a b; tlog list t").exits(2).err, "or several do");
}
