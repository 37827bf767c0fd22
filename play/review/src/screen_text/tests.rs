//! Checks that `EMULATOR_VERSION` is raised whenever the shipped text or commands change.

use super::Transcriber;
use crate::emulator_version::EMULATOR_VERSION;
use crate::test_recording::TestRecording;
use serde_json::Value;
use tlog_shared::hash::stable_hash;

/// Each version, with the digest of its output for the corpus. The newest is last.
///
/// Edit a row only if you changed the corpus and nothing else.
const DIGESTS: &[(&str, u64)] = &[("1", 0x71d49edd89b3b7a8)];

/// The fields that hold text and commands. The others depend on the encoder or on the host.
const FIELDS: [&str; 7] =
    ["kind", "position", "text", "typed", "command", "certain", "started_with"];

#[rustfmt::skip]
const WORDS: &[&str] = &[
    "ls", "-la", "cat", "/etc/hosts", "grep", "error:", "42", "a", "'two words'", "|", "café",
    "e\u{301}", "日本語", "🙂", "lqqk", "│", "a-long-word-that-wraps-on-a-narrow-screen",
];

#[rustfmt::skip]
const CONTROLS: &[&[u8]] = &[
    b"\r", b"\n", b"\r\n", b"\t", b"\x08", b"\x07", b"\x0b", b"\x0c", b"\x0e", b"\x0f", b"\0",
    b"\x7f", b"\x18", b"\xff", b"\xe6\x97", b"\xc2\x9b", b"\x1b7", b"\x1b8", b"\x1bD", b"\x1bE",
    b"\x1bH", b"\x1bM", b"\x1bc", b"\x1b#8", b"\x1b(0", b"\x1b)0", b"\x1b(B", b"\x1b[!p",
    b"\x1b[s", b"\x1b[u", b"\x1b[4h", b"\x1b[4l", b"\x1b[20h", b"\x1b[20l", b"\x1b[8m", b"\x1b[m",
    b"\x1b[38;2;1;2;3m", b"\x1b]0;title\x07", b"\x1b]8;;file:///a\x1b\\", b"\x1bPq#0\x1b\\",
    b"\x1b_hidden\r\nlines\r\n\x1b\\", b"\x1b]0;unfinished", b"\x1b[1;",
];

#[rustfmt::skip]
const PROMPTS: &[&str] = &[
    "$ ", "ann@web1:~$ ", "[root@web1 etc]# ", "web1% ", "\x1b[32m❯\x1b[m ", ">>> ", "mysql> ", "> ",
    "\x1b[?2004hbash-5.2$ ", "~/src\r\n$ ", "\x1b]133;A\x07% \x1b]133;B\x07",
    "$ \x1b7\x1b[60G12:00\x1b8",
];

/// Editing keys, each with the echo that a shell gives for it.
#[rustfmt::skip]
const EDITS: &[(&str, &str)] = &[
    ("\x7f", "\x08 \x08"), ("\x08", "\x08\x1b[K"), ("\x1b[D", "\x08"), ("\x1b[C", "\x1b[C"),
    ("\x1b[Dx", "\x08\x1b[@x"), ("\x1b[3~", "\x1b[P"), ("\x17", "\x08\x08\x1b[K"),
    ("\x15", "\r\x1b[K$ "), ("\x1b[A", "\r$ make test\x1b[K"), ("\t", "tc/"),
    ("\t\t", "\r\nbin/  etc/\r\n$ ls "), ("\x03", "^C\r\n$ "), ("\x0c", "\x1b[H\x1b[2J$ "),
    ("\x12ma", "\r(reverse-i-search)`ma': make"), ("\\\r", "\\\r\n> "),
    ("\x1b[200~id\rpwd\x1b[201~", "\x1b[7mid\x1b[27m\r\n\x1b[7mpwd\x1b[27m"),
];

/// Writes random sessions. It has its own xorshift generator, so that no dependency can change them.
struct Generator {
    state: u64,
    recording: TestRecording,
}

