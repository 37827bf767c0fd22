//! The fields of a message that hold its events.

/// The five fields that hold a message's events, unescaped. The text fields are valid UTF-8.
///
/// `timing` says in which order, and when, the pieces of the other four fields occurred.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Content {
    pub timing: Vec<u8>,
    pub in_txt: Vec<u8>,
    pub in_bin: Vec<u8>,
    pub out_txt: Vec<u8>,
    pub out_bin: Vec<u8>,
}
