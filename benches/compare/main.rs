//! `cargo bench [-- SECTION...]` measures us beside the bare pty, script, tlog and asciinema.
//!
//! The contenders take turns within each round, and every run is checked to have done its work.

#[macro_use]
#[allow(dead_code, unused_macros)]
#[path = "../../tests/e2e/support/mod.rs"]
mod support;

mod audit;
mod costly;
mod data;
mod reading;
mod recording;
mod seals;
mod services;
mod serving;
mod table;
mod terminal;
mod year;

const SECTIONS: &[(&str, fn())] = &[
    ("flood", recording::floods),
    ("start", recording::start_to_exit),
    ("memory", recording::memory),
    ("echo", recording::echo),
    ("storage", recording::storage),
    ("journal", services::journal),
    ("logins", services::logins),
    ("downloads", services::downloads),
    ("read", reading::against_tlog),
    ("scale", reading::at_ten_times_the_size),
    ("year", year::logins),
    ("seals", seals::cost_in_a_search),
    ("serve", serving::a_large_recording),
    ("costly", costly::beside_ordinary_text),
    ("audit", audit::rules_and_log),
];

fn main() {
    let args: Vec<String> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` runs this too, unoptimised and without the flag.
    if !args.iter().any(|arg| arg == "--bench") {
        return;
    }
    let wanted: Vec<_> = args.iter().filter(|arg| !arg.starts_with('-')).collect();
    let names: Vec<_> = SECTIONS.iter().map(|(name, _)| *name).collect();
    assert!(wanted.iter().all(|name| names.contains(&name.as_str())), "the sections are {names:?}");
    let hardware = "echo $(grep -m1 'model name' /proc/cpuinfo | cut -d: -f2), $(nproc) cores, $(uname -sr | cut -d- -f1)";
    print!("{}", support::Dir::new().run(hardware).out);
    for (name, section) in SECTIONS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            section();
        }
    }
}
