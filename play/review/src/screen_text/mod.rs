//! Turns messages into documents of screen text and commands, which `tlog ship` sends to a cluster.
//!
//! A search of the cluster uses these documents to skip the recordings that cannot match.

mod documents;

pub use documents::Document;

use crate::parallel::{Job, Worker};
use crate::search::{Query, Subject};
use anyhow::Result;
use documents::DocumentScanner;
use regex::Regex;
use std::collections::HashSet;
use std::sync::Arc;
use tlog_store::assembler::{Assembler, Step};
use tlog_store::entry::Item;
use tlog_store::monitor::Monitor;

/// A converter from messages to documents. The same messages always give the same documents, so a
/// recording can be transcribed again at any time.
pub struct Transcriber {
    assembler: Assembler,
    state: TranscriberState,
}

struct TranscriberState {
    worker: Worker<DocumentScanner>,
    documents: Vec<Document>,
    unfinished: HashSet<String>,
    seal_warnings: Vec<String>,
}

impl Transcriber {
    pub fn new() -> Result<Transcriber> {
        let worker = Worker::new(Query::new(Regex::new("")?, Subject::Entered), Monitor::default());
        let state = TranscriberState {
            worker,
            documents: Vec::new(),
            unfinished: HashSet::new(),
            seal_warnings: Vec::new(),
        };
        Ok(Transcriber { assembler: Assembler::default(), state })
    }

    /// Takes the next item of the source, and returns the documents that it completes.
    pub fn push(&mut self, item: Item) -> Result<Vec<Document>> {
        self.assembler.push(item, &mut |step| self.state.take(step))?;
        Ok(std::mem::take(&mut self.state.documents))
    }

    /// Returns a warning for each recording that has ended with a failed seal since the last call.
    pub fn take_seal_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.state.seal_warnings)
    }

    /// The IDs of the recordings that have not ended. Some of their lines may not be in a document
    /// yet.
    pub fn unfinished(&self) -> impl Iterator<Item = &String> {
        self.state.unfinished.iter()
    }

    /// Ends all recordings, and returns their remaining documents.
    pub fn finish(mut self) -> Result<Vec<Document>> {
        self.assembler.finish(&mut |step| self.state.take(step))?;
        Ok(self.state.documents)
    }
}

impl TranscriberState {
    fn take(&mut self, step: Step) -> Result<()> {
        let jobs = match step {
            Step::Message(recording, entry) => {
                let begin =
                    (recording.messages == 1).then(|| Job::Begin(Arc::new(recording.clone())));
                self.unfinished.extend(begin.is_some().then(|| recording.id.clone()));
                // The size of the message as it is shipped.
                let size = entry.message.to_json().len() + 1;
                begin
                    .into_iter()
                    .chain([Job::Message(recording.index, entry.message, size)])
                    .collect()
            }
            Step::Finished(recording) => {
                self.unfinished.remove(&recording.id);
                // A gap may only mean that the transcriber did not get the recording's first
                // messages.
                self.seal_warnings
                    .extend(recording.seal_warning().filter(|_| recording.missing == 0));
                vec![Job::End(Arc::new(recording.clone()))]
            }
            Step::Problem(Some(recording), _) => vec![Job::Gap(recording.index)],
            Step::Problem(None, _) | Step::CaughtUp => Vec::new(),
        };
        self.documents.extend(self.worker.run(jobs)?);
        Ok(())
    }
}

#[cfg(test)]
mod tests;
