//! Keeps input from being shown twice. The user's terminal has echoed it as it was typed, and the
//! pty echoes it again when it arrives there. The second echo is recorded, but is not shown.

use nix::sys::termios::{LocalFlags, OutputFlags, SpecialCharacterIndices::VEOF, Termios};
use std::borrow::Cow;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// After this time, an expected echo is forgotten: it must have come in another form.
const ECHO_TIMEOUT: Duration = Duration::from_secs(2);

/// A filter that removes the second echo. It holds the expected bytes, and when they were typed.
#[derive(Default)]
pub struct EchoFilter(Mutex<Option<(Vec<u8>, Instant)>>);

impl EchoFilter {
    fn pending(&self) -> MutexGuard<'_, Option<(Vec<u8>, Instant)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Call this before `keys` are written to a pty that has these modes.
    pub fn expect(&self, keys: &[u8], modes: &Termios) {
        let has = |flag| modes.local_flags.contains(flag);
        if !has(LocalFlags::ECHO) {
            return;
        }
        let adds_returns = modes.output_flags.contains(OutputFlags::OPOST | OutputFlags::ONLCR);
        let mut pending = self.pending();
        let recent = pending.take().filter(|(_, since)| since.elapsed() < ECHO_TIMEOUT);
        let mut echo = recent.map_or(Vec::new(), |(echo, _)| echo);
        for &key in keys {
            match key {
                b'\n' if adds_returns => echo.extend(b"\r\n"),
                b'\n' | b'\t' => echo.push(key),
                _ if has(LocalFlags::ICANON) && key == modes.control_chars[VEOF as usize] => {}
                ..0x20 | 0x7f if has(LocalFlags::ECHOCTL) => echo.extend([b'^', key ^ 0x40]),
                _ => echo.push(key),
            }
        }
        *pending = (!echo.is_empty()).then(|| (echo, Instant::now()));
    }

    /// The pty's output without the expected echo.
    pub fn remove_from<'a>(&self, output: &'a [u8]) -> Cow<'a, [u8]> {
        let mut pending = self.pending();
        let Some((echo, since)) = pending.take() else { return output.into() };
        if let Some(start) = memchr::memmem::find(output, &echo) {
            return [&output[..start], &output[start + echo.len()..]].concat().into();
        }
        if let Some(rest) = echo.strip_prefix(output) {
            *pending = Some((rest.into(), since));
            return Cow::default();
        }
        *pending = (since.elapsed() < ECHO_TIMEOUT).then_some((echo, since));
        output.into()
    }
}
