use super::*;
use crate::monitor::Monitor;
use crate::reader::elasticsearch::screen_text::TextQuery;
use crate::source::catalog::{Catalog, CatalogData, GroupId};

struct EmptyCatalog;

impl Catalog for EmptyCatalog {
    fn contents(&self) -> Option<CatalogData> {
        None
    }

    fn without_match(&self, _: &str) -> foldhash::HashMap<GroupId, u64> {
        Default::default()
    }
}

/// Each word adds a part or sets an option.
fn setting(words: &str) -> (Source, Filter) {
    let (mut source, mut filter) = (Source::new(Vec::new()), Filter::default());
    // No request is sent.
    let cluster =
        || Client::new("http://127.0.0.1:1/tlog", &Default::default(), &Monitor::default());
    for word in words.split_whitespace() {
        match word {
            "files" => source.parts.push(Part::Files(vec!["log".into()])),
            "journal" => source.parts.push(Part::Journal(Default::default())),
            "fallback" => source.parts.push(Part::Fallback("log".into())),
            "cluster" => source.parts.push(Part::Elasticsearch(cluster().unwrap(), None)),
            "query" => source.parts.push(Part::Elasticsearch(cluster().unwrap(), Some("a".into()))),
            "index" => source.use_catalog(Box::new(EmptyCatalog)),
            "text" => source.options.use_shipped_text = true,
            "warn" => source.options.if_encrypted = IfEncrypted::Warn,
            "include" => source.options.if_encrypted = IfEncrypted::Include,
            "no-hints" => filter.ignores_hints = true,
            _ => panic!("{word}"),
        }
    }
    (source, filter)
}

#[test]
fn the_plan_says_what_is_read_and_how() {
    let sieve = Some(TextPrefilter { emulator: "1", wanted: TextQuery::Command });
    let (terms, no_terms) =
        (SearchTerms { pattern: Some("rm"), sieve }, SearchTerms { pattern: None, sieve: None });
    let (messages, follow) = (Goal::Messages(Extent::ToEnd), Goal::Messages(Extent::Follow));
    let (search, search_all) = (Goal::Search(&terms), Goal::Search(&no_terms));
    for (words, goal, expected) in [
        ("files", messages, "read the files"),
        ("files index", messages, "locate with the index, or read the files"),
        ("files index no-hints", messages, "read the files"),
        ("journal fallback", messages, "read the journal; read the fallback file"),
        ("journal fallback index", follow, "read the fallback file; follow the journal"),
        ("journal index", Goal::Metadata, "list from the index, or list the journal"),
        ("files index", Goal::DecryptedMetadata, "locate with the index, or read the files"),
        ("files index", search, "look up \"rm\" in the index, or read the files"),
        ("files index", search_all, "locate with the index, or read the files"),
        ("files index no-hints", search, "read the files"),
        ("cluster text", search, "read candidates from the cluster"),
        ("cluster text", Goal::Metadata, "list the cluster"),
        // In each of these, the shipped text could hide a match.
        ("cluster", search, "read the cluster"),
        ("cluster text", search_all, "read the cluster"),
        ("cluster text no-hints", search, "read the cluster"),
        ("query text", search, "read the cluster"),
        ("cluster files text", search, "read the cluster; read the files"),
    ] {
        let (source, filter) = setting(words);
        let plan = source.plan(&filter, goal).to_string();
        assert_eq!(plan.split_once("; check").unwrap().0, expected, "{words}");
    }
}

#[test]
fn whatever_reads_content_checks_seals_and_reports_encrypted_recordings() {
    let terms = SearchTerms { pattern: None, sieve: None };
    for (words, goal, expected) in [
        ("", Goal::Messages(Extent::ToEnd), "check seals; if encrypted: WarnOrFail"),
        ("", Goal::Messages(Extent::Follow), "check seals; if encrypted: WarnOrFail"),
        ("include", Goal::Messages(Extent::ToEnd), "check seals; if encrypted: Include"),
        ("warn", Goal::Search(&terms), "check hashes and the last signature; if encrypted: Warn"),
        ("warn", Goal::Metadata, "check no seals; if encrypted: Include"),
        ("", Goal::DecryptedMetadata, "check no seals; if encrypted: Include"),
    ] {
        let (source, filter) = setting(words);
        assert_eq!(source.plan(&filter, goal).to_string(), expected, "{words}");
    }
}
