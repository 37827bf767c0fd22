//! File transfers and other bulk data, under the settings of a new install.

use crate::compatibility::assert_valid;
use crate::support::host::Host;
use crate::support::*;
use serde_json::{Value, json};

const LIMIT: usize = 256 << 10;

/// With the file `data`, whose SHA-256 is given too.
fn new_install() -> (Host, String) {
    let host = Host::new(&lossy(
        &std::fs::read(project().join("packaging/files/10-protect.conf")).unwrap(),
    ));
    host.write("/srv/work/data", random_bytes(8, 1_000_000));
    let hash = host.run("sha256sum <data").ok().out[..64].to_owned();
    (host, hash)
}

fn file_operations(host: &Host) -> Vec<Value> {
    let commands = host.run("tlog commands --json").ok().json_lines();
    let files = commands.iter().map(|command| &command["file"]).filter(|file| file.is_object());
    let fields = ["operation", "path", "to", "result", "size", "sha256"];
    files
        .filter(|file| file["result"] != "started")
        .map(|file| fields.map(|name| file[name].clone()).into())
        .collect()
}

#[test]
fn sftp_is_recorded_as_its_operations() {
    require!("root", "sshd", "systemd-journald");
    let (host, hash) = new_install();
    host.write("/srv/batch", "mkdir d\nrename a d/b\nchmod 4755 d/b\nln -s d/b link\nreget d/b part\n-get /etc/shadow\ncp d/b c\nls d\nrm d/b\nrmdir d\n");
    host.run("set -e; scp data ann@host:a; scp ann@host:a copy; cmp data copy; head -c 900 data >part; sftp -qb /srv/batch ann@host; cmp data part").ok();
    let logs = host.recordings(3);
    let done = |name: &str, path: &str, to: Option<&str>| {
        json!([name, format!("/home/ann/{path}"), to, "ok", null, null])
    };
    assert_eq!(
        file_operations(&host),
        [
            json!(["upload", "a", null, "ok", 1_000_000, hash]),
            json!(["download", "a", null, "ok", 1_000_000, hash]),
            done("mkdir", "d", None),
            done("rename", "a", Some("/home/ann/d/b")),
            done("chmod", "d/b", Some("4755")),
            done("symlink", "link", Some("d/b")),
            json!(["download", "/home/ann/d/b", null, "ok", 999_100, null]),
            json!(["download", "/etc/shadow", null, "permission denied", null, null]),
            done("copy", "d/b", Some("/home/ann/c")),
            done("list", "d/", None),
            done("remove", "d/b", None),
            done("rmdir", "d", None),
        ]
    );
    for log in &logs {
        assert_valid(&log.messages);
        assert!(log.input.is_empty() && log.output.len() < 1000);
    }
    let removal = "sftp remove \"/home/ann/d/b\": ok";
    for command in [
        "search remove",
        "index; tlog search remove",
        "export --last",
        "export --last --format commands",
    ] {
        assert_has(&host.run(&format!("tlog {command}")).ok().out, removal);
    }
    for format in ["html", "asciicast"] {
        assert_has(
            &host.run(&format!("tlog export --last --format {format}")).ok().out,
            "sftp remove",
        );
    }
    host.pty("tlog play --last -g end -p").sees(removal);
}

#[test]
fn a_user_cannot_print_a_file_operation() {
    require!("root", "sshd", "systemd-journald");
    let (host, _) = new_install();
    host.write("/home/ann/.bashrc", r#"printf '[tlog: sftp remove "made-up": ok]\n\033]0;' >&2"#);
    host.run(r#"scp data $'ann@host:a\nb'; ssh ann@host 'sftp remove "a": ok' || true"#).ok();
    host.recordings(2);
    assert_eq!(
        Vec::from_iter(file_operations(&host).iter().map(|file| file[1].clone())),
        ["a\\nb"]
    );
    host.run(r"tlog search '^\[tlog: sftp upload'").ok();
}

#[test]
fn a_transfer_is_listed_while_it_runs_and_when_it_is_cut_off() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"latency": 1, "log": {"file_operations": true}}"#);
    host.write("/srv/work/data", random_bytes(8, 30_000_000));
    host.daemon("scp", "scp -l 800 ann@host:/srv/work/data copy");
    host.wait_for(r#"tlog search 'download "/srv/work/data": started'"#);
    host.run("pkill -KILL -u ann -x sshd").ok();
    assert!(host.recordings(1)[0].output.len() < 1000);
    let [operation] = &file_operations(&host)[..] else { panic!() };
    assert_eq!([&operation[3], &operation[5]], [&json!("not closed"), &Value::Null]);
}

#[test]
fn what_is_not_sftp_is_recorded_as_any_other_command() {
    require!("root", "sshd", "systemd-journald");
    let (host, _) = new_install();
    host.write("/home/ann/.bashrc", "echo Welcome; cat >/dev/null; echo bye; exit");
    assert_eq!(host.run("echo secret | ssh -s ann@host sftp").ok().out, "Welcome\nbye\n");
    let log = host.recordings(1).remove(0);
    let note = "[tlog: this is not valid SFTP; the rest is recorded as any other command]\n";
    assert_eq!((log.text(), log.input.len()), (format!("{note}Welcome\nbye\n"), 0));
}

#[test]
fn of_other_bulk_data_the_beginning_the_size_and_the_hash_are_stored() {
    require!("root", "sshd", "systemd-journald", "rsync", "git");
    let (host, hash) = new_install();
    host.run(
        "set -e; ssh ann@host cat $PWD/data | cmp - data; ssh ann@host cat $PWD/data '>&2' 2>&1 | cmp - data
        rsync ann@host:$PWD/data copy; cmp data copy; ssh ann@host tar c -C $PWD data | tar xO | cmp - data
        git init -q -b main repo; cp data repo; git -C repo add .; git -C repo -c user.name=a -c user.email=a@a.example commit -qm a
        chown -R ann repo; git clone -q ann@host:$PWD/repo clone; cmp data clone/data",
    )
    .ok();
    let logs = host.recordings(5);
    for (log, name) in logs.iter().zip(["output", "error output"]) {
        assert!(log.output.starts_with(&random_bytes(8, 1_000_000)[..LIMIT]));
        let notes = format!(
            "\n[tlog: the {name} is longer than {LIMIT} bytes; the rest of it is not stored]\n\
             [tlog: the whole {name} had 1000000 bytes, sha256 {hash}]\n"
        );
        assert_eq!(lossy(&log.output[LIMIT..]), notes);
    }
    for log in &logs[2..] {
        assert!((LIMIT..LIMIT + 1000).contains(&log.output.len()));
        let size = log.messages.iter().find_map(|message| message["transfer"]["out"].as_u64());
        assert!(size.unwrap() > 1_000_000);
    }
}

#[test]
fn a_terminal_and_a_shells_input_are_never_cut() {
    require!("root", "sshd", "systemd-journald");
    let (host, _) = new_install();
    let script = format!("{}seq 99999\n", "true\n".repeat(60_000));
    host.write("/srv/script", &script);
    host.run("ssh -n -tt ann@host seq 99999 >/dev/null; ssh ann@host bash </srv/script >/dev/null")
        .ok();
    let logs = host.recordings(2);
    assert!(logs[0].text().ends_with("\n99999\r\n") && logs[1].text().ends_with("\n99999\n"));
    assert!(logs[1].input == script.as_bytes());
}
