//! Decides which `node=` value in an audit log is the recording's host.

use super::audit::Call;
use anyhow::{Result, ensure};
use std::net::IpAddr;
use std::ops::RangeInclusive;
use tlog_store::assembler::Recording;
use tlog_store::filter::names_host;

/// Whether two names mean the same host. One of them may lack its domain.
pub fn is_same_host(one: &str, other: &str) -> bool {
    names_host(one, other) || names_host(other, one)
}

/// A matcher for the records of a recording's host.
///
/// auditd can name a host by its IP address, which a recording does not contain. An address matches
/// if it has the recording's session at the recording's time.
#[derive(Default)]
pub struct NodeMatcher {
    pub address: Option<String>,
    /// The host's name in the log, if a record from the recording's time has it.
    name: Option<String>,
}

impl NodeMatcher {
    /// Whether `call` comes from the recording's host. `call` must be from the recording's session,
    /// and `time` is the span of the recording.
    pub fn matches(
        &mut self,
        call: &Call,
        recording: &Recording,
        time: &RangeInclusive<u64>,
    ) -> Result<bool> {
        let is_named = is_same_host(&call.node, &recording.identity.host);
        if call.node.is_empty() || self.address.as_ref() == Some(&call.node) {
            return Ok(true);
        }
        if !time.contains(&call.time) || !is_named && call.node.parse::<IpAddr>().is_err() {
            return Ok(is_named);
        }
        if !is_named && self.name.is_some() {
            return Ok(false);
        }
        ensure!(
            self.address.is_none(),
            "both {} and {} have the session of recording {} at its time; pick its host's records out with `ausearch --raw --node`",
            self.address.as_deref().unwrap_or_default(),
            call.node,
            recording.short_id()
        );
        let known = if is_named { &mut self.name } else { &mut self.address };
        known.get_or_insert_with(|| call.node.clone());
        Ok(true)
    }
}
