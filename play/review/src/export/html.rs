//! The `html` format: one page that plays a recording offline.
//!
//! It holds the records that the `page` module describes, and then `["e", facts]`.

use super::{Clip, Export};
use crate::page::{self, FRAME, Frames, SCRIPT, STYLE, TextRecords};
use anyhow::Result;
use serde_json::{Value, json};
use std::io::Write;
use tlog_activity::Event;
use tlog_activity::export::indented;
use tlog_store::assembler::Recording;
use tlog_store::entry::Entry;
use tlog_store::integrity::Integrity;
use tlog_terminal::screen::{Screen, Stamp};
use tlog_terminal::screen_event::ScreenEvent;

const PAGE: &str = include_str!("../page/assets/page.html");
const START: &str = include_str!("../page/assets/exported.js");

/// The writer for the `html` format.
pub struct Html {
    clip: Clip,
    screen: Screen,
    frames: Frames,
    text: TextRecords,
    has_head: bool,
    /// The position of the first change that is not in a frame yet.
    changed_at: Option<u64>,
    integrity: Option<Integrity>,
}

impl Html {
    pub fn new(clip: Clip) -> Html {
        let (screen, frames) = Default::default();
        Html {
            clip,
            screen,
            frames,
            text: TextRecords::from_position(clip.from),
            has_head: false,
            changed_at: Some(clip.from),
            integrity: None,
        }
    }

    fn frame(&mut self) {
        if let Some(pos) = self.changed_at.take() {
            let work = self.frames.add(pos, &self.screen);
            self.screen.budget.spend(work);
        }
    }

    fn write_records(&mut self, out: &mut dyn Write) -> Result<()> {
        if !std::mem::replace(&mut self.has_head, true) {
            let head = PAGE.replace("/* style */", STYLE);
            writeln!(out, "{head}<script type=\"application/json\" id=\"data\">[")?;
        }
        for record in self.frames.records.drain(..).chain(self.text.take_records()) {
            writeln!(out, "{},", serialize_for_script(&record))?;
        }
        Ok(())
    }
}

/// Serializes a record with `<` escaped, so that the data cannot close its element or open another.
fn serialize_for_script(record: &Value) -> String {
    tlog_shared::json::escape_unsafe(record.to_string()).replace('<', "\\u003c")
}

impl Export for Html {
    fn message(&mut self, _: &Recording, entry: &Entry, _: &mut dyn Write) -> Result<()> {
        self.text.finder.message(&entry.message);
        Ok(())
    }

    fn event(&mut self, at: Stamp, event: ScreenEvent, out: &mut dyn Write) -> Result<()> {
        if self.changed_at.is_some_and(|since| at.pos >= since.saturating_add(FRAME)) {
            self.frame();
        }
        self.text.apply(at, event, &mut self.screen);
        if matches!(event, ScreenEvent::Output(_) | ScreenEvent::Window(_)) {
            self.changed_at.get_or_insert(at.pos);
        }
        self.write_records(out)
    }

    fn activity(&mut self, event: &Event, out: &mut dyn Write) -> Result<()> {
        if let Some(line) = indented(event, false) {
            self.text.add_line(event.pos, &line, "activity");
        }
        self.write_records(out)
    }

    fn seal_failure(&mut self, pos: u64, text: &str, _: &mut dyn Write) -> Result<()> {
        self.text.add_line(pos, text, "gap");
        Ok(())
    }

    fn set_integrity(&mut self, integrity: &Integrity) -> bool {
        self.integrity = Some(integrity.clone());
        true
    }

    fn screen(&self) -> Option<&Screen> {
        Some(&self.screen)
    }

    fn finish(&mut self, recording: &Recording, out: &mut dyn Write) -> Result<()> {
        self.frame();
        self.text.finish(&mut self.screen);
        self.write_records(out)?;
        let integrity = self.integrity.take().unwrap_or_else(|| recording.integrity());
        let facts = serialize_for_script(&json!(["e", {
            "title": page::title(recording), "facts": page::facts_with(recording, &integrity),
            "alerts": page::alerts(recording), "badges": page::badges(&integrity), "integrity": integrity,
            "start": recording.start, "from": self.clip.from, "to": self.clip.end_in(recording),
        }]));
        Ok(write!(
            out,
            "{facts}]</script>\n<script>\n{SCRIPT}{START}</script>\n</body>\n</html>\n"
        )?)
    }
}
