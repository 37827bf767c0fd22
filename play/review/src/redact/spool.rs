//! Keeps what was read of a recording, so that every pass sees the same, though it be live.

use anyhow::{Result, anyhow, ensure};
use serde::{Deserialize, Serialize};
use tlog_shared::{Decoder, Message};
use tlog_store::monitor::Monitor;
use tlog_store::scratch::{Slot, Vault};

const BATCH_SIZE: usize = 1 << 20;

#[derive(Default)]
pub struct Spool {
    vault: Option<Vault>,
    stored: Vec<Slot>,
    open: Vec<u8>,
}

/// Nearly every one is a message, so a box around it would only add an allocation.
#[allow(clippy::large_enum_variant)]
pub enum Kept<'a> {
    Message(Message),
    /// What is missing or wrong.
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
                None => self.vault.insert(Vault::new()?),
            };
            self.stored.push(vault.put(zstd::bulk::compress(&self.open, -1)?)?);
            self.open.clear();
        }
        Ok(())
    }

    pub fn each(&self, monitor: &Monitor, take: &mut dyn FnMut(Kept) -> Result<()>) -> Result<()> {
        let mut decoder = Decoder::default();
        let mut take_all = |mut batch: &[u8]| {
            ensure!(!monitor.is_stopped(), "stopped");
            while !batch.is_empty() {
                let record;
                (record, batch) = postcard::take_from_bytes(batch)?;
                take(match record {
                    Record::Gap(what) => Kept::Gap(what),
                    Record::Message(json) => {
                        let decoded = decoder.decode(json.as_bytes());
                        Kept::Message(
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
