//! Builds the header above the browser's player: the title, facts, badges and alerts.

use tlog_shared::text::printable;
use tlog_store::assembler::{Recording, Status, look_alike_warning};
use tlog_store::integrity::{Excerpt, Integrity, SealState};
use tlog_store::time;

/// The title, as `user@host`.
pub fn title(recording: &Recording) -> String {
    printable(&format!("{}@{}", recording.identity.user, recording.identity.host)).into_owned()
}

/// The recording's facts, as pairs of a name and a value.
pub fn facts(recording: &Recording) -> Vec<(&'static str, String)> {
    facts_with(recording, &recording.integrity())
}

pub(crate) fn facts_with(
    recording: &Recording,
    integrity: &Integrity,
) -> Vec<(&'static str, String)> {
    let excerpt =
        |Excerpt { from, to }| format!("{} to {}", time::position(from), time::position(to));
    let facts = &recording.facts;
    let short = |command: &String| Some(format!("{command:.300}")).filter(|text| !text.is_empty());
    let all = [
        ("started", recording.start.and_then(time::rfc3339)),
        ("login user", recording.login_user()),
        ("run as", facts.run_as.clone()),
        ("from", facts.remote.clone()),
        ("command", short(&facts.command)),
        ("client asked for", short(&facts.original_command)),
        ("executed command", short(&facts.executed_command)),
        ("exit status", facts.end.and_then(|end| end.status).map(|status| status.to_string())),
        ("status", Some(integrity.status_label())),
        ("seal key", integrity.seal.key().map(Into::into)),
        ("excerpt", integrity.excerpt.map(excerpt)),
        ("recording", Some(recording.id.clone())),
        ("redacted", facts.redacted.clone()),
    ];
    all.into_iter()
        .filter_map(|(name, fact)| Some((name, printable(&fact?).into_owned())))
        .collect()
}

/// The recording's integrity in a few words. Each has a tone: `good`, `caution`, `bad` or none.
pub fn badges(integrity: &Integrity) -> Vec<(String, &'static str)> {
    let status = match integrity.status {
        Status::Complete | Status::Unfinished if integrity.is_live => None,
        Status::Complete if integrity.has_end_marker => None,
        Status::Complete => Some((integrity.status_label(), "caution")),
        Status::Unfinished => Some((integrity.status.to_string(), "caution")),
        Status::Gaps | Status::Conflict => Some((integrity.status.to_string(), "bad")),
    };
    let label = integrity.seal.label();
    let seal = match integrity.seal {
        SealState::NotChecked => None,
        SealState::Verified { .. } if integrity.is_redacted => {
            Some((format!("original's {label}"), "good"))
        }
        SealState::Verified { .. } => Some((label.into(), "good")),
        SealState::Failed { .. } => Some((label.into(), "bad")),
        SealState::SignedSoFar { .. } => Some((format!("{label}, with no end"), "caution")),
        SealState::HashesOnly { .. } => Some(("sealed, not checked: no --key".into(), "")),
        SealState::NotSealed => Some((label.into(), "")),
    };
    let flag = |is_set: bool, text: &str, tone| is_set.then(|| (text.into(), tone));
    let all = [
        flag(integrity.is_live, "● live", "good"),
        status,
        flag(integrity.is_look_alike, "LOOK-ALIKE", "bad"),
        flag(integrity.is_redacted, "redacted", "caution"),
        flag(integrity.excerpt.is_some(), "excerpt", "caution"),
        seal,
    ];
    all.into_iter().flatten().collect()
}

/// Warnings that the seal has failed, or that the recording is or has a look-alike.
pub fn alerts(recording: &Recording) -> Vec<String> {
    let verdict = recording.checked.as_ref().filter(|_| recording.has_failed_seal());
    let seal = verdict.map(|checked| format!("The seal has {}", checked.verdict));
    let warnings = [recording.rivalry.warning.clone(), look_alike_warning(recording), seal];
    warnings.iter().flatten().map(|warning| printable(warning).into_owned()).collect()
}
