//! Matches up and reads the files that `script` writes: the output, any input, and the timing file.

use super::text_lines::TextLines;
use super::timing::{DataFile, TimingEvent, replay};
use super::unpacked_file::UnpackedFile;
use crate::entry::Sink;
use crate::format::typescript::{Header, MAX_CLOSING, without_closing};
use anyhow::Result;
use std::io::Read;
use std::path::{Path, PathBuf};
use tlog_shared::text::file_to_utf8;
use tlog_shared::{Size, Stream};

/// The number of bytes that are read to detect a file's type.
pub const START: usize = 8 << 10;

/// The usual extensions of a timing file. They are added to the typescript's name, or replace its
/// extension.
const TIMING_EXTENSIONS: [&str; 5] = ["timing", "tm", "time", "times", "timings"];

/// Whether a file could be a typescript without a header. It counts as one only if a timing file
/// matches it.
pub fn may_be_output(start: &[u8]) -> bool {
    let has = |text: &[u8]| memchr::memmem::find(start, text).is_some();
    let is_of_terminal = start.contains(&0x1b) || has(b"\r\n") || !start.contains(&b'\n');
    let is_packed_or_binary = start.iter().take(512).filter(|&&byte| byte == 0).count() > 8;
    !start.is_empty()
        && is_of_terminal
        && !is_packed_or_binary
        && !has(b"\"timing\"")
        && !has(b"\"version\"")
}

/// Whether the same folder has a timing file with a similar name.
pub fn has_timing_beside(path: &Path) -> bool {
    let names = TIMING_EXTENSIONS
        .iter()
        .flat_map(|end| [path.with_extension(end), path.with_added_extension(end)]);
    let mut names = names.chain([path.with_file_name("timing")]);
    names.any(|other| is_timing(&UnpackedFile::start_of(&other, START)))
}

pub fn is_part(start: &[u8]) -> bool {
    is_timing(start) || Header::of(start).is_some()
}

/// Whether this is a timing file. A line is `0.014628 3` in the classic format, and
/// `H 0.000000 START_TIME …` or `O 0.014628 3` in the advanced format.
pub fn is_timing(start: &[u8]) -> bool {
    let start = file_to_utf8(&start[..start.len().min(320)]);
    let first = start.trim_ascii_start().split(|byte| b"\r\n".contains(byte)).next();
    let first = String::from_utf8_lossy(first.unwrap_or_default());
    let delay =
        first.split(' ').find(|word| word.contains('.')).and_then(|delay| delay.split_once('.'));
    delay.is_some_and(|(_, micros)| micros.len() == 6) && parse(first.trim()).is_some()
}

/// The files of one recording by `script`.
pub struct ScriptFiles {
    pub timing: PathBuf,
    pub output: Option<PathBuf>,
    /// The input log, if it is a separate file.
    pub input: Option<PathBuf>,
}

/// Returns the header of a typescript whose timing file accounts for `timed` bytes.
fn header_of(path: &Path, timed: u64) -> Header {
    let start = UnpackedFile::start_of(path, START);
    Header::of(&start).unwrap_or_else(|| {
        let log = DataLog::of(path, &start);
        // The timing file does not count the header, so extra bytes show that there is one.
        let length =
            if log.size >= timed.saturating_add(log.first_line) { log.first_line } else { 0 };
        let text = String::from_utf8_lossy(&start[..length as usize]).trim_end().into();
        if length > 0 { Header { text, length: length as usize } } else { Header::absent() }
    })
}

/// A file of terminal data that may belong to a timing file.
struct DataLog {
    path: PathBuf,
    /// None if no header was recognised. A file with a header is the better match.
    header: Option<String>,
    /// The length of the first line, if that may be a header in an unknown language.
    first_line: u64,
    /// The size without the header and the closing line.
    size: u64,
    is_taken: bool,
}

/// What a timing file says about its data files.
#[derive(Default)]
struct Timing {
    start_time: Option<String>,
    /// The file names of the output and the input. `sizes` has the same order.
    names: [Option<String>; 2],
    sizes: [u64; 2],
}

/// A rule that matches a data file to a timing file. The most reliable rule is first.
#[derive(Clone, Copy)]
enum PairingRule {
    NameAndSize,
    Name,
    Size,
    GivenTogether,
}

