//! Stores a recording's messages, so that every pass reads the same ones even if the recording is
//! live.

use anyhow::{Result, anyhow, ensure};
use serde::{Deserialize, Serialize};
use tlog_shared::{Decoder, Message};
use tlog_store::monitor::Monitor;
use tlog_store::scratch::{EncryptedTempFile, Slot};

const BATCH_SIZE: usize = 1 << 20;

/// A buffer of messages and gaps that overflows into a temporary file.
#[derive(Default)]
pub struct Spool {
    vault: Option<EncryptedTempFile>,
    stored: Vec<Slot>,
    open: Vec<u8>,
}

/// A message or a gap of a recording that is replayed.
///
/// Nearly every item is a message, so boxing the message would only add an allocation.
#[allow(clippy::large_enum_variant)]
pub enum ReplayItem<'a> {
    Message(Message),
    /// A description of what is missing or damaged.
    Gap(&'a str),
}

#[derive(Serialize, Deserialize)]
enum Record<'a> {
    Message(&'a str),
    Gap(&'a str),
}

impl Spool {
    pub fn add_message(&mut self, message: &Message) -> Result<()> {
        self.add(&Record::Message(std::str::from_utf8(&message.to_json())?))
    }

    pub fn add_gap(&mut self, what: &str) -> Result<()> {
        self.add(&Record::Gap(what))
    }

    fn add(&mut self, record: &Record) -> Result<()> {
        postcard::to_io(record, &mut self.open)?;
        if self.open.len() >= BATCH_SIZE {
            let vault = match &self.vault {
                Some(vault) => vault,
                None => self.vault.insert(EncryptedTempFile::new()?),
            };
            self.stored.push(vault.put(zstd::bulk::compress(&self.open, -1)?)?);
            self.open.clear();
        }
        Ok(())
    }

    pub fn each(
        &self,
        monitor: &Monitor,
        take: &mut dyn FnMut(ReplayItem) -> Result<()>,
    ) -> Result<()> {
        let mut decoder = Decoder::default();
        let mut take_all = |mut batch: &[u8]| {
            ensure!(!monitor.is_stopped(), "stopped");
            while !batch.is_empty() {
                let record;
                (record, batch) = postcard::take_from_bytes(batch)?;
                take(match record {
                    Record::Gap(what) => ReplayItem::Gap(what),
                    Record::Message(json) => {
                        let decoded = decoder.decode(json.as_bytes());
                        ReplayItem::Message(
                            decoded.map_err(|_| anyhow!("a message is too long to be redacted"))?.0,
                        )
                    }
                })?;
            }
            anyhow::Ok(())
        };
        for (vault, &slot) in self.vault.iter().cycle().zip(&self.stored) {
            take_all(&zstd::decode_all(&*vault.get(slot)?)?)?;
        }
        take_all(&self.open)
    }
}
