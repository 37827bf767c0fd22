//! With a real journald and sshd, which needs root.

use crate::data::{MIB, log_lines};
use crate::recording::with_carriage_returns;
use crate::support::Dir;
use crate::support::host::Host;
use crate::table::{self, in_turns};
use crate::terminal::Terminal;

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
