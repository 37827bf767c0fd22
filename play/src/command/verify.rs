//! `tlog verify`: checks recordings and prints a verdict for each.

use crate::args::{FilterArgs, SourceArgs};
use crate::reporter::{Outcome, Reporter};
use crate::stdio::{inform, is_pipe_broken, stdout};
use anyhow::Result;
use serde_json::{Value, json};
use std::io::Write;
use std::path::PathBuf;
use tlog_review::verdicts::verify;
use tlog_shared::config::Config;
use tlog_shared::json::json_line;
use tlog_shared::text::printable;
use tlog_store::assembler::Recording;
use tlog_store::verify::{PublicKeys, Verdict};

/// The arguments of `tlog verify`.
#[derive(clap::Args)]
pub struct Args {
    /// Check signatures with this public key, file of keys or folder of .pub files; can be repeated
    #[arg(long, value_name = "PUBLIC_KEY")]
    key: Vec<PathBuf>,
    /// Print one JSON object per line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    filter: FilterArgs,
}

impl Args {
    pub fn run(self, config: &Config, reporter: &Reporter) -> Result<Outcome> {
        let monitor = reporter.monitor();
        reporter.suppress_seal_warnings();
        let (keys, mut source) =
            (PublicKeys::read(&self.key)?, self.source.open_unindexed(config, &monitor)?);
        let verdicts = match verify(&mut source, &self.filter.filter(), &keys, &monitor)? {
            Ok(verdicts) => verdicts,
            Err(miss) => return Ok(Outcome::LookupFailed(miss)),
        };
        let mut out = stdout()?;
        let written = verdicts.each.iter().try_for_each(|(recording, verdict)| match self.json {
            true => json_line(&mut out, &as_json(recording, verdict)),
            false => writeln!(out, "{}", as_text(recording, verdict)),
        });
        // A closed pipe must not turn a failed check into exit status 0.
        if let Err(error) = written.and_then(|()| out.flush())
            && !is_pipe_broken()
        {
            return Err(error.into());
        }
        if verdicts.strays > 0 {
            inform("the source also holds damage that belongs to no recording that could be read");
        }
        Ok(Outcome::success_if(
            verdicts.strays == 0 && verdicts.each.iter().all(|(_, verdict)| verdict.is_good()),
        ))
    }
}

fn as_text(recording: &Recording, verdict: &Verdict) -> String {
    let mut line = format!(
        "{}  {}@{}  {verdict}",
        recording.short_id(),
        recording.identity.user,
        recording.identity.host
    );
    if *verdict == Verdict::Complete && !recording.has_end_marker() {
        line += "; its recorder marks no end, so a cut there would not show";
    }
    if *verdict == Verdict::Complete && recording.facts.redacted.is_some() {
        line += "; it is a redacted copy";
    }
    if recording.facts.dropped > 0 {
        line += &format!("; the recorder marked {} bytes as dropped", recording.facts.dropped);
    }
    printable(&line).into_owned()
}

fn as_json(recording: &Recording, verdict: &Verdict) -> Value {
    let (name, mut object) = match verdict {
        Verdict::Verified(key) => ("verified", json!({"key": key})),
        Verdict::Complete => ("complete", json!({})),
        Verdict::Unfinished { id, pos } => (
            "unfinished",
            json!({"sound_to": id, "sound_to_position": tlog_store::time::position(*pos)}),
        ),
        Verdict::Bad { id, reason } => ("failed", json!({"first_bad": id, "reason": reason})),
    };
    let identity = &recording.identity;
    let common = json!({
        "rec": recording.id, "host": identity.host, "user": identity.user, "ok": verdict.is_good(), "verdict": name,
        "messages": recording.messages, "redacted": recording.facts.redacted.is_some(), "dropped_bytes": recording.facts.dropped,
        "integrity": recording.integrity(),
    });
    for (name, value) in common.as_object().into_iter().flatten() {
        object[name] = value.clone();
    }
    object
}
