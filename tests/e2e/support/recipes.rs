//! The commands that the manual gives, for tests to run as they are printed.

use super::project;

/// The commands under `heading` in `docs/PAGE.md`, up to the next heading, as one script. It runs
/// under the strictest usual umask.
pub fn recipe(page: &str, heading: &str) -> String {
    let page = std::fs::read_to_string(project().join(format!("docs/{page}.md"))).unwrap();
    let section =
        page.split_once(&format!("# {heading}\n")).unwrap().1.split("\n#").next().unwrap();
    let blocks: String =
        section.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap()).collect();
    assert!(!blocks.is_empty(), "{heading}");
    // The packages are there already, and a test's host has no network.
    format!("set -e; umask 077; apt-get() {{ :; }}\n{blocks}")
}
