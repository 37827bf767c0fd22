//! The text as it was seen, and the commands, as documents for a cluster.

mod documents;

pub use documents::Document;

use crate::parallel::{Job, Worker};
use crate::search::{Query, Subject};
use anyhow::Result;
use documents::Transcribing;
use regex::Regex;
use std::collections::HashSet;
use std::sync::Arc;
use tlog_store::assembler::{Assembler, Step};
use tlog_store::entry::Item;
use tlog_store::monitor::Monitor;

/// The same messages give the same documents, so a recording can be begun again at any time.
pub struct Transcriber {
    assembler: Assembler,
    progress: Progress,
}

struct Progress {
    worker: Worker<Transcribing>,
    documents: Vec<Document>,
    unfinished: HashSet<String>,
    seal_warnings: Vec<String>,
}

impl Transcriber {
    pub fn new() -> Result<Transcriber> {
        let worker = Worker::new(Query::new(Regex::new("")?, Subject::Entered), Monitor::default());
        let progress = Progress {
            worker,
            documents: Vec::new(),
            unfinished: HashSet::new(),
            seal_warnings: Vec::new(),
        };
        Ok(Transcriber { assembler: Assembler::default(), progress })
    }

    pub fn push(&mut self, item: Item) -> Result<Vec<Document>> {
        self.assembler.push(item, &mut |step| self.progress.take(step))?;
        Ok(std::mem::take(&mut self.progress.documents))
    }

    /// About the recordings that have ended with a failed seal since the last call.
    pub fn take_seal_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.progress.seal_warnings)
    }

    /// The recordings of which it may be holding a line back.
    pub fn unfinished(&self) -> impl Iterator<Item = &String> {
        self.progress.unfinished.iter()
    }

    /// Ends each recording where it stands.
    pub fn finish(mut self) -> Result<Vec<Document>> {
        self.assembler.finish(&mut |step| self.progress.take(step))?;
        Ok(self.progress.documents)
    }
}

impl Progress {
    fn take(&mut self, step: Step) -> Result<()> {
        let jobs = match step {
            Step::Message(recording, entry) => {
                let begin =
                    (recording.messages == 1).then(|| Job::Begin(Arc::new(recording.clone())));
                self.unfinished.extend(begin.is_some().then(|| recording.id.clone()));
                // As it is shipped.
                let size = entry.message.to_json().len() + 1;
                begin
                    .into_iter()
                    .chain([Job::Message(recording.index, entry.message, size)])
                    .collect()
            }
            Step::Finished(recording) => {
                self.unfinished.remove(&recording.id);
                // A gap may only mean that it was not given the recording from its beginning.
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
