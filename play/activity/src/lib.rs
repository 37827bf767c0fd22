//! Joins the kernel's audit log to recordings. A recording shows what was on the screen; the audit
//! log adds which programs really ran, and which files they changed.
//!
//! - A **record** is one line of the [`AuditLog`].
//! - A **call** is one system call. The kernel logs it as several records.
//! - An **audit session** is the number that the kernel gives to a login. Both the calls and the
//!   recording contain it. One session can have several recordings, so the process tree and the
//!   terminal decide which recording a call belongs to.
//! - An [`Event`] is a call of a recording's process, with its paths resolved.
//!
//! [`scan`] reads the log and produces the events. The module [`export`] formats them.
//!
//! # Example
//!
//! This function prints what a recording's processes ran and changed:
//!
//! ```
//! use tlog_activity::{AuditLog, LogLocation, scan};
//! use tlog_store::{assembler::Recording, monitor::Monitor};
//!
//! fn print_activity(recording: Recording) -> anyhow::Result<()> {
//!     let log = AuditLog::find(LogLocation::Usual, None);
//!     scan(&log, &[recording], &Monitor::default(), &mut |_, event| {
//!         if event.is_notable() {
//!             println!("{} ms: {}", event.pos, event.describe());
//!         }
//!         Ok(())
//!     })?;
//!     Ok(())
//! }
//! ```

mod audit;
mod compat;
mod descriptors;
pub mod event;
pub mod export;
mod interpret;
mod join;
mod membership;
mod node;

pub use audit::{AuditLog, LogLocation};
pub use event::Event;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::root::*;

use anyhow::{Context, Result, ensure};
use join::{EventSink, RecordingJoin};
use node::is_same_host;
use std::collections::HashMap;
use tlog_shared::message::NO_SESSION;
use tlog_store::assembler::Recording;
use tlog_store::monitor::Monitor;

/// Returns the recording's start time, or an error that says why no audit record can be matched to
/// it.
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

/// Reads the log once, and calls `emit` for each event of these recordings. Returns the number of
/// events.
pub fn scan(
    log: &AuditLog,
    recordings: &[Recording],
    monitor: &Monitor,
    emit: &mut EventSink,
) -> Result<u64> {
    let mut joins = HashMap::<u64, Vec<RecordingJoin>>::new();
    for recording in recordings {
        let join = RecordingJoin::new(
            recording,
            start_of(recording, log)?,
            is_this_host(&recording.identity.host),
        );
        joins.entry(recording.identity.session).or_default().push(join);
    }
    let sessions: foldhash::HashSet<_> = joins.keys().copied().collect();
    log.read(&|session| sessions.contains(&session), monitor, &mut |call| {
        let mut candidates =
            call.session.and_then(|session| joins.get_mut(&session)).into_iter().flatten();
        candidates.try_for_each(|join| join.add(&call, emit))
    })?;
    let mut joins: Vec<_> = joins.into_values().flatten().collect();
    joins.sort_by_key(|join| join.recording.index);
    for join in &mut joins {
        join.finish(emit)?;
        let (id, host) = (join.recording.short_id(), &join.recording.identity.host);
        if let Some(address) = &join.node.address {
            monitor.warn(format!("node {address} is taken to be {host}, as it has the session of recording {id} at its time"));
        }
        if let Some((architecture, count)) = join.unknown_calls {
            monitor.warn(format!(
                "the call numbers of machine type {architecture:x} are not known, so of {count} calls of recording {id} only the programs are shown; an enriched log (log_format = ENRICHED) names them"
            ));
        }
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
