//! Tracks a process's open files as far as the log shows them, and resolves relative paths.

use super::audit::{Call, PathRecord};
use super::event::{File, Socket};
use std::collections::BTreeMap;
use std::sync::Arc;

const MAX_OPEN: usize = 4096;
/// The value of `AT_FDCWD`.
const CURRENT_FOLDER: i32 = -100;

/// The file or socket behind one descriptor.
#[derive(Clone, Default)]
pub struct OpenDescriptor {
    pub file: Option<File>,
    pub socket: Option<Socket>,
    pub closes_on_exec: bool,
    pub was_written: bool,
}

/// A process's open descriptors. A child shares its parent's table until one of them changes it.
#[derive(Clone, Default)]
pub struct DescriptorTable(Arc<BTreeMap<i32, OpenDescriptor>>);

impl DescriptorTable {
    pub fn get(&self, fd: i32) -> Option<&OpenDescriptor> {
        self.0.get(&fd)
    }

    pub fn set(&mut self, fd: i32, open: Option<OpenDescriptor>) -> Option<OpenDescriptor> {
        let table = Arc::make_mut(&mut self.0);
        match open.filter(|_| table.len() < MAX_OPEN) {
            Some(open) => table.insert(fd, open),
            None => table.remove(&fd),
        }
    }

    pub fn exec(&mut self) {
        if self.0.values().any(|open| open.closes_on_exec) {
            Arc::make_mut(&mut self.0).retain(|_, open| !open.closes_on_exec);
        }
    }

    /// Returns the file behind `fd`. Not every open and close is logged, so the table is trusted
    /// only if its inode matches the one in `record`.
    pub fn file(&self, fd: i32, record: Option<&PathRecord>) -> File {
        let inode = record.and_then(|record| record.inode);
        let known = self
            .get(fd)
            .and_then(|open| open.file.as_ref())
            .filter(|file| inode.is_none() || file.inode == inode);
        let path = known.map_or_else(|| format!("[fd {fd}]"), |file| file.path.clone());
        match record {
            Some(record) => File { path, inode, mode: record.mode, owner: record.owner },
            None => File { path, ..known.cloned().unwrap_or_default() },
        }
    }

    /// Returns the file that `record` names. `folder` is the index of the call's argument with the
    /// descriptor at which a relative path starts.
    pub fn resolve(&self, call: &Call, record: Option<&PathRecord>, folder: Option<usize>) -> File {
        let fd = folder.map_or(CURRENT_FOLDER, |index| call.args[index] as i32);
        let Some((record, name)) =
            record.and_then(|record| Some((record, record.name.as_deref()?)))
        else {
            return if fd == CURRENT_FOLDER {
                File { path: "[unknown]".into(), ..File::default() }
            } else {
                self.file(fd, record)
            };
        };
        // For a name without a slash, the kernel logs the cwd as the parent, whatever the
        // descriptor is.
        let name = if record.is_parent && name == call.cwd { "." } else { name };
        let base = match fd {
            _ if name.starts_with('/') => "/".into(),
            CURRENT_FOLDER if call.cwd.is_empty() => "[cwd]".into(),
            CURRENT_FOLDER => call.cwd.clone(),
            _ => {
                let parents: Vec<_> = call
                    .paths
                    .iter()
                    .filter(|path| path.is_parent)
                    .map(|parent| parent.inode)
                    .collect();
                let fits = |folder: &&File| {
                    parents.is_empty()
                        || name.trim_end_matches('/').contains('/')
                        || parents.contains(&folder.inode)
                };
                let known = self
                    .get(fd)
                    .and_then(|open| open.file.as_ref())
                    .filter(|file| file.is_folder())
                    .filter(fits);
                known.map_or_else(|| format!("[fd {fd}]"), |folder| folder.path.clone())
            }
        };
        // For a failed call, the kernel may have logged only the parent folder.
        if record.is_parent && !call.is_success {
            let is_folder = name.ends_with('/') || name == ".";
            let name = if is_folder { format!("{name}/[unknown]") } else { name.into() };
            return File { path: join(&base, &name, fd == CURRENT_FOLDER), ..File::default() };
        }
        File {
            path: join(&base, name, fd == CURRENT_FOLDER),
            inode: record.inode,
            mode: record.mode,
            owner: record.owner,
        }
    }
}

/// Joins two paths. A leading `..` is resolved only if `is_physical`, which means that `base` has
/// no symbolic link in it. That is true of the cwd that the kernel logs.
fn join(base: &str, name: &str, mut is_physical: bool) -> String {
    let mut path = base.trim_end_matches('/').to_owned();
    for part in name.split('/').filter(|&part| !matches!(part, "" | ".")) {
        is_physical &= part == ".." && base.starts_with('/');
        match is_physical {
            true => path.truncate(path.rfind('/').unwrap_or(0)),
            false => path += &format!("/{part}"),
        }
    }
    if path.is_empty() { "/".into() } else { path }
}

#[cfg(test)]
mod tests {
    #[test]
    fn dots_are_resolved_only_where_no_link_can_interfere() {
        for (base, name, is_physical, expected) in [
            ("/home/ann", "./a//b/", true, "/home/ann/a/b"),
            ("/home/ann", "../bob", true, "/home/bob"),
            ("/home/ann", "../../..", true, "/"),
            ("/home/ann", "link/../a", true, "/home/ann/link/../a"),
            ("/home/ann", "../bob", false, "/home/ann/../bob"),
            ("[cwd]", "../a", true, "[cwd]/../a"),
        ] {
            assert_eq!(super::join(base, name, is_physical), expected, "{base} {name}");
        }
    }
}
