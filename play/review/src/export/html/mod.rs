//! One page that plays a recording offline. We emulate; the page's script only shows frames.
//!
//! The data is a JSON array of records, each of which begins with its kind:
//! `["s", css]` defines the next style; `["f", time, columns, cursor, rows]` is a frame, in which a row
//! is a list of `[style, text, width?]` or the number of a row of the frame before;
//! `["l", time, text, kind]` is a line of the transcript; `["p", time, summary, count]` says that the next
//! lines are a full-screen program's; `["c", time, text]` is a command; and `["e", facts]` comes last.

mod style;

use super::folding::{Folding, Piece, summary};
use super::{Clip, Export};
use crate::command_finder::CommandFinder;
use anyhow::Result;
use foldhash::HashMap;
use serde_json::{Value, json};
use std::io::Write;
use std::rc::Rc;
use tlog_activity::Event;
use tlog_activity::export::indented;
use tlog_store::assembler::Recording;
use tlog_store::entry::Entry;
use tlog_store::time;
use tlog_terminal::lines::commands::Command;
use tlog_terminal::screen::{Line, Pen, Row, Screen, Stamp, Watcher};
use tlog_terminal::screen_event::ScreenEvent;

const PAGE: &str = include_str!("page.html");
const SCRIPT: &str = include_str!("player.js");
/// Changes within this many milliseconds make one frame.
const FRAME: u64 = 30;
/// Past this many styles, known ones are forgotten and defined again.
const MAX_STYLES: usize = 4096;
/// What it costs to put a cell in a frame. One that is as it was costs 1.
const CHANGED_CELL: usize = 8;

/// Text of one style, and its width in cells where the font cannot be trusted with it.
type Spans = Vec<(usize, String, usize)>;

pub struct Html {
    screen: Screen,
    records: Records,
    finder: CommandFinder,
    /// When the changes that no frame shows yet began.
    changed_at: Option<u64>,
    /// The last frame: its width, and each row with what was made of it.
    last_cols: usize,
    last_rows: Vec<(Row, Rc<Spans>)>,
    styles: HashMap<Pen, usize>,
    style_count: usize,
}

struct Records {
    clip: Clip,
    text: String,
    folding: Folding,
}

impl Html {
    pub fn new(clip: Clip) -> Html {
        Html {
            screen: Screen::default(),
            finder: CommandFinder::default(),
            records: Records {
                clip,
                folding: Folding::default(),
                text: format!("{PAGE}<script type=\"application/json\" id=\"data\">[\n"),
            },
            changed_at: Some(clip.from),
            last_cols: 0,
            last_rows: Vec::new(),
            styles: HashMap::default(),
            style_count: 0,
        }
    }

    fn frame(&mut self) {
        let Some(pos) = self.changed_at.take() else { return };
        let mut screen = std::mem::take(&mut self.screen);
        let (cols, mut work, old) = (screen.size().0, 0, std::mem::take(&mut self.last_rows));
        let known: HashMap<Rc<Spans>, usize> =
            old.iter().map(|(_, spans)| Rc::clone(spans)).zip(0..).collect();
        let span = |(style, text, width): &(usize, String, usize)| {
            if *width > 0 { json!([style, text, width]) } else { json!([style, text]) }
        };
        let (mut old, mut rows) = (old.into_iter(), Vec::<Value>::new());
        for row in screen.rows() {
            let unchanged = old.next().filter(|(last, _)| last == row && self.last_cols == cols);
            let shown =
                if Pen::erased(row.fill) == Pen::default() { row.cells().len() } else { cols };
            work += 2 + if unchanged.is_some() { shown } else { shown * CHANGED_CELL };
            let (row, spans) =
                unchanged.unwrap_or_else(|| (row.clone(), self.spans(row, cols).into()));
            rows.push(
                known
                    .get(&spans)
                    .map_or_else(|| spans.iter().map(span).collect(), |&index| index.into()),
            );
            self.last_rows.push((row, spans));
        }
        let cursor = screen.shows_cursor().then(|| screen.cursor());
        self.records.push(&json!(["f", pos, cols, cursor, rows]));
        screen.budget.spend(work);
        (self.last_cols, self.screen) = (cols, screen);
    }

    fn spans(&mut self, row: &Row, cols: usize) -> Spans {
        let is_filled = Pen::erased(row.fill) != Pen::default();
        let mut spans = Spans::new();
        for col in (0..if is_filled { cols } else { row.cells().len() })
            .filter(|&col| row.width_at(col) > 0)
        {
            let cell = row.cell(col);
            let style = self.style(cell.pen);
            let width = if cell.character().is_some_and(|character| character < '\u{250}') {
                0
            } else {
                row.width_at(col)
            };
            if width > 0 || spans.last().is_none_or(|last| (last.0, last.2) != (style, 0)) {
                spans.push((style, String::new(), width));
            }
            if let Some((_, text, _)) = spans.last_mut() {
                row.push_symbol(cell, text);
            }
        }
        spans
    }

