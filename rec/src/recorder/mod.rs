//! Encodes the relayed bytes as messages, and decides when to write them.

mod streams;

use crate::delivery::Delivery;
use crate::filter::{FeedbackGuard, Filter};
use crate::mask::{InputOrigin, PasswordMask};
use crate::rate_limit::{LimitAction, UserRateLimit};
use crate::settings::Settings;
use crate::sys::descriptor::StdStream;
use crate::system_info::since_boot;
use anyhow::Result;
use std::time::Duration;
use tlog_shared::extras::{Dropped, End};
use tlog_shared::{Encoder, Size, Stream};

/// Unwritten messages are kept up to this size. Later bytes are counted as lost.
const BACKLOG_LIMIT: usize = 256 << 10;
/// Typed input may exceed a rate limit that delays by this many bytes, so that Ctrl-C gets through.
const TYPING_ALLOWANCE: u64 = 64 << 10;

/// The metadata and options of a recording that are known before its first byte.
#[derive(Default)]
pub struct RecordingSetup {
    pub command: String,
    /// The command that the ssh client asked for, if sshd forced `command` instead.
    pub original_command: String,
    /// The line that the shell was given, where it differs from `command`.
    pub executed_command: String,
    /// Piped input is recorded because a shell may read commands from it.
    pub has_shell_input: bool,
    pub login_user: Option<String>,
    pub shell: Option<String>,
    pub pid: i32,
    pub remote: Option<String>,
    pub tty: Option<String>,
    pub pty: Option<String>,
    /// The output streams that are pipes although the program has a terminal.
    pub piped: Vec<StdStream>,
    pub filter: Filter,
    pub user_limit: Option<UserRateLimit>,
    /// The first line of piped input is a password.
    pub begins_with_password: bool,
    /// Write every message at once, because the user can kill the recorder at any time.
    pub write_through: bool,
}

/// The state of one recording. It filters, masks, encodes and delivers the bytes that it is given.
pub struct Recorder {
    settings: Settings,
    setup: RecordingSetup,
    encoder: Encoder,
    delivery: Delivery,
    mask: Option<PasswordMask>,
    feedback: FeedbackGuard,
    /// The last output did not end its line.
    is_mid_line: bool,
    started: Duration,
    /// The deadlines for writing the finished messages, and for finishing the current one. Both are
    /// in milliseconds since the start.
    write_by: Option<u64>,
    flush_by: Option<u64>,
    /// Bytes of messages so far.
    size: u64,
    /// How much of the encoder's output the rate limit has been charged for.
    charged: usize,
    lost: Option<Dropped>,
    window: Option<Size>,
    /// After a failure, the relay must not pass on any more data.
    failure: Option<anyhow::Error>,
    is_finished: bool,
}

impl Recorder {
    pub fn new(
        settings: Settings,
        setup: RecordingSetup,
        encoder: Encoder,
        delivery: Delivery,
    ) -> Self {
        Recorder {
            feedback: FeedbackGuard::new(&encoder, settings.payload),
            is_mid_line: false,
            encoder,
            mask: settings
                .password_prompt
                .clone()
                .map(|prompt| PasswordMask::new(prompt, setup.begins_with_password)),
            started: since_boot(),
            settings,
            setup,
            delivery,
            write_by: None,
            flush_by: None,
            size: 0,
            charged: 0,
            lost: None,
            window: None,
            failure: None,
            is_finished: false,
        }
    }

    /// Writes the first message, so that the recording can be listed before anything has run.
    pub fn begin(&mut self, window: Option<Size>) -> Result<()> {
        self.window = window.filter(|_| self.settings.log_window);
        self.note_window(0);
        self.encoder.describe("pid", self.setup.pid.into());
        if self.setup.has_shell_input {
            self.encoder.describe("shell_input", 1.into());
        }
        let RecordingSetup { login_user, shell, remote, tty, pty, .. } = &self.setup;
        for (name, value) in [
            ("login_user", login_user),
            ("shell", shell),
            ("remote", remote),
            ("tty", tty),
            ("pty", pty),
        ] {
            if let Some(value) = value {
                self.encoder.describe(name, value.as_str().into());
            }
        }
        if !self.setup.piped.is_empty() {
            self.encoder
                .describe("piped", self.setup.piped.iter().map(|stream| stream.number()).collect());
        }
        self.encoder.command(&std::mem::take(&mut self.setup.command));
        self.encoder.long_text("original_command", &self.setup.original_command);
        self.encoder.long_text("executed_command", &self.setup.executed_command);
        self.flush();
        self.failure.take().map_or(Ok(()), Err)
    }

