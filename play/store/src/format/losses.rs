//! Detects messages that are in a text but cannot be read, and finds the recording that they belong
//! to.

use foldhash::HashMap;
use memchr::memmem::find;
use std::sync::Arc;
use tlog_shared::Identity;

/// The cache of processes is cleared when it reaches this size.
const MAX_WRITERS: usize = 10_000;
/// The number of bytes at the start of a message that are sure to include its `rec`.
const HEAD: usize = 256;

/// Remembers who wrote the recent messages, so that a lost message can be assigned to a recording.
#[derive(Default)]
pub struct RecentWriters {
    /// The key is the syslog tag of the log line, such as `tlog[61]`.
    by_tag: HashMap<Vec<u8>, Arc<Identity>>,
    /// The identity and the first bytes of the last message.
    last: Option<(Arc<Identity>, Vec<u8>)>,
}

impl RecentWriters {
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

    /// Returns the recording ID for a line with this prefix. `remains` is what is left of its
    /// message.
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

/// Detects messages in an unsupported format. It searches for their field names in a text in which
/// no message was found.
#[derive(Default)]
pub struct UnreadMessageDetector {
    has_names: [bool; 3],
    has_columns: bool,
    has_base64: bool,
}

impl UnreadMessageDetector {
    pub fn inspect(&mut self, text: &[u8]) {
        for (has_name, name) in self.has_names.iter_mut().zip(["out_txt", "in_txt", "timing"]) {
            *has_name = *has_name || find(text, name.as_bytes()).is_some();
            // Most texts have none of the names, so one search is enough.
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
            UnreadMessageDetector { has_columns: true, .. } => Some(
                "this table has a message's fields as columns, where an empty value and a `-` look \
                 alike; export it as JSON, or with the whole message in one column",
            ),
            UnreadMessageDetector { has_names: [true, true, true], .. } => {
                Some("it seems to hold messages, in a form that is not read")
            }
            UnreadMessageDetector { has_base64: true, .. } => {
                Some("it seems to hold messages in base64; decode them first")
            }
            _ => None,
        }
    }
}
