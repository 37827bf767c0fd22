//! Commands, logins and file transfers.

use super::Step::*;
use super::{Case, case};

pub const CASES: &[Case] = &[
    // Output and exit status
    case("ssh $U@host 'echo out; echo err >&2; exit 3' 2>err; s=$?; cat err; exit $s", "err"),
    case("ssh -t $U@host 'test -t 0 -a -t 1 && stty size; exit 4'", "24 100"),
    case("ssh $U@host 'echo dying; kill -TERM $$'", "dying"),
    case("ssh $U@host no-such-program", "command not found"),
    case("ssh $U@host yes | head -2", "y\r\ny"),
    case("ssh $U@host 'nohup sleep 100 >/dev/null 2>&1 & echo started' </dev/null", "started"),
    case("su - $U -c 'pwd; umask; id -un; echo $SHELL; shopt login_shell'", "/home/ACCOUNT"),
    case("su $U -c 'echo $0 $2 $1' zero one two", "zero two one"),
    case("echo 'echo script $1' >script; su $U script argument", "script argument"),
    case("runuser -l $U -c 'echo $HOME; exit 5'", "/home/ACCOUNT"),
    case("sudo -iu $U id -un", "ACCOUNT"),
    // Input
    case("seq 3 | ssh $U@host tac", "3\r\n2\r\n1"),
    case("seq 100000 | gzip | ssh $U@host cat | zcat | tail -1", "100000"),
    case("seq 2 | { su $U -c 'read a; echo first $a'; cat; }", "first 1\r\n2"),
    case("echo 'echo piped; exit 6' | ssh -T $U@host bash -s", "piped"),
    case(r"echo secret | ssh $U@host '(umask 077; cat > key)'; stat -c %a\ %s /home/$U/key", "600 7"),
    case("echo 'print(6 * 7)' | ssh $U@host \"/bin/sh -c 'python3 && sleep 0'\"", "42"),
    // An interactive shell
    case("echo \"PS1='ready> '\" >>/home/$U/.bashrc; su $U", "sum 3").with(&[
        See("ready> "),
        Type("echo sum $((1 + 2)); exit 7\r"),
    ]),
    // A forced command
    case(
        r#"cp /srv/key.pub keys; echo "command=\"echo forced \$SSH_ORIGINAL_COMMAND\" $(<keys)" >/srv/key.pub
        ssh $U@host asked for; cp keys /srv/key.pub"#,
        "forced asked for",
    ),
    // File transfers
    case("seq 99999 >a; scp -q a $U@host:b && scp -q $U@host:b c && cmp a c && echo same", "same"),
    case("seq 99999 >a; scp -Oq a $U@host:b && scp -Oq $U@host:b c && cmp a c && echo same", "same"),
    case("scp -q $U@host:missing .", "No such file"),
    case(
        r"seq 99999 >a; printf '%s\n' 'mkdir d' 'put a d/a' 'rename d/a d/b' 'get d/b' 'rm d/b' 'rmdir d' |
        sftp -q -b - $U@host && cmp a b && echo same",
        "same",
    ),
    case(
        "mkdir a; seq 99999 >a/f; rsync -a a/ $U@host:tree && rsync -a $U@host:tree/ b && diff -r a b && echo same",
        "same",
    ),
    case(
        "set -e; ssh -n $U@host git init -q --bare -b main repo; git init -q -b main a; seq 99999 >a/f
        git -C a add f; git -C a -c user.name=A -c user.email=a@example.org commit -qm one
        git -C a push -q $U@host:repo main; git clone -q $U@host:repo b; cmp a/f b/f; echo same",
        "same",
    ),
    case("mkdir a b; seq 999999 >a/f; ssh $U@host tar c -C $PWD/a f | tar x -C b && diff -r a b && echo same", "same"),
];
