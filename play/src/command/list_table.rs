//! Formats the table that `tlog list` prints.

use crate::stdio::uses_color;
use anyhow::Result;
use foldhash::{HashMap, HashSet};
use std::borrow::Cow;
use std::io::Write;
use std::sync::LazyLock;
use tlog_shared::text::printable;
use tlog_store::assembler::{Recording, Status, is_look_alike};
use tlog_store::{parallel, time};
use unicode_width::UnicodeWidthStr;

/// Longer commands are truncated. `--json` shows them in full.
const MAX_COMMAND_LENGTH: usize = 60;
/// A longer cell does not widen its column.
const MAX_COLUMN_WIDTH: usize = 70;
const HEADER: [&str; 12] = [
    "ID", "USER", "LOGIN", "HOST", "START", "LENGTH", "SIZE", "EXIT", "STATUS", "SEAL", "SENDER",
    "COMMAND",
];
/// LENGTH, SIZE and EXIT are aligned to the right.
const NUMBER_COLUMNS: std::ops::Range<usize> = 5..8;
/// Rows are formatted in parallel, in batches of this size.
const ROWS_PER_BATCH: usize = 1000;

type Widths = [usize; HEADER.len()];

/// The formatted cells of one batch of rows, stored in a single string.
#[derive(Default)]
struct Cells {
    text: String,
    ends: Vec<usize>,
    widths: Widths,
}

struct TableLayout {
    widths: Widths,
    is_shown: [bool; HEADER.len()],
    is_colored: bool,
}

pub fn write_table(out: &mut impl Write, recordings: &[Recording]) -> Result<()> {
    let shared = shared_short_ids(recordings);
    let batches = parallel::map(recordings.chunks(ROWS_PER_BATCH), |rows| Cells::of(rows, &shared));
    let widest = |column| batches.iter().map(|cells| cells.widths[column]).max().unwrap_or(0);
    let layout = TableLayout {
        widths: std::array::from_fn(|column| {
            widest(column).clamp(HEADER[column].len(), MAX_COLUMN_WIDTH)
        }),
        is_shown: HEADER.map(|title| match title {
            "SENDER" => recordings.iter().any(|recording| recording.sender.is_some()),
            "SEAL" => recordings.iter().any(|recording| recording.checked.is_some()),
            "LOGIN" => recordings.iter().any(|recording| recording.other_login().is_some()),
            _ => true,
        }),
        is_colored: uses_color(),
    };
    let mut lines = String::new();
    layout.push_row(&mut lines, HEADER, Some("1"));
    for (recordings, cells) in recordings.chunks(ROWS_PER_BATCH).zip(&batches) {
        for (recording, row) in recordings.iter().zip(cells.rows()) {
            let is_bad = layout.is_colored
                && (is_look_alike(recording)
                    || recording.has_failed_seal()
                    || matches!(recording.status(), Status::Gaps | Status::Conflict));
            layout.push_row(&mut lines, row, is_bad.then_some("31"));
        }
        out.write_all(lines.as_bytes())?;
        lines.clear();
    }
    Ok(out.write_all(lines.as_bytes())?)
}

/// Returns the short IDs that more than one recording has. The table shows these IDs in full.
fn shared_short_ids(recordings: &[Recording]) -> HashSet<&str> {
    let mut owners = HashMap::with_capacity_and_hasher(recordings.len(), Default::default());
    let mut shared = HashSet::default();
    for recording in recordings {
        if **owners.entry(recording.short_id()).or_insert(&recording.id) != recording.id {
            shared.insert(recording.short_id());
        }
    }
    shared
}

impl Cells {
    fn of(recordings: &[Recording], shared_ids: &HashSet<&str>) -> Cells {
        let mut all = Cells::default();
        for recording in recordings {
            let row = cells(recording, shared_ids.contains(recording.short_id()));
            for (widest, cell) in all.widths.iter_mut().zip(&row) {
                let cell = if cell.is_empty() { "-".into() } else { printable(cell) };
                *widest = width(&cell).max(*widest);
                all.text.push_str(&cell);
                all.ends.push(all.text.len());
            }
        }
        all
    }

    fn rows(&self) -> impl Iterator<Item = [&str; HEADER.len()]> {
        let mut start = 0;
        let mut cell = move |end| &self.text[std::mem::replace(&mut start, end)..end];
        self.ends.as_chunks().0.iter().map(move |ends| ends.map(&mut cell))
    }
}

impl TableLayout {
    fn push_row(&self, lines: &mut String, row: [&str; HEADER.len()], color: Option<&str>) {
        static SPACES: LazyLock<String> = LazyLock::new(|| " ".repeat(MAX_COLUMN_WIDTH + 2));
        let color = color.filter(|_| self.is_colored);
        if let Some(color) = color {
            lines.extend(["\x1b[", color, "m"]);
        }
        let (start, mut gap) = (lines.len(), 0);
        for (column, cell) in row.into_iter().enumerate().filter(|(at, _)| self.is_shown[*at]) {
            let padding = self.widths[column].saturating_sub(width(cell));
            let before = if NUMBER_COLUMNS.contains(&column) { padding } else { 0 };
            lines.extend([&SPACES[..gap], &SPACES[..before], cell]);
            gap = padding - before + 2;
        }
        lines.truncate(start + lines[start..].trim_end().len());
        lines.push_str(if color.is_some() { "\x1b[0m\n" } else { "\n" });
    }
}

fn width(cell: &str) -> usize {
    if cell.is_ascii() { cell.len() } else { cell.width() }
}

fn cells(recording: &Recording, needs_whole_id: bool) -> [Cow<'_, str>; HEADER.len()] {
    let integrity = recording.integrity();
    let (identity, command) = (&recording.identity, recording.full_command_label());
    let is_long = command.chars().nth(MAX_COMMAND_LENGTH).is_some();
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
        (integrity.status_label() + if integrity.is_redacted { ",redacted" } else { "" }).into(),
        integrity.seal.label().into(),
        recording
            .sender
            .as_ref()
            .map_or(look_alike.trim().into(), |sender| (sender.describe() + look_alike).into()),
        if is_long { format!("{command:.MAX_COMMAND_LENGTH$}…").into() } else { command },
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
