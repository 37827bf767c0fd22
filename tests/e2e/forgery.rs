//! What a user, or a hint, could make a reviewer believe.

use crate::support::host::Host;
use crate::support::*;
use serde_json::json;

/// Sends one message as ann, under the ID that her next login's recorder will have.
const FORGE: &str = r#"rec=$(tr -d - </proc/sys/kernel/random/boot_id)-$(printf %x-%x $$ $(cut -d' ' -f22 /proc/$$/stat))
    printf '{"ver":"2.3","host":"%s","rec":"%s","user":"ann","term":"","session":1,"id":1,"pos":0,"time":1797760800,"timing":">7","in_txt":"","in_bin":[],"out_txt":"forged\\n","out_bin":[],"pid":1,"end":{"pos":0,"status":0}}' "${1:-$(hostname)}" $rec >~ann/forged
    echo $rec >~ann/rec"#;

#[test]
fn the_recorders_own_user_wins_and_the_forgery_is_flagged_in_every_view() {
    require!("root", "sshd", "systemd-journald");
    for (is_in_journal, is_forged_first, host_name) in
        [(true, true, ""), (true, true, "elsewhere"), (false, false, ""), (false, true, "")]
    {
        let host = Host::new(r#"{"fallback": {"path": "/var/log/tlog/fallback.log"}}"#);
        let send = "sed 's/^/SYSLOG_IDENTIFIER=tlog\\nMESSAGE=/' ~ann/forged | logger --journald";
        let first = if is_forged_first { send } else { "" };
        host.write("/srv/login", format!("{FORGE}\n{first}\ntouch ~ann/ready; until [ -e /srv/go ]; do sleep 0.02; done\nexec tlog-rec-session -c 'echo genuine'"));
        host.daemon(
            "login",
            &format!("setpriv --reuid ann --regid ann --init-groups bash /srv/login {host_name}"),
        );
        host.wait_for("test -e ~ann/ready && journalctl --sync");
        if !is_in_journal {
            host.run("mv /run/systemd/journal/socket{,.away}").ok();
        }
        host.wait_for("touch /srv/go; tlog search genuine");
        host.run("mv /run/systemd/journal/socket{.away,}");
        if !is_forged_first {
            host.as_ann(&format!("bash -c \"{send}\"")).ok();
        }
        host.wait_for("[ $(tlog list --json | grep -c complete) = 2 ]");
        let case = format!("{is_in_journal} {is_forged_first} {host_name}");
        for choice in ["", "--last", "--user ann", "--rec $(cat ~ann/rec)"] {
            let ran = host.run(&format!("tlog export {choice}")).ok();
            assert_eq!(ran.out, "genuine\n", "{case} {choice}");
        }
        let flags: Vec<_> = host
            .run("tlog list --json")
            .ok()
            .json_lines()
            .iter()
            .map(|r| json!([r["command"], r["look_alike"]]))
            .collect();
        assert!(
            flags.contains(&json!(["echo genuine", false])) && flags.contains(&json!([null, true])),
            "{case} {flags:?}"
        );
        assert_has(
            &host.run("tlog export --format html").ok().out,
            "also sent entries under the ID",
        );
        for format in ["text", "commands", "html", "asciicast"] {
            let forged =
                host.run(&format!("tlog export --sender $(id -u ann) --format {format}")).ok();
            assert_has(&forged.out.to_lowercase(), "look-alike");
        }
        let found = host.run("tlog search forged").ok();
        assert!(found.out.contains("(sent by ann") && found.err.contains("look-alike"), "{case}");
        assert_has(&host.run("tlog verify").exits(1).out, "look-alike");
        host.pty("tlog play --rec $(cat ~ann/rec)").sees("genuine").sees("has a look-alike");
    }
}

#[test]
fn a_users_damaged_entry_is_told_of_and_fails_nothing() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"fallback": {"path": "/var/log/tlog/fallback.log"}}"#);
    host.run("ssh ann@host echo genuine").ok();
    host.recordings(1);
    host.write(
        "/var/log/tlog/fallback.log",
        Script::new("kept", "ann").out(0, "x").unfinished().replace(",\"pid\":100", ""),
    );
    for text in
        [r#"{"ver""#, r#"{"ver":"2.3","host":"web1","rec":"kept","user":"ann","id":2,"pos":0,"tim"#]
    {
        host.write("/srv/entry", format!("SYSLOG_IDENTIFIER=tlog\nMESSAGE={text}\n"));
        host.as_ann("logger --journald=/srv/entry").ok();
    }
    host.wait_for("[ $(tlog verify 2>&1 | grep -c 'ann (.*) sent it') = 2 ]");
    assert_eq!(
        host.run("tlog play -g end --rec $(journalctl -o cat TLOG_ID=1 | cut -d'\"' -f12)")
            .ok()
            .out,
        "genuine\n"
    );
    host.run("tlog list --user nobody").exits(1);
}

