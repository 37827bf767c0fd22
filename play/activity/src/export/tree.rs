//! Writes events as a process tree, in order of time. Each line is indented by its process's depth.

use super::EventWriter;
use crate::event::{Action, Event, Process};
use anyhow::Result;
use std::io::Write;
use tlog_shared::text::printable;
use tlog_store::assembler::Recording;
use tlog_store::time;

const MAX_INDENT: usize = 16;

/// The writer for the format `tree`.
pub struct TreeWriter {
    heading: Option<String>,
    all: bool,
    is_colored: bool,
    /// The depth and number of the last line's process and its ancestors, outermost first.
    open: Vec<(usize, u64)>,
    has_uncertain: bool,
}

impl TreeWriter {
    pub fn new(recording: &Recording, all: bool, is_colored: bool) -> TreeWriter {
        let (identity, start) = (&recording.identity, time::wall_clock(recording.start));
        let heading = format!(
            "{}  {}@{}  {start}  audit session {}",
            recording.short_id(),
            identity.user,
            identity.host,
            identity.session
        );
        TreeWriter {
            heading: Some(heading),
            all,
            is_colored,
            open: Vec::new(),
            has_uncertain: false,
        }
    }

    fn line(
        &mut self,
        pos: u64,
        process: &Process,
        text: &str,
        color: &str,
        out: &mut dyn Write,
    ) -> Result<()> {
        if let Some(heading) = self.heading.take() {
            writeln!(out, "{}", printable(&heading))?;
        }
        self.has_uncertain |= process.is_uncertain;
        let mark = if process.is_uncertain { '?' } else { ' ' };
        let (on, off) = if self.is_colored {
            (format!("\x1b[{color}m"), "\x1b[0m")
        } else {
            (String::new(), "")
        };
        Ok(writeln!(
            out,
            "{} {:>7}{mark} {on}{}{off}",
            time::position(pos),
            process.pid,
            printable(text)
        )?)
    }

    /// Makes `process` the parent of the next lines. It is named in brackets if it has no line
    /// above them. That happens for a subshell, and after lines of another job.
    fn enter(
        &mut self,
        pos: u64,
        process: &Process,
        gets_own_line: bool,
        out: &mut dyn Write,
    ) -> Result<()> {
        let this = (process.depth, process.number);
        if !self.open.contains(&this) {
            if let Some(parent) = &process.parent {
                self.enter(pos, parent, false, out)?;
            }
            if !gets_own_line {
                self.line(
                    pos,
                    process,
                    &format!("{}({:.60})", indent(process.depth), process.command_line()),
                    "2",
                    out,
                )?;
            }
        }
        self.open.retain(|open| open.0 < process.depth);
        self.open.push(this);
        Ok(())
    }
}

impl EventWriter for TreeWriter {
    fn write(&mut self, event: &Event, out: &mut dyn Write) -> Result<()> {
        let Some(text) = indented(event, self.all) else { return Ok(()) };
        let (process, is_start) = (
            &event.process,
            event.action == Action::Exec && event.is_success || event.action == Action::Fork,
        );
        self.enter(event.pos, process, is_start, out)?;
        let color = if !event.is_success {
            "31"
        } else if is_start {
            "1"
        } else {
            "36"
        };
        self.line(event.pos, process, &text, color, out)
    }

    fn finish(&mut self, out: &mut dyn Write) -> Result<()> {
        if self.has_uncertain {
            writeln!(
                out,
                "? is in the audit session, but the log does not show that this recording started it"
            )?;
        }
        Ok(())
    }
}

/// Formats an event as a line of the tree. Returns None for an exit with status 0, unless `all` is
/// set.
pub fn indented(event: &Event, all: bool) -> Option<String> {
    let process = &event.process;
    Some(match event.action {
        Action::Exit(0) if !all => return None,
        Action::Exec if event.is_success => {
            let is_other_user = process.uid != process.real_uid
                || process.parent.as_ref().is_some_and(|parent| parent.real_uid != process.uid);
            let user = if is_other_user {
                format!("  [as {}]", process.user_label())
            } else {
                String::new()
            };
            // The caller can choose any `argv[0]`, so the executable is named too if it differs.
            let name = |path: &str| {
                path.rsplit('/').next().unwrap_or_default().trim_start_matches('-').to_owned()
            };
            let called = name(process.argv.first().unwrap_or(&process.exe));
            let file = if called == name(&process.exe) || called == name(event.path()) {
                String::new()
            } else {
                format!("  [{}]", process.exe)
            };
            format!("{}{}{file}{user}", indent(process.depth), process.command_line())
        }
        Action::Fork => format!("{}({})", indent(process.depth), event.describe()),
        _ => format!("{}· {}", indent(process.depth + 1), event.describe()),
    })
}

fn indent(depth: usize) -> String {
    "  ".repeat(depth.min(MAX_INDENT))
}
