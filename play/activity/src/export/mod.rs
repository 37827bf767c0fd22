//! The output formats for events.

mod avro;
mod cluefs;
mod eos;
mod json;
mod sysflow;
mod tree;

pub use tree::indented;

use super::Event;
use anyhow::Result;
use std::io::Write;
use std::path::Path;
use tlog_shared::choice::Choice;
use tlog_store::assembler::Recording;

/// A writer for one recording's events in one format. [`Format::begin`] creates it.
pub trait EventWriter {
    /// Writes or buffers one event.
    fn write(&mut self, event: &Event, out: &mut dyn Write) -> Result<()>;

    /// Writes what is still buffered. Call this after the last event.
    fn finish(&mut self, _out: &mut dyn Write) -> Result<()> {
        Ok(())
    }
}

/// An output format for events. [`FORMATS`] describes each one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Tree,
    Json,
    Sysflow,
    CluefsCsv,
    CluefsJson,
    Eos,
}

/// The name and description of each format, for the command line.
#[rustfmt::skip]
pub const FORMATS: &[Choice<Format>] = &[
    Choice::new(Format::Tree, "tree", "The processes, with what each changed").or(&["text"]),
    Choice::new(Format::Json, "json", "Our own events, one a line (.json, .jsonl)"),
    Choice::new(Format::Sysflow, "sysflow", "A SysFlow Avro file (.sf, .avro)"),
    Choice::new(Format::CluefsCsv, "cluefs-csv", "File operations as cluefs's CSV records (.csv)"),
    Choice::new(Format::CluefsJson, "cluefs-json", "The same as its JSON records"),
    Choice::new(Format::Eos, "eos", "Successful changes to the namespace, as EOS audit records"),
];

impl Format {
    /// Chooses the format by the file's extension. The default is the tree.
    pub fn for_file(path: Option<&Path>) -> Format {
        match path.and_then(Path::extension).and_then(|extension| extension.to_str()) {
            Some("json" | "jsonl" | "ndjson") => Format::Json,
            Some("sf" | "avro") => Format::Sysflow,
            Some("csv") => Format::CluefsCsv,
            _ => Format::Tree,
        }
    }

    /// Whether this format includes the event. The formats of other tools also include events that
    /// are not notable.
    pub fn takes(self, event: &Event, all: bool) -> bool {
        match self {
            Format::Tree | Format::Json => all || event.is_notable(),
            Format::Sysflow => all || event.is_success,
            Format::CluefsCsv | Format::CluefsJson | Format::Eos => event.is_success,
        }
    }

    /// Creates a writer for the recording's events.
    pub fn begin(self, recording: &Recording, all: bool, is_colored: bool) -> Box<dyn EventWriter> {
        match self {
            Format::Tree => Box::new(tree::TreeWriter::new(recording, all, is_colored)),
            Format::Json => Box::new(json::JsonWriter(recording.clone())),
            Format::Sysflow => Box::new(sysflow::SysFlowWriter::new(recording)),
            Format::CluefsCsv | Format::CluefsJson => {
                Box::new(cluefs::CluefsWriter { is_csv: self == Format::CluefsCsv })
            }
            Format::Eos => Box::new(eos::EosWriter(recording.clone())),
        }
    }
}
