//! Sets up the user's terminal, reads its events, and restores it on exit, signal or panic.

use crate::access::AccessLogEntry;
use crate::stdio::buffer_warnings;
use anyhow::Result;
use crossterm::event::{KeyCode, KeyEvent, KeyEventKind, KeyModifiers, MouseEvent};
use crossterm::terminal::{disable_raw_mode, enable_raw_mode};
use ratatui::backend::CrosstermBackend;
use ratatui::{Frame, Terminal};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use std::io::{BufWriter, Stdout, Write};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

/// Enables the alternate screen, and reports of mouse clicks and drags. Plain mouse movement is not
/// reported, to avoid needless wake-ups.
const ENTER: &str = "\x1b[?1049h\x1b[2J\x1b[?1002h\x1b[?1006h";
const LEAVE: &str = "\x1b[?1006l\x1b[?1002l\x1b[0m\x1b[?1049l\x1b[?25h";

/// An event is anything that wakes the player's main loop.
pub enum Event {
    Key(KeyEvent),
    Mouse(MouseEvent),
    /// Something has changed, so the screen must be drawn again.
    Redraw,
    Signal(i32),
}

/// The console owns the user's terminal while the full-screen player runs.
pub struct Console {
    terminal: Terminal<CrosstermBackend<BufWriter<Stdout>>>,
    pub sender: Sender<Event>,
    events: Receiver<Event>,
    persist: bool,
    access: AccessLogEntry,
}

impl Console {
    /// Takes over the terminal. The caller creates the channel, so that background work can start
    /// earlier.
    pub fn open(
        (sender, events): (Sender<Event>, Receiver<Event>),
        persist: bool,
        access: AccessLogEntry,
    ) -> Result<Console> {
        let mut signals =
            signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP])?;
        let for_signals = sender.clone();
        std::thread::spawn(move || {
            signals.forever().try_for_each(|signal| for_signals.send(Event::Signal(signal)))
        });
        let print_panic = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            leave();
            print_panic(panic);
            std::process::exit(101);
        }));
        let terminal = enter().inspect_err(|_| leave())?;
        let for_keys = sender.clone();
        std::thread::spawn(move || listen(&for_keys));
        Ok(Console { terminal, sender, events, persist, access })
    }

    pub fn channel() -> (Sender<Event>, Receiver<Event>) {
        channel()
    }

    pub fn draw(&mut self, draw: impl FnOnce(&mut Frame)) -> Result<()> {
        Ok(self.terminal.draw(draw).map(drop)?)
    }

    /// Waits for an event, and returns it with any others that are queued. Signals are handled
    /// here.
    pub fn events(&mut self, timeout: Option<Duration>) -> Result<Vec<Event>> {
        let first = timeout.map_or_else(
            || self.events.recv().ok(),
            |timeout| self.events.recv_timeout(timeout).ok(),
        );
        let mut events: Vec<_> =
            first.into_iter().chain(self.events.try_iter().take(256)).collect();
        for event in &mut events {
            let signal = match event {
                Event::Signal(signal) => *signal,
                Event::Key(key) if key.modifiers == KeyModifiers::CONTROL => match key.code {
                    KeyCode::Char('c') => SIGINT,
                    KeyCode::Char('z') => SIGTSTP,
                    KeyCode::Char('l') => 0,
                    _ => continue,
                },
                _ => continue,
            };
            *event = Event::Redraw;
            if signal != 0 && !(self.persist && matches!(signal, SIGINT | SIGQUIT | SIGTSTP)) {
                leave();
                self.access.log_and_raise(signal)?;
            }
            self.terminal = enter()?;
        }
        Ok(events)
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        leave();
    }
}

fn listen(events: &Sender<Event>) {
    loop {
        let event = match crossterm::event::read() {
            Ok(crossterm::event::Event::Key(key)) if key.kind != KeyEventKind::Release => {
                Event::Key(key)
            }
            Ok(crossterm::event::Event::Mouse(mouse)) => Event::Mouse(mouse),
            Ok(_) => Event::Redraw,
            Err(_) => return drop(events.send(Event::Signal(SIGHUP))),
        };
        if events.send(event).is_err() {
            return;
        }
    }
}

fn enter() -> Result<Terminal<CrosstermBackend<BufWriter<Stdout>>>> {
    buffer_warnings(true);
    enable_raw_mode()?;
    let mut out = BufWriter::with_capacity(64 << 10, std::io::stdout());
    out.write_all(ENTER.as_bytes())?;
    Ok(Terminal::new(CrosstermBackend::new(out))?)
}

fn leave() {
    let _ = std::io::stdout().write_all(LEAVE.as_bytes()).and_then(|()| std::io::stdout().flush());
    let _ = disable_raw_mode();
    buffer_warnings(false);
}
