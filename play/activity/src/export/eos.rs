//! Writes successful changes to files as audit records of EOS, CERN's storage system.

use super::EventWriter;
use crate::event::{self, Action, Event, File};
use anyhow::Result;
use serde_json::{Value, json};
use std::io::Write;
use tlog_shared::json::json_line;
use tlog_store::assembler::Recording;

/// The writer for the format `eos`.
pub struct EosWriter(pub Recording);

impl EventWriter for EosWriter {
    fn write(&mut self, event: &Event, out: &mut dyn Write) -> Result<()> {
        let Some(file) = event.file.as_ref().filter(|_| event.is_notable()) else { return Ok(()) };
        let with_slash = |path: &str| {
            if file.is_folder() {
                format!("{}/", path.trim_end_matches('/'))
            } else {
                path.to_owned()
            }
        };
        let (before, after) =
            (Some(file.clone()), |change: &dyn Fn(&File) -> File| Some(change(file)));
        let (operation, target, before, after) = match &event.action {
            Action::Open { is_created: true, .. } | Action::MakeNode => {
                ("CREATE", None, None, before)
            }
            Action::Open { flags, .. } if flags & event::TRUNCATE != 0 => {
                ("TRUNCATE", None, before, None)
            }
            Action::Open { .. } => ("UPDATE", None, before, None),
            Action::Truncate(_) => ("TRUNCATE", None, before, None),
            Action::Close { .. } => ("WRITE", None, None, None),
            Action::Link(old) => ("CREATE", Some(old.path.clone()), None, before),
            Action::Symlink(target) => ("SYMLINK", Some(target.clone()), None, before),
            Action::Rename(new) => ("RENAME", Some(with_slash(&new.path)), before, None),
            Action::Remove => {
                (if file.is_folder() { "RMDIR" } else { "DELETE" }, None, before, None)
            }
            Action::MakeFolder(_) => ("MKDIR", None, None, before),
            Action::ChangeMode(mode) => (
                "CHMOD",
                None,
                before,
                after(&|file| File {
                    mode: file.mode.map(|old| old & !0o7777 | *mode as u32),
                    ..file.clone()
                }),
            ),
            Action::ChangeOwner(uid, gid) => {
                let owner = file.owner.map(|old| (uid.unwrap_or(old.0), gid.unwrap_or(old.1)));
                ("CHOWN", None, before, after(&|file| File { owner, ..file.clone() }))
            }
            Action::SetAttribute => ("SET_XATTR", None, None, None),
            Action::RemoveAttribute => ("RM_XATTR", None, None, None),
            _ => return Ok(()),
        };
        let mut record = json!({
            "timestamp": event.time / 1000, "path": with_slash(&file.path), "operation": operation,
            "client_ip": self.0.facts.remote.as_deref().unwrap_or_default(), "account": event.process.user,
            "trace_id": event.serial.to_string(), "uuid": self.0.id, "tid": event.process.pid.to_string(),
            "app": event.process.exe, "svc": "tlog", "version": env!("CARGO_PKG_VERSION"),
        });
        for (name, value) in [
            ("target", target.map(Value::from)),
            ("before", before.and_then(stat)),
            ("after", after.and_then(stat)),
        ] {
            if let Some(value) = value {
                record[name] = value;
            }
        }
        Ok(json_line(out, &record)?)
    }
}

fn stat(file: File) -> Option<Value> {
    let (mode, (uid, gid)) = file.mode.zip(file.owner)?;
    Some(json!({"uid": uid, "gid": gid, "mode": mode & 0o7777, "mode_octal": format!("0{mode:o}")}))
}
