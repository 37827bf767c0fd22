//! Limits the feedback loop that starts when a login shows its own messages, as with `journalctl
//! -f`.
//!
//! Each message on the screen would be recorded in new messages, which are shown in turn. So an
//! exact copy of a message is stored as a short reference to it, which loses nothing. If the
//! messages are shown in another format, the output is slowed down instead.

use crate::rate_limit::{LimitAction, RateLimit};
use memchr::memmem::Finder;
use std::borrow::Cow;
use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use tlog_shared::Encoder;
use tlog_shared::encoder::ENVELOPE;

/// The rate limit during a loop, in bytes of output per second, and its burst size.
const LOOP_RATE: u64 = 8 << 10;
const LOOP_BURST: u64 = 128 << 10;
/// Only this many of the latest messages can be replaced by a reference.
const MAX_HASHES: usize = 1 << 15;
/// The loop has ended when no message has been shown for this many milliseconds.
const LOOP_TIMEOUT: u64 = 60_000;
/// In a message, `id` comes at most this many bytes after `rec`, also when it is escaped.
const ID_DISTANCE: usize = 800;

/// A filter that detects a recording's own messages in its output.
pub struct FeedbackGuard {
    rec: Finder<'static>,
    head: Finder<'static>,
    max_message: usize,
    /// The beginning of what may be a copy of a message.
    pending: Vec<u8>,
    /// Keyed hashes of the last messages. They are kept only while some are being shown.
    hashes: VecDeque<u64>,
    hash_key: RandomState,
    last_id: u64,
    active_loop: Option<ActiveLoop>,
    limit: RateLimit,
}

/// The state while the output contains messages of this recording.
struct ActiveLoop {
    /// The newest ID when messages were first shown. Showing older messages is not a loop.
    since_id: u64,
    last_seen: u64,
}

impl FeedbackGuard {
    pub fn new(encoder: &Encoder, payload: usize) -> FeedbackGuard {
        FeedbackGuard {
            rec: Finder::new(&encoder.identity().rec).into_owned(),
            head: Finder::new(encoder.head()).into_owned(),
            max_message: payload + ENVELOPE,
            pending: Vec::new(),
            hashes: VecDeque::new(),
            hash_key: RandomState::new(),
            last_id: 0,
            active_loop: None,
            limit: RateLimit::new(LimitAction::Delay, LOOP_RATE, LOOP_BURST),
        }
    }

    /// Remembers the messages that have just been encoded, one per line.
    pub fn remember(&mut self, lines: &[u8]) {
        let Some(lines) = lines.strip_suffix(b"\n") else { return };
        let last = memchr::memrchr(b'\n', lines).map_or(lines, |end| &lines[end + 1..]);
        self.last_id = self.id_of(last).unwrap_or(self.last_id);
        if self.active_loop.is_some() {
            self.hashes
                .extend(lines.split(|&b| b == b'\n').map(|line| self.hash_key.hash_one(line)));
            self.hashes.drain(..self.hashes.len().saturating_sub(MAX_HASHES));
        }
    }

