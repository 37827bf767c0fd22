//! Looks up the user, the host and the time of a recording, without using the network.

use jiff::tz::TimeZone;
use nix::time::{ClockId, clock_gettime};
use nix::unistd::{Uid, User};
use std::fs::read_to_string;
use std::time::Duration;
use tlog_shared::Identity;
use tlog_shared::message::NO_SESSION;
use tlog_shared::process_stat::ProcessStat;
pub use tlog_shared::text::path_component;

pub fn identity(user: Uid) -> Identity {
    let session = read_to_string("/proc/self/sessionid").ok().and_then(|id| id.trim().parse().ok());
    Identity {
        host: host(),
        rec: recording_id(),
        user: user_name(user),
        term: std::env::var_os("TERM").unwrap_or_default().to_string_lossy().into_owned(),
        session: session.filter(|&id| id > 0).unwrap_or(NO_SESSION),
    }
}

/// Returns the user who logged in. The kernel keeps this ID through su and sudo.
pub fn login_user() -> Option<String> {
    let uid = read_to_string("/proc/self/loginuid").ok()?.trim().parse().ok()?;
    (uid != u32::MAX).then(|| user_name(Uid::from_raw(uid)))
}

pub fn user_name(uid: Uid) -> String {
    User::from_uid(uid).ok().flatten().map_or_else(|| uid.to_string(), |user| user.name)
}

/// The ID has tlog's format: the boot ID, the process ID and the process's start time.
fn recording_id() -> String {
    let boot = read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
    format!("{:0>32}-{}", boot.trim().replace('-', ""), this_process())
}

/// Returns this process's ID and start time in hex, which identify it until the next boot.
pub fn this_process() -> String {
    let started = stat_field(22).unwrap_or_else(|| jiff::Timestamp::now().as_microsecond() as u64);
    format!("{:x}-{started:x}", std::process::id())
}

/// A field of `/proc/self/stat`, numbered as in proc(5).
pub fn stat_field(number: usize) -> Option<u64> {
    ProcessStat::of("self")?.field(number)
}

/// Returns the full host name if `/etc/hosts` has it. tlog also asks DNS, which can stall a login.
fn host() -> String {
    let name = nix::unistd::gethostname().unwrap_or_default().to_string_lossy().into_owned();
    let hosts = read_to_string("/etc/hosts").unwrap_or_default();
    let full =
        hosts.lines().filter_map(|line| line.split('#').next()?.split_whitespace().nth(1)).find(
            |canonical| canonical.strip_prefix(&name).is_some_and(|domain| domain.starts_with('.')),
        );
    full.map_or(name.clone(), str::to_owned)
}

/// The client's address, as sshd or login gave it.
pub fn remote() -> Option<String> {
    ["SSH_CONNECTION", "SSH_CLIENT", "REMOTEHOST"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok()?.split_whitespace().next().map(str::to_owned))
}

/// Returns the host's time zone. `TZ` is ignored, because the recorded user can set it.
pub fn time_zone() -> TimeZone {
    let rules = std::fs::read("/etc/localtime").unwrap_or_default();
    TimeZone::tzif("local", &rules).unwrap_or(TimeZone::UTC)
}

/// Returns the time since boot. This clock never jumps, and it keeps running during a suspend.
pub fn since_boot() -> Duration {
    clock_gettime(ClockId::CLOCK_BOOTTIME).map(Duration::from).unwrap_or_default()
}

pub fn local_now() -> jiff::ZonedDateTime {
    jiff::Timestamp::now().to_zoned_datetime(time_zone())
}
