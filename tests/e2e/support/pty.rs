//! A script on a real pty.

use super::{Dir, lossy, search_path, wait_until};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use portable_pty::{Child, CommandBuilder, ExitStatus, MasterPty, PtySize, native_pty_system};
use std::io::{Read, Write};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use tlog_shared::Size;
use tlog_terminal::screen::Screen;

pub struct Pty {
    master: Box<dyn MasterPty + Send>,
    keyboard: Box<dyn Write + Send>,
    child: Box<dyn Child + Send + Sync>,
    shown: Arc<Mutex<(Vec<u8>, Screen)>>,
    reader: JoinHandle<()>,
}

fn size(cols: u16, rows: u16) -> PtySize {
    PtySize { cols, rows, pixel_width: 0, pixel_height: 0 }
}

impl Dir {
    pub fn pty(&self, script: &str) -> Pty {
        self.pty_sized(100, 24, script)
    }

    pub fn pty_sized(&self, cols: u16, rows: u16, script: &str) -> Pty {
        let pair = native_pty_system().openpty(size(cols, rows)).unwrap();
        let mut command = CommandBuilder::new("bash");
        command.args(["-c", script]);
        command.cwd(self.path(""));
        for (name, value) in [
            ("PATH", &*search_path()),
            ("TERM", "xterm-256color"),
            ("TZ", "UTC"),
            ("LC_ALL", "C.UTF-8"),
        ] {
            command.env(name, value);
        }
        command.env("HOME", self.path(""));
        command.env("TLOG_INDEX", self.path("index"));
        command.env_remove("NO_COLOR");
        let child = pair.slave.spawn_command(command).unwrap();
        let mut screen = Screen::default();
        screen.resize(Size { cols, rows }, &mut ());
        let shown = Arc::new(Mutex::new((Vec::new(), screen)));
        let (mut output, seen) = (pair.master.try_clone_reader().unwrap(), Arc::clone(&shown));
        let reader = std::thread::spawn(move || {
            let mut buffer = [0; 16384];
            while let Ok(length @ 1..) = output.read(&mut buffer) {
                let mut seen = seen.lock().unwrap();
                seen.0.extend(&buffer[..length]);
                seen.1.feed(Default::default(), &buffer[..length], &mut ());
            }
        });
        Pty {
            keyboard: pair.master.take_writer().unwrap(),
            master: pair.master,
            child,
            shown,
            reader,
        }
    }
}

impl Pty {
    pub fn bytes(&self) -> Vec<u8> {
        self.shown.lock().unwrap().0.clone()
    }

    pub fn text(&self) -> String {
        lossy(&self.bytes())
    }

    pub fn screen(&self) -> Screen {
        self.shown.lock().unwrap().1.clone()
    }

    pub fn send(&mut self, keys: impl AsRef<[u8]>) -> &mut Pty {
        self.keyboard.write_all(keys.as_ref()).unwrap();
        self
    }

    /// Waits for text anywhere in the output so far.
    #[track_caller]
    pub fn expect(&mut self, part: &str) -> &mut Pty {
        wait_until(
            || format!("{part:?} in:\n{}", self.screen().text()),
            || self.text().contains(part),
        );
        self
    }

    /// Waits for text on the screen as it is now.
    #[track_caller]
    pub fn sees(&mut self, part: &str) -> &mut Pty {
        wait_until(
            || format!("{part:?} on:\n{}", self.screen().text()),
            || self.screen().text().contains(part),
        );
        self
    }

    #[track_caller]
    pub fn sees_no(&mut self, part: &str) -> &mut Pty {
        wait_until(
            || format!("no {part:?} on:\n{}", self.screen().text()),
            || !self.screen().text().contains(part),
        );
        self
    }

    pub fn resize(&mut self, cols: u16, rows: u16) -> &mut Pty {
        self.shown.lock().unwrap().1.resize(Size { cols, rows }, &mut ());
        self.master.resize(size(cols, rows)).unwrap();
        self
    }

    pub fn pid(&self) -> u32 {
        self.child.process_id().unwrap()
    }

    pub fn signal(&mut self, signal: Signal) -> &mut Pty {
        kill(Pid::from_raw(self.pid() as i32), signal).unwrap();
        self
    }

    pub fn modes(&self) -> String {
        format!("{:?}", self.master.get_termios().unwrap())
    }

    /// Waits for the script to end, and for the last of its output.
    #[track_caller]
    pub fn finish(&mut self) -> ExitStatus {
        let (shown, mut status) = (Arc::clone(&self.shown), None);
        wait_until(
            || format!("the end of:\n{}", shown.lock().unwrap().1.text()),
            || {
                status = self.child.try_wait().unwrap();
                status.is_some() && self.reader.is_finished()
            },
        );
        status.unwrap()
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        if self.child.try_wait().is_ok_and(|status| status.is_none()) {
            let _ = kill(Pid::from_raw(-(self.pid() as i32)), Signal::SIGKILL);
            let _ = self.child.wait();
        }
    }
}

/// Waits until every thread of the process sleeps and stays asleep, which one that spins or polls never does.
#[track_caller]
pub fn wait_until_idle(pid: u32) {
    let activity = || {
        let tasks = std::fs::read_dir(format!("/proc/{pid}/task")).unwrap();
        let statuses = tasks.map(|task| {
            std::fs::read_to_string(task.unwrap().path().join("status")).unwrap_or_default()
        });
        let is_activity = |line: &&str| line.starts_with("State") || line.contains("ctxt_switches");
        statuses
            .map(|status| status.lines().filter(is_activity).collect::<String>())
            .collect::<String>()
    };
    let (mut last, mut unchanged) = (String::new(), 0);
    wait_until(activity, || {
        let now = activity();
        unchanged = if now == last && !now.contains("running") { unchanged + 1 } else { 0 };
        last = now;
        unchanged > 110
    });
}
