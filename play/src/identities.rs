//! Loads the reviewer's private keys, and asks for their passphrases.

use anyhow::{Context, Result};
use nix::sys::termios::{LocalFlags, SetArg, SpecialCharacterIndices, tcgetattr, tcsetattr};
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use tlog_shared::config::{Config, Layer};
use tlog_shared::text::printable;
use tlog_store::keyring::Keyring;

/// Loads the key files in `named`. If there are none, it uses `TLOG_IDENTITY`, and then the
/// configuration.
pub fn load(named: &[PathBuf], config: &Config) -> Result<Keyring> {
    let paths = match crate::xdg::path_in("TLOG_IDENTITY") {
        _ if !named.is_empty() => named.to_vec(),
        Some(list) if config.layer("identity") < Layer::CommandLine => {
            if list.exists() {
                vec![list]
            } else {
                std::env::split_paths(&list).collect()
            }
        }
        _ => config.list("identity").map(PathBuf::from).collect(),
    };
    let mut keyring = Keyring::default();
    for path in paths.iter().filter(|path| !path.as_os_str().is_empty()) {
        keyring.add_file(path, || ask_for_passphrase(path))?;
    }
    Ok(keyring)
}

fn ask_for_passphrase(path: &Path) -> Result<String> {
    let terminal = File::options().read(true).write(true).open("/dev/tty");
    let mut terminal =
        terminal.ok().context("it has a passphrase, and there is no terminal to ask on")?;
    let before = tcgetattr(&terminal)?;
    let mut quiet = before.clone();
    // Make Ctrl-C end the line instead of the process, so that echo is always restored.
    quiet.local_flags.remove(LocalFlags::ECHO | LocalFlags::ISIG);
    quiet.local_flags.insert(LocalFlags::ICANON);
    let interrupt = quiet.control_chars[SpecialCharacterIndices::VINTR as usize];
    quiet.control_chars[SpecialCharacterIndices::VEOL as usize] = interrupt;
    tcsetattr(&terminal, SetArg::TCSANOW, &quiet)?;
    let mut line = [0; 4096];
    let read = write!(terminal, "Passphrase for {}: ", printable(&path.display().to_string()))
        .and_then(|()| terminal.read(&mut line));
    tcsetattr(&terminal, SetArg::TCSANOW, &before)?;
    writeln!(terminal)?;
    let typed = line[..read?].strip_suffix(b"\n").context("no passphrase was given")?;
    Ok(String::from_utf8_lossy(typed).into_owned())
}
