//! Checks the rules for the code's structure that the compiler does not enforce.

use crate::support::*;
use std::collections::{BTreeMap, BTreeSet};

const LOWER: [&str; 4] = ["terminal", "store", "activity", "review"];

/// The source code of each module in a crate, by module path. The crate root has the empty path.
type Modules = BTreeMap<Vec<String>, String>;

/// Reads the modules of the crate in `folder`, without comments and unit tests.
fn modules(folder: &str) -> Modules {
    let root = project().join(folder).join("src");
    let files = Dir::new()
        .run(&format!(
            "cd {}; find . -name '*.rs' ! -name tests.rs -printf '%P\\n'",
            root.display()
        ))
        .ok()
        .out;
    let module = |file: &str| {
        let names =
            file.trim_end_matches(".rs").split('/').filter(|name| !["mod", "lib"].contains(name));
        let text = std::fs::read_to_string(root.join(file)).unwrap();
        let code = text
            .split("#[cfg(test)]")
            .next()
            .unwrap()
            .lines()
            .filter(|line| !line.trim_start().starts_with("//"));
        (names.map(String::from).collect(), code.collect::<Vec<_>>().join("\n"))
    };
    files.lines().map(module).collect()
}

/// Parses the path or use tree, such as `a::{b, c::d}`, at the start of `text`. Returns each full
/// path, and the remaining text.
fn paths(text: &str) -> (Vec<Vec<String>>, &str) {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        let mut all = Vec::new();
        while !rest.trim_start().starts_with('}') {
            let (some, after) = paths(rest);
            all.extend(some);
            rest = after[after.find([',', '}']).unwrap()..].trim_start_matches(',');
        }
        return (all, &rest.trim_start()[1..]);
    }
    let (name, rest) =
        text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap());
    let (tails, rest) = rest.strip_prefix("::").map_or((vec![Vec::new()], rest), paths);
    (tails.into_iter().map(|tail| [vec![name.to_owned()], tail].concat()).collect(), rest)
}

/// Maps each name that the crate root imports from one of its modules to the item's full path.
fn root_imports(modules: &Modules) -> BTreeMap<String, Vec<String>> {
    let root = &modules[&Vec::new()];
    let mut imports = BTreeMap::new();
    for (at, keyword) in root.match_indices("use ") {
        for mut path in paths(&root[at + keyword.len()..]).0 {
            path.retain(|name| name != "crate" && name != "self");
            if path.len() > 1 && modules.contains_key(&path[..1]) {
                imports.insert(path[path.len() - 1].clone(), path);
            }
        }
    }
    imports
}

/// Returns the modules that are part of an import circle. A child's imports count as its parent's.
///
/// `compat` is ignored: it holds deprecated aliases, so it imports the modules that re-export it.
fn circles(modules: &Modules) -> BTreeSet<String> {
    let is_compat = |path: &[String]| path.first().is_some_and(|name| name == "compat");
    let root_imports = root_imports(modules);
    let mut imports = BTreeSet::new();
    for (module, code) in modules.iter().filter(|(module, _)| !is_compat(module)) {
        let starts = ["crate::", "super::"].into_iter().flat_map(|start| code.match_indices(start));
        for path in starts.flat_map(|(at, _)| paths(&code[at..]).0) {
            let mut target = if path[0] == "crate" { Vec::new() } else { module.clone() };
            for name in &path[usize::from(path[0] == "crate")..] {
                if name == "super" { drop(target.pop()) } else { target.push(name.clone()) }
            }
            // Resolve a re-export such as `crate::Message` to the module that it comes from.
            if let Some(full_path) = target.first().and_then(|name| root_imports.get(name))
                && !modules.contains_key(&target[..1])
            {
                target.splice(..1, full_path.iter().cloned());
            }
            let shared = module.iter().zip(&target).take_while(|(one, other)| one == other).count();
            if let (Some(from), Some(to)) = (module.get(..=shared), target.get(..=shared))
                && modules.contains_key(to)
                && !is_compat(to)
            {
                imports.insert((from.join("::"), to.join("::")));
            }
        }
    }
    // Repeatedly remove the modules that import nothing or that nothing imports. Circles remain.
    loop {
        let before = imports.clone();
        imports.retain(|(from, to)| {
            before.iter().any(|other| other.0 == *to) && before.iter().any(|other| other.1 == *from)
        });
        if imports == before {
            return imports.into_iter().map(|(from, _)| from).collect();
        }
    }
}

#[test]
fn no_modules_import_each_other_in_a_circle() {
    let lower = LOWER.map(|name| format!("play/{name}"));
    for folder in ["shared", "rec", "play"].into_iter().chain(lower.iter().map(String::as_str)) {
        assert_eq!(circles(&modules(folder)), BTreeSet::new(), "{folder}");
    }
}

#[test]
fn the_circle_check_follows_re_exports_and_ignores_compat() {
    // Each case is the code of `b::x`, and the expected modules. `a` always imports `b`.
    let cases: [(&str, &[&str]); 7] = [
        ("", &[]),
        ("super::super::a::f();", &["a", "b"]),
        ("use crate::A;", &["a", "b"]),
        ("use crate::{C, A::Variant};", &["a", "b"]),
        ("use crate::C;", &[]),
        ("pub use crate::compat::b::*;", &[]),
        ("use crate::Old;", &[]),
    ];
    for (code, expected) in cases {
        let files = [
            ("", "pub use a::{A, f}; pub use crate::c::C; pub use compat::Old;"),
            ("a", "use crate::{c, b::B};"),
            ("b", ""),
            ("b/x", code),
            ("c", ""),
            ("compat", "use crate::a::A;"),
            ("compat/b", "use crate::b::B;"),
        ];
        let modules = files.map(|(path, code)| {
            (path.split_terminator('/').map(String::from).collect(), code.to_owned())
        });
        assert_eq!(Vec::from_iter(circles(&modules.into())), expected, "{code}");
    }
}

#[test]
fn only_the_top_crate_prints_exits_or_logs() {
    for name in LOWER {
        let mut barred = vec![
            "print!",
            "println!",
            "io::stdout",
            "io::stderr",
            "process::exit",
            "access_log",
            "clap",
        ];
        if name == "terminal" {
            barred.extend(["std::fs", "std::time", "std::net", "std::env", "std::process"]);
        }
        for (module, code) in modules(&format!("play/{name}")) {
            assert_eq!(barred.iter().find(|word| code.contains(**word)), None, "{name} {module:?}");
        }
    }
}
