//! Runs one recording from start to exit. `tlog-rec` and `tlog-rec-session` both use this.

use crate::access::AccessLogger;
use crate::child::{Child, Program};
use crate::child_io::ChildIo;
use crate::delivery::Delivery;
use crate::recorder::{Recorder, RecordingSetup};
use crate::relay::{Finisher, Relay, RelayOutcome, StopPolicy};
use crate::settings::Settings;
use crate::sys::descriptor::{StdStream, is_pipe_or_file};
use crate::sys::identity::Privileges;
use crate::sys::process::{cancel_timers, die_from_signal};
use crate::terminal::Terminal;
use crate::writer::WriterContext;
use crate::{system_info, warn};
use anyhow::{Context, Result, anyhow, ensure};
use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit, setrlimit};
use nix::sys::stat::{Mode, umask};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitCode;
use tlog_shared::Encoder;
use tlog_shared::config::Config;
use tlog_shared::encryption::{self, recipients};
use tlog_shared::seal::{Sealer, SecretKey};

/// Enough for every descriptor that the recorder ever has open at once.
const MIN_OPEN_FILES: u64 = 40;

/// A program to record, with everything that is needed to record it.
pub struct Job {
    pub name: &'static str,
    pub config: Config,
    pub privileges: Privileges,
    pub program: Program,
    /// `run` fills in the process ID and the terminal names.
    pub setup: RecordingSetup,
    pub terminal: Option<Terminal>,
    pub is_login: bool,
    /// Run the program unrecorded if its streams cannot be created. This is for root, who must be
    /// able to log in to a broken system, and who could stop the recorder anyway.
    pub may_go_unrecorded: bool,
}

/// The way in which this process ends: with a status, or by a signal.
pub enum Exit {
    Code(u8),
    Signal(i32),
}

impl Exit {
    /// Returns the status for `main`, or kills this process with the signal.
    pub fn exit_process(self) -> ExitCode {
        match self {
            Exit::Code(code) => code.into(),
            Exit::Signal(signal) => die_from_signal(signal),
        }
    }

    fn from_outcome(outcome: &RelayOutcome) -> Exit {
        match (outcome.forced_by, outcome.status) {
            (Some(signal), _) => Exit::Signal(signal),
            (None, None) => Exit::Signal(nix::libc::SIGHUP),
            (None, Some(status)) => {
                status.signal().map_or(Exit::Code(status.code().unwrap_or(1) as u8), Exit::Signal)
            }
        }
    }
}

impl Job {
    /// Records the program until it ends.
    ///
    /// `attach` is called before the program starts, still with the caller's privileges. Its result
    /// is dropped when the program has ended.
    pub fn run<T>(mut self, attach: impl FnOnce(&ChildIo) -> T) -> Result<Exit> {
        let settings = Settings::new(&self.config)?;
        // A socket could carry output back to the user. So a login never inherits one, even if
        // input is not recorded.
        let relays_input = settings.log_piped_input
            || self.setup.filter.needs_input()
            || self.is_login && !is_pipe_or_file(StdStream::Input.fd());
        let (child_io, ends) = match ChildIo::new(self.terminal, relays_input) {
            Err(error) if self.may_go_unrecorded => {
                warn(self.name, format!("{error:#}; this session is NOT recorded"));
                return self.program.exec_as_caller(self.name, self.privileges);
            }
            created => created?,
        };
        // A stopped recorder does not guard the terminal. So it must not stop if the user can open
        // that terminal.
        let is_safe_to_stop = child_io
            .terminal()
            .is_some_and(|terminal| terminal.is_dedicated() && !terminal.is_open_to_caller());
        let stop_policy = match !self.privileges.is_setuid() || is_safe_to_stop {
            true => StopPolicy::WithProgram,
            false => StopPolicy::Never,
        };
        let tty = child_io.terminal().and_then(Terminal::name);
        if let Some((outer, pty)) = tty.as_ref().zip(child_io.pty.as_ref()) {
            self.program.move_to_terminal(outer, &pty.name);
        }
        let child = Child::fork(self.name, &self.program, &child_io, ends, self.privileges)?;
        let mut attached = Some(attach(&child_io));
        let is_limited = reset_inherited_state(self.name, self.privileges.is_setuid())?;

        if encryption::is_configured(&self.config)
            && let Err(error) = tlog_shared::arguments::hide_after(1)
        {
            warn(self.name, error);
        }
        let identity = system_info::identity(self.privileges.caller());
        let context = WriterContext {
            config: &self.config,
            identity: &identity,
            is_setuid: self.privileges.is_setuid(),
        };
        let command = self.setup.command.clone();
        let write_through = is_limited && self.is_login;
        if write_through {
            self.setup.filter.disable_buffering();
        }
        let setup = RecordingSetup {
            pid: child.pid.as_raw(),
            login_user: system_info::login_user(),
            remote: system_info::remote(),
            tty,
            pty: child_io.pty.as_ref().map(|pty| pty.name.clone()),
            piped: StdStream::OUTPUTS
                .into_iter()
                .filter(|&stream| child_io.pty.is_some() && child_io.is_piped(stream))
                .collect(),
            write_through,
            ..self.setup
        };
        let relay = create_recorder(&context, &self.privileges, settings, setup).and_then(
            |(recorder, warning)| Ok((Relay::new(child_io, recorder, self.privileges)?, warning)),
        );
        // Open the access log before checking `relay`, so that a failure above is logged too.
        self.privileges.become_recorder().context("cannot take on the recorder's identity")?;
        let access = AccessLogger::open(self.name, &context, &command);
        let (relay, warning) = relay?;
        if let Some(warning) = warning {
            warn(self.name, warning);
        }
        let on_begin = || {
            if let Some(path) = self.config.text("semaphore") {
                std::fs::write(path, "READY").with_context(|| format!("cannot write {path}"))?;
            }
            access.start(0);
            Ok(())
        };
        let outcome = relay
            .run(&child, stop_policy, on_begin, || attached = None)
            .inspect_err(|_| access.start(1))?;
        drop(attached);
        if relay.record_background_jobs() == Finisher::ThisProcess {
            let (finished, size) = relay.finish(&outcome);
            access.end(outcome.recorded_status(), finished.is_ok(), size);
            if let Some(warning) = finished? {
                warn(self.name, warning);
            }
        }
        Ok(Exit::from_outcome(&outcome))
    }
}