    pub fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    /// Whether `input` needs to know if the terminal echoes.
    pub fn masks(&self) -> bool {
        self.mask.is_some() && self.settings.log_keys
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// Returns the time until `tick` must be called. None if there is nothing to write.
    pub fn due_in(&self) -> Option<Duration> {
        self.deadline().map(|deadline| Duration::from_millis(deadline.saturating_sub(self.now())))
    }

    pub fn deadline(&self) -> Option<u64> {
        self.write_by.into_iter().chain(self.flush_by).min()
    }

    /// Returns the largest read that the relay should make, if the rate limit delays.
    pub fn paced_read_size(&self) -> Option<usize> {
        let delays = self.settings.limit.as_ref()?.action == LimitAction::Delay;
        delays.then_some(self.settings.payload)
    }

    /// How long the relay must leave output unread, to keep to the rate limit.
    pub fn output_delay(&self) -> Duration {
        let in_loop = Duration::from_millis(self.feedback.wait(self.now()));
        let for_limit = self.paced_read_size().map_or(Duration::ZERO, |_| self.delay(0));
        if self.settings.log_output { for_limit.max(in_loop) } else { Duration::ZERO }
    }

    pub fn input_delay(&self, origin: InputOrigin) -> Duration {
        match origin {
            _ if !self.logs_input(origin) => Duration::ZERO,
            InputOrigin::Keyboard => self.delay(TYPING_ALLOWANCE),
            InputOrigin::Pipe => self.delay(0),
        }
    }

    fn delay(&self, allowance: u64) -> Duration {
        let own = self.settings.limit.as_ref().map(|limit| limit.wait(self.now(), allowance));
        // Several busy logins exceed the shared limit by more than one does.
        let shared = self.setup.user_limit.as_ref().map(|limit| limit.wait(allowance * 16));
        Duration::from_millis(own.max(shared).unwrap_or(0))
    }

    /// Counts output that the program wrote, but that was discarded before it could be read.
    pub fn count_missed_output(&mut self, count: usize) {
        if count > 0 && self.settings.log_output {
            self.loss(self.now(), "hangup").output += count as u64;
        }
    }

    pub fn resize(&mut self, size: Size) {
        self.window = self.settings.log_window.then_some(size);
        let now = self.now();
        if !self.is_backed_up() {
            self.note_window(now);
            self.write_or_schedule(now);
        }
    }

    pub fn tick(&mut self) {
        let now = self.now();
        if self.flush_by.is_some_and(|deadline| deadline <= now) {
            return self.flush();
        }
        self.write_by = None;
        self.write(now, 0);
        self.set_deadlines(now);
    }

    pub fn flush(&mut self) {
        self.flush_pending();
        let now = self.now();
        (self.write_by, self.flush_by) = (None, None);
        if self.is_backed_up() {
            self.write(now, 0);
        }
        if !self.is_backed_up() {
            self.mark_loss(now);
            self.encoder.flush();
            self.write(now, 0);
        }
        self.set_deadlines(now);
    }

    /// Flushes and ends the writers' threads, so that the process can fork.
    pub fn stop_threads(&mut self) {
        self.flush();
        self.delivery.stop_threads();
    }

    /// Records that this process has taken over the recording, so that readers can check whether it
    /// is live.
    pub fn note_new_process(&mut self) {
        self.encoder.describe("recorder", crate::system_info::this_process().into());
        self.flush();
    }

    /// Writes the end marker. Returns a warning if messages were lost and `on_failure` allows that.
    pub fn finish(&mut self, status: Option<u64>, signal: Option<u64>) -> Result<Option<String>> {
        self.is_finished = true;
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        let transfer = self.end_filter();
        let now = self.now();
        self.mark_loss(now);
        if let Some(transfer) = transfer {
            self.encoder.describe("transfer", transfer);
        }
        self.encoder.finish(End { pos: now, status, signal });
        self.charge(now);
        self.delivery.close(self.encoder.lines())
    }

    fn logs_input(&self, origin: InputOrigin) -> bool {
        match origin {
            InputOrigin::Keyboard => self.settings.log_keys,
            InputOrigin::Pipe => self.settings.log_piped_input,
        }
    }

    /// Bytes are dropped before they are encoded, so that message IDs and seals have no gaps.
    fn record(&mut self, stream: Stream, bytes: &[u8]) {
        if bytes.is_empty() || self.has_failed() {
            return;
        }
        let now = self.now();
        let step = if self.settings.limit.is_some() { self.settings.payload } else { usize::MAX };
        for piece in bytes.chunks(step) {
            if self.admit(now, stream, piece.len()) {
                self.encoder.data(now, stream, piece);
                self.write(now, self.delivery.batching().size);
            }
        }
        if stream != Stream::Input {
            self.is_mid_line = !bytes.ends_with(b"\n");
        }
    }

    /// False if the bytes must be dropped. They are then counted as lost.
    fn admit(&mut self, now: u64, stream: Stream, length: usize) -> bool {
        let Some(cause) = self.reason_to_drop(now) else {
            self.mark_loss(now);
            return true;
        };
        let lost = self.loss(now, cause);
        *(if stream == Stream::Input { &mut lost.input } else { &mut lost.output }) +=
            length as u64;
        false
    }

    fn loss(&mut self, now: u64, cause: &str) -> &mut Dropped {
        self.lost.get_or_insert_with(|| Dropped {
            pos: now,
            cause: cause.into(),
            ..Dropped::default()
        })
    }

    fn reason_to_drop(&mut self, now: u64) -> Option<&'static str> {
        if self.is_backed_up() {
            return Some("writer");
        }
        let limit = self.settings.limit.as_ref()?;
        (limit.action == LimitAction::Drop && limit.wait(now, 0) > 0).then_some("limit")
    }

