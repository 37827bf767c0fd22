//! Searches recordings for what a redacted export would hide.

use super::{FoundLine, SearchResult, Subject, Take};
use crate::parallel::{Job, Scanning, scan_all};
use crate::redact::Patterns;
use crate::redact::findings::{Finder, Findings};
use crate::redact::masking::TextMasker;
use crate::redact::playthrough::Playthrough;
use anyhow::Result;
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use tlog_store::assembler::{Recording, look_alike_warning};
use tlog_store::filter::Filter;
use tlog_store::monitor::Monitor;
use tlog_store::source::{Extent, Found, Source, Visitor};
use tlog_terminal::screen::Screen;

#[derive(Default, Serialize, Deserialize)]
struct SecretScan {
    playthrough: Playthrough,
    findings: Findings,
}

/// Gives each secret of a recording once, masked, and then the recordings that were searched.
pub fn search_secrets(
    source: &mut Source,
    asked: &Filter,
    patterns: &Arc<Patterns>,
    monitor: &Monitor,
    take: &mut Take,
) -> Result<Found<Vec<Recording>>> {
    let filter = match source.settle(asked, monitor)? {
        Ok(filter) => filter,
        Err(miss) => return Ok(Err(miss)),
    };
    let read = |visit: &mut Visitor| source.assemble(&filter, Extent::ToEnd, monitor, visit);
    let task = (Arc::clone(patterns), monitor.clone());
    let recordings = scan_all::<SecretScan, _>(&task, Extent::ToEnd, monitor, read, take)?;
    if recordings.is_empty() {
        return Ok(Err(source.nothing_matches(asked)));
    }
    recordings.iter().filter_map(look_alike_warning).for_each(|warning| monitor.warn(warning));
    monitor.cover(&recordings, source.checks());
    Ok(Ok(recordings))
}

/// The hits for what has been found in one recording.
pub(super) fn hits(
    findings: &Findings,
    patterns: &Patterns,
    recording: &Arc<Recording>,
) -> Vec<SearchResult> {
    let known = findings.known();
    let masker = TextMasker { patterns, known: known.as_ref() };
    let hits = findings.secrets().into_iter().map(|secret| {
        SearchResult::Hit(FoundLine {
            file: None,
            subject: Subject::Screen,
            recording: Arc::clone(recording),
            pos: secret.pos,
            within: None,
            text: masker.mask(String::from_utf8_lossy(&secret.line).trim()),
            is_certain: true,
            secret: Some(secret.kind),
        })
    });
    hits.collect()
}

impl Scanning for SecretScan {
    type Task = (Arc<Patterns>, Monitor);
    type Found = SearchResult;

    fn screen(&mut self) -> &mut Screen {
        &mut self.playthrough.tracer.screen
    }

    fn work(
        &mut self,
        job: &Job,
        (patterns, monitor): &Self::Task,
        recording: &Arc<Recording>,
        out: &mut Vec<SearchResult>,
    ) {
        let finder = &mut Finder { findings: &mut self.findings, patterns };
        match job {
            Job::Message(_, message, _) => self.playthrough.message(recording, message, finder),
            Job::Gap(_) => self.playthrough.gap(finder),
            Job::End(ended) => {
                self.playthrough.finish(finder);
                ended.facts.commands().for_each(|command| finder.text(0, command));
                if self.findings.is_full() {
                    monitor.warn(format!(
                        "recording {} has more secrets than are shown",
                        ended.short_id()
                    ));
                }
                out.extend(hits(&self.findings, patterns, ended));
            }
            Job::Begin(_) | Job::Lull(_) => {}
        }
    }
}