/// Groups these files into sets. The user gave the `named` files together, so they form a set if no
/// other rule applies.
pub fn pair(paths: &[PathBuf], named: &[PathBuf]) -> Vec<ScriptFiles> {
    let (mut logs, mut timings) = (Vec::new(), Vec::new());
    for path in paths {
        let start = UnpackedFile::start_of(path, START);
        match Header::of(&start) {
            None if is_timing(&start) => timings.push((path, Timing::of(path))),
            None if may_be_output(&start) => logs.push(path),
            Some(_) => logs.push(path),
            None => {}
        }
    }
    if timings.is_empty() {
        return Vec::new();
    }
    let mut logs: Vec<_> = logs
        .into_iter()
        .map(|path| DataLog::of(path, &UnpackedFile::start_of(path, START)))
        .collect();
    let mut sets: Vec<_> = timings
        .iter()
        .map(|(path, _)| ScriptFiles { timing: path.into(), output: None, input: None })
        .collect();
    for rule in
        [PairingRule::NameAndSize, PairingRule::Name, PairingRule::Size, PairingRule::GivenTogether]
    {
        for (set, (path, timing)) in
            sets.iter_mut().zip(&timings).filter(|(set, _)| set.logs().next().is_none())
        {
            let mut take = |direction: usize, size: u64| {
                let rank = |log: &DataLog| {
                    let has_name = timing.names[direction]
                        .as_deref()
                        .is_some_and(|name| log.path.file_name() == Path::new(name).file_name());
                    let has_similar_name = || {
                        has_name
                            || stem(&log.path) == stem(path)
                            || path.file_stem() == log.path.file_name()
                    };
                    let has_date = || {
                        let both = timing.start_time.as_ref().zip(log.header.as_ref());
                        both.is_none_or(|(time, header)| {
                            header.contains(&time[..time.len().min(13)])
                        })
                    };
                    let has_size =
                        log.size == size || log.size.saturating_sub(log.first_line) == size;
                    let fits = match rule {
                        PairingRule::NameAndSize => has_size && has_similar_name(),
                        PairingRule::Name => has_similar_name(),
                        PairingRule::Size => has_size,
                        PairingRule::GivenTogether => {
                            named.len() <= 3 && named.contains(path) && named.contains(&log.path)
                        }
                    };
                    (fits && !log.is_taken && has_date())
                        .then(|| (has_name, log.header.is_some(), shared_length(&log.path, path)))
                };
                let mut ranked: Vec<_> =
                    logs.iter_mut().filter_map(|log| Some((rank(log)?, log))).collect();
                ranked.sort_by_key(|(rank, _)| *rank);
                let (best, log) = ranked.pop()?;
                if ranked.last().is_some_and(|(next, _)| *next == best) {
                    return None;
                }
                log.is_taken = true;
                Some(log.path.clone())
            };
            match &timing.names {
                [output, Some(input)] if output.as_ref() != Some(input) => {
                    set.output = output.as_ref().and_then(|_| take(0, timing.sizes[0]));
                    set.input = take(1, timing.sizes[1]);
                }
                _ => set.output = take(0, timing.sizes[0].saturating_add(timing.sizes[1])),
            }
        }
    }
    sets
}

fn stem(path: &Path) -> Option<&std::ffi::OsStr> {
    path.file_stem().map(|stem| {
        Path::new(stem)
            .file_stem()
            .filter(|_| path.extension().is_some_and(|end| end == "gz"))
            .unwrap_or(stem)
    })
}

/// Returns the length of the common prefix plus that of the common suffix.
fn shared_length(one: &Path, other: &Path) -> usize {
    let [one, other] = [one, other].map(|path| path.as_os_str().as_encoded_bytes());
    let is_same = |(a, b): &(&u8, &u8)| a == b;
    one.iter().zip(other).take_while(is_same).count()
        + one.iter().rev().zip(other.iter().rev()).take_while(is_same).count()
}

impl DataLog {
    fn of(path: &Path, start: &[u8]) -> DataLog {
        let header = Header::of(start);
        // The terminal's own lines end with a carriage return.
        let is_bare = |end: &usize| header.is_none() && !start[..*end].ends_with(b"\r");
        let first_line =
            memchr::memchr(b'\n', start).filter(is_bare).map_or(0, |end| end as u64 + 1);
        let (mut size, mut tail) = (0, Vec::new());
        if let Ok(mut file) = UnpackedFile::open(path) {
            while let Ok(length @ 1..) = file.by_ref().take(1 << 20).read_to_end(&mut tail) {
                size += length;
                tail.drain(..tail.len().saturating_sub(MAX_CLOSING));
            }
        }
        let closing = tail.len() - without_closing(&tail).0.len();
        let size =
            size.saturating_sub(header.as_ref().map_or(0, |header| header.length) + closing) as u64;
        DataLog {
            path: path.into(),
            header: header.map(|header| header.text),
            first_line,
            size,
            is_taken: false,
        }
    }
}

