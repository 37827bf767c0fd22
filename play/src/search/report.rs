//! How a hit is printed.

use super::Query;
use crate::assembler::Recording;
use crate::time;
use std::io::Write;
use tlog_shared::json::json_line;
use tlog_shared::text::printable;

pub struct Report<'a> {
    pub query: &'a Query,
    pub recording: &'a Recording,
    pub out: &'a mut Vec<u8>,
}

#[derive(serde::Serialize)]
struct Json<'a> {
    rec: &'a str,
    host: &'a str,
    user: &'a str,
    time: Option<String>,
    position: String,
    pos: u64,
    line: &'a str,
    /// False for a line of context.
    r#match: bool,
}

impl Report<'_> {
    pub fn line(&mut self, pos: u64, line: &str, is_hit: bool) {
        let Recording { id, identity, .. } = self.recording;
        let (time, position) = (self.recording.time_at(pos), time::position(pos));
        let (host, user) = (&*identity.host, &*identity.user);
        if self.query.json {
            let time = time.and_then(time::rfc3339);
            let _ = json_line(
                self.out,
                &Json { rec: id, host, user, time, position, pos, line, r#match: is_hit },
            );
            return;
        }
        let who = format!("{}  {user}@{host}", self.recording.short_id());
        let (who, time, line) = (printable(&who), time::wall_clock(time), printable(line));
        let mark = if is_hit { ':' } else { '-' };
        let _ = if self.query.is_colored {
            let line = self
                .query
                .pattern
                .replace_all(&line, if is_hit { "\x1b[1;31m${0}\x1b[0m" } else { "${0}" });
            writeln!(
                self.out,
                "\x1b[35m{who}\x1b[0m  {time}  \x1b[32m{position}\x1b[0m{mark} {line}"
            )
        } else {
            writeln!(self.out, "{who}  {time}  {position}{mark} {line}")
        };
    }

    pub fn separator(&mut self) {
        if !self.query.json {
            self.out.extend_from_slice(b"--\n");
        }
    }
}
