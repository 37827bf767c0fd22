//! Command lines and shell options, which must mean the same as without the recorder.

use super::{Case, Setup, case};

const RBASH: Setup = Setup {
    unrecorded_shell: "/bin/rbash",
    recorded_shell: "/usr/bin/tlog-rec-session",
    settings: r#""lockdown": true, "shell": "/bin/rbash""#,
};

/// Without `lockdown`, the recorder reads its variables.
const RBASH_WITH_VARIABLES: Setup = Setup { settings: r#""shell": "/bin/rbash""#, ..RBASH };

const fn restricted(script: &'static str, shows: &'static str) -> Case {
    Case { setups: &[RBASH, RBASH_WITH_VARIABLES], ..case(script, shows) }
}

pub const CASES: &[Case] = &[
    // A line that names a multiplexer
    case(
        r"mkdir bin; printf '#!/bin/sh\necho own $1\n' | install /dev/stdin bin/tmux
        ssh $U@host PATH=$PWD/bin tmux -V",
        "own -V",
    ),
    case("ssh $U@host 'T=screen; [[ a = $T || screen = $T ]] && echo equal'", "equal"),
    case("ssh $U@host 'tmux() { echo function $1; }; tmux new -d'", "function new"),
    case("ssh $U@host 'for p in tmux screen; do echo $p; done'", "tmux\r\nscreen"),
    // Commands that are piped into a shell
    case("echo 'echo $((6 * 7)); exit 3' | ssh $U@host 'bash # note'", "42"),
    case("echo 'echo $((6 * 7))' | ssh $U@host '(bash -s)'", "42"),
    case("echo 'echo $((6 * 7))' | ssh $U@host '$0'", "42"),
    case("echo 'shopt login_shell' | ssh $U@host 'exec -l bash'", "on"),
    case("echo 'echo $((6 * 7)); none' | ssh $U@host '2>/dev/null bash'", "42"),
    case("echo 'echo $((6 * 7))' | ssh $U@host 'bash /dev/fd/0'", "42"),
    // Options for the shell
    case("echo 'echo *' | su -f $U", "*"),
    case("su $U -- -ec 'echo before; false; echo after'", "before"),
    case("su $U -- -vc 'echo verbose'", "echo verbose"),
    case("su $U -- --norc -c 'echo $0' zero", "zero"),
    case("su $U -- -o pipefail -c 'false | true; echo status $?'", "status 1"),
    // A restricted shell
    restricted("ssh $U@host /usr/bin/tmux -V", "restricted"),
    restricted("ssh $U@host 'cd /'", "restricted"),
    restricted(
        r#"now=$(awk '{ printf "%d", $1 * 1000 }' /proc/uptime)
        echo 'cd /' | TLOG_REC_SESSION_STARTS=3,$now su $U"#,
        "restricted",
    ),
    restricted("TLOG_REC_SESSION_SHELL=/bin/bash su $U -c 'cd /'", "restricted"),
    restricted(
        r#"TLOG_REC_SESSION_CONF_TEXT='{"shell": "/bin/sh"}' su $U -c 'cd /'"#,
        "restricted",
    ),
];