    /// Returns the output to store, with a reference in place of each copy of a message.
    pub fn shorten<'a>(&mut self, now: u64, output: &'a [u8]) -> Cow<'a, [u8]> {
        if self
            .active_loop
            .take_if(|active_loop| now > active_loop.last_seen + LOOP_TIMEOUT)
            .is_some()
        {
            self.hashes = VecDeque::new();
        }
        let newest = self.rec.find_iter(output).filter_map(|at| id_after(&output[at..])).max();
        if newest.is_none() && self.pending.is_empty() {
            return output.into();
        }
        let since_id =
            self.active_loop.as_ref().map_or(self.last_id, |active_loop| active_loop.since_id);
        self.active_loop = Some(ActiveLoop { since_id, last_seen: now });
        let kept = self.replace_copies(&[&self.pending, output].concat());
        if newest.is_some_and(|id| id > since_id) {
            self.limit.charge(now, kept.len());
        }
        kept.into()
    }

    fn replace_copies(&mut self, mut text: &[u8]) -> Vec<u8> {
        let mut kept = Vec::new();
        self.pending.clear();
        while let Some(start) = self.head.find(text) {
            kept.extend_from_slice(&text[..start]);
            text = &text[start..];
            let Some(end) = memchr::memchr3(b'\r', b'\n', 0x1b, text) else {
                if text.len() <= self.max_message {
                    self.pending = text.to_vec();
                    return kept;
                }
                break;
            };
            match self.id_of(&text[..end]).filter(|&id| self.is_message(id, &text[..end])) {
                Some(id) => kept.extend(format!("[tlog: message {id} of this recording]").bytes()),
                None => kept.extend_from_slice(&text[..end]),
            }
            text = &text[end..];
        }
        kept.extend_from_slice(text);
        kept
    }

    fn id_of(&self, message: &[u8]) -> Option<u64> {
        number(message.strip_prefix(self.head.needle())?)
    }

    fn is_message(&self, id: u64, text: &[u8]) -> bool {
        let age = self.last_id.checked_sub(id).and_then(|age| usize::try_from(age).ok());
        age.and_then(|age| self.hashes.iter().nth_back(age)) == Some(&self.hash_key.hash_one(text))
    }

    pub fn has_pending(&self) -> bool {
        !self.pending.is_empty()
    }

    /// Stops waiting for the rest of a message, and returns the pending bytes.
    pub fn release(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.pending)
    }

    /// Returns how many milliseconds the relay must wait before it reads more output.
    pub fn wait(&self, now: u64) -> u64 {
        self.limit.wait(now, 0)
    }
}

/// The value of the next `"id":`, however often its quotes have been escaped.
fn id_after(text: &[u8]) -> Option<u64> {
    let near = &text[..text.len().min(ID_DISTANCE)];
    let after = &near[memchr::memmem::find(near, b"\"id")? + 3..];
    number(&after[after.iter().position(|byte| !b"\\\": ".contains(byte))?..])
}

fn number(text: &[u8]) -> Option<u64> {
    let length = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    std::str::from_utf8(&text[..length]).ok()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use tlog_shared::{Identity, Stream};

    struct Login {
        encoder: Encoder,
        feedback: FeedbackGuard,
    }

    impl Login {
        fn new() -> Login {
            let identity = Identity { rec: "0123abcd-1f-2e".into(), ..Identity::default() };
            let encoder = Encoder::new(&identity, 0, 2048);
            Login { feedback: FeedbackGuard::new(&encoder, 2048), encoder }
        }

        /// Shows the text in two pieces. Returns the stored text, and the messages that contain it.
        fn show(&mut self, text: &str) -> (String, String) {
            let (first, second) = text.as_bytes().split_at(text.len() * 7 / 8);
            let stored = [first, second].map(|piece| self.feedback.shorten(0, piece)).concat();
            self.encoder.data(0, Stream::Output, &stored);
            self.encoder.flush();
            let lines = std::mem::take(self.encoder.lines());
            self.feedback.remember(&lines);
            (String::from_utf8(stored).unwrap(), String::from_utf8(lines).unwrap())
        }
    }

    #[test]
    fn only_an_exact_copy_becomes_a_reference() {
        let mut login = Login::new();
        let first = login.show("text\n").1;
        let second = login.show(&first).1;
        assert_eq!(
            login.show(&format!("host: {second}")).0,
            "host: [tlog: message 2 of this recording]\n"
        );
        for forged in [second.replace("text", "deed"), second.replace("}\n", "} deed\n")] {
            assert_eq!(login.show(&forged).0, forged);
        }
        assert_eq!(login.feedback.wait(0), 0);
    }

    #[test]
    fn a_loop_in_another_form_is_slowed_and_old_messages_are_not() {
        let escaped = |messages: &str| messages.replace('\\', "\\\\").replace('"', "\\\"");
        let mut login = Login::new();
        let old = login.show(&"text\n".repeat(100_000)).1;
        let mut messages = login.show(&escaped(&old)).1;
        assert_eq!(login.feedback.wait(0), 0);
        messages = login.show(&escaped(&messages)).1;
        assert!(login.feedback.wait(0) > 0 && !messages.is_empty());
    }
}
