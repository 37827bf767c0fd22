//! The table that `tlog list` prints.

use crate::stdio::uses_color;
use anyhow::Result;
use std::borrow::Cow;
use std::collections::HashMap;
use std::io::Write;
use tlog_shared::text::printable;
use tlog_store::assembler::{Recording, Status, is_look_alike};
use tlog_store::time;
use unicode_width::UnicodeWidthStr;

/// Longer commands are whole in `--json` only.
const COMMAND_SHOWN: usize = 60;
/// A longer cell does not widen its column.
const WIDEST: usize = 70;
const HEADER: [&str; 11] = [
    "ID", "USER", "LOGIN", "HOST", "START", "LENGTH", "SIZE", "EXIT", "STATUS", "SENDER", "COMMAND",
];
/// Between the cells of a row as it is kept. None of them can hold it.
const SEPARATOR: char = '\t';

pub fn write_table(out: &mut impl Write, recordings: &[Recording]) -> Result<()> {
    // A short ID that two boots or hosts share is given in full.
    let mut owners = HashMap::<&str, Option<&str>>::with_capacity(recordings.len());
    for recording in recordings {
        owners
            .entry(recording.short_id())
            .or_insert(Some(&recording.id))
            .take_if(|first| *first != recording.id);
    }
    let (mut widths, mut rows) = (HEADER.map(str::len), String::new());
    for recording in recordings {
        for (widest, cell) in
            widths.iter_mut().zip(cells(recording, owners[recording.short_id()].is_none()))
        {
            let cell = if cell.is_empty() { "-".into() } else { printable(&cell) };
            *widest = width(&cell).clamp(*widest, WIDEST.max(*widest));
            rows.push_str(&cell);
            rows.push(SEPARATOR);
        }
        rows.push('\n');
    }
    let is_shown = HEADER.map(|title| match title {
        "SENDER" => recordings.iter().any(|recording| recording.sender.is_some()),
        "LOGIN" => recordings.iter().any(|recording| recording.other_login().is_some()),
        _ => true,
    });
    let (is_colored, spaces, mut line) = (uses_color(), " ".repeat(WIDEST + 2), String::new());
    let mut write_row = |cells: &mut dyn Iterator<Item = &str>, color: Option<&str>| {
        line.clear();
        for (index, cell) in (0..HEADER.len()).zip(cells).filter(|(index, _)| is_shown[*index]) {
            let padding = widths[index].saturating_sub(width(cell));
            let before =
                if matches!(HEADER[index], "LENGTH" | "SIZE" | "EXIT") { padding } else { 0 };
            line.push_str(&spaces[..before]);
            line.push_str(cell);
            line.push_str(&spaces[..padding - before + 2]);
        }
        match color.filter(|_| is_colored) {
            Some(color) => writeln!(out, "\x1b[{color}m{}\x1b[0m", line.trim_end()),
            None => writeln!(out, "{}", line.trim_end()),
        }
    };
    write_row(&mut HEADER.into_iter(), Some("1"))?;
    for (recording, row) in recordings.iter().zip(rows.lines()) {
        let is_bad = is_look_alike(recording)
            || matches!(recording.status(), Status::Gaps | Status::Conflict);
        write_row(&mut row.split(SEPARATOR), is_bad.then_some("31"))?;
    }
    Ok(())
}

fn width(cell: &str) -> usize {
    if cell.is_ascii() { cell.len() } else { cell.width() }
}

fn cells(recording: &Recording, needs_whole_id: bool) -> [Cow<'_, str>; 11] {
    let (identity, command) = (&recording.identity, recording.command_label());
    let is_long = command.chars().nth(COMMAND_SHOWN).is_some();
    let look_alike = if is_look_alike(recording) { " LOOK-ALIKE" } else { "" };
    let status = recording.facts.end.and_then(|end| end.status);
    [
        if needs_whole_id { &recording.id } else { recording.short_id() }.into(),
        (&identity.user).into(),
        recording.login_user().unwrap_or_default().into(),
        (&identity.host).into(),
        time::wall_clock(recording.start).into(),
        time::length(recording.length).into(),
        if recording.size > 0 { size(recording.size).into() } else { "".into() },
        status.map_or("".into(), |status| status.to_string().into()),
        recording.status_label().into(),
        recording
            .sender
            .as_ref()
            .map_or(look_alike.trim().into(), |sender| (sender.describe() + look_alike).into()),
        if is_long { format!("{command:.COMMAND_SHOWN$}…").into() } else { command.into() },
    ]
}

pub fn size(bytes: u64) -> String {
    match (bytes.max(1).ilog2() / 10).min(4) {
        0 => format!("{bytes}B"),
        power => format!(
            "{:.1}{}",
            bytes as f64 / f64::from(1u32 << 10).powi(power as i32),
            ["K", "M", "G", "T"][power as usize - 1]
        ),
    }
}
