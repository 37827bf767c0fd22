//! Sends documents with the bulk API, and checks the result for each document.

use anyhow::{Context, Result, anyhow};
use serde_json::Value;
use tlog_store::entry::Entry;
use tlog_store::reader::elasticsearch::{Client, Failure, document, reason};

/// Stays below nginx's default request size limit of 1 MiB.
const BATCH_BYTES: usize = 900 << 10;
/// Some proxies close the connection on a large request instead of answering. Retries then halve
/// the size, but not below this.
const MIN_BATCH_BYTES: usize = 64 << 10;
const ALREADY_THERE: u16 = 409;
const TOO_LARGE: u16 = 413;
/// Every document has these fields as plain values, so a conflict in them is the mapping's fault.
const FIXED_FIELDS: [&str; 10] =
    ["ver", "host", "rec", "user", "term", "session", "id", "time", "timestamp", "@timestamp"];

/// These statistics count the documents that the server has accepted.
#[derive(Clone, Copy, Default)]
pub struct BulkStats {
    pub stored: u64,
    pub already_there: u64,
}

/// A bulk document is one JSON document to store, with its ID.
pub struct BulkDocument {
    pub id: String,
    pub source: Vec<u8>,
    /// The name of the document in warnings.
    pub name: String,
}

/// A bulk sender queues documents, sends them in batches, and retries after temporary errors.
pub struct BulkSender {
    client: Client,
    queue: Vec<BulkDocument>,
    size: usize,
    /// The request size limit. It is lowered when the server rejects a request as too large.
    limit: usize,
    /// The documents that the server rejected because of their content, each with the reason.
    pub rejected: Vec<(BulkDocument, String)>,
    pub counts: BulkStats,
    /// The ID of the last stored document, and the index that stored it.
    pub last_stored: Option<(String, Option<String>)>,
}

impl BulkDocument {
    pub fn of(entry: &Entry) -> BulkDocument {
        let mut source = Vec::new();
        document::push_source(entry, &mut source);
        BulkDocument { id: document::id_of(entry), source, name: entry.place.to_string() }
    }

    fn lines(&self) -> Vec<u8> {
        [br#"{"create":{"_id":""#, self.id.as_bytes(), b"\"}}\n", &self.source, b"\n"].concat()
    }
}

impl BulkSender {
    pub fn new(client: Client) -> BulkSender {
        let (queue, rejected, counts) = Default::default();
        BulkSender {
            client,
            queue,
            size: 0,
            limit: BATCH_BYTES,
            rejected,
            counts,
            last_stored: None,
        }
    }

    pub fn add(&mut self, document: BulkDocument) {
        self.size += document.source.len();
        self.queue.push(document);
    }

    pub fn is_full(&self) -> bool {
        self.size >= BATCH_BYTES * 7 / 8
    }

    pub fn count(&self) -> usize {
        self.queue.len()
    }

    pub fn clear(&mut self) {
        (self.queue, self.size) = (Vec::new(), 0);
    }

    /// Returns once each document is stored or rejected.
    pub fn send(&mut self) -> Result<()> {
        let (client, mut limit) = (self.client.clone(), self.limit);
        // With `--follow`, keep retrying until the administrator fixes the server. Status 401 is
        // fatal, because new credentials need a restart.
        let is_retryable = |status| status == 400 || client.is_patient && status != 401;
        while !self.queue.is_empty() {
            (client.retrying_also(is_retryable, || self.attempt(&mut limit)))
                .map_err(|failure| failure.context(format!("cannot ship to {}", client.url())))?;
        }
        self.size = 0;
        Ok(())
    }

    fn attempt(&mut self, limit: &mut usize) -> Result<(), Failure> {
        let (mut body, mut count) = (Vec::new(), 0);
        for lines in self.queue.iter().map(BulkDocument::lines) {
            if count > 0 && body.len() + lines.len() > *limit {
                break;
            }
            body.extend(lines);
            count += 1;
        }
        match self.client.attempt("POST", &format!("{}/_bulk", self.client.index), &body) {
            Ok(reply) => self.handle_reply(count, &reply),
            Err(failure) if failure.status() == Some(TOO_LARGE) => {
                match count {
                    1 => self.rejected.push((self.queue.remove(0), failure.to_string())),
                    _ => (self.limit, *limit) = (body.len() / 2, body.len() / 2),
                }
                Ok(())
            }
            Err(failure @ Failure::Transport(_)) => {
                *limit = (body.len() / 2).max(MIN_BATCH_BYTES).min(*limit);
                Err(failure)
            }
            Err(failure) => Err(failure),
        }
    }

    fn handle_reply(&mut self, count: usize, reply: &[u8]) -> Result<(), Failure> {
        let reply: Value = serde_json::from_slice(reply).context("the reply is not JSON")?;
        let items = reply["items"].as_array().map_or(&[][..], Vec::as_slice);
        if items.len() != count {
            return Err(
                anyhow!("the reply accounts for {} of {count} documents", items.len()).into()
            );
        }
        let (mut to_retry, mut failure) = (Vec::new(), None);
        for (document, item) in self.queue.drain(..count).zip(items) {
            let item = &item["create"];
            let (status, error) = (item["status"].as_u64().unwrap_or(500) as u16, &item["error"]);
            if matches!(status, 200..300 | ALREADY_THERE) {
                *(if status == ALREADY_THERE {
                    &mut self.counts.already_there
                } else {
                    &mut self.counts.stored
                }) += 1;
                self.last_stored = Some((document.id, item["_index"].as_str().map(String::from)));
            } else if status == 400 && is_documents_fault(error) {
                self.rejected.push((document, reason(error)));
            } else {
                failure.get_or_insert(Failure::Refused { status, reason: reason(error) });
                to_retry.push(document);
            }
        }
        self.queue.splice(..0, to_retry);
        failure.map_or(Ok(()), Err)
    }
}

/// Returns true if the document itself caused a 400 error. That status is also used for cluster
/// problems, such as a missing write index or the shard limit.
fn is_documents_fault(error: &Value) -> bool {
    let begins = |error: &Value, start: &str| {
        let reason = error["reason"].as_str().unwrap_or_default();
        // Newer servers put the line and column first.
        let place = reason.split_once("] ").filter(|_| reason.starts_with('['));
        place.map_or(reason, |(_, rest)| rest).starts_with(start)
    };
    let is_of_mapping = |error: &Value| {
        ["Limit of total fields", "data stream timestamp field"]
            .iter()
            .any(|start| begins(error, start))
            || FIXED_FIELDS
                .iter()
                .any(|field| begins(error, &format!("object mapping for [{field}]")))
    };
    match error["type"].as_str() {
        Some("mapper_parsing_exception" | "document_parsing_exception") => {
            !is_of_mapping(error) && !is_of_mapping(&error["caused_by"])
        }
        _ => begins(error, "Document contains at least one immense term"),
    }
}
