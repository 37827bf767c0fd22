//! The shape of the code, where the compiler does not keep it.

use crate::support::*;
use std::collections::{BTreeMap, BTreeSet};

const LOWER: [&str; 4] = ["terminal", "store", "activity", "review"];

/// Each module of the crate under `folder`, by its path, without comments and unit tests.
fn modules(folder: &str) -> BTreeMap<Vec<String>, String> {
    let root = project().join(folder).join("src");
    let files = Dir::new()
        .run(&format!("cd {}; find . -name '*.rs' -printf '%P\\n'", root.display()))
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

/// The paths at the start of `text`, which may branch as `a::{b, c::d}` does; and what follows them.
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

/// The modules that are on a circle of imports. What a module's children import counts as its own.
fn circles(modules: &BTreeMap<Vec<String>, String>) -> BTreeSet<String> {
    let mut imports = BTreeSet::new();
    for (module, code) in modules {
        let starts = ["crate::", "super::"].into_iter().flat_map(|start| code.match_indices(start));
        for path in starts.flat_map(|(at, _)| paths(&code[at..]).0) {
            let mut target = if path[0] == "crate" { Vec::new() } else { module.clone() };
            for name in &path[usize::from(path[0] == "crate")..] {
                if name == "super" { drop(target.pop()) } else { target.push(name.clone()) }
            }
            let shared = module.iter().zip(&target).take_while(|(one, other)| one == other).count();
            if let (Some(from), Some(to)) = (module.get(..=shared), target.get(..=shared))
                && modules.contains_key(to)
            {
                imports.insert((from.join("::"), to.join("::")));
            }
        }
    }
    // What imports nothing, or is imported by nothing, is on no circle.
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
    for folder in ["rec", "play"].into_iter().chain(lower.iter().map(String::as_str)) {
        assert_eq!(circles(&modules(folder)), BTreeSet::new(), "{folder}");
    }
    let made_up =
        [("a", "use crate::{c, b::B};"), ("b", ""), ("b/x", "super::super::a::f();"), ("c", "")];
    let made_up =
        made_up.map(|(path, code)| (path.split('/').map(String::from).collect(), code.to_owned()));
    assert_eq!(circles(&made_up.into()), ["a".into(), "b".into()].into());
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

/// This is tried by compiling it.
#[allow(unused_imports)]
mod released_paths {
    use tlog_play::activity::event::{Action, Address, File, Process, Socket};
    use tlog_play::activity::format::{EventWriter, Format, indented};
    use tlog_play::activity::{AuditArgs, AuditLog, Event, scan, start_of};
    use tlog_play::assembler::{
        Assembler, Key, Kind, Problem, Recording, Status, Step, Visit, stable_hash,
    };
    use tlog_play::command::{Negative, definition, main};
    use tlog_play::inline::Sanitizer;
    use tlog_play::reader::files::{Files, POLL_INTERVAL, Stream, includes, open_named};
    use tlog_play::reader::journal::Journal;
    use tlog_play::reader::walk::{Found, walk};
    use tlog_play::reader::{Entry, Item, Place, Reader, Sender, Sink, SourceName};
    use tlog_play::screen::parser::{Handler, Parser, Sequence};
    use tlog_play::screen::{
        Attribute, Cell, Color, InputStart, Line, MAX_COLS, MAX_ROWS, Pen, Row, Screen, Stamp,
        Watcher,
    };
    use tlog_play::text::commands::{Command, Commands};
    use tlog_play::text::hits::{Hit, Hits, pattern};
    use tlog_play::text::typed::{MASKED, TypedLines, keys};
    use tlog_play::tlog_play::default_config;
}
