//! The table that `tlog list` prints.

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

/// Longer commands are whole in `--json` only.
const COMMAND_SHOWN: usize = 60;
/// A longer cell does not widen its column.
const WIDEST: usize = 70;
const HEADER: [&str; 12] = [
    "ID", "USER", "LOGIN", "HOST", "START", "LENGTH", "SIZE", "EXIT", "STATUS", "SEAL", "SENDER",
    "COMMAND",
];
/// LENGTH, SIZE and EXIT, which keep to the right.
const NUMBER_COLUMNS: std::ops::Range<usize> = 5..8;
/// So many rows are one processor's work at a time.
const SHARE: usize = 1000;

type Widths = [usize; HEADER.len()];

/// The cells of some rows, one after another.
#[derive(Default)]
struct Cells {
    text: String,
    ends: Vec<usize>,
    widths: Widths,
}

struct Layout {
    widths: Widths,
    is_shown: [bool; HEADER.len()],
    is_colored: bool,
}

pub fn write_table(out: &mut impl Write, recordings: &[Recording]) -> Result<()> {
    let shared = shared_short_ids(recordings);
    let shares = parallel::map(recordings.chunks(SHARE), |rows| Cells::of(rows, &shared));
    let widest = |column| shares.iter().map(|cells| cells.widths[column]).max().unwrap_or(0);
    let layout = Layout {
        widths: std::array::from_fn(|column| widest(column).clamp(HEADER[column].len(), WIDEST)),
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
    for (recordings, cells) in recordings.chunks(SHARE).zip(&shares) {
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

/// Those that two boots or hosts have in common, which are given in full.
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

impl Layout {
    fn push_row(&self, lines: &mut String, row: [&str; HEADER.len()], color: Option<&str>) {
        static SPACES: LazyLock<String> = LazyLock::new(|| " ".repeat(WIDEST + 2));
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
        (integrity.status_label() + if integrity.is_redacted { ",redacted" } else { "" }).into(),
        integrity.seal.label().into(),
        recording
            .sender
            .as_ref()
            .map_or(look_alike.trim().into(), |sender| (sender.describe() + look_alike).into()),
        if is_long { format!("{command:.COMMAND_SHOWN$}…").into() } else { command },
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
