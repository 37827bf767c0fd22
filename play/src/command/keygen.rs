//! `tlog keygen`: creates a key pair for seals or for encryption.

use crate::reporter::Outcome;
use crate::stdio::inform;
use anyhow::{Context, Result};
use std::fs::{File, Permissions};
use std::io::Write;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use tlog_shared::age::{IDENTITY_PREFIX, Recipient, encode_key};
use tlog_shared::cipher::random;
use tlog_shared::seal::SecretKey;

/// The arguments of `tlog keygen`.
#[derive(clap::Args)]
pub struct Args {
    /// Write the private key to PATH and the public key to PATH.pub
    path: PathBuf,
    /// Create a key for encryption, as age-keygen does, instead of a key for seals
    #[arg(long, visible_alias = "age", alias = "encrypt")]
    encryption: bool,
}

struct KeyPair {
    private: String,
    public: String,
    /// A message that tells the user where each key belongs.
    advice: String,
}

impl Args {
    pub fn run(self) -> Result<Outcome> {
        let (seed, public_path) = (random()?, self.path.with_added_extension("pub"));
        let make = if self.encryption { for_encryption } else { for_seals };
        let pair = make(&seed, &self.path, &public_path)?;
        create(&self.path, 0o600, &pair.private)?;
        create(&public_path, 0o644, &pair.public)
            .inspect_err(|_| drop(std::fs::remove_file(&self.path)))?;
        inform(pair.advice);
        Ok(Outcome::Success)
    }
}

fn for_seals(seed: &[u8; 32], private: &Path, public: &Path) -> Result<KeyPair> {
    let (key, private, public) = (SecretKey::from_seed(seed), private.display(), public.display());
    Ok(KeyPair {
        private: key.to_pem()?,
        public: key.public().to_pem()?,
        advice: format!(
            "wrote key {}: {private} is for \"seal.key\", and {public} for those who verify",
            key.public().id()
        ),
    })
}

fn for_encryption(secret: &[u8; 32], private: &Path, public: &Path) -> Result<KeyPair> {
    let (recipient, now) = (Recipient::of_secret(secret), jiff::Timestamp::now());
    let identity = encode_key(secret, IDENTITY_PREFIX).to_uppercase();
    Ok(KeyPair {
        private: format!("# created: {now:.0}\n# public key: {recipient}\n{identity}\n"),
        public: format!("{recipient}\n"),
        advice: format!(
            "wrote {}, which is for --identity and belongs on no recorded host; {} holds {recipient}, for \"encrypt.recipients\"",
            private.display(),
            public.display()
        ),
    })
}

/// Creates a key file. An existing file is never replaced, because its recordings could then no
/// longer be verified or decrypted.
fn create(path: &Path, mode: u32, text: &str) -> Result<()> {
    let write = || {
        let mut file = File::options().write(true).create_new(true).mode(mode).open(path)?;
        // A strict umask would make the public key unreadable to others. Errors are ignored,
        // because some file systems have no modes.
        let _ = file.set_permissions(Permissions::from_mode(mode));
        file.write_all(text.as_bytes())
            .and_then(|()| file.sync_all())
            .inspect_err(|_| drop(std::fs::remove_file(path)))
    };
    write().with_context(|| format!("cannot create {}", path.display()))
}
