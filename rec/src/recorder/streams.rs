//! Passes each stream to the encoder: through the filter, and for input through the password mask.

use super::Recorder;
use crate::mask::InputOrigin;
use serde_json::Value;
use tlog_shared::{Stream, note};

impl Recorder {
    pub fn output(&mut self, stream: Stream, bytes: &[u8]) {
        if let Some(mask) = &mut self.mask {
            mask.track_output(bytes);
        }
        let kept = self.setup.filter.pass(stream, bytes, self.settings.log_output);
        self.record_output(stream, &kept);
        self.after_data();
    }

    /// Records input. `echo_is_off` means that the terminal is in canonical mode and does not echo.
    pub fn input(&mut self, bytes: &[u8], origin: InputOrigin, echo_is_off: bool) {
        let kept = self.setup.filter.pass(Stream::Input, bytes, self.logs_input(origin));
        self.record_input(&kept, origin, echo_is_off);
        self.after_data();
    }

    fn after_data(&mut self) {
        self.record_filter_results();
        if !self.has_failed() {
            self.write_or_schedule(self.now());
        }
    }

    fn record_output(&mut self, stream: Stream, bytes: &[u8]) {
        if stream == Stream::Output {
            let kept = self.feedback.shorten(self.now(), bytes);
            self.record(stream, &kept);
        } else {
            self.record(stream, bytes);
        }
    }

    fn record_input(&mut self, mut bytes: &[u8], origin: InputOrigin, echo_is_off: bool) {
        while !bytes.is_empty() {
            let Some(mask) = &mut self.mask else { return self.record(Stream::Input, bytes) };
            let split = mask.split(bytes, origin, echo_is_off);
            if split.begins_secret && !self.is_backed_up() {
                self.encoder.masked(self.now());
            }
            self.record(Stream::Input, split.unmasked);
            bytes = split.rest;
        }
    }

    /// Records the filter's notes, and any bytes that it buffered and has now released.
    fn record_filter_results(&mut self) {
        self.record_notes();
        if let Some([input, output]) = self.setup.filter.take_released() {
            let kept =
                self.setup.filter.pass(Stream::Input, &input, self.logs_input(InputOrigin::Pipe));
            self.record_input(&kept, InputOrigin::Pipe, false);
            let kept = self.setup.filter.pass(Stream::Output, &output, self.settings.log_output);
            self.record_output(Stream::Output, &kept);
            self.record_notes();
        }
    }

    fn record_notes(&mut self) {
        for text in self.setup.filter.take_notes() {
            let line = note::line(&text, std::mem::take(&mut self.is_mid_line));
            let now = self.now();
            if !self.has_failed() && self.admit(now, Stream::Output, line.len()) {
                self.encoder.note(now, &line);
                self.write(now, self.delivery.batching().size);
            }
        }
    }

    /// Records the data that the filters have buffered, so that none waits longer than `latency`.
    pub(super) fn flush_pending(&mut self) {
        let held = self.feedback.release();
        self.record(Stream::Output, &held);
        self.setup.filter.list_open_files();
        self.record_notes();
    }

    /// Records everything that is still buffered. Returns the value of the field `transfer`, if
    /// any.
    pub(super) fn end_filter(&mut self) -> Option<Value> {
        self.setup.filter.end_sftp();
        self.record_filter_results();
        let transfer = self.setup.filter.finish();
        self.flush_pending();
        transfer
    }
}
