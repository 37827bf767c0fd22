//! Builds one recording's documents: one for each message that produces lines, one for each
//! command, and one for the recording's end.

use crate::all_lines::{AllLines, LineOrigin};
use crate::emulator_version::EMULATOR_VERSION;
use crate::parallel::{Job, Scanner};
use crate::search::{Query, SearchResult, SearchScanner, is_piped_to_shell};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::sync::Arc;
use tlog_shared::summary::Facts;
use tlog_store::assembler::{Recording, Status, is_look_alike};
use tlog_store::reader::elasticsearch::Totals;
use tlog_store::reader::elasticsearch::document::{id_for, stamp};
use tlog_store::reader::elasticsearch::screen_text::TextManifest;
use tlog_store::time::position;
use tlog_terminal::screen::{Line, Screen};

/// A JSON document for the cluster's index of screen text.
pub struct Document {
    /// A hash of the content, so that a document that is shipped twice is stored once.
    pub id: String,
    /// The recording's ID.
    pub recording: String,
    /// The document's body.
    pub source: Value,
}

/// The scanner that builds one recording's documents.
#[derive(Default, Serialize, Deserialize)]
pub struct DocumentScanner {
    lines: AllLines,
    command_scanner: SearchScanner,
    size: u64,
    /// The sum of the messages' `pos`.
    positions: u64,
    parts: u64,
    commands: u64,
}

/// The lines of one document, each with a newline after it.
#[derive(Default)]
struct TextBuffer {
    text: String,
    /// The offset of the last line, if that line was not in its final state.
    unfinished_line: Option<usize>,
}

impl TextBuffer {
    fn add(&mut self, line: &Line) {
        // If the new line extends the unfinished one, it replaces that line.
        if let Some(start) = self
            .unfinished_line
            .take()
            .filter(|&start| line.text.starts_with(self.text[start..].trim_end_matches('\n')))
        {
            self.text.truncate(start);
        }
        if !line.text.is_empty() {
            self.unfinished_line = (!line.is_final).then_some(self.text.len());
            self.text.extend([line.text, "\n"]);
        }
    }
}

fn document(recording: &Recording, pos: u64, mut source: Value) -> Document {
    let (identity, sender) = (&recording.identity, recording.sender.as_ref());
    let identity_fields = json!({
        "recording": recording.id, "host": identity.host, "user": identity.user, "session": identity.session,
        "position": position(pos), "sender_uid": sender.map(|sender| sender.uid),
        "sender_machine": sender.map(|sender| &sender.machine),
    });
    for (name, value) in
        identity_fields.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null())
    {
        source[name] = value.clone();
    }
    let id = id_for(source.to_string().as_bytes());
    // These two fields are not part of the ID, because they depend on the day and on the host's
    // accounts.
    source["@timestamp"] = stamp(recording.time_at(pos)).into();
    if let Some(name) = recording.login_user() {
        source["login_user"] = name.into();
    }
    Document { id, recording: recording.id.clone(), source }
}

/// The facts that a search needs to report the integrity and coverage of a recording that it skips.
fn short_facts(recording: &Recording) -> Facts {
    let Facts { command, pid, pty, end, is_sealed, redacted, recorder, .. } =
        recording.facts.clone();
    let command = format!("{command:.1000}");
    Facts { command, pid, pty, end, is_sealed, redacted, recorder, ..Facts::default() }
}

impl Scanner for DocumentScanner {
    type Config = Query;
    type Output = Document;

    fn screen(&mut self) -> &mut Screen {
        &mut self.lines.screen
    }

    fn process(
        &mut self,
        job: &Job,
        entered: &Query,
        recording: &Arc<Recording>,
        out: &mut Vec<Document>,
    ) {
        // An encrypted recording gets only an end document without a receipt, so a search always
        // reads it.
        if recording.facts.is_encrypted && !matches!(job, Job::End(_)) {
            return;
        }
        let (mut shown, mut typed, mut commands) =
            (TextBuffer::default(), TextBuffer::default(), Vec::new());
        self.lines.process(job, recording, None, &mut |origin, line| match origin {
            LineOrigin::Shown => shown.add(line),
            LineOrigin::Typed => typed.add(line),
        });
        self.command_scanner.process(job, entered, recording, &mut commands);
        for result in commands {
            let SearchResult::Hit(line) = result else { continue };
            self.commands += 1;
            let source = json!({"kind": "command", "number": self.commands, "command": line.text, "certain": line.is_certain});
            out.push(document(recording, line.pos, source));
        }
        let has_lines = !shown.text.is_empty() || !typed.text.is_empty();
        let mut source = json!({"kind": "text", "emulator": EMULATOR_VERSION, "text": shown.text, "typed": typed.text});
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

impl DocumentScanner {
    /// Returns `None` if a search must read the recording, for example to report what is wrong with
    /// it.
    fn receipt(&mut self, recording: &Recording) -> Option<TextManifest> {
        let is_cut_short =
            self.lines.screen.budget.ended.or(self.command_scanner.screen().budget.ended).is_some();
        let is_sound = matches!(recording.status(), Status::Complete | Status::Unfinished);
        (is_sound
            && !is_cut_short
            && !recording.has_failed_seal()
            && !is_look_alike(recording)
            && !recording.facts.is_self_test
            && !recording.facts.is_encrypted)
            .then_some(TextManifest {
                messages: recording.messages,
                size: self.size,
                parts: self.parts,
                commands: self.commands,
                has_input: recording.has_input,
                has_output: recording.has_output,
            })
    }
}
