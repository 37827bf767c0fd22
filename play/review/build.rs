//! Gives the crate a digest of all the code that decides what an index holds, so that no change to it
//! can be forgotten.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

const INPUTS: [&str; 5] =
    ["src", "../store/src", "../terminal/src", "../../shared/src", "../../Cargo.lock"];

fn add(path: &Path, hasher: &mut DefaultHasher) -> std::io::Result<()> {
    if !path.is_dir() {
        return std::fs::read(path).map(|text| text.hash(hasher));
    }
    let mut paths =
        path.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    paths.sort();
    paths.iter().try_for_each(|path| add(path, hasher))
}

fn main() -> std::io::Result<()> {
    let mut hasher = DefaultHasher::new();
    for input in INPUTS {
        println!("cargo::rerun-if-changed={input}");
        add(Path::new(input), &mut hasher)?;
    }
    println!("cargo::rustc-env=TLOG_CODE_DIGEST={}", hasher.finish());
    Ok(())
}
