//! Builds recordings in memory, for unit tests.

use tlog_shared::{Decoder, Encoder, Identity, Size, Stream};
use tlog_store::entry::{Entry, Item, SourceName};

/// A recording that a test writes. It ends a message only when told to.
pub(crate) struct TestRecording {
    pub encoder: Encoder,
    /// The position of the next event.
    pub pos: u64,
}

impl TestRecording {
    /// Begins a recording without a terminal. Call `resize` first to give it one.
    pub fn new(command: &str) -> TestRecording {
        let identity = Identity {
            host: "web1".into(),
            rec: "r1".into(),
            user: "ann".into(),
            term: "xterm".into(),
            session: 1,
        };
        let mut encoder = Encoder::new(&identity, 1_700_000_000_000, 1 << 16);
        encoder.command(command);
        TestRecording { encoder, pos: 0 }
    }

    pub fn output(&mut self, bytes: impl AsRef<[u8]>) {
        self.encoder.data(self.pos, Stream::Output, bytes.as_ref());
    }

    pub fn input(&mut self, bytes: impl AsRef<[u8]>) {
        self.encoder.data(self.pos, Stream::Input, bytes.as_ref());
    }

    /// Types the text key by key, with an echo for each key.
    pub fn type_with_echo(&mut self, text: &str) {
        for key in text.chars().map(String::from) {
            self.pos += 100;
            self.input(&key);
            self.pos += 1;
            self.output(if key == "\r" { "\r\n" } else { &key });
        }
    }

    pub fn resize(&mut self, cols: u16, rows: u16) {
        self.encoder.window(self.pos, Size { cols, rows });
    }

    /// The messages, as a reader would return them.
    pub fn into_items(mut self) -> Vec<Item> {
        self.encoder.flush();
        let (mut decoder, file) = (Decoder::default(), SourceName::new("test", "line"));
        let lines = self.encoder.lines().split_inclusive(|&byte| byte == b'\n');
        let item = |(line, number)| {
            Item::Entry(Entry::new(decoder.decode(line).unwrap().0, line, file.at(number)))
        };
        lines.zip(1..).map(item).collect()
    }
}
