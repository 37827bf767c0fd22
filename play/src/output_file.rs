//! Writes a command's output to standard output, or atomically to a private file.

use crate::stdio::stdout;
use anyhow::{Context, Result, ensure};
use nix::fcntl::{AT_FDCWD, AtFlags};
use std::fs::{File, Metadata};
use std::io::{BufWriter, IsTerminal, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Component, Path, PathBuf};
use tempfile::{Builder, TempPath};

/// An output file is the destination of `-o`. A regular file only appears under its name when
/// `complete` is called.
pub struct OutputFile {
    out: Box<dyn Write>,
    pub is_terminal: bool,
    pending: Option<PendingFile>,
}

/// A temporary file that becomes `target` when it is complete.
struct PendingFile {
    file: File,
    /// The temporary name. It is only set if the file system does not support `O_TMPFILE`.
    name: Option<TempPath>,
    target: PathBuf,
}

impl OutputFile {
    pub fn open(path: Option<&Path>, is_input: impl Fn(&Metadata) -> bool) -> Result<OutputFile> {
        let Some(path) = path.filter(|&path| path != "-") else {
            let is_appended_input = std::fs::metadata("/proc/self/fd/1")
                .is_ok_and(|file| file.is_file() && is_input(&file));
            ensure!(!is_appended_input, "standard output is also an input");
            return Ok(OutputFile {
                out: Box::new(stdout()?),
                is_terminal: std::io::stdout().is_terminal(),
                pending: None,
            });
        };
        let context = || format!("cannot write {}", path.display());
        let existing = path.metadata().ok();
        ensure!(
            !existing.as_ref().is_some_and(|file| file.is_file() && is_input(file)),
            "{} is an input, and is not replaced",
            path.display()
        );
        // A device, a pipe or a descriptor cannot be replaced, only written to.
        if existing.is_some_and(|file| !file.is_file() || is_own_descriptor(path)) {
            let file = open_in_place(path).with_context(context)?;
            return Ok(OutputFile {
                is_terminal: file.is_terminal(),
                out: Box::new(BufWriter::new(file)),
                pending: None,
            });
        }
        let nameless = File::options()
            .write(true)
            .mode(0o600)
            .custom_flags(nix::libc::O_TMPFILE)
            .open(folder_of(path));
        let (file, name) = match nameless {
            Ok(file) => (file, None),
            Err(_) => {
                let (file, name) = hidden_temp_file()
                    .tempfile_in(folder_of(path))
                    .map_err(|e| std::io::Error::from(e.kind()))
                    .with_context(context)?
                    .into_parts();
                (file, Some(name))
            }
        };
        let out = Box::new(BufWriter::with_capacity(64 << 10, file.try_clone()?));
        Ok(OutputFile {
            out,
            is_terminal: false,
            pending: Some(PendingFile { file, name, target: path.into() }),
        })
    }

    pub fn complete(mut self) -> Result<()> {
        self.flush()?;
        let Some(PendingFile { file, name, target }) = self.pending else { return Ok(()) };
        let link = |name: &Path| {
            let open = format!("/proc/self/fd/{}", file.as_raw_fd());
            Ok(nix::unistd::linkat(AT_FDCWD, &*open, AT_FDCWD, name, AtFlags::AT_SYMLINK_FOLLOW)?)
        };
        let publish = || -> std::io::Result<()> {
            file.sync_all()?;
            let name = name.map_or_else(
                || {
                    hidden_temp_file()
                        .make_in(folder_of(&target), link)
                        .map(|linked| linked.into_temp_path())
                },
                Ok,
            )?;
            Ok(name.persist(&target)?)
        };
        publish().with_context(|| format!("cannot write {}", target.display()))
    }

    fn add_path_to(&self, error: std::io::Error) -> std::io::Error {
        match &self.pending {
            Some(pending) => std::io::Error::new(
                error.kind(),
                format!("cannot write {}: {error}", pending.target.display()),
            ),
            None => error,
        }
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.out.write(bytes).map_err(|error| self.add_path_to(error))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.out.flush().map_err(|error| self.add_path_to(error))
    }
}

/// Returns true if `path` names one of this process's descriptors. These are trusted whoever owns
/// them.
fn is_own_descriptor(path: &Path) -> bool {
    let is_plain = path.components().all(|part| part != Component::ParentDir);
    let is_in = |folder: &str| path.parent() == Some(folder.as_ref());
    is_plain
        && (["/dev/fd", "/proc/self/fd"].into_iter().any(is_in)
            || path == "/dev/stdout"
            || path == "/dev/stderr")
}

/// Opens an existing device or pipe after checking its owner. In a shared folder, another user
/// could have put a pipe or link there to capture the output.
fn open_in_place(path: &Path) -> Result<File> {
    let check = |file: Metadata| {
        let is_ours = file.uid() == 0 || file.uid() == nix::unistd::geteuid().as_raw();
        ensure!(
            is_ours || is_own_descriptor(path),
            "it is a pipe, device or link of another user's"
        );
        Ok(file)
    };
    check(path.symlink_metadata()?)?;
    let before = check(path.metadata()?)?;
    let file = File::options().append(true).custom_flags(nix::libc::O_NOCTTY).open(path)?;
    let opened = file.metadata()?;
    ensure!(
        (opened.dev(), opened.ino()) == (before.dev(), before.ino()),
        "it was swapped for another file"
    );
    Ok(file)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."))
}

fn hidden_temp_file() -> Builder<'static, 'static> {
    let mut builder = Builder::new();
    builder.prefix(".tlog-");
    builder
}
