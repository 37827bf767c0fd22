//! Writes events in tlog's own format, one JSON object per line.

use super::EventWriter;
use crate::event::{Action, Address, Event, Socket};
use anyhow::Result;
use serde_json::{Value, json};
use std::io::Write;
use tlog_shared::json::json_line;
use tlog_store::assembler::Recording;
use tlog_store::time;

/// The writer for the format `json`.
pub struct JsonWriter(pub Recording);

impl EventWriter for JsonWriter {
    fn write(&mut self, event: &Event, out: &mut dyn Write) -> Result<()> {
        let (recording, process) = (&self.0, &event.process);
        let mut object = json!({
            "rec": recording.id, "host": recording.identity.host, "user": recording.identity.user,
            "time": time::rfc3339(event.time), "position": time::position(event.pos), "pos": event.pos, "serial": event.serial,
            "op": event.verb_and_object().0, "syscall": event.syscall, "success": event.is_success,
            "pid": process.pid, "ppid": process.ppid, "uid": process.real_uid, "euid": process.uid, "exe": process.exe,
        });
        let common = json!({
            "path": event.file.as_ref().map(|file| &file.path),
            "error": event.error().map(|error| format!("{error:?}")),
            "uncertain": process.is_uncertain.then_some(true),
        });
        for (name, value) in [common, details(event)]
            .iter()
            .filter_map(Value::as_object)
            .flatten()
            .filter(|(_, value)| !value.is_null())
        {
            object[name] = value.clone();
        }
        Ok(json_line(out, &object)?)
    }
}

fn details(event: &Event) -> Value {
    match &event.action {
        Action::Exec if event.is_success => json!({"args": event.process.argv}),
        Action::Exit(status) => json!({"status": status}),
        Action::Open { flags, .. } => json!({"flags": super::cluefs::flag_names(*flags)}),
        Action::Transfer { .. } => json!({"bytes": event.result.max(0)}),
        Action::Truncate(length) => json!({"length": length}),
        Action::Rename(other) | Action::Link(other) => json!({"target": other.path}),
        Action::Symlink(target) => json!({"target": target}),
        Action::MakeFolder(mode) | Action::ChangeMode(mode) => {
            json!({"mode": format!("{mode:04o}")})
        }
        Action::ChangeOwner(uid, gid) => json!({"owner": uid, "group": gid}),
        Action::Connect(Socket { peer, .. })
        | Action::Accept(Socket { peer, .. })
        | Action::Bind(Socket { local: peer, .. }) => match peer {
            Address::Internet(address) => {
                json!({"address": address.ip().to_string(), "port": address.port()})
            }
            Address::Local(path) => json!({"address": path}),
            Address::Unknown => Value::Null,
        },
        _ => Value::Null,
    }
}
