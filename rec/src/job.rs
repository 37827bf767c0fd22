//! One recording from start to exit: what `tlog-rec` and `tlog-rec-session` have in common.

use crate::access::AccessLines;
use crate::child::{Child, Program};
use crate::delivery::Delivery;
use crate::plumbing::Plumbing;
use crate::recorder::{Facts, Recorder};
use crate::relay::{Ending, Finisher, Relay, Stopping};
use crate::settings::Settings;
use crate::sys::descriptor::{Standard, is_pipe_or_file};
use crate::sys::identity::Rights;
use crate::sys::process::{cancel_timers, die_of};
use crate::terminal::Terminal;
use crate::writer::Target;
use crate::{origin, tell};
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

pub struct Job {
    pub name: &'static str,
    pub config: Config,
    pub rights: Rights,
    pub program: Program,
    /// As far as they are known before the program has its streams.
    pub facts: Facts,
    pub terminal: Option<Terminal>,
    pub is_login: bool,
    /// For root, who must get in on a system that is half set up, and could stop us anyway.
    pub may_go_unrecorded: bool,
}

/// How this process is to end.
pub enum Exit {
    Code(u8),
    Signal(i32),
}

impl Exit {
    pub fn carry_out(self) -> ExitCode {
        match self {
            Exit::Code(code) => code.into(),
            Exit::Signal(signal) => die_of(signal),
        }
    }

    fn after(ending: &Ending) -> Exit {
        match (ending.forced_by, ending.status) {
            (Some(signal), _) => Exit::Signal(signal),
            (None, None) => Exit::Signal(nix::libc::SIGHUP),
            (None, Some(status)) => {
                status.signal().map_or(Exit::Code(status.code().unwrap_or(1) as u8), Exit::Signal)
            }
        }
    }
}

impl Job {
    /// `attach` runs before the program does, still with the caller's rights. What it returns is
    /// kept until the program has ended.
    pub fn run<T>(mut self, attach: impl FnOnce(&Plumbing) -> T) -> Result<Exit> {
        let settings = Settings::new(&self.config)?;
        // A socket may lead back to the user, so a login's is relayed whether or not it is recorded.
        let relays_input = settings.log_piped_input
            || self.facts.filter.needs_input()
            || self.is_login && !is_pipe_or_file(Standard::Input.fd());
        let (plumbing, ends) = match Plumbing::new(self.terminal, relays_input) {
            Err(error) if self.may_go_unrecorded => {
                tell(self.name, format!("{error:#}; this session is NOT recorded"));
                return self.program.exec_as_caller(self.name, self.rights);
            }
            plumbed => plumbed?,
        };
        // A stopped recorder does not guard the terminal, so a user who can open it must not stop us.
        let is_safe_to_stop = plumbing
            .terminal()
            .is_some_and(|terminal| terminal.is_dedicated() && !terminal.is_open_to_caller());
        let stopping = match !self.rights.is_setuid() || is_safe_to_stop {
            true => Stopping::WithProgram,
            false => Stopping::Never,
        };
        let tty = plumbing.terminal().and_then(Terminal::name);
        if let Some((outer, pty)) = tty.as_ref().zip(plumbing.pty.as_ref()) {
            self.program.move_to_terminal(outer, &pty.name);
        }
        let child = Child::fork(self.name, &self.program, &plumbing, ends, self.rights)?;
        let mut attached = Some(attach(&plumbing));
        let is_limited = shed_inheritance(self.name, self.rights.is_setuid())?;

        if encryption::is_wanted(&self.config)
            && let Err(error) = tlog_shared::arguments::hide_after(1)
        {
            tell(self.name, error);
        }
        let identity = origin::identity(self.rights.caller());
        let target = Target {
            config: &self.config,
            identity: &identity,
            is_setuid: self.rights.is_setuid(),
        };
        let command = self.facts.command.clone();
        let write_through = is_limited && self.is_login;
        if write_through {
            self.facts.filter.hold_nothing_back();
        }
        let facts = Facts {
            pid: child.pid.as_raw(),
            login_user: origin::login_user(),
            remote: origin::remote(),
            tty,
            pty: plumbing.pty.as_ref().map(|pty| pty.name.clone()),
            piped: Standard::OUTPUTS
                .into_iter()
                .filter(|&stream| plumbing.pty.is_some() && plumbing.is_piped(stream))
                .collect(),
            write_through,
            ..self.facts
        };
        let relay =
            recorder(&target, &self.rights, settings, facts).and_then(|(recorder, warning)| {
                Ok((Relay::new(plumbing, recorder, self.rights)?, warning))
            });
        // Also a failure to get this far belongs in the access log.
        self.rights.become_recorder().context("cannot take on the recorder's identity")?;
        let access = AccessLines::open(self.name, &target, &command);
        let (relay, warning) = relay?;
        if let Some(warning) = warning {
            tell(self.name, warning);
        }
        let on_begin = || {
            if let Some(path) = self.config.text("semaphore") {
                std::fs::write(path, "READY").with_context(|| format!("cannot write {path}"))?;
            }
            access.start(0);
            Ok(())
        };
        let ending = relay
            .run(&child, stopping, on_begin, || attached = None)
            .inspect_err(|_| access.start(1))?;
        drop(attached);
        if relay.outlast_background_jobs() == Finisher::ThisProcess {
            let (finished, size) = relay.finish(&ending);
            access.end(ending.recorded_status(), finished.is_ok(), size);
            if let Some(warning) = finished? {
                tell(self.name, warning);
            }
        }
        Ok(Exit::after(&ending))
    }
}

