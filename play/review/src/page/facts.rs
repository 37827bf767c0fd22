//! What stands above the player.

use tlog_shared::text::printable;
use tlog_store::assembler::{Recording, look_alike_warning};
use tlog_store::time;

pub fn title(recording: &Recording) -> String {
    printable(&format!("{}@{}", recording.identity.user, recording.identity.host)).into_owned()
}

/// Each with its name.
pub fn facts(recording: &Recording) -> Vec<(&'static str, String)> {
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
        ("status", Some(recording.status().to_string())),
        ("recording", Some(recording.id.clone())),
        ("redacted", facts.redacted.clone()),
    ];
    all.into_iter()
        .filter_map(|(name, fact)| Some((name, printable(&fact?).into_owned())))
        .collect()
}

/// That it is a look-alike, or has one.
pub fn alerts(recording: &Recording) -> Vec<String> {
    let warnings = [recording.rivalry.warning.clone(), look_alike_warning(recording)];
    warnings.iter().flatten().map(|warning| printable(warning).into_owned()).collect()
}
