//! A disposable host that boots real systemd: with logind, PAM, units and a console.

use super::host::Host;
use super::pty::Pty;
use super::*;

pub struct Booted {
    pub console: Pty,
    host: Host,
}

/// The host's control groups, which are all that it leaves on the machine.
struct ControlGroups(String);

impl Drop for ControlGroups {
    fn drop(&mut self) {
        let remove = format!(
            "for group in /sys/fs/cgroup{{,/systemd,/unified}}/{}; do [ ! -e $group ] || find $group -depth -type d -delete || exit; done",
            self.0
        );
        let (dir, start) = (Dir::new(), Instant::now());
        while dir.run(&remove).code != Some(0) && start.elapsed() < PATIENCE {
            std::thread::sleep(Duration::from_millis(20));
        }
    }
}

impl Booted {
    /// As a new machine, with sshd and the user `plain`. The package lies in the working folder.
    pub fn bare() -> Booted {
        let (dir, package) = (Dir::new(), package("deb"));
        let groups = ControlGroups(format!("tlog-test-{:016x}", fastrand::u64(..)));
        let mut console = dir.pty(&format!(
            "mkdir scratch; exec unshare -mp --fork --kill-child --mount-proc {} $PWD/scratch {}",
            project().join("tests/e2e/support/boot.sh").display(),
            groups.0
        ));
        console.expect("box login: ");
        let init = dir.run(&format!("pgrep -x systemd -P $(pgrep -P {})", console.pid())).ok().out;
        let host = Host::around(init.trim().parse().unwrap(), dir, groups);
        host.write("/srv/work/tlog-rs.deb", package);
        host.wait_for("systemctl is-active ssh systemd-logind multi-user.target | uniq | tr -d '\\n' | grep -x active");
        Booted { console, host }
    }

    /// With the package newly installed, and `ann`, whose shell is the recorder.
    pub fn new() -> Booted {
        let host = Booted::bare();
        host.run("dpkg --purge tlog; dpkg -i tlog-rs.deb && useradd -m -s /usr/bin/tlog-rec-session ann && echo ann:hunter2 | chpasswd").ok();
        host
    }
}

impl std::ops::Deref for Booted {
    type Target = Host;

    fn deref(&self) -> &Host {
        &self.host
    }
}
