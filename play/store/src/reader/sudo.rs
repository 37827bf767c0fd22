//! Reads a folder of sudo's I/O log. It has a description of the command, a timing file, and a file
//! for each stream.

use super::timing::{DataFile, TimingEvent, replay};
use super::unpacked_file::UnpackedFile;
use crate::entry::{Sink, SourceName};
use crate::format::conversion::{Converter, RecordingInfo};
use anyhow::Result;
use serde_json::{Value, json};
use std::path::Path;
use tlog_shared::json::whole_number;
use tlog_shared::text::shell_quote;
use tlog_shared::{Size, Stream};

/// In the order of their numbers in `timing`.
const STREAMS: [(&str, Stream); 5] = [
    ("stdin", Stream::Input),
    ("stdout", Stream::Output),
    ("stderr", Stream::Error),
    ("ttyin", Stream::Input),
    ("ttyout", Stream::Output),
];
const MAX_DESCRIPTION: usize = 8 << 20;

pub fn is_part(name: &str) -> bool {
    matches!(name, "log" | "log.json" | "timing")
        || STREAMS.iter().any(|(stream, _)| *stream == name)
}

/// Returns the description of the command, or JSON null if that is lost. Returns None if this is
/// not a sudo log folder.
pub fn description(folder: &Path) -> Option<Value> {
    let text = |name| {
        String::from_utf8_lossy(&UnpackedFile::start_of(&folder.join(name), MAX_DESCRIPTION))
            .into_owned()
    };
    let json = serde_json::from_str::<Value>(&text("log.json")).ok();
    json.filter(|json| json["submituser"].is_string())
        .or_else(|| from_old_log(&text("log")))
        .or_else(|| {
            let timing = UnpackedFile::start_of(&folder.join("timing"), 80);
            let has_times = parse(String::from_utf8_lossy(&timing).lines().next()?).is_some();
            (has_times && STREAMS.iter().any(|(stream, _)| folder.join(stream).is_file()))
                .then_some(Value::Null)
        })
}

/// Parses the `log` file, which is the only description before sudo 1.9. Its lines are
/// `time:user:runas:group:tty:rows:columns`, the folder, and the command.
fn from_old_log(text: &str) -> Option<Value> {
    let (first, rest) = text.split_once('\n')?;
    let fields: Vec<_> = first.split(':').collect();
    let [time, user, run_as, _, tty, ref size @ ..] = fields[..] else { return None };
    let number = |index: usize| size.get(index).and_then(|number| number.parse::<u16>().ok());
    Some(json!({
        "timestamp": {"seconds": time.parse::<u64>().ok()?}, "submituser": user, "runuser": run_as,
        "ttyname": Some(tty).filter(|&tty| tty != "unknown"), "lines": number(0), "columns": number(1),
        "command": rest.split_once('\n')?.1.trim_end(),
    }))
}

pub fn read(folder: &Path, name: &str, description: &Value, sink: &mut Sink) -> Result<()> {
    let has_bytes = |stream: &str| !UnpackedFile::start_of(&folder.join(stream), 1).is_empty();
    let seed = ["timestamp", "submithost", "submituser", "ttyname", "command"]
        .map(|field| description[field].to_string())
        .concat();
    // The folder's name is sudo's sequence number. It separates two logs that began in the same
    // second.
    let number = name
        .trim_end_matches('/')
        .rsplit('/')
        .next()
        .filter(|_| description["timestamp"]["nanoseconds"].is_null());
    let mut info = recording_info(description);
    match (has_bytes("stdout") || has_bytes("stderr"), has_bytes("ttyout")) {
        (true, false) => info.window = None,
        (true, true) => info.facts.push(("piped", json!([1]))),
        (false, _) => {}
    }
    let mut recording =
        Converter::new("sudo", &[seed.as_bytes(), number.unwrap_or_default().as_bytes()], info);
    recording.status = whole_number(&description["exit_value"]);
    if description.is_null() {
        let place = SourceName::new(format!("{name}/log"), "line").at(1);
        recording.report_loss(
            "it is missing or unreadable, so who ran what is not known",
            &place,
            sink,
        )?;
    }
    let mut files = STREAMS.map(|(stream, _)| DataFile {
        name: stream.into(),
        bytes: UnpackedFile::open(&folder.join(stream)),
    });
    let place = replay(
        (&folder.join("timing"), &format!("{name}/timing")),
        parse,
        &mut files,
        &mut recording,
        sink,
    )?;
    for (file, (_, stream)) in files.iter_mut().zip(STREAMS) {
        if file.copy(stream, u64::MAX, &mut recording, &place, sink)? > 0 {
            recording.report_loss(
                format!("the times end before {} does; its rest is shown at the end", file.name),
                &place,
                sink,
            )?;
        }
    }
    recording.finish(&place, sink)
}

fn recording_info(description: &Value) -> RecordingInfo {
    let text = |field: &str| description[field].as_str().unwrap_or_default().to_owned();
    let texts =
        |field: &str| description[field].as_array().into_iter().flatten().filter_map(Value::as_str);
    let number = |field: &str| whole_number(&description[field]).unwrap_or(0).min(65535) as u16;
    let time = |part: &str| description["timestamp"][part].as_f64();
    let arguments = texts("runargv").skip(1).map(|word| shell_quote(word.as_bytes()));
    let facts =
        [("run_as", text("runuser")), ("login_user", text("submituser")), ("tty", text("ttyname"))];
    RecordingInfo {
        host: text("submithost"),
        user: text("submituser"),
        term: texts("runenv")
            .find_map(|setting| setting.strip_prefix("TERM="))
            .unwrap_or_default()
            .into(),
        command: [text("command")].into_iter().chain(arguments).collect::<Vec<_>>().join(" "),
        start: time("seconds").map(|seconds| seconds + time("nanoseconds").unwrap_or(0.0) / 1e9),
        window: Some(Size { cols: number("columns"), rows: number("lines") }),
        facts: facts
            .into_iter()
            .filter(|(_, fact)| !fact.is_empty())
            .map(|(name, fact)| (name, fact.into()))
            .collect(),
    }
}

fn parse(line: &str) -> Option<(f64, TimingEvent)> {
    let words: Vec<_> = line.splitn(5, ' ').collect();
    let event = match (words.first()?.parse::<usize>().ok()?, words.get(2..)?) {
        (index @ 0..5, [length]) => {
            TimingEvent::Data(STREAMS[index].1, index, length.parse().ok()?)
        }
        (5, [rows, cols]) => {
            TimingEvent::Window(Size { cols: cols.parse().ok()?, rows: rows.parse().ok()? })
        }
        // sudo 1.8.7 used this number for the terminal's output.
        (6, [length]) => TimingEvent::Data(Stream::Output, 4, length.parse().ok()?),
        // The command was suspended or resumed.
        (7, [_]) => TimingEvent::Nothing,
        _ => return None,
    };
    Some((words[1].replace(',', ".").parse().ok()?, event))
}
