//! Gives the crate digests of the code that decides what an index and a cluster's text hold, so that no
//! change to it can be forgotten.

use std::path::Path;

const DIGESTS: [(&str, &[&str]); 2] = [
    (
        "TLOG_CODE_DIGEST",
        &["src", "../store/src", "../terminal/src", "../../shared/src", "../../Cargo.lock"],
    ),
    (
        "TLOG_EMULATOR_DIGEST",
        &["../terminal/src", "src/screen_text", "src/all_lines.rs", "src/timeline.rs"],
    ),
];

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
    for (name, inputs) in DIGESTS {
        let mut hasher = crc32fast::Hasher::new();
        for input in inputs {
            println!("cargo::rerun-if-changed={input}");
            add(Path::new(input), &mut hasher)?;
        }
        println!("cargo::rustc-env={name}={:08x}", hasher.finalize());
    }
    Ok(())
}
