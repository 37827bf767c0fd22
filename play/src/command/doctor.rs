//! `tlog doctor`: runs the checks in `crate::doctor` and prints their findings.

use crate::doctor::{Finding, Level, examine};
use crate::reporter::Outcome;
use crate::stdio::{stdout, uses_color};
use anyhow::Result;
use std::io::Write;
use tlog_shared::json::json_line;
use tlog_shared::text::printable;

/// The arguments of `tlog doctor`.
#[derive(clap::Args)]
pub struct Args {
    /// Check only this user
    user: Option<String>,
    /// Print one JSON object per line
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self) -> Result<Outcome> {
        let (findings, mut out) = (examine(self.user.as_deref()), stdout()?);
        for finding in &findings {
            if self.json {
                json_line(&mut out, finding)
            } else {
                write_finding(&mut out, finding)
            }?;
        }
        let count = |level| findings.iter().filter(|finding| finding.level == level).count();
        if !self.json {
            let answer = match (self.user.as_deref().map(printable), count(Level::Fail)) {
                (None, 0) => "This host is recording".into(),
                (None, _) => "This host is NOT reliably recording".into(),
                (Some(user), 0) => format!("{user} is recorded"),
                (Some(user), _) => format!("{user} is NOT reliably recorded"),
            };
            writeln!(out, "\n{answer}: {} FAIL, {} warn.", count(Level::Fail), count(Level::Warn))?;
        }
        out.flush()?;
        Ok(Outcome::success_if(count(Level::Fail) == 0))
    }
}

fn write_finding(out: &mut impl Write, finding: &Finding) -> std::io::Result<()> {
    let (label, color) = match finding.level {
        Level::Ok => ("ok  ", 32),
        Level::Note => ("note", 36),
        Level::Warn => ("warn", 33),
        Level::Fail => ("FAIL", 31),
    };
    let label = if uses_color() { format!("\x1b[1;{color}m{label}\x1b[0m") } else { label.into() };
    writeln!(out, "{label}  {:<13}  {}", finding.topic, printable(&finding.text))?;
    finding
        .remedy
        .iter()
        .try_for_each(|remedy| writeln!(out, "{:21}remedy: {}", "", printable(remedy)))
}
