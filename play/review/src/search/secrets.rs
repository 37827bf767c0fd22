//! Searches recordings for what a redacted export would hide.

use super::{FoundLine, ResultSink, SearchResult, Subject};
use crate::parallel::{Job, Scanner, scan_all};
use crate::redact::Patterns;
use crate::redact::detector::{DetectedSecrets, SecretDetector};
use crate::redact::masking::TextMasker;
use crate::redact::tracing_player::TracingPlayer;
use anyhow::Result;
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use tlog_store::assembler::{Recording, look_alike_warning};
use tlog_store::filter::Filter;
use tlog_store::monitor::Monitor;
use tlog_store::source::{Extent, Lookup, Source, Visitor};
use tlog_terminal::screen::Screen;

/// The scanner that finds one recording's secrets.
#[derive(Default, Serialize, Deserialize)]
struct SecretScanner {
    player: TracingPlayer,
    detected: DetectedSecrets,
}

/// Passes each secret of a recording to `take` once, masked. Returns the recordings that were
/// searched.
pub fn search_secrets(
    source: &mut Source,
    asked: &Filter,
    patterns: &Arc<Patterns>,
    monitor: &Monitor,
    take: &mut ResultSink,
) -> Result<Lookup<Vec<Recording>>> {
    let filter = match source.resolve(asked, monitor)? {
        Ok(filter) => filter,
        Err(miss) => return Ok(Err(miss)),
    };
    let read = |visit: &mut Visitor| source.assemble(&filter, Extent::ToEnd, monitor, visit);
    let config = (Arc::clone(patterns), monitor.clone());
    let recordings = scan_all::<SecretScanner, _>(&config, Extent::ToEnd, monitor, read, take)?;
    if recordings.is_empty() {
        return Ok(Err(source.nothing_matches(asked)));
    }
    recordings.iter().filter_map(look_alike_warning).for_each(|warning| monitor.warn(warning));
    monitor.cover(&recordings, source.checks());
    Ok(Ok(recordings))
}

/// Turns one recording's secrets into hits.
pub(super) fn hits(
    detected: &DetectedSecrets,
    patterns: &Patterns,
    recording: &Arc<Recording>,
) -> Vec<SearchResult> {
    let known = detected.known();
    let masker = TextMasker { patterns, known: known.as_ref() };
    let hits = detected.secrets().into_iter().map(|secret| {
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

impl Scanner for SecretScanner {
    type Config = (Arc<Patterns>, Monitor);
    type Output = SearchResult;

    fn screen(&mut self) -> &mut Screen {
        &mut self.player.tracer.screen
    }

    fn process(
        &mut self,
        job: &Job,
        (patterns, monitor): &Self::Config,
        recording: &Arc<Recording>,
        out: &mut Vec<SearchResult>,
    ) {
        let detector = &mut SecretDetector { detected: &mut self.detected, patterns };
        match job {
            Job::Message(_, message, _) => self.player.message(recording, message, detector),
            Job::Gap(_) => self.player.gap(detector),
            Job::End(ended) => {
                self.player.finish(detector);
                ended.facts.commands().for_each(|command| detector.text(0, command));
                if self.detected.is_full() {
                    monitor.warn(format!(
                        "recording {} has more secrets than are shown",
                        ended.short_id()
                    ));
                }
                out.extend(hits(&self.detected, patterns, ended));
            }
            Job::Begin(_) | Job::Idle(_) => {}
        }
    }
}
