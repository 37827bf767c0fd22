//! Extracts those files of an archive that can only be read together with others.

use crate::scratch::CANNOT_WRITE;
use anyhow::{Context, Result};
use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use tempfile::TempDir;
use tlog_shared::text::path_component;

/// A temporary folder with files from one archive.
pub struct Extraction {
    root: TempDir,
    /// Each folder of the archive is replaced by a number, which prevents path traversal.
    folders: HashMap<String, usize>,
    names: HashMap<PathBuf, String>,
    pub files: Vec<PathBuf>,
}

impl Extraction {
    pub fn new() -> Result<Extraction> {
        let root = tempfile::Builder::new()
            .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700))
            .tempdir();
        let (folders, names, files) = Default::default();
        Ok(Extraction { root: root.context(CANNOT_WRITE)?, folders, names, files })
    }

    pub fn create(&mut self, name: &str) -> Result<File> {
        let (folder_name, file_name) = name.rsplit_once('/').unwrap_or(("", name));
        let next = self.folders.len();
        let folder = self
            .root
            .path()
            .join(self.folders.entry(folder_name.into()).or_insert(next).to_string());
        std::fs::create_dir_all(&folder).context(CANNOT_WRITE)?;
        let mut path = folder.join(path_component(file_name));
        // A name may come twice, or be too long.
        let file = File::create_new(&path).or_else(|_| {
            path = folder.join(format!("%{}", self.files.len()));
            File::create_new(&path)
        });
        self.names.extend([(folder, folder_name.into()), (path.clone(), name.into())]);
        self.files.push(path);
        file.context(CANNOT_WRITE)
    }

    /// Returns the name that a file or folder had in the archive.
    pub fn name_of(&self, path: &Path) -> String {
        self.names.get(path).cloned().unwrap_or_default()
    }
}
