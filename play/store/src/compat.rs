//! The old names of renamed items, as deprecated aliases.
//!
//! Each module here is re-exported from the module in which its names used to be.

#![allow(deprecated)]

use crate::assembler::{Assembler, IdCollision, Recording, RecordingKey, Step};
use crate::entry::{Place, Sink};
use crate::format::compression::Compression;
use crate::format::conversion::Converter;
use crate::monitor::Monitor;
use crate::reader::elasticsearch::Elasticsearch;
use crate::reader::elasticsearch::screen_text::TextPrefilter;
use crate::reader::journal::{Checkpoint, CheckpointSink, Journal};
use crate::sender::{Sender, TrustLevel};
use anyhow::Result;
use std::collections::HashMap;

pub mod format {
    #[deprecated(note = "renamed to `FormatDecoder`")]
    pub type Scanner = crate::format::FormatDecoder;
    #[deprecated(note = "renamed to `FileInfo`")]
    pub type Origin = crate::format::FileInfo;
}

pub mod compression {
    #[deprecated(note = "renamed to `UnpackedSink`")]
    pub type Out<'a> = crate::format::compression::UnpackedSink<'a>;
    #[deprecated(note = "renamed to `unsupported_format`")]
    pub fn unsupported(start: &[u8]) -> Option<&'static str> {
        crate::format::compression::unsupported_format(start)
    }
}

pub mod conversion {
    #[deprecated(note = "renamed to `RecordingInfo`")]
    pub type Beginning = crate::format::conversion::RecordingInfo;
    #[deprecated(note = "renamed to `Converter`")]
    pub type Conversion = crate::format::conversion::Converter;
    #[deprecated(note = "renamed to `DEFAULT_SIZE`")]
    pub const USUAL_SIZE: tlog_shared::Size = crate::format::conversion::DEFAULT_SIZE;
}

pub mod journal_export {
    #[deprecated(note = "renamed to `Token`")]
    pub type Part<'a> = crate::format::journal_export::Token<'a>;
    #[deprecated(note = "renamed to `detect`")]
    pub fn begins(line: &[u8]) -> bool {
        crate::format::journal_export::detect(line)
    }
    #[deprecated(note = "renamed to `next_token`")]
    pub fn next_part(bytes: &[u8]) -> Option<(Part<'_>, usize)> {
        crate::format::journal_export::next_token(bytes)
    }
}

pub mod assembler {
    #[deprecated(note = "renamed to `StepSink`")]
    pub type Visit<'a> = crate::assembler::StepSink<'a>;
    #[deprecated(note = "renamed to `RecordingKey`")]
    pub type Key = crate::assembler::RecordingKey;
    #[deprecated(note = "renamed to `ProblemKind`")]
    pub type Kind = crate::assembler::ProblemKind;
    #[deprecated(note = "renamed to `IdCollision`")]
    pub type Rivalry = crate::assembler::IdCollision;
    #[deprecated(note = "renamed to `DecryptionState`")]
    pub type Secrecy = crate::assembler::DecryptionState;
    #[deprecated(note = "renamed to `same_id_warning`")]
    pub fn namesake_warning(other: &super::Recording) -> String {
        crate::assembler::same_id_warning(other)
    }
}

pub mod verify {
    #[deprecated(note = "renamed to `Verifier`")]
    pub type Check = crate::assembler::verify::Verifier;
    #[deprecated(note = "renamed to `PublicKeys`")]
    pub type Keys = crate::assembler::verify::PublicKeys;
}

pub mod monitor {
    #[deprecated(note = "renamed to `RequestReport`")]
    pub type Exchange<'a> = crate::monitor::RequestReport<'a>;
    #[deprecated(note = "renamed to `ProgressGuard`")]
    pub type Pass<'a> = crate::monitor::ProgressGuard<'a>;
}

pub mod elasticsearch {
    #[deprecated(note = "renamed to `is_transient`")]
    pub fn is_passing(status: u16) -> bool {
        crate::reader::elasticsearch::is_transient(status)
    }
    #[deprecated(note = "renamed to `screen_text`")]
    pub mod seen {
        pub use crate::reader::elasticsearch::screen_text::*;
    }
}

pub mod screen_text {
    #[deprecated(note = "renamed to `TextManifest`")]
    pub type Receipt = crate::reader::elasticsearch::screen_text::TextManifest;
    #[deprecated(note = "renamed to `TextPrefilter`")]
    pub type Sieve = crate::reader::elasticsearch::screen_text::TextPrefilter;
    #[deprecated(note = "renamed to `TextQuery`")]
    pub type Wanted = crate::reader::elasticsearch::screen_text::TextQuery;
}

pub mod files {
    #[deprecated(note = "renamed to `FileStream`")]
    pub type Stream = crate::reader::files::FileStream;
}

pub mod journal {
    #[deprecated(note = "renamed to `Checkpoint`")]
    pub type Marks = crate::reader::journal::Checkpoint;
}

pub mod walk {
    #[deprecated(note = "renamed to `WalkEntry`")]
    pub type Found = crate::reader::walk::WalkEntry;
}

pub mod scratch {
    #[deprecated(note = "renamed to `EncryptedTempFile`")]
    pub type Vault = crate::scratch::EncryptedTempFile;
}

pub mod sender {
    #[deprecated(note = "renamed to `TrustLevel`")]
    pub type Standing = crate::sender::TrustLevel;
}

pub mod root {
    #[deprecated(note = "renamed to `format`")]
    pub mod arrival {
        pub use crate::format::*;
    }
}

