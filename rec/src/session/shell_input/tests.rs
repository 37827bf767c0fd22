//! Tests of which command lines let a shell read the input.

use super::*;

fn is_recorded(line: &str) -> bool {
    may_be_read_by_shell(&["-c".into(), line.into()])
}

#[test]
fn input_is_recorded_unless_no_shell_can_read_it() {
    for line in [
        "bash",
        "/bin/sh -s a b",
        "bash -l 2>&1",
        "bash # note",
        "(bash -s)",
        "{ bash; }",
        "if true; then bash; fi",
        "case a in a) sh;; esac",
        "f() { bash; }; f",
        "$0",
        "\"$SHELL\"",
        "${X:-y}",
        "x=ba; ${x}sh",
        "$(echo cat)",
        "/bin/ba?h",
        "/bin/{ba,}sh",
        "b\"\"a\\sh",
        "$'\\x62ash'",
        "exec -l bash",
        "exec -a x /proc/self/exe",
        "2>/dev/null bash",
        "bash /dev/fd/0",
        "bash /proc/self/fd/0",
        "bash -",
        "bash -- /dev/stdin",
        "bash --rcfile /dev/stdin -i /etc/passwd",
        "bash -s /etc/passwd",
        "sh -o stdin -c true",
        "bash missing.sh",
        "bash <a",
        "bash <(cat)",
        "bash5.2",
        "cd /a && exec zsh",
        "A=1 bash -eo pipefail",
        "BASH_ENV=/dev/stdin sh -c true",
        "cat | sh",
        "cat >/etc/passwd; sh /etc/passwd",
        "echo $(bash)",
        "echo \"`sh`\"",
        "cat <<E\n$($x)\nE",
        "eval \"$(cat)\"",
        "eval 'exec $0'",
        "trap bash EXIT",
        "while read line; do $line; done",
        "source /dev/stdin",
        ". /dev/fd/0",
        "command . /dev/stdin",
        "sudo -u db bash",
        "sudo -iu db",
        "sudo --logi",
        "sudo su - db",
        "sudo $x",
        "sudo timeout -k 1 60 bash",
        "nice -n 5 $x",
        "env -u ls $x",
        "env -S 'bash -s'",
        "flock /tmp/lock -c '$0'",
        "su git",
        "su -c bash db",
        "sh -c 'exec bash'",
        "sh -c \"$x\"",
        "sh -c 'exec \"$@\"' - cat",
        "sh -c 'unknown-wrapper $0' bash",
        "sh -c 'unknown-wrapper $1' sh bash",
        "xargs -I@ sh -c @",
        "docker exec -i box bash",
        "unknown-wrapper $SHELL",
        "python3 -c 'import os; os.system(\"bash\")'",
        "chroot /mnt",
        "ssh inner",
        "at now",
        "cat 'open quote",
        &"nice ".repeat(10_000),
    ] {
        assert!(is_recorded(line), "{line:.80}");
    }
}

#[test]
fn the_input_of_other_programs_is_not_recorded() {
    for line in [
        "",
        "cat >a",
        "cat >\"$HOME/bash\" # don't tell bash",
        "(umask 077; cat > key)",
        "gunzip | mysql -p$PASSWORD db",
        "tar x -C $HOME/data .",
        "awk '{print $0}'",
        "grep bash",
        "bash /etc/passwd",
        "sudo bash -e /etc/passwd",
        ". /etc/passwd && python3 -",
        "sh -ec cat",
        "sh -c 'cat >\"$1\"' sh key",
        "bash -o pipefail -c 'cat | wc'",
        "sudo -u bash tee $HOME/a",
        "timeout 5 tee $HOME/a",
        "env ENV=production SHELLEY=1 cat",
        "su -c cat",
        "su -s /bin/bash db -c 'cat >a'",
        "ssh inner 'cat >key'",
        "docker exec -i box sh -c 'cat >key'",
        "[ -d a ] || mkdir a; cat >a/deploy.sh",
        "git-receive-pack '/srv/a.git'",
        // Ansible's pipelined modules, without and with `become`.
        "/bin/sh -c 'LANG=C /usr/bin/python3 && sleep 0'",
        r#"/bin/sh -c 'sudo -H -S -n  -u root /bin/sh -c '"'"'echo BECOME-SUCCESS-a ; /usr/bin/python3'"'"' && sleep 0'"#,
        r#"/bin/sh -c 'sudo -H -S -p "[sudo via ansible, key=a] password:" -u root /bin/sh -c '"'"'echo B ; /usr/bin/python3'"'"' && sleep 0'"#,
        r#"/bin/sh -c 'su root -c '"'"'/bin/sh -c "echo B ; /usr/bin/python3"'"'"' && sleep 0'"#,
        "exec sh -c 'cd; umask 077; { [ -z `tail -1c k` ] || echo >>k; } && cat >>k; if type a; then a; fi'",
    ] {
        assert!(!is_recorded(line), "{line}");
    }
}

#[test]
fn only_sudos_own_switch_asks_for_a_password() {
    let lines =
        ["sudo -S id", "sudo -p '' -kS id", "sudo --stdin id", "sudo sort -S 1G", "sudo -uSam id"];
    assert_eq!(lines.map(begins_with_password), [true, true, true, false, false]);
}
