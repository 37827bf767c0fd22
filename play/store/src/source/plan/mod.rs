//! The first step of a read: deciding what to read. This step opens no file and sends no request.

use super::{Part, Source};
use crate::assembler::SealCheck;
use crate::filter::Filter;
use crate::reader::elasticsearch::Client;
use crate::reader::elasticsearch::screen_text::TextPrefilter;
use std::fmt::{self, Display, Formatter};

/// Where a read stops.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    /// At the end of what is stored now.
    ToEnd,
    /// It waits for new messages. Only a source's first part is followed.
    Follow,
}

/// What a search looks for, in the forms that an index and a cluster need to skip recordings.
pub struct SearchTerms<'a> {
    /// For the index: a pattern that a line must match.
    pub pattern: Option<&'a str>,
    /// For a cluster: a query on the text that was shipped with the messages.
    pub sieve: Option<TextPrefilter>,
}

/// What the caller needs of each recording.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// Its messages.
    Messages(Extent),
    /// Its messages, unless it is known to have no match.
    Search(&'a SearchTerms<'a>),
    /// Its user, times and status. A summary or the index can give these without the messages.
    Metadata,
    /// The same, but from the messages, because only decryption shows the command.
    DecryptedMetadata,
}

/// What a read does with a recording that it cannot decrypt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IfEncrypted {
    /// It leaves the recording out and warns. It fails if no other recording is left.
    #[default]
    WarnOrFail,
    /// It leaves the recording out and warns.
    Warn,
    /// It returns the recording with its content still encrypted.
    Include,
}

/// The caller's choices for all reads of a source. They take effect only through the [`Plan`].
#[derive(Clone, Copy, Debug, Default)]
pub struct ReadOptions {
    pub if_encrypted: IfEncrypted,
    /// A search of a cluster skips the recordings whose shipped text has no match.
    pub use_shipped_text: bool,
}

/// How one part of a source is read.
#[derive(Clone, Copy)]
pub(super) enum Method<'a> {
    Read,
    Follow,
    /// Metadata is taken from summaries or from the cluster where they have it.
    List,
    /// Only the recordings whose shipped text may match are read.
    ReadCandidates(&'a TextPrefilter),
}

/// What the index is used for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum IndexUse<'a> {
    /// It says where each recording's messages are.
    Locate,
    /// It also skips the recordings whose Bloom filters exclude this pattern.
    SkipWithout(&'a str),
    /// It gives the metadata, so messages are read only where it has none.
    List,
}

/// What a read of a source will do. Print it to see the steps.
pub struct Plan<'a> {
    /// None if no index is used. An index that turns out to be unusable is ignored too.
    pub(super) index: Option<IndexUse<'a>>,
    /// The parts in the order in which they are read, if no index is used.
    pub(super) parts: Vec<(&'a Part, Method<'a>)>,
    pub(super) seal_check: SealCheck,
    pub(super) if_encrypted: IfEncrypted,
}

impl Source {
    /// Decides how to read the recordings that `filter` admits.
    pub fn plan<'a>(&'a self, filter: &Filter, goal: Goal<'a>) -> Plan<'a> {
        let index = match goal {
            Goal::Messages(Extent::Follow) => None,
            Goal::Search(&SearchTerms { pattern: Some(pattern), .. }) => {
                Some(IndexUse::SkipWithout(pattern))
            }
            Goal::Metadata => Some(IndexUse::List),
            _ => Some(IndexUse::Locate),
        };
        let method = match goal {
            Goal::Metadata => Method::List,
            Goal::Search(SearchTerms { sieve: Some(query), .. })
                if self.cluster_with_text(filter).is_some() =>
            {
                Method::ReadCandidates(query)
            }
            _ => Method::Read,
        };
        let mut parts = Vec::from_iter(self.parts.iter().map(|part| (part, method)));
        if matches!(goal, Goal::Messages(Extent::Follow)) && !parts.is_empty() {
            // Following does not end, so it must come last.
            parts[0].1 = Method::Follow;
            parts.rotate_left(1);
        }
        let (seal_check, if_encrypted) = match goal {
            Goal::Messages(_) => (SealCheck::Full, self.options.if_encrypted),
            Goal::Search(_) => (SealCheck::LastSignature, self.options.if_encrypted),
            Goal::Metadata | Goal::DecryptedMetadata => (SealCheck::Off, IfEncrypted::Include),
        };
        let index = index.filter(|_| self.catalog.is_some() && !filter.ignores_hints);
        Plan { index, parts, seal_check, if_encrypted }
    }

    /// The cluster, if it is the whole source and its shipped text may be used. Another part could
    /// hold messages of a recording that the text was not made from.
    pub(super) fn cluster_with_text(&self, filter: &Filter) -> Option<&Client> {
        let [Part::Elasticsearch(client, None)] = &self.parts[..] else { return None };
        (self.options.use_shipped_text && !filter.ignores_hints).then_some(client)
    }
}

impl Plan<'_> {
    pub(super) fn uses(&self, is_it: impl Fn(Method) -> bool) -> bool {
        self.parts.iter().any(|&(_, method)| is_it(method))
    }
}

impl Display for Plan<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self.index {
            None => {}
            Some(IndexUse::Locate) => out.write_str("locate with the index, or ")?,
            Some(IndexUse::SkipWithout(pattern)) => {
                write!(out, "look up {pattern:?} in the index, or ")?
            }
            Some(IndexUse::List) => out.write_str("list from the index, or ")?,
        }
        for (part, method) in &self.parts {
            let verb = match method {
                Method::Read => "read",
                Method::Follow => "follow",
                Method::List => "list",
                Method::ReadCandidates(_) => "read candidates from",
            };
            let object = match part {
                Part::Files(_) => "the files",
                Part::Fallback(_) => "the fallback file",
                Part::Journal(_) => "the journal",
                Part::Elasticsearch(..) => "the cluster",
            };
            write!(out, "{verb} {object}; ")?;
        }
        let seals = match self.seal_check {
            SealCheck::Full => "check seals",
            SealCheck::LastSignature => "check hashes and the last signature",
            SealCheck::Off => "check no seals",
        };
        write!(out, "{seals}; if encrypted: {:?}", self.if_encrypted)
    }
}

#[cfg(test)]
mod tests;