impl Timing {
    fn of(path: &Path) -> Timing {
        let mut timing = Timing::default();
        let Ok(mut lines) = TextLines::open(path) else { return timing };
        while let Ok(Some(text)) = lines.next_line() {
            let fact = |name| {
                Some(
                    text.strip_prefix("H ")?
                        .split_once(' ')?
                        .1
                        .strip_prefix(name)?
                        .trim()
                        .to_owned(),
                )
            };
            timing.start_time =
                timing.start_time.or_else(|| fact("START_TIME ").filter(|time| time.is_ascii()));
            for (name, key) in timing.names.iter_mut().zip(["OUTPUT_LOG ", "INPUT_LOG "]) {
                *name = name.take().or_else(|| fact(key));
            }
            if let Some((_, TimingEvent::Data(stream, _, length))) = parse(text.trim()) {
                let size = &mut timing.sizes[usize::from(stream == Stream::Input)];
                *size = size.saturating_add(length);
            }
        }
        timing
    }
}

impl ScriptFiles {
    pub fn logs(&self) -> impl Iterator<Item = &PathBuf> {
        self.output.iter().chain(&self.input)
    }

    /// Reads the recording. `name` returns a file's name for warnings.
    pub fn read(&self, name: &dyn Fn(&Path) -> String, sink: &mut Sink) -> Result<()> {
        let (mut recording, mut files) = (None, Vec::new());
        let Timing { names, sizes: [output_size, input_size], .. } = Timing::of(&self.timing);
        let has_separate_input =
            matches!(names, [output, Some(input)] if output.as_ref() != Some(&input));
        for path in self.logs() {
            let timed = match (has_separate_input, self.output.as_ref() == Some(path)) {
                (false, _) => output_size.saturating_add(input_size),
                (true, true) => output_size,
                (true, false) => input_size,
            };
            let header = header_of(path, timed);
            recording.get_or_insert_with(|| header.begin(&name(path)));
            let skip_header =
                |mut file: UnpackedFile| file.read_exact(&mut vec![0; header.length]).and(Ok(file));
            files.push(DataFile {
                name: name(path),
                bytes: UnpackedFile::open(path).and_then(skip_header),
            });
        }
        let Some(mut recording) = recording else { return Ok(()) };
        if has_separate_input && files.len() == 1 {
            let missing = DataFile {
                name: "its other log".into(),
                bytes: Err(std::io::ErrorKind::NotFound.into()),
            };
            files.insert(usize::from(self.output.is_some()), missing);
        }
        let parse = if has_separate_input { parse_for_two_files } else { parse };
        let place =
            replay((&self.timing, &name(&self.timing)), parse, &mut files, &mut recording, sink)?;
        for (file, stream) in files.iter_mut().zip([Stream::Output, Stream::Input]) {
            let (Ok(bytes), mut tail) = (&mut file.bytes, Vec::new()) else { continue };
            let _ = bytes.take(MAX_CLOSING as u64).read_to_end(&mut tail);
            let (rest, status) = without_closing(&tail);
            recording.status = recording.status.or(status);
            if !rest.is_empty() {
                recording.report_loss(
                    format!(
                        "the times end before {} does; its rest is shown at the end",
                        file.name
                    ),
                    &place,
                    sink,
                )?;
                recording.data(stream, rest);
                file.copy(stream, u64::MAX, &mut recording, &place, sink)?;
            }
        }
        recording.finish(&place, sink)
    }
}

fn parse(line: &str) -> Option<(f64, TimingEvent)> {
    let words: Vec<_> = line.splitn(6, ' ').collect();
    let (delay, event) = match words[..] {
        [delay, length] | ["O", delay, length] => {
            (delay, TimingEvent::Data(Stream::Output, 0, length.parse().ok()?))
        }
        ["I", delay, length] => (delay, TimingEvent::Data(Stream::Input, 0, length.parse().ok()?)),
        ["S", delay, "SIGWINCH", rows, cols] => {
            let (rows, cols) = (rows.strip_prefix("ROWS=")?, cols.strip_prefix("COLS=")?);
            (
                delay,
                TimingEvent::Window(Size { cols: cols.parse().ok()?, rows: rows.parse().ok()? }),
            )
        }
        ["H" | "S", delay, _, ..] => (delay, TimingEvent::Nothing),
        _ => return None,
    };
    Some((delay.parse().ok()?, event))
}

fn parse_for_two_files(line: &str) -> Option<(f64, TimingEvent)> {
    parse(line).map(|(delay, event)| match event {
        TimingEvent::Data(Stream::Input, _, length) => {
            (delay, TimingEvent::Data(Stream::Input, 1, length))
        }
        other => (delay, other),
    })
}
