//! A terminal that reads at full speed.

use crate::support::{Dir, search_path};
use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};
use std::io::{Read, Write};
use std::time::Instant;
use tlog_shared::Size;
use tlog_terminal::screen::Screen;

const SIZE: Size = Size { cols: 120, rows: 42 };

pub struct Terminal {
    _master: Box<dyn MasterPty + Send>,
    reader: Box<dyn Read + Send>,
    writer: Box<dyn Write + Send>,
    child: Box<dyn Child + Send + Sync>,
    screen: Screen,
    pub started: Instant,
}

impl Terminal {
    pub fn start(dir: &Dir, words: &[impl AsRef<std::ffi::OsStr>]) -> Terminal {
        let pair = native_pty_system()
            .openpty(PtySize { cols: SIZE.cols, rows: SIZE.rows, ..PtySize::default() })
            .unwrap();
        let mut command =
            CommandBuilder::from_argv(words.iter().map(|word| word.as_ref().to_owned()).collect());
        command.cwd(dir.path(""));
        command.env_clear();
        for (name, value) in [
            ("PATH", &*search_path()),
            ("TERM", "xterm-256color"),
            ("LC_ALL", "C.UTF-8"),
            ("SHELL", "/bin/sh"),
        ] {
            command.env(name, value);
        }
        command.env("HOME", dir.path(""));
        let (reader, writer) =
            (pair.master.try_clone_reader().unwrap(), pair.master.take_writer().unwrap());
        let mut screen = Screen::default();
        screen.resize(SIZE, &mut ());
        let started = Instant::now();
        Terminal {
            child: pair.slave.spawn_command(command).unwrap(),
            _master: pair.master,
            reader,
            writer,
            screen,
            started,
        }
    }

    pub fn pid(&self) -> u32 {
        self.child.process_id().unwrap()
    }

    pub fn send(&mut self, keys: &str) {
        self.writer.write_all(keys.as_bytes()).unwrap();
    }

    /// Waits for the next output, and gives its length; 0 at the end.
    pub fn read(&mut self, buffer: &mut [u8]) -> usize {
        self.reader.read(buffer).unwrap_or(0)
    }

    pub fn wait_for(&mut self, is_shown: impl Fn(&str) -> bool) {
        let mut buffer = [0; 16384];
        while !is_shown(&self.screen.text()) {
            let length = self.read(&mut buffer);
            assert!(length > 0, "it ended on:\n{}", self.screen.text());
            self.screen.feed(Default::default(), &buffer[..length], &mut ());
        }
    }

    /// Reads into `shown` until the program has ended. Gives the bytes read and the seconds taken.
    pub fn finish<'a>(&mut self, shown: &'a mut [u8]) -> (&'a [u8], f64) {
        let mut filled = 0;
        while let length @ 1.. = self.read(&mut shown[filled..]) {
            filled += length;
        }
        assert!(
            self.child.wait().unwrap().success(),
            "{}",
            shown[..filled.min(999)].escape_ascii()
        );
        (&shown[..filled], self.started.elapsed().as_secs_f64())
    }
}