    fn style(&mut self, pen: Pen) -> usize {
        if self.styles.len() >= MAX_STYLES {
            self.styles.clear();
        }
        *self.styles.entry(pen).or_insert_with(|| {
            self.records.push(&json!(["s", style::css(pen)]));
            self.style_count += 1;
            self.style_count - 1
        })
    }
}

impl Export for Html {
    fn message(&mut self, _: &Recording, entry: &Entry, _: &mut dyn Write) -> Result<()> {
        self.finder.message(&entry.message);
        Ok(())
    }

    fn event(&mut self, at: Stamp, event: ScreenEvent, out: &mut dyn Write) -> Result<()> {
        if self.changed_at.is_some_and(|since| at.pos >= since.saturating_add(FRAME)) {
            self.frame();
        }
        event.apply(at, &mut self.screen, &mut (&mut self.records, &mut self.finder.watcher));
        self.finder.event(at, event);
        if self.finder.watcher.is_in_multiplexer() {
            self.records.folding.prompt();
        }
        self.records.add(self.finder.take());
        match event {
            ScreenEvent::Output(_) | ScreenEvent::Window(_) => {
                _ = self.changed_at.get_or_insert(at.pos)
            }
            ScreenEvent::Gap(what) => self.records.entry(at.pos, what, "gap"),
            _ => {}
        }
        Ok(out.write_all(std::mem::take(&mut self.records.text).as_bytes())?)
    }

    fn activity(&mut self, event: &Event, out: &mut dyn Write) -> Result<()> {
        if let Some(line) = indented(event, false) {
            self.records.entry(event.pos, &tlog_shared::text::printable(&line), "activity");
        }
        Ok(out.write_all(std::mem::take(&mut self.records.text).as_bytes())?)
    }

    fn screen(&self) -> Option<&Screen> {
        Some(&self.screen)
    }

    fn finish(&mut self, recording: &Recording, out: &mut dyn Write) -> Result<()> {
        self.frame();
        self.screen.finish(&mut (&mut self.records, &mut self.finder.watcher));
        self.records.folding.finish();
        self.records.add(self.finder.finish());
        let (Clip { from, to }, identity) = (self.records.clip, &recording.identity);
        let facts = [
            ("started", recording.start.and_then(time::rfc3339)),
            ("login user", recording.login_user()),
            ("run as", recording.facts.run_as.clone()),
            ("from", recording.facts.remote.clone()),
            (
                "command",
                Some(format!("{:.300}", recording.facts.command))
                    .filter(|command| !command.is_empty()),
            ),
            (
                "exit status",
                recording.facts.end.and_then(|end| end.status).map(|status| status.to_string()),
            ),
            ("status", Some(recording.status().to_string())),
            ("recording", Some(recording.id.clone())),
            ("redacted", recording.facts.redacted.clone()),
            ("warning", recording.rivalry.warning.clone()),
            ("warning", tlog_store::assembler::look_alike_warning(recording)),
        ];
        let facts: Vec<_> = facts
            .iter()
            .filter_map(|(name, fact)| Some((name, tlog_shared::text::printable(fact.as_ref()?))))
            .collect();
        let title = tlog_shared::text::printable(&format!("{}@{}", identity.user, identity.host))
            .into_owned();
        let to = to.min(recording.length).max(from);
        self.records.push(&json!(["e", {"title": title, "facts": facts, "start": recording.start, "from": from, "to": to}]));
        Ok(write!(
            out,
            "{}[]]</script>\n<script>\n{SCRIPT}</script>\n</body>\n</html>\n",
            self.records.text
        )?)
    }
}

impl Records {
    /// With no `<` in it, nothing in the data can end its element or open another.
    fn push(&mut self, record: &Value) {
        self.text += &tlog_shared::json::escape_unsafe(record.to_string()).replace('<', "\\u003c");
        self.text += ",\n";
    }

    /// Writes the lines that are ready, and these commands.
    fn add(&mut self, commands: Vec<Command>) {
        for piece in std::mem::take(&mut self.folding.pieces) {
            match piece {
                Piece::Line(pos, text) => self.entry(pos, &text, ""),
                Piece::Program(pos, mut lines) => {
                    lines.retain(|(pos, _)| *pos >= self.clip.from);
                    if !lines.is_empty() {
                        self.push(&json!([
                            "p",
                            pos.max(self.clip.from),
                            summary(&lines),
                            lines.len()
                        ]));
                    }
                    lines.iter().for_each(|(pos, text)| self.entry(*pos, text, ""));
                }
            }
        }
        for Command { at, text, .. } in commands {
            if at.pos >= self.clip.from {
                self.push(&json!(["c", at.pos, tlog_shared::text::printable(&text)]));
            }
        }
    }

    fn entry(&mut self, pos: u64, text: &str, kind: &str) {
        if pos >= self.clip.from {
            self.push(&json!(["l", pos, text, kind]));
        }
    }
}

impl Watcher for Records {
    fn hidden_line(&mut self, line: &Line) {
        if line.is_final {
            self.entry(line.last.pos, &format!("[not shown] {}", line.text), "");
        }
    }

    fn line(&mut self, line: &Line) {
        if line.is_final && !line.text.is_empty() {
            self.folding.line(line);
        }
    }
}
