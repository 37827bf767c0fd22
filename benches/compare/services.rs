//! With a real journald and sshd, which needs root.

use crate::data::{MIB, log_lines};
use crate::recording::with_carriage_returns;
use crate::support::host::Host;
use crate::support::{Dir, project};
use crate::table::{self, in_turns};
use crate::terminal::Terminal;
use std::time::Instant;

const DOWNLOADS: [(&str, &str); 5] = [
    ("scp", "scp -q $U@host:$from/data ."),
    ("sftp", "sftp -q $U@host:$from/data . >/dev/null"),
    ("rsync", "rsync $U@host:$from/data ."),
    ("git", "git clone -q $U@host:$from ."),
    ("tar", "ssh $U@host tar c -C $from data | tar x"),
];

/// 1 GiB of random bytes by each program, with the settings of a new install.
pub fn downloads() {
    require!("root", "sshd", "systemd-journald", "git", "rsync");
    let host = Host::new(
        &std::fs::read_to_string(project().join("packaging/files/10-protect.conf")).unwrap(),
    );
    host.run(
        "set -e; tlog keygen /etc/tlog/seal; chown tlog /etc/tlog/seal; mkdir -p /etc/tlog/tlog-rec-session.conf.d
        echo '{\"seal\": {\"key\": \"/etc/tlog/seal\"}}' >/etc/tlog/tlog-rec-session.conf.d/seal.conf
        git init -q -b main from; cd from; git config core.compression 0
        head -c 1G /dev/urandom >data; git add data
        git -c user.name=A -c user.email=a@example.org commit -qm data",
    )
    .ok();
    table::heading(
        "A download of 1 GiB (median of 3)",
        &["", "unrecorded", "recorded", "ratio", "stored"],
    );
    let stored =
        || host.run("journalctl --sync; journalctl -a -o export TLOG_USER=ann").bytes.len();
    for (name, command) in DOWNLOADS {
        let before = stored();
        let samples = in_turns(3, &["plain", "ann"], |user| {
            host.run(&format!("chown -R {user} from; rm -rf to; mkdir to; sync")).ok();
            let start = Instant::now();
            host.run(&format!("from=$PWD/from U={user}; cd to; {command}")).ok();
            let seconds = start.elapsed().as_secs_f64();
            host.run("cmp from/data to/data").ok();
            seconds
        });
        let [plain, recorded] = [0, 1].map(|at| table::percentile(&samples[at], 50));
        table::row(&[
            name.into(),
            table::duration(plain),
            table::duration(recorded),
            format!("{:.2}", recorded / plain),
            format!("{} kB", (stored() - before) / 4 / 1000),
        ]);
    }
}

pub fn journal() {
    require!("root", "sshd", "systemd-journald", "debian-tlog");
    let (dir, data, mut buffer) = (Dir::new(), log_lines(1, 32 * MIB, "\n"), vec![1; 40 * MIB]);
    let samples = in_turns(5, &["/run/debian/tlog-rec", "tlog-rec"], |recorder| {
        let host = Host::new("{}");
        host.write("/srv/data", &data);
        let command = host.enter(&format!("exec {recorder} -w journal cat /srv/data"));
        let seconds = Terminal::start(&dir, &["bash", "-c", &command]).finish(&mut buffer).1;
        let played = host.run("journalctl --sync; tlog export --journal --format raw").ok().bytes;
        assert!(played == with_carriage_returns(&data), "{recorder} lost something");
        seconds
    });
    table::medians(
        "`cat` of 32 MiB of coloured log lines, to journald",
        &["tlog", "tlog-rs"],
        &samples,
    );
}

pub fn logins() {
    require!("root", "sshd", "systemd-journald", "jq");
    let host = Host::new("{}");
    let login = "seq 2000; touch /srv/in/$$; flock -s /srv/gate true; echo last";
    let script = format!(
        "mkdir -m 777 /srv/in; exec 9>/srv/gate; chmod 644 /srv/gate; flock 9
        for n in $(seq 200); do
            ssh -tt ann@host '{login}' </dev/null >/dev/null 9>&- &
            until [ $(ls /srv/in | wc -l) -ge $((n - 4)) ]; do sleep 0.01; done
        done
        until [ $(ls /srv/in | wc -l) = 200 ]; do sleep 0.05; done
        for pid in $(pgrep -x tlog-rec-sessio); do grep ^Pss: /proc/$pid/smaps_rollup; done | awk '{{sum += $2}} END {{print sum / 1024}}'
        flock -u 9; wait
        tlog list --json | jq -s '[.[] | select(.status == \"complete\" and .exit_status == 0)] | length, (map(.size) | add / length)'
        tlog search '^last$' | wc -l"
    );
    let figures: Vec<f64> =
        host.run(&script).ok().out.lines().map(|figure| figure.parse().unwrap()).collect();
    assert_eq!([figures[1], figures[3]], [200.0; 2]);
    table::heading(
        "200 ssh logins at once, to journald",
        &["complete", "memory of all recorders (PSS)"],
    );
    table::row(&[figures[1].to_string(), format!("{:.0} MiB", figures[0])]);
}
