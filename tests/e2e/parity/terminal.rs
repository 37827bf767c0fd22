//! Commands that share the terminal with a pager, a script or the calling shell.

use super::Step::*;
use super::{Case, Step, case};

/// Two lines are typed while the command runs. It ends once the file `go` is there.
const TYPE_AHEAD: &[Step] =
    &[See("running"), Type("one\rtwo\r"), See("two"), Run("sleep 0.5; touch go")];
const ANSWER: &[Step] = &[See("name? "), Type("bob\r")];
const PASSWORD: &[Step] = &[See("Password: "), Type("hunter2\r")];

pub const CASES: &[Case] = &[
    // The pager gets its keys while the command runs.
    case("su $U -c 'seq 500; until [ -e go ]; do sleep 0.1; done' | { less; touch go; }", "69")
        .with(&[See("23\r\n"), Type(" "), See("46\r\n"), Type(" "), See("69\r\n"), Type("q")]),
    case(
        "su $U -c 'read -p \"name? \" a; seq 500; until [ -e go ]; do sleep 0.1; done' |
        { read first; less; touch go; }",
        "47",
    )
    .with(&[See("name? "), Type("bob\r"), See("24\r\n"), Type(" "), See("47\r\n"), Type("q")]),
    case("sudo -iu $U sh -c 'seq 500; until [ -e go ]; do sleep 0.1; done; rm go' | { less; install -o $U /dev/null /home/$U/go; }", "46")
        .with(&[See("23\r\n"), Type(" "), See("46\r\n"), Type("q")]),
    // The modes stay as they are.
    case(
        "su $U -c 'touch up; until [ -e go ]; do sleep 0.1; done' &
        until [ -e up ]; do sleep 0.1; done; stty -g; read -p 'name? ' a; echo got $a; touch go; wait",
        "got bob",
    )
    .with(ANSWER),
    case("su $U -c 'echo up; until [ -e go ]; do sleep 0.1; done' | { read; stty -g </dev/tty; touch go; }", ":"),
    case("su $U -c 'seq 3; sleep 0.2' | su $U -c 'tac; sleep 0.4'", "3\r\n2\r\n1"),
    // Lines that the command does not read are left for the caller.
    case(
        "su $U -c 'echo running; until [ -e go ]; do sleep 0.1; done'; read a; read b; echo left $a $b",
        "left one two",
    )
    .with(TYPE_AHEAD),
    case(
        "runuser $U -c 'echo running >&2; until [ -e go ]; do sleep 0.1; done' >file; read a; echo left $a",
        "left one",
    )
    .with(TYPE_AHEAD),
    case(
        "x=$(su - $U -c \"echo running >&2; until [ -e $PWD/go ]; do :; done; echo out\"); read a; echo $x $a",
        "out one",
    )
    .with(TYPE_AHEAD),
    case(
        "echo running | su $U -c 'cat; until [ -e go ]; do sleep 0.1; done'; read a; echo left $a",
        "left one",
    )
    .with(TYPE_AHEAD),
    case(
        "mkfifo -m 666 fifo; su $U -c 'echo running; read -t 99 <>fifo'; read a; echo left $a",
        "left one",
    )
    .with(&[See("running"), Type("one\r"), See("one"), Run("sleep 0.5; echo >fifo")]),
    case("su $U -c 'read -p \"name? \" a; sleep 0.5; echo got $a'; read a; echo left $a", "left two")
        .with(&[See("name? "), Type("one\rtwo\r")]),
    // A command that reads the terminal gets what is typed.
    case("su $U -c 'read -p \"name? \" a; echo got $a' | cat", "got bob").with(ANSWER),
    case("su $U -c 'read -t 99 -p \"name? \" a; echo got $a'", "got bob").with(ANSWER),
    case("su $U -c 'printf \"name? \"; until read -t 0.2 a; do :; done; echo got $a'", "got bob")
        .with(ANSWER),
    case("su $U -c 'echo ready; wc -c'", "8\r\n")
        .with(&[See("ready"), Type("one\rtwx\x7fo\r\x04")]),
    case("su $U -c 'read -s -p \"Password: \" a; echo got ${#a}' | cat", "got 7").with(PASSWORD),
    case("su $U -c 'read -s -n 1 -p \"key? \" a; echo got $a'", "got y")
        .with(&[See("key? "), Type("y")]),
    case(
        "su $U -c 'read -s -p \"Password: \" a; echo running; until [ -e go ]; do sleep 0.1; done'
        read a; echo left $a",
        "left one",
    )
    .with(&[See("Password: "), Type("x\r"), See("running"), Type("one\r"), See("one"), Run("touch go")]),
    case("echo first >file; chmod 666 file; su $U -c 'vim -u NONE file' >drawn 2>&1; cat file", "firstly")
        .with(&[Run("grep first drawn"), Type("Aly\x1b:wq\r")]),
    case("sudo -iu $U sh -c 'printf \"name? \" >&2; head -1' | cat >file; echo got $(<file)", "got bob").with(&[See("name? "), Raw, Type("bob\r")]),
    case(
        "mount -o remount,hidepid=2 /proc; su $U -c 'read -t 99 -p \"name? \" a; echo got $a'
        mount -o remount,hidepid=0 /proc",
        "got bob",
    )
    .with(ANSWER),
    // A job that the command leaves behind goes on.
    case(
        "su $U -c '{ until [ -e go ]; do sleep 0.1; done; touch done; } >/dev/null 2>&1 &'
        touch go; timeout 10 sh -c 'until [ -e done ]; do sleep 0.1; done' && echo survived",
        "survived",
    ),
    case(
        "runuser $U -c 'nohup sh -c \"sleep 0.2; touch done\" >/dev/null 2>&1 &' | cat
        timeout 10 sh -c 'until [ -e done ]; do sleep 0.1; done' && echo survived",
        "survived",
    ),
    // A shell that suspends itself gives the terminal back.
    case("echo \"PS1='inner \\#> '\" >>/home/$U/.bashrc; script -qec \"PS1='outer \\#> ' bash --norc\" /dev/null", "back 3").with(&[
        See("outer 1> "),
        Type("su $U\r"),
        See("inner 1> "),
        Type("suspend\r"),
        See("outer 2> "),
        Type("fg\r"),
        See("inner 2> "),
        Type("exit 3\r"),
        See("outer 3> "),
        Type("echo back $?; exit\r"),
    ]),
    // Ctrl-C
    case("trap : INT; su $U -c 'echo running; exec sleep 99'", "Session terminated")
        .with(&[See("running\r\n"), Type("\x03")]),
    case("ssh -t $U@host 'trap \"echo caught; exit 8\" INT; echo running; while :; do sleep 0.1; done'", "caught")
        .with(&[See("running\r\n"), Type("\x03")]),
];
