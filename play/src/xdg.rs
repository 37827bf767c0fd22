//! Finds the user's cache and state folders from the XDG environment variables.

use std::path::PathBuf;

/// Returns the path in an environment variable, or `None` if it is unset or empty.
pub fn path_in(variable: &str) -> Option<PathBuf> {
    std::env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// Returns the `tlog` folder under `variable`, or else under `in_home` in the home folder.
pub fn folder(variable: &str, in_home: &str) -> Option<PathBuf> {
    Some(path_in(variable).or_else(|| Some(std::env::home_dir()?.join(in_home)))?.join("tlog"))
}
