//! One recording's documents: one for each message that ends a line, one for each command, and one for
//! its end.

use crate::all_lines::{AllLines, Origin};
use crate::parallel::{Job, Scanning};
use crate::search::{EMULATOR, Query, Scan, SearchResult, is_piped_to_shell};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::sync::Arc;
use tlog_shared::summary::Facts;
use tlog_store::assembler::{Recording, Status, is_look_alike};
use tlog_store::reader::elasticsearch::Totals;
use tlog_store::reader::elasticsearch::document::{id_for, stamp};
use tlog_store::reader::elasticsearch::seen::Receipt;
use tlog_store::time::position;
use tlog_terminal::screen::{Line, Screen};

pub struct Document {
    pub id: String,
    pub recording: String,
    pub source: Value,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Transcribing {
    lines: AllLines,
    finder: Scan,
    size: u64,
    /// The sum of the messages' `pos`.
    positions: u64,
    parts: u64,
    commands: u64,
}

#[derive(Default)]
struct Lines {
    text: String,
    /// Where the last one begins, if it was only a glimpse.
    glimpse: Option<usize>,
}

impl Lines {
    fn add(&mut self, line: &Line) {
        // A line that has only grown is there once.
        if let Some(start) = self
            .glimpse
            .take()
            .filter(|&start| line.text.starts_with(self.text[start..].trim_end_matches('\n')))
        {
            self.text.truncate(start);
        }
        if !line.text.is_empty() {
            self.glimpse = (!line.is_final).then_some(self.text.len());
            self.text.extend([line.text, "\n"]);
        }
    }
}

fn document(recording: &Recording, pos: u64, mut source: Value) -> Document {
    let (identity, sender) = (&recording.identity, recording.sender.as_ref());
    let whose = json!({
        "recording": recording.id, "host": identity.host, "user": identity.user, "session": identity.session,
        "position": position(pos), "sender_uid": sender.map(|sender| sender.uid),
        "sender_machine": sender.map(|sender| &sender.machine),
    });
    for (name, value) in
        whose.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null())
    {
        source[name] = value.clone();
    }
    let id = id_for(source.to_string().as_bytes());
    // These two depend on the day and on the host's accounts.
    source["@timestamp"] = stamp(recording.time_at(pos)).into();
    if let Some(name) = recording.login_user() {
        source["login_user"] = name.into();
    }
    Document { id, recording: recording.id.clone(), source }
}

/// What a reader needs for the integrity and the coverage of a recording that it does not read.
fn short_facts(recording: &Recording) -> Facts {
    let Facts { command, pid, pty, end, is_sealed, redacted, recorder, .. } =
        recording.facts.clone();
    let command = format!("{command:.1000}");
    Facts { command, pid, pty, end, is_sealed, redacted, recorder, ..Facts::default() }
}

impl Scanning for Transcribing {
    type Task = Query;
    type Found = Document;

    fn screen(&mut self) -> &mut Screen {
        &mut self.lines.screen
    }

    fn work(
        &mut self,
        job: &Job,
        entered: &Query,
        recording: &Arc<Recording>,
        out: &mut Vec<Document>,
    ) {
        // Its end is noted with no receipt, so that a search reads it.
        if recording.facts.is_encrypted && !matches!(job, Job::End(_)) {
            return;
        }
        let (mut shown, mut typed, mut commands) = (Lines::default(), Lines::default(), Vec::new());
        self.lines.work(job, recording, None, &mut |origin, line| match origin {
            Origin::Shown => shown.add(line),
            Origin::Typed => typed.add(line),
        });
        self.finder.work(job, entered, recording, &mut commands);
        for result in commands {
            let SearchResult::Hit(line) = result else { continue };
            self.commands += 1;
            let source = json!({"kind": "command", "number": self.commands, "command": line.text, "certain": line.is_certain});
            out.push(document(recording, line.pos, source));
        }
        let has_lines = !shown.text.is_empty() || !typed.text.is_empty();
        let mut source =
            json!({"kind": "text", "emulator": EMULATOR, "text": shown.text, "typed": typed.text});
        let pos = match job {
            Job::End(ended) => {
                (source["kind"], source["started_with"]) =
                    ("end".into(), Vec::from_iter(ended.facts.commands()).join("\n").into());
                if let Some(receipt) = self.receipt(ended) {
                    source["totals"] = json!(Totals::new(
                        ended,
                        &receipt,
                        self.positions,
                        is_piped_to_shell(ended)
                    ));
                    (source["receipt"], source["facts"]) =
                        (json!(receipt), json!(short_facts(ended)));
                }
                return out.push(document(ended, ended.length, source));
            }
            Job::Message(_, message, size) => {
                self.size += *size as u64;
                self.positions = self.positions.saturating_add(message.pos);
                message.last_pos().saturating_sub(recording.origin)
            }
            _ => 0,
        };
        if has_lines {
            self.parts += 1;
            source["part"] = self.parts.into();
            out.push(document(recording, pos, source));
        }
    }
}

impl Transcribing {
    /// None for a recording that a search has to read, if only to say what is wrong with it.
    fn receipt(&mut self, recording: &Recording) -> Option<Receipt> {
        let is_cut_short =
            self.lines.screen.budget.ended.or(self.finder.screen().budget.ended).is_some();
        let is_sound = matches!(recording.status(), Status::Complete | Status::Unfinished);
        (is_sound
            && !is_cut_short
            && !recording.has_failed_seal()
            && !is_look_alike(recording)
            && !recording.facts.is_self_test
            && !recording.facts.is_encrypted)
            .then_some(Receipt {
                messages: recording.messages,
                size: self.size,
                parts: self.parts,
                commands: self.commands,
                has_input: recording.has_input,
                has_output: recording.has_output,
            })
    }
}
