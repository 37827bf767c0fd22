//! Breaks the loop in which a start-up file starts the recorder, whose shell reads that file again.

use super::NAME;
use crate::child::Program;
use crate::system_info::since_boot;
use anyhow::{Result, bail};

/// Tells scripts that they run in a recorded login. Anybody can set it, so it proves nothing.
pub const RECORDED_VARIABLE: &str = "TLOG_RECORDED";
/// How many shells have been started in a row, and when the last was.
const STARTS_VARIABLE: &str = "TLOG_REC_SESSION_STARTS";
/// Starts that are more than this many milliseconds apart are not a loop.
const LOOP_INTERVAL: u64 = 10_000;
/// The start at which a restricted shell is refused.
const MAX_RESTRICTED_STARTS: u8 = 20;

/// Call this for a shell with no command. In a loop, it first starts the shell as a non-login
/// shell, and then starts `/bin/sh` with no start-up file.
///
/// A restricted shell is never changed. The user controls the count, and the shell's profile is
/// part of the restriction.
pub fn break_loop(program: &mut Program, is_restricted: bool) -> Result<()> {
    let now = since_boot().as_millis() as u64;
    let earlier = || {
        let (count, at) =
            std::str::from_utf8(program.variable(STARTS_VARIABLE)?).ok()?.split_once(',')?;
        count
            .parse::<u8>()
            .ok()
            .filter(|_| at.parse().is_ok_and(|at| now.abs_diff(at) < LOOP_INTERVAL))
    };
    let count = earlier().unwrap_or(0).saturating_add(1);
    program.set_variable(STARTS_VARIABLE, format!("{count},{now}"));
    match count {
        ..3 => {}
        3..MAX_RESTRICTED_STARTS if is_restricted => {}
        _ if is_restricted => bail!(
            "a start-up file starts this program again and again; \
             have it do that only where ${RECORDED_VARIABLE} is not set"
        ),
        3 => {
            crate::warn(
                NAME,
                format!(
                    "a start-up file starts this program again and again, so the profile is left unread; \
                     have it do that only where ${RECORDED_VARIABLE} is not set"
                ),
            );
            program.args[0] = program.path.clone();
        }
        _ => {
            (program.path, program.args) = ("/bin/sh".into(), vec!["sh".into()]);
            program.set_variable("ENV", "");
        }
    }
    Ok(())
}