impl Generator {
    fn below(&mut self, end: usize) -> usize {
        self.state ^= self.state << 13;
        self.state ^= self.state >> 7;
        self.state ^= self.state << 17;
        (self.state % end as u64) as usize
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    fn words(&mut self) -> String {
        Vec::from_iter((0..=self.below(5)).map(|_| self.pick(WORDS))).join(" ")
    }

    /// Lets some time pass, and sometimes ends the message.
    fn wait(&mut self) {
        self.recording.pos += self.pick(&[0, 0, 1, 20, 80, 400, 3000]);
        if self.below(4) == 0 {
            self.recording.encoder.flush();
        }
    }

    fn print(&mut self, bytes: impl AsRef<[u8]>) {
        self.recording.output(bytes);
        self.wait();
    }

    fn resize(&mut self) {
        let (cols, rows) = self.pick(&[(80, 24), (80, 24), (20, 5), (41, 12), (132, 40), (2, 2)]);
        self.recording.resize(cols, rows);
    }

    fn escape_sequences(&mut self) {
        for _ in 0..30 {
            let (first, second) = (self.pick(&[0, 1, 1, 2, 3, 7, 200]), self.below(30));
            let bytes = match self.below(8) {
                0 | 1 => self.pick(CONTROLS).to_vec(),
                2 | 3 => {
                    let letter = char::from(self.pick(b"@ABCDEFGIJKLMPSTXZ`abdeg"));
                    format!("\x1b[{first}{letter}").into()
                }
                4 => format!("\x1b[{first};{second}{}", char::from(self.pick(b"HHfrs"))).into(),
                5 => {
                    let mode = self.pick(&[3, 6, 7, 25, 47, 69, 1047, 1048, 1049, 2026]);
                    format!("\x1b[?{mode}{}", self.pick(&["h", "l", "l"])).into()
                }
                _ => self.words().into(),
            };
            self.print(bytes);
        }
        self.print("\x18\x1b[?1049l\x1b[!p\r\n");
    }

    fn command(&mut self) {
        let prompt = self.pick(PROMPTS);
        self.print(prompt);
        for _ in 0..self.below(3) {
            let (text, (key, echo)) = (self.words(), self.pick(EDITS));
            self.recording.type_with_echo(&text);
            self.recording.input(key);
            self.print(echo);
        }
        let text = self.words();
        self.recording.type_with_echo(&format!("{text}\r"));
        if prompt.contains("133;") {
            self.print("\x1b]133;C\x07");
        } else if prompt.contains("2004h") {
            self.print("\x1b[?2004l\r");
        }
        for _ in 0..self.below(4) {
            let line = self.words() + self.pick(&["\r\n", "\r\n", "\r"]);
            self.print(line);
        }
    }

    fn password(&mut self) {
        self.print("[sudo] password for ann: ");
        match self.below(2) {
            0 => self.recording.input("hunter2\r"),
            _ => self.recording.encoder.masked(self.recording.pos),
        }
        self.print("\r\n");
    }

    /// An editor, or a multiplexer with two panes and a shell.
    fn full_screen_program(&mut self) {
        self.print("\x1b[?1049h\x1b[H\x1b[2J\x1b[1;11r");
        let is_multiplexer = self.below(2) == 0;
        for row in 1..12 {
            let (left, right) = (self.words(), self.words());
            self.print(format!("\x1b[{row};1H{left}\x1b[K"));
            if is_multiplexer {
                self.print(format!("\x1b[{row};30H│{right}"));
            }
        }
        self.print("\x1b[12;1H\x1b[7m[0] 0:bash*\x1b[m\x1b[11;1H\n");
        if is_multiplexer {
            self.command();
            self.command();
        } else {
            self.recording.input("jj:wq\r");
        }
        self.print("\x1b[r\x1b[?1049l");
    }

    fn terminal_session(&mut self) {
        self.resize();
        for _ in 0..25 {
            match self.below(30) {
                0..8 => self.escape_sequences(),
                8..11 => self.full_screen_program(),
                11..14 => self.resize(),
                14 => self.password(),
                15 => self.recording.encoder.skip_message(),
                _ => self.command(),
            }
        }
    }

    fn piped_session(&mut self) {
        self.recording.encoder.describe("piped", vec![0, 1, 2].into());
        for _ in 0..10 {
            let (input, output) = (self.words(), self.words());
            self.recording.input(input + "\n");
            let control = self.pick(CONTROLS);
            self.print([output.as_bytes(), control, b"\n"].concat());
        }
        let note = "[tlog: sftp remove \"a\": ok]\n";
        self.recording.encoder.note(self.recording.pos, note);
    }

    fn input_only_session(&mut self) {
        self.resize();
        for _ in 0..10 {
            let keys = self.words() + self.pick(EDITS).0 + &self.words() + "\r";
            self.recording.input(keys);
            self.wait();
        }
    }
}

/// The bodies of the documents for one random session.
fn documents(seed: u64) -> Vec<Value> {
    let command = ["-bash", "/bin/sh", "sudo -i", "rsync --server ."][seed as usize % 4];
    let state = stable_hash(&seed.to_le_bytes());
    let mut generator = Generator { state, recording: TestRecording::new(command) };
    match seed % 7 {
        0 => generator.piped_session(),
        1 => generator.input_only_session(),
        _ => generator.terminal_session(),
    }
    let (mut transcriber, mut documents) = (Transcriber::new().unwrap(), Vec::new());
    for item in generator.recording.into_items() {
        documents.extend(transcriber.push(item).unwrap());
    }
    documents.extend(transcriber.finish().unwrap());
    documents.into_iter().map(|document| document.source).collect()
}

#[test]
fn the_version_is_raised_when_the_shipped_text_changes() {
    let documents = Vec::from_iter((0..140).flat_map(documents));
    for field in ["text", "typed", "command"] {
        let has_text = |body: &&Value| body[field].as_str().is_some_and(|text| !text.is_empty());
        let count = documents.iter().filter(has_text).count();
        assert!(count > 500, "only {count} documents of the corpus have `{field}`");
    }
    let values = Vec::from_iter(documents.iter().map(|body| FIELDS.map(|field| &body[field])));
    let digest = stable_hash(&serde_json::to_vec(&values).unwrap());

    let (&(version, pinned), older) = DIGESTS.split_last().unwrap();
    assert!(older.iter().all(|row| row.0 != version), "version {version} is in DIGESTS twice");
    assert!(
        version == EMULATOR_VERSION,
        "add the row (\"{EMULATOR_VERSION}\", {digest:#018x}) to the end of DIGESTS"
    );
    assert!(
        digest == pinned,
        "The shipped text or commands have changed, but the version is still {version}. Raise \
         EMULATOR_VERSION in emulator_version.rs, and add a row to DIGESTS with the new version \
         and {digest:#018x}."
    );
}
