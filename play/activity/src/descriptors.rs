//! A process's open files, as far as the log shows them; and from those, whole paths.

use super::audit::{Call, PathRecord};
use super::event::{File, Socket};
use std::collections::BTreeMap;
use std::sync::Arc;

const MAX_OPEN: usize = 4096;
const CURRENT_FOLDER: i32 = -100;

#[derive(Clone, Default)]
pub struct OpenDescriptor {
    pub file: Option<File>,
    pub socket: Option<Socket>,
    pub closes_on_exec: bool,
    pub was_written: bool,
}

/// A child shares its parent's until one of them changes it.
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

    /// The file behind `fd`. Not every open and close is logged, so where the call's own record has
    /// an inode, that must agree.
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

    /// The file that `record` names, starting from the descriptor in the call's argument `folder`.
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
        // The kernel calls the folder of a bare name by the cwd's path, whatever the descriptor.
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
        // Of a call that failed, the kernel may have logged the folder alone.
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

/// `..` is undone only against a base that has no symbolic link in it, as the kernel's cwd has not.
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
