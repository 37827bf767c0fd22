//! The extra fields that tlog-rs adds after tlog's fourteen. `docs/format.md` describes them.

use crate::json::{self, push_value};
use serde_json::Value;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::extras::*;

/// The name of the field that holds the ciphertext of an encrypted message.
pub(crate) const ENCRYPTED: &str = "encrypted";

/// The names of all extra fields, sorted. They are written in this order.
pub const NAMES: [&str; 22] = [
    "command",
    "dropped",
    "encrypted",
    "end",
    "executed_command",
    "login_user",
    "masked",
    "note",
    "original_command",
    "pid",
    "piped",
    "pty",
    "recorder",
    "redacted",
    "remote",
    "run_as",
    "seal",
    "self_test",
    "shell",
    "shell_input",
    "transfer",
    "tty",
];

/// The extra fields of one message, sorted by name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Extras {
    fields: Vec<(&'static str, Value)>,
}

/// The end marker of a recording, which says when and how the recorded program ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct End {
    pub pos: u64,
    /// The exit status as a shell reports it: for a signal, 128 plus the signal's number. It is
    /// `None` if the recording ended before the program.
    pub status: Option<u64>,
    pub signal: Option<u64>,
}

/// A count of bytes that passed through the terminal but were not recorded.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Dropped {
    pub pos: u64,
    pub input: u64,
    pub output: u64,
    pub cause: String,
}

impl Extras {
    pub fn is_empty(&self) -> bool {
        self.fields.is_empty()
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        self.fields.iter().find(|(field, _)| *field == name).map(|(_, value)| value)
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.as_str()
    }

    pub fn number(&self, name: &str) -> Option<u64> {
        json::whole_number(self.get(name)?)
    }

    pub fn end(&self) -> Option<End> {
        let end = self.get("end")?;
        Some(End {
            pos: json::whole_number(&end["pos"]).unwrap_or(0),
            status: json::whole_number(&end["status"]),
            signal: json::whole_number(&end["signal"]),
        })
    }

    pub fn dropped(&self) -> impl Iterator<Item = Dropped> {
        self.items("dropped").map(|mark| {
            let number = |name| json::whole_number(&mark[name]).unwrap_or(0);
            let cause = mark["cause"].as_str().unwrap_or_default().to_owned();
            Dropped { pos: number("pos"), input: number("in"), output: number("out"), cause }
        })
    }

    /// The positions at which masked input began.
    pub fn masked(&self) -> impl Iterator<Item = u64> {
        self.items("masked").filter_map(json::whole_number)
    }

    fn items(&self, name: &str) -> impl Iterator<Item = &Value> + use<'_> {
        self.get(name).and_then(Value::as_array).into_iter().flatten()
    }

    pub(crate) fn entry(&mut self, name: &'static str) -> &mut Value {
        let index = self.fields.binary_search_by_key(&name, |(field, _)| field);
        let index = index.unwrap_or_else(|index| {
            self.fields.insert(index, (name, Value::Null));
            index
        });
        &mut self.fields[index].1
    }

    /// Sets a field. `name` must be one of [`NAMES`].
    pub fn set(&mut self, name: &'static str, value: Value) {
        *self.entry(name) = value;
    }

    pub(crate) fn clear(&mut self) {
        self.fields.clear();
    }

    /// Appends `,"name":value` for each field.
    pub fn push_all(&self, out: &mut Vec<u8>) {
        self.fields.iter().for_each(|field| push_field(out, field));
    }

    /// Like `push_all`, but leaves out the seal, which is computed over the other fields.
    pub(crate) fn push_unsealed(&self, out: &mut Vec<u8>) {
        self.push_matching(|name| name != "seal", out);
    }

    pub(crate) fn push_matching(&self, is_wanted: impl Fn(&str) -> bool, out: &mut Vec<u8>) {
        let wanted = self.fields.iter().filter(|(name, _)| is_wanted(name));
        wanted.for_each(|field| push_field(out, field));
    }

    /// Returns a copy without the named fields.
    pub fn without(&self, names: &[&str]) -> Extras {
        let kept = self.fields.iter().filter(|(name, _)| !names.contains(name));
        Extras { fields: kept.cloned().collect() }
    }
}

fn push_field(out: &mut Vec<u8>, (name, value): &(&str, Value)) {
    out.extend_from_slice(b",\"");
    out.extend_from_slice(name.as_bytes());
    out.extend_from_slice(b"\":");
    push_value(out, value);
}
