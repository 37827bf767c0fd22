//! Finds journal files, in the folders in which `journalctl --merge` looks.
//!
//! journalctl cannot be asked for them: it opens all files at once, and fails when there are many.

use std::io;
use std::path::{Path, PathBuf};

const USUAL_FOLDERS: [&str; 3] =
    ["/run/log/journal", "/var/log/journal", "/var/log/journal/remote"];

/// The journal files in some folders.
#[derive(Default)]
pub struct FolderListing {
    pub files: Vec<PathBuf>,
    /// Every folder in which a new file can appear, also if it does not exist yet.
    pub folders: Vec<PathBuf>,
    pub unreadable_folders: Vec<(PathBuf, io::Error)>,
}

impl FolderListing {
    /// Without a `folder`, it lists this host's journal.
    pub fn of(folder: Option<&Path>, namespace: Option<&str>) -> FolderListing {
        let mut listing = FolderListing::default();
        for root in folder.map_or(USUAL_FOLDERS.map(Path::new).to_vec(), |folder| vec![folder]) {
            for subfolder in listing.add_files_in(root) {
                let name = subfolder.file_name().unwrap_or_default().to_string_lossy();
                if is_machines_folder(&name, namespace) && subfolder.is_dir() {
                    listing.add_files_in(&subfolder);
                }
            }
        }
        listing.files.sort();
        listing
    }

    /// Adds the folder's journal files, and returns its other entries.
    fn add_files_in(&mut self, folder: &Path) -> Vec<PathBuf> {
        self.folders.push(folder.into());
        let paths = folder.read_dir().and_then(|entries| {
            entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()
        });
        let mut paths = paths.unwrap_or_else(|error| {
            if error.kind() != io::ErrorKind::NotFound {
                self.unreadable_folders.push((folder.into(), error));
            }
            Vec::new()
        });
        self.files.extend(paths.extract_if(.., |path| {
            path.extension().is_some_and(|end| end == "journal" || end == "journal~")
        }));
        paths
    }
}

/// A machine's folder is named `ID`, or `ID.NAMESPACE`. As for journalctl, the namespace `*` means
/// all of them, and `+NAME` means that one and the default one.
fn is_machines_folder(name: &str, wanted: Option<&str>) -> bool {
    let (id, namespace) = name.split_once('.').map_or((name, None), |(id, rest)| (id, Some(rest)));
    let digits = id.replace('-', "");
    let is_id = digits.len() == 32 && digits.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_id
        && match wanted.filter(|name| !name.is_empty()) {
            Some("*") => true,
            Some(both) if both.starts_with('+') => namespace.is_none_or(|own| own == &both[1..]),
            wanted => namespace == wanted,
        }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_namespace_chooses_the_folders() {
        let id = "0123456789abcdef0123456789abcdef";
        let names = [id.to_owned(), format!("{id}.tlog"), format!("{id}.other"), "remote".into()];
        for (namespace, expected) in [
            (None, [true, false, false, false]),
            (Some("tlog"), [false, true, false, false]),
            (Some("+tlog"), [true, true, false, false]),
            (Some("*"), [true, true, true, false]),
        ] {
            let found = names.each_ref().map(|name| super::is_machines_folder(name, namespace));
            assert_eq!(found, expected, "{namespace:?}");
        }
    }
}
