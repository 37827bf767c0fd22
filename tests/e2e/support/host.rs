//! A disposable host in namespaces, with a real setuid install, journald and sshd.

use super::pty::Pty;
use super::*;
use std::io::{BufRead, BufReader};

pub struct Host {
    init: u32,
    /// Dropping it ends the process namespace, and with that every server.
    _owner: Box<dyn std::any::Any>,
    dir: Dir,
}

const INSTALL: &str = "
    useradd -r -U -s /usr/sbin/nologin tlog 2>/dev/null || true
    install /run/programs/tlog{,-rec,-play} /usr/bin
    install -o tlog -g tlog -m 6755 /run/programs/tlog-rec-session /usr/bin
    install -d -o tlog -g tlog /run/tlog /var/log/tlog
    useradd -m -s /usr/bin/tlog-rec-session -p '*' ann";

impl Host {
    /// Nothing of ours is installed, and no server runs.
    pub fn bare() -> Host {
        let dir = Dir::new();
        std::fs::create_dir(dir.path("scratch")).unwrap();
        let mut unshare = Command::new("unshare");
        unshare.args(["-mnp", "--fork", "--kill-child", "--mount-proc"]).env("PATH", search_path());
        unshare
            .arg(project().join("tests/e2e/support/host.sh"))
            .arg(dir.path("scratch"))
            .arg(programs());
        let mut unshare =
            Background(unshare.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
        let ready = BufReader::new(unshare.0.stdout.take().unwrap()).lines().next();
        assert_eq!(ready.unwrap().unwrap(), "ready");
        let init =
            dir.run(&format!("pgrep -P {}", unshare.0.id())).ok().out.trim().parse().unwrap();
        Host::around(init, dir, unshare)
    }

    pub(super) fn around(init: u32, dir: Dir, owner: impl std::any::Any) -> Host {
        Host { init, _owner: Box::new(owner), dir }
    }

    /// `ann` is recorded with these settings, and `plain` is not.
    pub fn new(config: &str) -> Host {
        let host = Host::bare();
        host.run(&format!("set -e; {INSTALL}; /usr/sbin/sshd")).ok();
        host.configure(config);
        host.start_journald();
        host.wait_for("ss -ltn | grep :22");
        host
    }

    pub fn configure(&self, config: &str) {
        self.write("/etc/tlog/tlog-rec-session.conf", config);
    }

    pub fn write(&self, path: &str, content: impl AsRef<[u8]>) {
        std::fs::write(format!("/proc/{}/root{path}", self.init), content).unwrap();
    }

    pub fn start_journald(&self) {
        self.daemon("journald", "/lib/systemd/systemd-journald");
        self.wait_for("echo up | systemd-cat -t probe");
    }

    pub fn daemon(&self, name: &str, command: &str) {
        self.run(&format!("setsid {command} >/run/{name}.out 2>&1 & echo $! >/run/{name}.started"))
            .ok();
    }

    pub fn stop(&self, name: &str) {
        self.run(&format!("kill $(cat /run/{name}.started)")).ok();
        self.wait_for(&format!(
            "! grep -qs 'State:.[RSD]' /proc/$(cat /run/{name}.started)/status"
        ));
    }

    /// A command line that runs `script` in the host, as root.
    pub fn enter(&self, script: &str) -> String {
        let script = tlog_shared::text::shell_quote(format!("cd /srv/work; {script}").as_bytes());
        format!(
            "env PATH=/usr/bin:/usr/sbin:/bin:/sbin nsenter -t {} -m -n -p -u bash -o pipefail -c {script}",
            self.init
        )
    }

    pub fn run(&self, script: &str) -> Ran {
        self.dir.run(&self.enter(script))
    }

    pub fn pty(&self, script: &str) -> Pty {
        self.dir.pty(&format!("exec {}", self.enter(script)))
    }

    #[track_caller]
    pub fn wait_for(&self, script: &str) -> String {
        let mut out = None;
        let why = || format!("{script}\n{}", self.run(&format!("{{ {script}; }} 2>&1")).out);
        wait_until(why, || {
            out = Some(self.run(script)).filter(|ran| ran.code == Some(0)).map(|ran| ran.out);
            out.is_some()
        });
        out.unwrap()
    }

    /// Runs a command as `ann`, but not through her login shell.
    pub fn as_ann(&self, command: &str) -> Ran {
        self.run(&format!("setpriv --reuid ann --regid ann --init-groups {command}"))
    }

    /// The journal's recordings, in order, once `count` of them have ended.
    #[track_caller]
    pub fn recordings(&self, count: usize) -> Vec<Log> {
        let messages = "journalctl -a -o cat _COMM=tlog-rec-sessio";
        let text = self.wait_for(&format!(
            "[ $({messages} | grep -c ',\"end\":') -ge {count} ] && {messages}"
        ));
        let rec = |line: &str| line.split('"').nth(11).unwrap().to_owned();
        let firsts = text.lines().filter(|line| line.contains(",\"id\":1,"));
        let logs: Vec<_> = firsts
            .map(|first| {
                Log::parse(
                    &text
                        .split_inclusive('\n')
                        .filter(|l| rec(l) == rec(first))
                        .collect::<String>(),
                )
            })
            .collect();
        assert_eq!(logs.len(), count, "{text:.3000}");
        logs
    }
}
