//! What really ran: the kernel's audit log, joined to recordings.

mod audit;
mod descriptors;
pub mod event;
pub mod export;
mod interpret;
mod join;
mod membership;

pub use audit::{AuditLog, Wanted};
pub use event::Event;

use anyhow::{Context, Result, ensure};
use join::{Join, Take};
use std::collections::HashMap;
use tlog_shared::message::NO_SESSION;
use tlog_store::assembler::Recording;
use tlog_store::filter::names_host;
use tlog_store::monitor::Monitor;

/// The recording's start, or why no audit record can be matched to it.
pub fn start_of(recording: &Recording, log: &AuditLog) -> Result<u64> {
    let (id, host) = (recording.short_id(), &recording.identity.host);
    ensure!(
        !matches!(recording.identity.session, 0 | NO_SESSION),
        "recording {id} has no audit session, so no audit record can be tied to it; a login gets one from pam_loginuid"
    );
    ensure!(
        !log.is_this_hosts || is_this_host(host),
        "recording {id} is from {host}; name that host's audit log with --audit-log"
    );
    recording.start.with_context(|| {
        format!("recording {id} has no dates, so no audit record can be tied to it")
    })
}

/// Gives these recordings' events, in one reading of the log. Returns how many there were.
pub fn scan(
    log: &AuditLog,
    recordings: &[Recording],
    monitor: &Monitor,
    take: &mut Take,
) -> Result<u64> {
    let mut joins = HashMap::<u64, Vec<Join>>::new();
    for recording in recordings {
        let join =
            Join::new(recording, start_of(recording, log)?, is_this_host(&recording.identity.host));
        joins.entry(recording.identity.session).or_default().push(join);
    }
    let sessions: foldhash::HashSet<_> = joins.keys().copied().collect();
    log.read(&|session| sessions.contains(&session), monitor, &mut |call| {
        let candidates =
            call.session.and_then(|session| joins.get_mut(&session)).into_iter().flatten();
        let mut on_its_host = candidates.filter(|join| {
            call.node.is_empty() || is_same_host(&call.node, &join.recording.identity.host)
        });
        on_its_host.try_for_each(|join| join.add(&call, take))
    })?;
    let mut joins: Vec<_> = joins.into_values().flatten().collect();
    joins.sort_by_key(|join| join.recording.index);
    for join in &mut joins {
        join.finish(take)?;
        if join.event_count > 0 && !join.has_recorder() {
            monitor.warn(format!(
                "the audit log does not show the start of recording {}; its processes are told by session, time and terminal",
                join.recording.short_id()
            ));
        }
    }
    Ok(joins.iter().map(|join| join.event_count).sum())
}

fn is_this_host(host: &str) -> bool {
    nix::unistd::gethostname().is_ok_and(|name| is_same_host(&name.to_string_lossy(), host))
}

/// One of the two may lack its domain.
fn is_same_host(one: &str, other: &str) -> bool {
    names_host(one, other) || names_host(other, one)
}
