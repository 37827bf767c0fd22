//! Switches a setuid recorder between its two identities: the caller's and its own.

use nix::unistd::{Gid, Uid, getresgid, getresuid, setresgid, setresuid};
use std::os::unix::fs::MetadataExt;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Ids {
    uid: Uid,
    gid: Gid,
}

/// The user and group IDs of the caller and of the recorder. They differ only under setuid or
/// setgid.
#[derive(Clone, Copy)]
pub struct Privileges {
    caller: Ids,
    recorder: Ids,
}

/// A guard that keeps the recorder's IDs effective until it is dropped.
pub struct PrivilegeGuard(Ids);

impl Privileges {
    /// Saves both identities, and makes the caller's the effective one.
    pub fn lower() -> nix::Result<Privileges> {
        let privileges = Privileges {
            caller: Ids { uid: Uid::current(), gid: Gid::current() },
            recorder: Ids { uid: Uid::effective(), gid: Gid::effective() },
        };
        privileges.caller.make_effective()?;
        Ok(privileges)
    }

    pub fn is_setuid(&self) -> bool {
        self.caller != self.recorder
    }

    /// If the program's setuid bit had no effect, returns the likely cause and the remedy.
    pub fn missing_setuid_reason(&self) -> Option<&'static str> {
        let file = std::fs::metadata("/proc/self/exe").ok()?;
        if self.is_setuid() || file.mode() & 0o4000 == 0 || file.uid() == self.caller.uid.as_raw() {
            return None;
        }
        Some(if nix::sys::prctl::get_no_new_privs().unwrap_or(false) {
            "the recorder has no setuid rights because this process runs with NoNewPrivileges; \
             have the service start the real shell, such as /bin/bash, or remove NoNewPrivileges=yes \
             and the settings that imply it from its unit"
        } else {
            "the recorder has no setuid rights; check that its file system is not mounted with \
             nosuid, and that no debugger or user namespace is in use"
        })
    }

    pub fn caller(&self) -> Uid {
        self.caller.uid
    }

    /// Makes the recorder's identity the effective one, until the guard is dropped.
    pub fn raise(&self) -> nix::Result<PrivilegeGuard> {
        let guard = PrivilegeGuard(self.caller);
        self.recorder.make_effective()?;
        Ok(guard)
    }

    /// Switches permanently to the caller's identity.
    pub fn become_caller(&mut self) -> nix::Result<()> {
        self.recorder = self.caller;
        self.caller.make_permanent()
    }

    /// Switches permanently to the recorder's identity. The caller can then neither signal nor
    /// trace this process.
    pub fn become_recorder(&self) -> nix::Result<()> {
        self.recorder.make_permanent()?;
        if self.is_setuid() { nix::sys::prctl::set_dumpable(false) } else { Ok(()) }
    }

    /// The C library changes other threads' identity by a signal, which an inherited
    /// RLIMIT_SIGPENDING can stop without an error. So each thread checks its own.
    pub fn this_thread_is_recorder(&self) -> bool {
        self.recorder.is_permanent()
    }
}

impl Drop for PrivilegeGuard {
    fn drop(&mut self) {
        if self.0.make_effective().is_err() {
            std::process::abort();
        }
    }
}

impl Ids {
    fn make_effective(self) -> nix::Result<()> {
        nix::unistd::setegid(self.gid)?;
        nix::unistd::seteuid(self.uid)
    }

    fn make_permanent(self) -> nix::Result<()> {
        if !self.is_permanent() {
            setresgid(self.gid, self.gid, self.gid)?;
            setresuid(self.uid, self.uid, self.uid)?;
        }
        if self.is_permanent() { Ok(()) } else { Err(nix::Error::EPERM) }
    }

    fn is_permanent(self) -> bool {
        getresuid().is_ok_and(|ids| [ids.real, ids.effective, ids.saved] == [self.uid; 3])
            && getresgid().is_ok_and(|ids| [ids.real, ids.effective, ids.saved] == [self.gid; 3])
    }
}
