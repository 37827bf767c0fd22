//! Signs that a text has, or had, messages that cannot be read.

use foldhash::HashMap;
use memchr::memmem::find;
use std::sync::Arc;
use tlog_shared::Identity;

/// Past this many processes, the known ones are forgotten.
const MAX_WRITERS: usize = 10_000;
/// Enough of a message to hold its `rec`.
const HEAD: usize = 256;

/// Tells whose message has been lost, from those that came before it.
#[derive(Default)]
pub struct Writers {
    /// By the `tlog[61]:` of their log lines.
    by_tag: HashMap<Vec<u8>, Arc<Identity>>,
    /// The last message's, and how that began.
    last: Option<(Arc<Identity>, Vec<u8>)>,
}

impl Writers {
    pub fn note(&mut self, prefix: &[u8], identity: &Arc<Identity>, raw: &[u8]) {
        if self.last.as_ref().is_some_and(|(last, _)| Arc::ptr_eq(last, identity)) {
            return;
        }
        self.last = Some((Arc::clone(identity), raw[..raw.len().min(HEAD)].into()));
        if self.by_tag.len() >= MAX_WRITERS {
            self.by_tag.clear();
        }
        self.by_tag.extend(tag(prefix).map(|tag| (tag.into(), Arc::clone(identity))));
    }

    /// The recording of a line with this prefix, of whose message `remains` is left.
    pub fn rec_of(&self, prefix: &[u8], remains: &[u8]) -> Option<String> {
        let begins_so = |(_, head): &&(_, Vec<u8>)| {
            prefix.is_empty() && !remains.is_empty() && head.starts_with(remains)
        };
        let identity = match tag(prefix) {
            Some(tag) => self.by_tag.get(tag),
            None => self.last.as_ref().filter(begins_so).map(|(identity, _)| identity),
        };
        identity.map(|identity| identity.rec.clone())
    }
}

pub fn tag(prefix: &[u8]) -> Option<&[u8]> {
    prefix.trim_ascii_end().strip_suffix(b":")?.rsplit(|&byte| byte == b' ').next()
}

/// Looks for the names of a message's fields, in a text in which no message has been found.
#[derive(Default)]
pub struct Traces {
    has_names: [bool; 3],
    has_columns: bool,
    has_base64: bool,
}

impl Traces {
    pub fn look_at(&mut self, text: &[u8]) {
        for (has_name, name) in self.has_names.iter_mut().zip(["out_txt", "in_txt", "timing"]) {
            *has_name = *has_name || find(text, name.as_bytes()).is_some();
            // Most texts have none, and one search will do for them.
            if !*has_name {
                break;
            }
        }
        let is_heading = |heading: &str| find(text, heading.as_bytes()).is_some();
        self.has_columns |=
            self.has_names[0] && [",out_txt,", ",\"out_txt\","].into_iter().any(is_heading);
        self.has_base64 |= find(text, b"eyJ2ZXIiOi").is_some();
    }

    pub fn cause(&self) -> Option<&'static str> {
        match self {
            Traces { has_columns: true, .. } => Some(
                "this table has a message's fields as columns, where an empty value and a `-` look \
                 alike; export it as JSON, or with the whole message in one column",
            ),
            Traces { has_names: [true, true, true], .. } => {
                Some("it seems to hold messages, in a form that is not read")
            }
            Traces { has_base64: true, .. } => {
                Some("it seems to hold messages in base64; decode them first")
            }
            _ => None,
        }
    }
}
