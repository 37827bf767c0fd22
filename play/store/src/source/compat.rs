//! Released names of `source`.
#![allow(deprecated)]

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

        #[deprecated(note = "renamed to `resolve_for_search`")]
        pub fn settle_for(
            &mut self,
            asked: &Filter,
            terms: &SearchTerms,
            monitor: &Monitor,
        ) -> Result<Lookup<Filter>> {
            self.resolve_for_search(asked, terms, monitor)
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
