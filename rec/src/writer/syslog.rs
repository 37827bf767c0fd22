//! Sends each message to the local syslog socket. Unlike syslog(3), it reports failures.

use super::{Writer, first_line};
use crate::system_info::time_zone;
use jiff::tz::TimeZone;
use std::io::{self, Write};
use tlog_shared::syslog::{SOCKET, Syslog};

/// The writer that sends messages to syslog.
pub struct SyslogWriter {
    code: u8,
    zone: TimeZone,
    socket: Syslog,
    packet: Vec<u8>,
}

impl SyslogWriter {
    pub fn new(facility: u8, priority: u8) -> Self {
        let code = facility * 8 + priority;
        SyslogWriter { code, zone: time_zone(), socket: Syslog::default(), packet: Vec::new() }
    }
}

impl Writer for SyslogWriter {
    fn write(&mut self, lines: &[u8]) -> io::Result<usize> {
        let message = first_line(lines);
        let now = self.zone.to_datetime(jiff::Timestamp::now());
        self.packet.clear();
        write!(self.packet, "<{}>{} tlog: ", self.code, now.strftime("%b %e %H:%M:%S"))?;
        self.packet.extend_from_slice(message);
        self.socket.send(&self.packet)?;
        Ok(message.len() + 1)
    }

    fn is_daemon(&self) -> bool {
        true
    }

    fn name(&self) -> String {
        format!("syslog ({SOCKET})")
    }
}
