//! Computes `TLOG_CODE_DIGEST`, a digest of the source code that serves as the local index's version.
//!
//! Any edit, even of a comment, makes the program ignore an existing index until it is rebuilt. That is
//! the safe direction. The index is only a cache, so a needless rebuild costs only time, but an
//! outdated index could hide hits. The index also stores private types of several crates, whose
//! changes would be easy to miss.
//!
//! Text in a cluster is costly to replace, so it has an explicit version: see `src/emulator_version.rs`.

use std::path::Path;

const INPUTS: [&str; 5] =
    ["src", "../store/src", "../terminal/src", "../../shared/src", "../../Cargo.lock"];

fn add(path: &Path, hasher: &mut crc32fast::Hasher) -> std::io::Result<()> {
    if !path.is_dir() {
        return std::fs::read(path).map(|text| hasher.update(&text));
    }
    let mut paths =
        path.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    paths.sort();
    paths.iter().try_for_each(|path| add(path, hasher))
}

fn main() -> std::io::Result<()> {
    let mut hasher = crc32fast::Hasher::new();
    for input in INPUTS {
        println!("cargo::rerun-if-changed={input}");
        add(Path::new(input), &mut hasher)?;
    }
    println!("cargo::rustc-env=TLOG_CODE_DIGEST={:08x}", hasher.finalize());
    Ok(())
}
