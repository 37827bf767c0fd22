//! `tlog keygen`.

use crate::reporter::Outcome;
use crate::stdio::say;
use anyhow::{Context, Result};
use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use tlog_shared::seal::SecretKey;

#[derive(clap::Args)]
pub struct Args {
    /// Where the private key goes; the public key goes to PATH.pub
    path: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<Outcome> {
        let mut seed = [0; 32];
        File::open("/dev/urandom")
            .and_then(|mut random| random.read_exact(&mut seed))
            .context("cannot read /dev/urandom")?;
        let (key, public_path) =
            (SecretKey::from_seed(&seed), self.path.with_added_extension("pub"));
        create(&self.path, 0o600, &key.to_pem()?)?;
        create(&public_path, 0o644, &key.public().to_pem()?)
            .inspect_err(|_| drop(std::fs::remove_file(&self.path)))?;
        let (private, public) = (self.path.display(), public_path.display());
        say(format!(
            "wrote key {}: {private} is for \"seal.key\", and {public} for those who verify",
            key.public().id()
        ));
        Ok(Outcome::Done)
    }
}

/// An existing key is never replaced: what it sealed could no longer be verified.
fn create(path: &Path, mode: u32, text: &str) -> Result<()> {
    let write = || {
        let mut file = File::options().write(true).create_new(true).mode(mode).open(path)?;
        file.write_all(text.as_bytes())
            .and_then(|()| file.sync_all())
            .inspect_err(|_| drop(std::fs::remove_file(path)))
    };
    write().with_context(|| format!("cannot create {}", path.display()))
}
