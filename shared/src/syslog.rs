//! Sends messages to the local syslog socket.

use std::io::{self, Write};
use std::os::unix::net::{UnixDatagram, UnixStream};

pub const SOCKET: &str = "/dev/log";

/// A syslog client. It connects on the first send, and reconnects if the daemon has restarted.
#[derive(Default)]
pub struct Syslog(Option<Connection>);

enum Connection {
    Datagram(UnixDatagram),
    /// syslog-ng can be configured with a stream socket.
    Stream(UnixStream),
}

impl Syslog {
    pub fn send(&mut self, packet: &[u8]) -> io::Result<()> {
        if self.0.as_mut().is_some_and(|connection| connection.send(packet).is_ok()) {
            return Ok(());
        }
        let datagram = UnixDatagram::unbound()?;
        let connection = match datagram.connect(SOCKET) {
            Ok(()) => Connection::Datagram(datagram),
            Err(error) => Connection::Stream(UnixStream::connect(SOCKET).map_err(|_| error)?),
        };
        self.0.insert(connection).send(packet)
    }
}

impl Connection {
    fn send(&mut self, packet: &[u8]) -> io::Result<()> {
        match self {
            Connection::Datagram(socket) => socket.send(packet).map(drop),
            Connection::Stream(socket) => socket.write_all(&[packet, b"\0"].concat()),
        }
    }
}
