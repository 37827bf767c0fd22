//! Writes file operations in the CSV or JSON format of cluefs, a file system tracer.

use super::EventWriter;
use crate::event::{self, Action, Event};
use anyhow::Result;
use serde_json::{Value, json};
use std::io::Write;
use tlog_shared::json::json_line;
use tlog_shared::text::printable;

/// The writer for the formats `cluefs-csv` and `cluefs-json`.
pub struct CluefsWriter {
    pub is_csv: bool,
}

/// An operation's type, and its own values in the order of the CSV record.
type Operation = (&'static str, Vec<(&'static str, Value)>);

impl EventWriter for CluefsWriter {
    fn write(&mut self, event: &Event, out: &mut dyn Write) -> Result<()> {
        let Some(((kind, values), file)) = operation(event).zip(event.file.as_ref()) else {
            return Ok(());
        };
        // Reads and writes on pipes, sockets and terminals are not file operations.
        if matches!(event.action, Action::Transfer { .. })
            && (file.mode.is_none() || file.is_stream())
        {
            return Ok(());
        }
        let (process, is_folder) = (&event.process, file.is_folder() || kind == "readdir");
        // Audit gives one time for a call, so the duration is zero.
        let time = tlog_store::time::timestamp(event.time).map(|time| format!("{time:.9}"));
        if self.is_csv {
            let head = json!([
                time,
                time,
                0,
                process.user,
                process.uid,
                process.group,
                process.gid,
                process.exe,
                process.pid,
                file.path,
                if is_folder { "dir" } else { "file" },
                kind
            ]);
            let cells: Vec<_> = head
                .as_array()
                .into_iter()
                .flatten()
                .chain(values.iter().map(|(_, value)| value))
                .map(cell)
                .collect();
            return Ok(writeln!(out, "{}", cells.join(","))?);
        }
        let mut operation = json!({"type": kind, if kind == "rename" { "old" } else { "path" }: file.path, "isdir": is_folder});
        values.into_iter().for_each(|(name, value)| operation[name] = value);
        let header = json!({
            "start": time, "end": time, "nselaps": 0, "uid": process.uid, "usr": process.user,
            "gid": process.gid, "grp": process.group, "pid": process.pid, "proc": process.exe,
        });
        Ok(json_line(out, &json!({"hdr": header, "op": operation}))?)
    }
}

fn operation(event: &Event) -> Option<Operation> {
    let octal = |mode: &u64| json!(format!("{mode:04o}"));
    Some(match &event.action {
        Action::Open { flags, mode, is_created, .. } => (
            if *is_created { "creat" } else { "open" },
            vec![("flags", flag_names(*flags).into()), ("perm", octal(mode))],
        ),
        Action::Transfer { is_write, asked, offset, .. } => {
            let (position, asked) =
                (("position", offset.unwrap_or(0).into()), ("bytesreq", asked.unwrap_or(0).into()));
            match is_write {
                true => ("write", vec![position, asked, ("byteswritten", event.result.into())]),
                false => (
                    "read",
                    vec![
                        ("filesize", 0.into()),
                        position,
                        asked,
                        ("bytesread", event.result.into()),
                    ],
                ),
            }
        }
        Action::Close { .. } => ("close", vec![]),
        Action::Rename(new) => ("rename", vec![("new", json!(new.path))]),
        Action::Symlink(target) => ("symlink", vec![("target", json!(target))]),
        Action::Remove => ("unlink", vec![]),
        Action::MakeFolder(mode) => ("mkdir", vec![("mode", octal(mode))]),
        Action::Truncate(_)
        | Action::ChangeMode(_)
        | Action::ChangeOwner(..)
        | Action::ChangeTimes => ("setattr", vec![]),
        Action::SetAttribute => ("setxattr", vec![("name", json!(""))]),
        Action::RemoveAttribute => ("removexattr", vec![("name", json!(""))]),
        Action::Look("getxattr", _) => ("getxattr", vec![("name", json!(""))]),
        Action::Look("listxattr", size) => ("listxattr", vec![("size", json!(size))]),
        Action::Look("access", mode) => {
            let names: Vec<_> = [(4, "R_OK"), (2, "W_OK"), (1, "X_OK")]
                .into_iter()
                .filter(|(bit, _)| mode & bit != 0)
                .map(|(_, name)| name)
                .collect();
            (
                "access",
                vec![(
                    "mode",
                    if names.is_empty() { json!("F_OK") } else { names.join("|").into() },
                )],
            )
        }
        Action::Look(name, _) => (name, vec![]),
        _ => return None,
    })
}

pub fn flag_names(flags: u64) -> String {
    let access = ["O_RDONLY", "O_WRONLY", "O_RDWR", "O_RDWR"][flags as usize & 3];
    let others = [
        (event::CREATE, "O_CREAT"),
        (event::EXCLUSIVE, "O_EXCL"),
        (event::TRUNCATE, "O_TRUNC"),
        (event::APPEND, "O_APPEND"),
        (event::SYNC, "O_SYNC"),
    ];
    [access]
        .into_iter()
        .chain(others.into_iter().filter(|(bits, _)| flags & bits == *bits).map(|(_, name)| name))
        .collect::<Vec<_>>()
        .join("|")
}

/// Formats a CSV cell. A leading apostrophe keeps a spreadsheet from running a name as a formula.
fn cell(value: &Value) -> String {
    let Some(text) = value.as_str().map(printable) else { return value.to_string() };
    let text = format!(
        "{}{text}",
        if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" }
    );
    if text.contains([',', '"', ';']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
