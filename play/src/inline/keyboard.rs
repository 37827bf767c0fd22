//! tlog-play's keys and signals, for inline play.

use anyhow::Result;
use nix::sys::termios::{
    LocalFlags, OutputFlags, SetArg, SpecialCharacterIndices, Termios, tcgetattr, tcsetattr,
};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use std::io::Read;
use std::os::fd::AsFd;
use std::sync::mpsc::Sender;
use tlog_store::time::{END, parse_position};

pub enum Control {
    TogglePause,
    Faster,
    Slower,
    NormalSpeed,
    Step,
    Goto(u64),
    Quit,
    Signal(i32),
    /// No key can come any more.
    Closed,
}

pub fn listen_for_signals(controls: Sender<Control>) -> Result<()> {
    let mut signals =
        signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP])?;
    std::thread::spawn(move || {
        signals.forever().try_for_each(|signal| controls.send(Control::Signal(signal)))
    });
    Ok(())
}

pub fn listen_for_keys(controls: Sender<Control>) {
    std::thread::spawn(move || {
        let (mut typed, mut in_sequence) = (String::new(), false);
        for byte in std::io::stdin().lock().bytes().map_while(Result::ok) {
            // An arrow key's letter is no command.
            if byte == 0x1b || in_sequence {
                in_sequence = !(0x40..0x7f).contains(&byte) || matches!(byte, b'[' | b'O');
                continue;
            }
            if matches!(byte, b'0'..=b':') {
                typed.extend((typed.len() < 32).then_some(char::from(byte)));
                continue;
            }
            let typed = std::mem::take(&mut typed);
            let control = match byte {
                b' ' | b'p' => Control::TogglePause,
                b'}' => Control::Faster,
                b'{' => Control::Slower,
                0x08 | 0x7f => Control::NormalSpeed,
                b'.' => Control::Step,
                b'G' if typed.is_empty() => Control::Goto(END),
                b'G' => Control::Goto(parse_position(&typed).unwrap_or(0)),
                b'q' => Control::Quit,
                _ => continue,
            };
            controls.send(control)?;
        }
        controls.send(Control::Closed)
    });
}

/// The terminal's modes for playing; the earlier ones come back when this is dropped.
pub struct Modes {
    input: Option<Termios>,
    output: Option<Termios>,
}

impl Modes {
    pub fn set(reads_keys: bool) -> Modes {
        let key_by_key = |modes: &mut Termios| {
            modes.local_flags -= LocalFlags::ICANON | LocalFlags::ECHO;
            modes.control_chars[SpecialCharacterIndices::VMIN as usize] = 1;
        };
        let input = reads_keys.then(|| change(std::io::stdin(), key_by_key));
        // The recording has its own carriage returns, and bare newlines where it means them.
        Modes {
            input: input.flatten(),
            output: change(std::io::stdout(), |m| m.output_flags -= OutputFlags::OPOST),
        }
    }
}

impl Drop for Modes {
    fn drop(&mut self) {
        self.output.as_ref().map(|modes| tcsetattr(std::io::stdout(), SetArg::TCSANOW, modes));
        self.input.as_ref().map(|modes| tcsetattr(std::io::stdin(), SetArg::TCSANOW, modes));
    }
}

/// A background job that touched its terminal's modes or keys would be stopped.
pub fn is_in_background(terminal: impl AsFd) -> bool {
    nix::unistd::tcgetpgrp(terminal).is_ok_and(|group| group != nix::unistd::getpgrp())
}

fn change(terminal: impl AsFd, edit: impl FnOnce(&mut Termios)) -> Option<Termios> {
    let before = tcgetattr(&terminal).ok().filter(|_| !is_in_background(&terminal))?;
    let mut modes = before.clone();
    edit(&mut modes);
    tcsetattr(&terminal, SetArg::TCSANOW, &modes).ok().and(Some(before))
}
