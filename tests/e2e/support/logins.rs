//! Made-up logins, stored as each writer would store them.

use super::Dir;
use std::io::Write;
use tlog_shared::summary::{SUMMARY_FILE, Summary};
use tlog_shared::{Decoder, Identity};

pub const MACHINE: &str = "0123456789abcdef0123456789abcdef";
pub const JOURNAL_REMOTE: &str = "/lib/systemd/systemd-journal-remote";

/// How a recording came to the journal.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub uid: u32,
    pub identifier: &'static str,
    /// Whose `TLOG_*` fields it has, if any.
    pub labels: Labels,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Labels {
    Own,
    False,
    None,
}

pub const RECORDER: Arrival =
    Arrival { uid: 990, identifier: "-tlog-rec-session", labels: Labels::Own };

/// Appends `messages` in the journal's export format. `clock` is in microseconds, and runs on.
pub fn export(out: &mut impl Write, messages: &str, arrival: Arrival, clock: &mut u64) {
    let Arrival { uid, identifier, labels } = arrival;
    for line in messages.lines() {
        *clock += 1000;
        write!(
            out,
            "__REALTIME_TIMESTAMP={clock}\n__MONOTONIC_TIMESTAMP={}\n_BOOT_ID={MACHINE}\n_MACHINE_ID={MACHINE}\n\
             _HOSTNAME=web1\n_TRANSPORT=journal\nPRIORITY=6\n_UID={uid}\n_GID={uid}\n_SOURCE_REALTIME_TIMESTAMP={clock}\n\
             SYSLOG_IDENTIFIER={identifier}\nMESSAGE={line}\n",
            *clock % (1 << 50)
        )
        .unwrap();
        if let Ok((message, _)) = Decoder::default().decode(line.as_bytes()) {
            let (Identity { rec, user, session, .. }, id) = (&*message.identity, message.id);
            match labels {
                Labels::Own => write!(
                    out,
                    "TLOG_REC={rec}\nTLOG_USER={user}\nTLOG_SESSION={session}\nTLOG_ID={id}\n"
                ),
                Labels::False => {
                    write!(out, "TLOG_REC=other\nTLOG_USER=other\nTLOG_SESSION=0\nTLOG_ID={id}\n")
                }
                Labels::None => Ok(()),
            }
            .unwrap();
        }
        writeln!(out).unwrap();
    }
}

/// Gives the recording's folder.
pub fn write_segments(dir: &Dir, root: &str, messages: &str) -> String {
    let (mut summary, mut decoder) = (Summary::default(), Decoder::default());
    for line in messages.lines() {
        let (message, _) = decoder.decode(line.as_bytes()).unwrap();
        summary.identity = Identity::clone(&message.identity);
        summary.start = message.time.unwrap() - message.pos;
        summary.facts.add(&message.extras);
        summary.messages += 1;
    }
    let packed = zstd::encode_all(messages.as_bytes(), 1).unwrap();
    summary.size = messages.len() as u64;
    let is_whole = messages.contains(",\"id\":1,");
    summary.stored = summary.facts.end.filter(|_| is_whole).map(|_| packed.len() as u64);
    let time = jiff::Timestamp::from_millisecond(summary.start as i64).unwrap();
    let Identity { user, rec, .. } = &summary.identity;
    let folder = format!("{root}/{user}/{}-{rec}", time.strftime("%Y-%m-%d/%H%M%S"));
    let segment = time.strftime("audit-%Y-%m-%dT%H:%M:%S.zst").to_string();
    dir.write(&format!("{folder}/{segment}"), packed)
        .write(&format!("{folder}/{SUMMARY_FILE}"), serde_json::to_vec(&summary).unwrap());
    let _ = std::os::unix::fs::symlink(segment, dir.path(&format!("{folder}/audit.zstd")));
    folder
}
