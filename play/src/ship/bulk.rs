//! Sends documents in bulk, and looks at what became of each.

use crate::stdio::warn;
use anyhow::{Context, Result, anyhow};
use serde_json::{Value, json};
use tlog_store::entry::{Entry, Place};
use tlog_store::reader::elasticsearch::{Client, Failure, document, is_passing, reason};

const TEMPLATE: &str = include_str!("../../../schema/index-template.json");
const BATCH_BYTES: usize = 2 << 20;
const BATCH_ITEMS: usize = 1000;
const ALREADY_THERE: u16 = 409;

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub stored: u64,
    pub already_there: u64,
    pub rejected: u64,
}

pub struct Bulk<'a> {
    client: &'a Client,
    /// Each message's two lines of the request.
    waiting: Vec<(Vec<u8>, Place)>,
    size: usize,
    pub counts: Counts,
}

impl<'a> Bulk<'a> {
    /// Installs the template first, since it applies only to an index that is yet to be made.
    pub fn new(client: &'a Client) -> Result<Bulk<'a>> {
        let mut template: Value = serde_json::from_str(TEMPLATE)?;
        // For this index alone, and over the general template where that is installed too.
        (template["index_patterns"], template["priority"]) = (json!([client.index]), 101.into());
        let path = format!("_index_template/tlog-rs-{}", client.index);
        // A host's key should be good for adding documents and nothing else.
        if let Err(refusal) =
            client.request_unless(&[403], "PUT", &path, template.to_string().as_bytes())?
        {
            warn(format!("the index template is not installed: {refusal}"));
        }
        Ok(Bulk { client, waiting: Vec::new(), size: 0, counts: Counts::default() })
    }

    pub fn add(&mut self, id: &str, entry: &Entry) {
        let mut lines = format!("{{\"create\":{{\"_id\":\"{id}\"}}}}\n").into_bytes();
        document::push_source(entry, &mut lines);
        lines.push(b'\n');
        self.size += lines.len();
        self.waiting.push((lines, entry.place.clone()));
    }

    pub fn is_full(&self) -> bool {
        self.size >= BATCH_BYTES || self.waiting.len() >= BATCH_ITEMS
    }

    /// Returns once each message is stored, or refused for good. False if there was none.
    pub fn send(&mut self) -> Result<bool> {
        let (client, had_any) = (self.client, !self.waiting.is_empty());
        while !self.waiting.is_empty() {
            client
                .retrying(|| self.attempt())
                .map_err(|failure| failure.context(format!("cannot ship to {}", client.url())))?;
        }
        self.size = 0;
        Ok(had_any)
    }

    fn attempt(&mut self) -> Result<(), Failure> {
        let body: Vec<u8> =
            self.waiting.iter().map(|(lines, _)| &lines[..]).collect::<Vec<_>>().concat();
        let reply = self.client.attempt("POST", &format!("{}/_bulk", self.client.index), &body)?;
        let reply: Value = serde_json::from_slice(&reply).context("the reply is not JSON")?;
        let items = reply["items"].as_array().map_or(&[][..], Vec::as_slice);
        if items.len() != self.waiting.len() {
            return Err(anyhow!(
                "the reply accounts for {} of {} messages",
                items.len(),
                self.waiting.len()
            )
            .into());
        }
        let mut failure = None;
        for (message, item) in std::mem::take(&mut self.waiting).into_iter().zip(items) {
            let (status, error) =
                (item["create"]["status"].as_u64().unwrap_or(500) as u16, &item["create"]["error"]);
            match status {
                200..300 => self.counts.stored += 1,
                ALREADY_THERE => self.counts.already_there += 1,
                // This one message is at fault. Any other refusal is about the index, and holds for all.
                400 if !error["type"].as_str().is_some_and(|kind| kind.contains("index_")) => {
                    self.counts.rejected += 1;
                    if self.counts.rejected <= 100 {
                        warn(format!(
                            "{}: the server rejects this message: {}",
                            message.1,
                            reason(error)
                        ));
                    }
                }
                _ => {
                    if failure.is_none() || !is_passing(status) {
                        failure = Some(Failure::Refused { status, reason: reason(error) });
                    }
                    self.waiting.push(message);
                }
            }
        }
        failure.map_or(Ok(()), Err)
    }
}