/// With a warning, where it cannot seal or encrypt and is to go on all the same.
fn recorder(
    target: &Target,
    rights: &Rights,
    settings: Settings,
    facts: Facts,
) -> Result<(Recorder, Option<String>)> {
    let mut delivery = Delivery::new(target, &settings)?;
    let (sealer, mut warning) = match sealer(target, rights) {
        Err(error) if settings.continue_on_failure => {
            (None, Some(format!("{error:#}; this recording is not sealed")))
        }
        sealer => (sealer?, None),
    };
    let encoder = match encoder(target, &settings, sealer) {
        Err(error) if settings.continue_on_failure => {
            warning = Some(format!("{error:#}; this session is NOT recorded"));
            delivery = Delivery::to_nowhere(&settings);
            Encoder::new(target.identity, 0, settings.payload)
        }
        encoder => encoder?,
    };
    Ok((Recorder::new(settings, facts, encoder, delivery), warning))
}

/// For a recording that starts now.
pub fn encoder(target: &Target, settings: &Settings, sealer: Option<Sealer>) -> Result<Encoder> {
    let now = jiff::Timestamp::now().as_millisecond().max(0) as u64;
    let mut encoder = Encoder::new(target.identity, now, settings.payload);
    encoder.use_shortcut(crate::sys::processor::shortcut_for_binary_data());
    if let Some(sealer) = sealer {
        encoder.seal_with(sealer);
    }
    let recipients = recipients(target.config).map_err(anyhow::Error::msg)?;
    if !recipients.is_empty() {
        encoder.encrypt_to(&recipients).context("cannot encrypt")?;
    }
    Ok(encoder)
}

/// Read after the fork, so that the key is never in the memory of a process of the user's.
pub fn sealer(target: &Target, rights: &Rights) -> Result<Option<Sealer>> {
    let Some(path) = target.config.text("seal.key") else { return Ok(None) };
    target.require_absolute("seal.key", path)?;
    let _raised = rights.raise()?;
    let key = SecretKey::read(path.as_ref()).map_err(|error| match rights.lost_setuid() {
        Some(cause) if error.kind() == ErrorKind::PermissionDenied => {
            anyhow!("the seal key {path} is closed to this user, and {cause}")
        }
        _ => anyhow::Error::new(error).context(format!("cannot use the seal key {path}")),
    })?;
    ensure!(
        !rights.is_setuid() || std::fs::metadata(path)?.mode() & 0o007 == 0,
        "the seal key {path} is open to every user"
    );
    Ok(Some(Sealer::new(key)))
}

/// Readers of the journal, Cockpit among them, go by `_COMM`, which a link would otherwise choose.
fn take_own_name(name: &str) {
    if let Ok(name) = std::ffi::CString::new(name) {
        let _ = nix::sys::prctl::set_name(&name);
    }
}

/// Undoes what the caller may have set up to starve us; the program, already forked, keeps it all.
/// True if a hard limit is left that can kill us later.
pub fn shed_inheritance(name: &str, is_setuid: bool) -> Result<bool> {
    use Resource::*;
    take_own_name(name);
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