#[test]
fn verify_goes_by_the_messages_and_fails_hints_that_disagree() {
    require!("jq", "zstd");
    let dir = Dir::new();
    dir.run("tlog keygen key; tlog-rec --seal-key key --segments-dir kept echo deed").ok();
    let after = |change: &str| {
        let edit = "edit() { jq -c \"$1\" $f/.summary.json >new; mv new $f/.summary.json; }";
        dir.run(&format!("{edit}; rm -rf store; cp -a kept store; f=$(echo store/*/*/*); {change}; tlog verify --key key.pub store --since 1h"))
    };
    for harmless in ["true", "rm $f/.summary.json", "mv $f store/copy", "mv ${f%/*} store"] {
        assert_has(&after(harmless).ok().out, "verified");
    }
    for (change, said) in [
        (
            "edit '.start -= 99999999'; s=$(echo $f/*.zst); zstdcat $s | sed s/deed/none/ | zstd -qfo $s.new; mv $s.new $s",
            "does not match its seal",
        ),
        ("edit '.start -= 99999999'", "in its start"),
        ("edit '.user = \"bob\"'", "in its user"),
        ("edit '.command = \"ls\"'", "in its command"),
        ("edit '.end.status = 1'", "in its end"),
        ("edit '.remote = \"::1\"'", "in its login"),
        ("edit '.is_self_test = true'", "in its kind"),
        ("echo x >$f/.summary.json", "in its form"),
        ("mv store/* store/bob", "in its user"),
        ("mv ${f%/*} ${f%/*/*}/2020-01-01", "in its time"),
        ("mv $f ${f}0", "in its ID"),
        ("rm $f/*.zst", "none of its messages"),
    ] {
        let ran = after(change).exits(1);
        assert_has(&(ran.out + &ran.err), said);
    }
}

#[test]
fn fields_that_the_seal_does_not_cover_are_not_passed_on() {
    let dir = Dir::new();
    dir.run(r#"tlog keygen key; tlog-rec --seal-key key -o a echo deed; sed 's/}$/,"approved_by":"bob"}/' a >added"#).ok();
    for command in ["tlog export --format tlog added", "cat added | tlog tail -"] {
        let ran = dir.run(command).ok();
        assert_eq!(ran.out, dir.text("a"));
        assert_eq!(ran.err.matches("the seal does not cover").count(), 1);
    }
}

#[test]
fn an_export_goes_into_no_pipe_or_link_of_another_users() {
    require!("root", "sshd");
    let host = Host::bare();
    host.write("/srv/work/a", Script::new("r", "ann").out(0, "secret").end());
    host.run("mkfifo own fifo; ln -s own link; touch theirs; ln -s $PWD/theirs /dev/shm/out; chown -h plain fifo link theirs /dev/shm/out").ok();
    let export = "timeout 20 /run/programs/tlog export a --format raw -o";
    for planted in ["fifo", "link"] {
        assert_has(&host.run(&format!("{export} {planted}")).exits(2).err, "of another user's");
    }
    assert_eq!(host.run(&format!("{export} /dev/shm/out; cat theirs")).ok().out, "");
    assert_eq!(
        host.run(&format!(
            "cat own & {export} own; wait; {export} /dev/stdout; {export} >(cat); wait $!"
        ))
        .ok()
        .out,
        "secret".repeat(3)
    );
}