impl Compression {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `release_buffers`")]
    pub fn rest(&mut self) {
        self.release_buffers()
    }
}

impl Converter {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `advance_to`")]
    pub fn go_to(&mut self, seconds: f64) {
        self.advance_to(seconds)
    }

    #[doc(hidden)]
    #[deprecated(note = "renamed to `emit_messages`")]
    pub fn hand_over(&mut self, place: &Place, sink: &mut Sink) -> Result<()> {
        self.emit_messages(place, sink)
    }

    #[doc(hidden)]
    #[deprecated(note = "renamed to `report_loss`")]
    pub fn lose(&mut self, cause: impl Into<String>, place: &Place, sink: &mut Sink) -> Result<()> {
        self.report_loss(cause, place, sink)
    }
}

impl Assembler {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `with_known_collisions`")]
    pub fn knowing(known: HashMap<RecordingKey, IdCollision>) -> Assembler {
        Self::with_known_collisions(known)
    }
}

impl Recording {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `trust_level`")]
    pub fn standing(&self) -> TrustLevel {
        self.trust_level()
    }

    #[doc(hidden)]
    #[deprecated(note = "renamed to `claims_same_id_as`")]
    pub fn is_namesake_of(&self, other: &Recording) -> bool {
        self.claims_same_id_as(other)
    }

    #[doc(hidden)]
    #[deprecated(note = "renamed to `note_collision_with`")]
    pub fn meet(&mut self, other: &Recording) {
        self.note_collision_with(other)
    }
}

impl Step<'_> {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `is_damage_sent_by_user`")]
    pub fn is_users_stray(&self) -> bool {
        self.is_damage_sent_by_user()
    }
}

impl Sender {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `trust_level`")]
    pub fn standing(&self) -> TrustLevel {
        self.trust_level()
    }
}

impl Monitor {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `report_step`")]
    pub fn see(&self, step: &Step) {
        self.report_step(step)
    }
}

impl Elasticsearch<'_> {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `read_prefiltered`")]
    pub fn sift(&self, prefilter: &TextPrefilter, sink: &mut Sink) -> Result<Vec<Recording>> {
        self.read_prefiltered(prefilter, sink)
    }
}

impl Journal {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `resume`")]
    pub fn read_on(
        &self,
        checkpoint: Checkpoint,
        follow: bool,
        take: &mut CheckpointSink,
    ) -> Result<Checkpoint> {
        self.resume(checkpoint, follow, take)
    }
}

pub mod source {
    use crate::filter::Filter;
    use crate::monitor::Monitor;
    use crate::source::catalog::Catalog;
    use crate::source::{IfEncrypted, Lookup, ReadOneOptions, SearchTerms, Source};
    use anyhow::Result;

    #[deprecated(note = "renamed to `Lookup`")]
    pub type Found<T> = Lookup<T>;
    #[deprecated(note = "renamed to `ReadOneOptions`")]
    pub type OneReading = ReadOneOptions;
    #[deprecated(note = "renamed to `SearchTerms`")]
    pub type Sought<'a> = SearchTerms<'a>;

    impl Source {
        #[deprecated(note = "renamed to `can_be_indexed`")]
        pub fn has_only_stored_parts(&self) -> bool {
            self.can_be_indexed()
        }

        #[deprecated(note = "renamed to `use_catalog`")]
        pub fn consult(&mut self, catalog: Box<dyn Catalog>) {
            self.use_catalog(catalog);
        }

        #[deprecated(note = "set `options.if_encrypted` to `Include`")]
        pub fn give_ciphertext(&mut self) {
            self.options.if_encrypted = IfEncrypted::Include;
        }

        #[deprecated(note = "set `options.if_encrypted` to `Warn`")]
        pub fn pass_over_locked(&mut self) {
            self.options.if_encrypted = IfEncrypted::Warn;
        }

        #[deprecated(note = "set `options.use_shipped_text`")]
        pub fn heed_shipped_text(&mut self) {
            self.options.use_shipped_text = true;
        }

        #[deprecated(note = "renamed to `resolve`")]
        pub fn settle(&mut self, filter: &Filter, monitor: &Monitor) -> Result<Lookup<Filter>> {
            self.resolve(filter, monitor)
        }

        #[deprecated(note = "renamed to `resolve_to_one`")]
        pub fn settle_on_one(
            &mut self,
            filter: &Filter,
            monitor: &Monitor,
        ) -> Result<Lookup<Filter>> {
            self.resolve_to_one(filter, monitor)
        }
    }
}

pub mod catalog {
    use crate::source::catalog::{
        CatalogData, Description, FileId, FileMap, FolderListing, Snapshot,
    };

    #[deprecated(note = "renamed to `FileMap`")]
    pub type Chart = FileMap;
    #[deprecated(note = "renamed to `CatalogData`")]
    pub type Contents = CatalogData;
    #[deprecated(note = "renamed to `FolderListing`")]
    pub type Listing<'a> = FolderListing<'a>;
    #[deprecated(note = "renamed to `Snapshot`")]
    pub type Survey = Snapshot;
    #[deprecated(note = "renamed to `FileId`")]
    pub type VolumeId = FileId;

    impl Snapshot {
        #[deprecated(note = "renamed to `maps`")]
        pub fn charts(&self) -> impl Iterator<Item = (FileId, &FileMap, bool)> {
            self.maps()
        }
    }

    impl Description<'_> {
        #[deprecated(note = "renamed to `replaces_reading`")]
        pub fn can_stand_for_a_reading(&self) -> bool {
            self.replaces_reading()
        }
    }
}