/// Also returns a warning if sealing or encryption fails and `on_failure` is `continue`.
fn create_recorder(
    context: &WriterContext,
    privileges: &Privileges,
    settings: Settings,
    setup: RecordingSetup,
) -> Result<(Recorder, Option<String>)> {
    let mut delivery = Delivery::new(context, &settings)?;
    let (sealer, mut warning) = match load_sealer(context, privileges) {
        Err(error) if settings.continue_on_failure => {
            (None, Some(format!("{error:#}; this recording is not sealed")))
        }
        sealer => (sealer?, None),
    };
    let encoder = match create_encoder(context, &settings, sealer) {
        Err(error) if settings.continue_on_failure => {
            warning = Some(format!("{error:#}; this session is NOT recorded"));
            delivery = Delivery::always_failing(&settings);
            Encoder::new(context.identity, 0, settings.payload)
        }
        encoder => encoder?,
    };
    Ok((Recorder::new(settings, setup, encoder, delivery), warning))
}

/// Creates the encoder for a recording that starts now.
pub fn create_encoder(
    context: &WriterContext,
    settings: &Settings,
    sealer: Option<Sealer>,
) -> Result<Encoder> {
    let now = jiff::Timestamp::now().as_millisecond().max(0) as u64;
    let mut encoder = Encoder::new(context.identity, now, settings.payload);
    encoder.set_fast_path(crate::sys::cpu::simd_binary_encoder());
    if let Some(sealer) = sealer {
        encoder.seal_with(sealer);
    }
    let recipients = recipients(context.config).map_err(anyhow::Error::msg)?;
    if !recipients.is_empty() {
        encoder.encrypt_to(&recipients).context("cannot encrypt")?;
    }
    Ok(encoder)
}

/// Reads the seal key. Call this after the fork, so that the key is never in a process of the
/// user's.
pub fn load_sealer(context: &WriterContext, privileges: &Privileges) -> Result<Option<Sealer>> {
    let Some(path) = context.config.text("seal.key") else { return Ok(None) };
    context.require_absolute("seal.key", path)?;
    let _raised = privileges.raise()?;
    let key = SecretKey::read(path.as_ref()).map_err(|error| {
        match privileges.missing_setuid_reason() {
            Some(cause) if error.kind() == ErrorKind::PermissionDenied => {
                anyhow!("the seal key {path} is closed to this user, and {cause}")
            }
            _ => anyhow::Error::new(error).context(format!("cannot use the seal key {path}")),
        }
    })?;
    ensure!(
        !privileges.is_setuid() || std::fs::metadata(path)?.mode() & 0o007 == 0,
        "the seal key {path} is open to every user"
    );
    Ok(Some(Sealer::new(key)))
}

/// Journal readers such as Cockpit filter by `_COMM`. Without this, it would be the name of the
/// link through which the recorder was started.
fn set_process_name(name: &str) {
    if let Ok(name) = std::ffi::CString::new(name) {
        let _ = nix::sys::prctl::set_name(&name);
    }
}

/// Resets the timers, umask and soft resource limits with which the caller could break the
/// recorder. The program is already forked, so it keeps them.
///
/// Returns true if a hard limit remains that can kill the recorder later.
pub fn reset_inherited_state(name: &str, is_setuid: bool) -> Result<bool> {
    use Resource::*;
    set_process_name(name);
    cancel_timers();
    umask(Mode::from_bits_truncate(0o077));
    let mut is_limited = false;
    for resource in [
        RLIMIT_FSIZE,
        RLIMIT_CPU,
        RLIMIT_AS,
        RLIMIT_DATA,
        RLIMIT_NOFILE,
        RLIMIT_NPROC,
        RLIMIT_STACK,
    ] {
        let (soft, hard) = getrlimit(resource)?;
        if soft < hard {
            let _ = setrlimit(resource, hard, hard);
        }
        match resource {
            RLIMIT_NOFILE => ensure!(
                hard >= MIN_OPEN_FILES || !is_setuid,
                "the limit of {hard} open files is too low to record under: {MIN_OPEN_FILES} are needed"
            ),
            RLIMIT_NPROC => {}
            RLIMIT_STACK => is_limited |= hard < 1 << 20,
            _ => is_limited |= hard != RLIM_INFINITY,
        }
    }
    Ok(is_limited)
}
