//! This user's folders, as the environment names them.

use std::path::PathBuf;

/// None for a variable that is empty.
pub fn path_in(variable: &str) -> Option<PathBuf> {
    std::env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// Our folder under the one that `variable` names, or else under `in_home`.
pub fn folder(variable: &str, in_home: &str) -> Option<PathBuf> {
    Some(path_in(variable).or_else(|| Some(std::env::home_dir()?.join(in_home)))?.join("tlog"))
}
