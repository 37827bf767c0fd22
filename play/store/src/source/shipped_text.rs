//! Uses the text that was shipped to a cluster, so that a search need not list every recording.

use super::similar_users::SimilarUsers;
use super::{Lookup, SearchTerms, Source};
use crate::assembler::Recording;
use crate::coverage::RuledOut;
use crate::filter::Filter;
use crate::monitor::Monitor;
use crate::reader::elasticsearch::Elasticsearch;
use anyhow::Result;

impl Source {
    /// Like `resolve`, but the new filter may leave out recordings that are known to have no match.
    pub fn resolve_for_search(
        &mut self,
        asked: &Filter,
        terms: &SearchTerms,
        monitor: &Monitor,
    ) -> Result<Lookup<Filter>> {
        // The meaning of `--last` and `--rec` depends on all the recordings.
        let can_narrow = asked.needs_overview() && !asked.last && asked.rec.is_none();
        let among = match (self.cluster_with_text(asked), &terms.sieve) {
            (Some(client), Some(query)) if can_narrow => {
                Elasticsearch { client, query: None, filter: asked, monitor }.candidates(query)?
            }
            _ => None,
        };
        self.resolve(&Filter { among, ..asked.clone() }, monitor)
    }

    /// Counts the recordings that `filter` admits, that the search ruled out, and that are not
    /// among `returned`.
    pub fn count_skipped_by_cluster(
        &self,
        filter: &Filter,
        terms: &SearchTerms,
        returned: &[Recording],
        monitor: &Monitor,
    ) -> Result<RuledOut> {
        let Some((client, query)) = self.cluster_with_text(filter).zip(terms.sieve.as_ref()) else {
            return Ok(RuledOut::default());
        };
        let cluster = Elasticsearch { client, query: None, filter, monitor };
        let ruled_out = cluster.count_others(query, returned)?;
        if ruled_out.recordings == 0 && returned.is_empty() {
            self.suggest_users(SimilarUsers::new(filter), monitor)?;
        }
        Ok(ruled_out)
    }
}
