//! `tlog verify`.

use super::Negative;
use crate::args::{FilterArgs, SourceArgs};
use crate::assembler::{Recording, Step};
use crate::output::{say, stdout};
use crate::source::{Filter, Warnings, look_alike_warning};
use crate::verify::{Check, Keys, Verdict};
use anyhow::Result;
use serde_json::{Value, json};
use std::collections::HashMap;
use std::io::Write;
use std::path::PathBuf;
use tlog_shared::config::Config;
use tlog_shared::json::json_line;
use tlog_shared::text::printable;

#[derive(clap::Args)]
pub struct Args {
    /// A public key, a file of several, or a folder of .pub files; can be repeated
    #[arg(long, value_name = "PUBLIC_KEY")]
    key: Vec<PathBuf>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    filter: FilterArgs,
}

impl Args {
    pub fn run(self, config: &Config) -> Result<()> {
        let asked = Filter::from(self.filter.clone());
        let (keys, mut source) = (Keys::read(&self.key)?, self.source.open(config)?);
        let filter = source.settle(&asked)?;
        let (mut checks, mut warnings, mut strays) =
            (HashMap::<usize, Check>::new(), Warnings::default(), 0);
        let recordings = source.assemble(&filter, false, &source.progress_bar(), &mut |step| {
            match (&step, step.recording()) {
                (_, Some(recording)) => {
                    checks.entry(recording.index).or_default().take(&step, &keys)
                }
                (Step::Problem(_, problem), None) => {
                    warnings.report(None, problem);
                    strays += 1;
                }
                _ => {}
            }
            Ok(())
        })?;
        if recordings.is_empty() {
            return Err(source.nothing_matches(&asked));
        }
        let (mut out, mut is_good) = (stdout()?, strays == 0);
        for recording in &recordings {
            let verdict = match (
                checks.remove(&recording.index).unwrap_or_default().verdict(recording, &keys),
                look_alike_warning(recording),
            ) {
                (Verdict::Complete, Some(reason)) => Verdict::Bad { id: 1, reason },
                (verdict, _) => verdict,
            };
            is_good &= verdict.is_good();
            crate::access::note(&recording.id, recording.size);
            // A reader that has had enough must not turn a failure into success.
            let written = if self.json {
                json_line(&mut out, &as_json(recording, &verdict))
            } else {
                writeln!(out, "{}", as_text(recording, &verdict))
            };
            tolerate_closed_pipe(written)?;
        }
        tolerate_closed_pipe(out.flush())?;
        if strays > 0 {
            say("the source also holds damage that belongs to no recording that could be read");
        }
        if is_good { Ok(()) } else { Err(Negative.into()) }
    }
}

fn tolerate_closed_pipe(written: std::io::Result<()>) -> Result<()> {
    written
        .map_err(anyhow::Error::from)
        .or_else(|error| if crate::output::is_closed_pipe(&error) { Ok(()) } else { Err(error) })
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
            json!({"sound_to": id, "sound_to_position": crate::time::position(*pos)}),
        ),
        Verdict::Bad { id, reason } => ("failed", json!({"first_bad": id, "reason": reason})),
    };
    let identity = &recording.identity;
    let common = json!({
        "rec": recording.id, "host": identity.host, "user": identity.user, "ok": verdict.is_good(), "verdict": name,
        "messages": recording.messages, "dropped_bytes": recording.facts.dropped,
    });
    common.as_object().into_iter().flatten().for_each(|(name, value)| object[name] = value.clone());
    object
}
