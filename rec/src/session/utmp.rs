//! Adds a utmp entry for the recorded terminal, so that `who am i` finds the login.
//!
//! libutempter's helper program writes the entry, but only for the terminal's owner. The recorder
//! changes to another user, so a small process of the user's stays behind to remove the entry.

use crate::child_io::Pty;
use crate::sys::descriptor::close_non_standard_fds;
use crate::sys::identity::Privileges;
use crate::sys::process::{exit_now, fork};
use nix::unistd::{dup2_stderr, dup2_stdin, dup2_stdout};
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

/// A locked or slow utmp delays a login by no more than this.
const TIMEOUT: Duration = Duration::from_millis(200);

/// A utmp entry, which is removed when this value is dropped.
pub struct Entry(UnixStream);

impl Entry {
    pub fn add(pty: &Pty, mut privileges: Privileges) -> Option<Entry> {
        let helper = helper().filter(|_| Path::new("/run/utmp").exists())?;
        let (ours, theirs) = UnixStream::pair().ok()?;
        if fork().ok()?.is_none() {
            let connected =
                dup2_stdin(&pty.master).and(dup2_stdout(&theirs)).and(dup2_stderr(&theirs));
            close_non_standard_fds();
            // This process holds the pty's master side, so the user must not be able to trace it.
            if connected
                .and(privileges.become_caller())
                .and(nix::sys::prctl::set_dumpable(false))
                .is_ok()
            {
                maintain_entry(&helper);
            }
            exit_now(0);
        }
        ours.set_read_timeout(Some(TIMEOUT)).ok()?;
        let _ = (&ours).read(&mut [0]);
        Some(Entry(ours))
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        let _ = self.0.shutdown(std::net::Shutdown::Write);
        let _ = self.0.read(&mut [0]);
    }
}

fn maintain_entry(helper: &Path) {
    let run = |args: &[String]| {
        Command::new(helper)
            .args(args)
            .env_clear()
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .status()
    };
    let _ = run(&["add".to_owned()]
        .into_iter()
        .chain(crate::system_info::remote())
        .collect::<Vec<_>>());
    let Ok(recorder) = std::io::stdout().as_fd().try_clone_to_owned() else { return };
    let mut recorder = UnixStream::from(recorder);
    let _ = recorder.write(&[0]).and_then(|_| recorder.read(&mut [0]));
    let _ = run(&["del".to_owned()]);
}

/// Finds the helper. It must be setgid, or the user could trace it and take the pty from it.
fn helper() -> Option<PathBuf> {
    let multiarch = format!("/usr/lib/{}-linux-gnu", std::env::consts::ARCH);
    let paths = [&multiarch, "/usr/libexec", "/usr/lib"]
        .map(|folder| Path::new(folder).join("utempter/utempter"));
    paths.into_iter().find(|path| path.metadata().is_ok_and(|file| file.mode() & 0o2000 != 0))
}
