//! Sends documents in bulk, and looks at what became of each.

use anyhow::{Context, Result, anyhow};
use serde_json::Value;
use tlog_store::entry::Entry;
use tlog_store::reader::elasticsearch::{Client, Failure, document, reason};

/// nginx takes 1 MiB unless it is told otherwise.
const BATCH_BYTES: usize = 900 << 10;
/// Some proxies close the connection on a request that is too large, in place of an answer.
const SURELY_SMALL: usize = 64 << 10;
const ALREADY_THERE: u16 = 409;
const TOO_LARGE: u16 = 413;
/// Every document has these, and has them as plain values.
const FIXED_FIELDS: [&str; 10] =
    ["ver", "host", "rec", "user", "term", "session", "id", "time", "timestamp", "@timestamp"];

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub stored: u64,
    pub already_there: u64,
}

pub struct Outgoing {
    pub id: String,
    pub source: Vec<u8>,
    /// What it is called in a warning.
    pub name: String,
}

pub struct Bulk {
    client: Client,
    waiting: Vec<Outgoing>,
    size: usize,
    /// The most that a request may have, as far as is known.
    limit: usize,
    /// With the reason: those that the server will not take, whatever else is put right.
    pub rejected: Vec<(Outgoing, String)>,
    pub counts: Counts,
    /// The last one stored, and the index that it went to.
    pub last_stored: Option<(String, Option<String>)>,
}

impl Outgoing {
    pub fn of(entry: &Entry) -> Outgoing {
        let mut source = Vec::new();
        document::push_source(entry, &mut source);
        Outgoing { id: document::id_of(entry), source, name: entry.place.to_string() }
    }

    fn lines(&self) -> Vec<u8> {
        [br#"{"create":{"_id":""#, self.id.as_bytes(), b"\"}}\n", &self.source, b"\n"].concat()
    }
}

impl Bulk {
    pub fn new(client: Client) -> Bulk {
        let (waiting, rejected, counts) = Default::default();
        Bulk { client, waiting, size: 0, limit: BATCH_BYTES, rejected, counts, last_stored: None }
    }

    pub fn add(&mut self, document: Outgoing) {
        self.size += document.source.len();
        self.waiting.push(document);
    }

    pub fn is_full(&self) -> bool {
        self.size >= BATCH_BYTES * 7 / 8
    }

    pub fn count(&self) -> usize {
        self.waiting.len()
    }

    pub fn clear(&mut self) {
        (self.waiting, self.size) = (Vec::new(), 0);
    }

    /// Returns once each document is stored or rejected.
    pub fn send(&mut self) -> Result<()> {
        let (client, mut limit) = (self.client.clone(), self.limit);
        // A service waits for the administrator. Only new credentials need it restarted.
        let may_be_mended = |status| status == 400 || client.is_patient && status != 401;
        while !self.waiting.is_empty() {
            (client.retrying_also(may_be_mended, || self.attempt(&mut limit)))
                .map_err(|failure| failure.context(format!("cannot ship to {}", client.url())))?;
        }
        self.size = 0;
        Ok(())
    }

    fn attempt(&mut self, limit: &mut usize) -> Result<(), Failure> {
        let (mut body, mut count) = (Vec::new(), 0);
        for lines in self.waiting.iter().map(Outgoing::lines) {
            if count > 0 && body.len() + lines.len() > *limit {
                break;
            }
            body.extend(lines);
            count += 1;
        }
        match self.client.attempt("POST", &format!("{}/_bulk", self.client.index), &body) {
            Ok(reply) => self.account(count, &reply),
            Err(failure) if failure.status() == Some(TOO_LARGE) => {
                match count {
                    1 => self.rejected.push((self.waiting.remove(0), failure.to_string())),
                    _ => (self.limit, *limit) = (body.len() / 2, body.len() / 2),
                }
                Ok(())
            }
            Err(failure @ Failure::Transport(_)) => {
                *limit = (body.len() / 2).max(SURELY_SMALL).min(*limit);
                Err(failure)
            }
            Err(failure) => Err(failure),
        }
    }

    fn account(&mut self, count: usize, reply: &[u8]) -> Result<(), Failure> {
        let reply: Value = serde_json::from_slice(reply).context("the reply is not JSON")?;
        let items = reply["items"].as_array().map_or(&[][..], Vec::as_slice);
        if items.len() != count {
            return Err(
                anyhow!("the reply accounts for {} of {count} documents", items.len()).into()
            );
        }
        let (mut held, mut failure) = (Vec::new(), None);
        for (document, item) in self.waiting.drain(..count).zip(items) {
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
                held.push(document);
            }
        }
        self.waiting.splice(..0, held);
        failure.map_or(Ok(()), Err)
    }
}

/// The same status stands for an alias without a write index, the shard limit and much else.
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
