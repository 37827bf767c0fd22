//! Exports a recording in one of several formats.
//!
//! [`export`] reads the recording, and feeds it to the format's implementation of [`Export`].

mod asciicast;
mod commands;
mod events;
mod exporter;
mod html;
mod messages;
mod raw;
mod screen;
mod transcript;

pub use crate::bound::Bound;
pub use exporter::{Request, export, export_redacted};

use anyhow::{Result, bail};
use std::io::Write;
use std::path::Path;
use tlog_activity::Event;
use tlog_shared::choice::Choice;
use tlog_store::assembler::Recording;
use tlog_store::entry::Entry;
use tlog_store::integrity::{Integrity, SealState};
use tlog_terminal::screen::{Screen, Stamp};
use tlog_terminal::screen_event::ScreenEvent;

/// A writer for one export format. It receives everything up to the clip's end, including what
/// comes before the clip's start.
pub trait Export {
    fn message(
        &mut self,
        _recording: &Recording,
        _entry: &Entry,
        _out: &mut dyn Write,
    ) -> Result<()> {
        Ok(())
    }

    fn event(&mut self, _at: Stamp, _cue: ScreenEvent, _out: &mut dyn Write) -> Result<()> {
        Ok(())
    }

    /// Receives an audit event. It is called after the last screen event, if
    /// `Options::has_activity` is set.
    fn activity(&mut self, _event: &Event, _out: &mut dyn Write) -> Result<()> {
        Ok(())
    }

    /// Reports that the seal fails from the next message on.
    fn seal_failure(&mut self, _pos: u64, _text: &str, _out: &mut dyn Write) -> Result<()> {
        Ok(())
    }

    /// Receives the integrity that `finish` must write. Returns false if the format cannot hold it.
    fn set_integrity(&mut self, _integrity: &Integrity) -> bool {
        false
    }

    /// The screen, if this format emulates one.
    fn screen(&self) -> Option<&Screen> {
        None
    }

    fn finish(&mut self, _recording: &Recording, _out: &mut dyn Write) -> Result<()> {
        Ok(())
    }
}

/// The part of a recording to export, as two positions. It includes both ends.
#[derive(Clone, Copy)]
pub struct Clip {
    pub from: u64,
    pub to: u64,
}

impl Clip {
    /// The clip's last position in this recording.
    fn end_in(self, recording: &Recording) -> u64 {
        self.to.min(recording.length).max(self.from)
    }
}

/// The settings that a format's writer receives.
#[derive(Clone, Copy)]
pub struct Options {
    pub clip: Clip,
    /// Put the time before each line of a transcript.
    pub timestamps: bool,
    /// Replace a full-screen program's lines with a summary.
    pub folds: bool,
    /// The output goes to a terminal.
    pub is_terminal: bool,
    /// Audit events will follow the screen events.
    pub has_activity: bool,
}

/// An export format. [`FORMATS`] describes each one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Text,
    Screen,
    Commands,
    Html,
    Asciicast,
    AsciicastV3,
    Tlog,
    Raw,
    Events,
}

/// The formats, with their names and help texts for the command line.
#[rustfmt::skip]
pub const FORMATS: &[Choice<Format>] = &[
    Choice::new(Format::Text, "text", "A clean transcript (.txt)"),
    Choice::new(Format::Screen, "screen", "The screen at --to"),
    Choice::new(Format::Commands, "commands", "The command lines, with their times"),
    Choice::new(Format::Html, "html", "A page that plays it, offline (.html)"),
    Choice::new(Format::Asciicast, "asciicast", "asciicast v2 (.cast)").or(&["asciicast-v2", "cast"]),
    Choice::new(Format::AsciicastV3, "asciicast-v3", "asciicast v3").or(&["asciicast3"]),
    Choice::new(Format::Tlog, "tlog", "The JSON messages (.log, .tlog, .json); --as-stored keeps them encrypted"),
    Choice::new(Format::Raw, "raw", "The exact output bytes (.raw)"),
    Choice::new(Format::Events, "events", "JSON lines of time, kind and base64 data (.jsonl)"),
];

impl Format {
    /// Chooses a format by the file's extension.
    pub fn for_file(path: Option<&Path>) -> Result<Format> {
        let extension = path
            .and_then(Path::extension)
            .map(|extension| extension.to_string_lossy().to_lowercase());
        Ok(match extension.as_deref() {
            None | Some("txt" | "text") => Format::Text,
            Some("html" | "htm") => Format::Html,
            Some("cast") => Format::Asciicast,
            Some("log" | "tlog" | "json") => Format::Tlog,
            Some("raw") => Format::Raw,
            Some("jsonl" | "ndjson") => Format::Events,
            Some(other) => {
                bail!("no format is known by the extension .{other}; name one with --format")
            }
        })
    }

    pub fn extension(self) -> &'static str {
        match self {
            Format::Text | Format::Screen | Format::Commands => "txt",
            Format::Html => "html",
            Format::Asciicast | Format::AsciicastV3 => "cast",
            Format::Tlog => "log",
            Format::Raw => "raw",
            Format::Events => "jsonl",
        }
    }

    /// Creates this format's writer.
    pub fn begin(self, recording: &Recording, options: Options) -> Box<dyn Export> {
        match self {
            Format::Text => Box::new(transcript::Transcript::new(recording, options)),
            Format::Screen => Box::<screen::LastScreen>::default(),
            Format::Commands => Box::new(commands::CommandList::new(recording, options)),
            Format::Html => Box::new(html::Html::new(options.clip)),
            Format::Asciicast => Box::new(asciicast::Asciicast::new(2, recording, options.clip)),
            Format::AsciicastV3 => Box::new(asciicast::Asciicast::new(3, recording, options.clip)),
            Format::Tlog => Box::new(messages::Messages::new(options.clip)),
            Format::Raw => Box::new(raw::Raw::new(options)),
            Format::Events => Box::new(events::Events::new(recording, options.clip)),
        }
    }
}

/// The wall-clock time and the position, as a prefix for a line.
fn times(start: Option<u64>, pos: u64) -> String {
    format!(
        "{}  {}  ",
        tlog_store::time::wall_clock(start.map(|start| start + pos)),
        tlog_store::time::position(pos)
    )
}

/// The note on integrity at the end of an export. A complete recording without a seal has none.
fn closing_note(integrity: &Integrity) -> Option<String> {
    let has_verdict = !matches!(integrity.seal, SealState::NotSealed | SealState::NotChecked);
    (has_verdict || !integrity.is_whole())
        .then(|| tlog_shared::text::printable(&integrity.to_string()).into_owned())
}

/// The notes at the start of a text export. They say that the recording is a look-alike or is
/// redacted, or that the user logged in under another name.
fn opening_notes(recording: &Recording) -> impl Iterator<Item = String> {
    let login = recording
        .other_login()
        .map(|login| format!("{login} logged in, and became {}", recording.identity.user));
    let notes =
        [tlog_store::assembler::look_alike_warning(recording), login, recording.redaction_note()];
    notes
        .into_iter()
        .flatten()
        .map(|note| format!("[tlog: {}]", tlog_shared::text::printable(&note)))
}
