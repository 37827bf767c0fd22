//! Reads keys and signals for the inline player, and sets the terminal modes.

use anyhow::Result;
use nix::sys::termios::{
    LocalFlags, OutputFlags, SetArg, SpecialCharacterIndices, Termios, tcgetattr, tcsetattr,
};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use std::io::Read;
use std::os::fd::AsFd;
use std::sync::mpsc::Sender;
use tlog_store::time::{END, parse_position};

/// A control is a key press or signal that the inline player acts on.
pub enum Control {
    TogglePause,
    Faster,
    Slower,
    NormalSpeed,
    Step,
    Goto(u64),
    Quit,
    Signal(i32),
    /// Standard input has been closed.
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
            // Skip escape sequences, so that the final letter of an arrow key is not read as a
            // command.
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

/// This guard sets the terminal modes for playback, and restores the old modes when dropped.
pub struct TerminalModes {
    input: Option<Termios>,
    output: Option<Termios>,
}

impl TerminalModes {
    pub fn set(reads_keys: bool) -> TerminalModes {
        let key_by_key = |modes: &mut Termios| {
            modes.local_flags -= LocalFlags::ICANON | LocalFlags::ECHO;
            modes.control_chars[SpecialCharacterIndices::VMIN as usize] = 1;
        };
        let input = reads_keys.then(|| change(std::io::stdin(), key_by_key));
        // Turn off newline translation, because the recording already contains its carriage
        // returns.
        TerminalModes {
            input: input.flatten(),
            output: change(std::io::stdout(), |m| m.output_flags -= OutputFlags::OPOST),
        }
    }
}

impl Drop for TerminalModes {
    fn drop(&mut self) {
        self.output.as_ref().map(|modes| tcsetattr(std::io::stdout(), SetArg::TCSANOW, modes));
        self.input.as_ref().map(|modes| tcsetattr(std::io::stdin(), SetArg::TCSANOW, modes));
    }
}

/// Returns true in a background job. The kernel stops such a job if it reads keys or changes
/// terminal modes.
pub fn is_in_background(terminal: impl AsFd) -> bool {
    nix::unistd::tcgetpgrp(terminal).is_ok_and(|group| group != nix::unistd::getpgrp())
}

fn change(terminal: impl AsFd, edit: impl FnOnce(&mut Termios)) -> Option<Termios> {
    let before = tcgetattr(&terminal).ok().filter(|_| !is_in_background(&terminal))?;
    let mut modes = before.clone();
    edit(&mut modes);
    tcsetattr(&terminal, SetArg::TCSANOW, &modes).ok().and(Some(before))
}