    fn is_backed_up(&mut self) -> bool {
        self.encoder.lines().len() >= BACKLOG_LIMIT
    }

    fn mark_loss(&mut self, now: u64) {
        if let Some(lost) = self.lost.take() {
            self.encoder.dropped(now, &lost);
            self.note_window(now);
        }
    }

    fn note_window(&mut self, now: u64) {
        if let Some(size) = self.window {
            self.encoder.window(now, size);
        }
    }

    fn write_or_schedule(&mut self, now: u64) {
        self.write(now, self.delivery.batching().size);
        let is_nearly_full = !self.delivery.may_buffer();
        if is_nearly_full {
            // The disk may have no space left for the rest of an incomplete character.
            self.encoder.give_up_unfinished();
        }
        if self.setup.write_through || is_nearly_full {
            return self.flush();
        }
        self.set_deadlines(now);
    }

    /// Writes the finished messages if they total `at_least` bytes or more.
    fn write(&mut self, now: u64, at_least: usize) {
        self.charge(now);
        let lines = self.encoder.lines();
        if self.failure.is_none() && lines.len() >= at_least {
            let deliver =
                if at_least > 0 { Delivery::deliver_in_background } else { Delivery::deliver };
            self.failure = deliver(&mut self.delivery, lines).err();
        }
        self.charged = lines.len();
    }

    fn charge(&mut self, now: u64) {
        let new = self.encoder.lines().len() - self.charged;
        self.feedback.remember(&self.encoder.lines()[self.charged..]);
        self.size += new as u64;
        if let Some(limit) = &mut self.settings.limit {
            limit.charge(now, new);
        }
        if let Some(limit) = &mut self.setup.user_limit {
            limit.charge(new);
        }
    }

    /// A deadline is never postponed, because each change wakes the supervisor.
    fn set_deadlines(&mut self, now: u64) {
        if self.charged > 0 || self.delivery.is_writing() {
            let by = now + self.delivery.batching().wait.min(self.settings.latency);
            self.write_by = Some(self.write_by.map_or(by, |earlier| earlier.min(by)));
        }
        let is_buffering = self.feedback.has_pending() || self.setup.filter.has_unlisted_files();
        if self.encoder.has_pending() || self.lost.is_some() || is_buffering {
            self.flush_by.get_or_insert(now + self.settings.latency);
        }
        // A loss is marked as soon as the writer is back.
        if self.lost.as_ref().is_some_and(|lost| lost.cause == "writer") && self.charged == 0 {
            self.flush_by = Some(now);
        }
    }

    fn now(&self) -> u64 {
        since_boot().saturating_sub(self.started).as_millis() as u64
    }
}
