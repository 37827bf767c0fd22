//! `tlog serve`, as curl sees it.

use crate::data::recordings;
use crate::support::Dir;
use crate::support::server::Server;
use crate::table::{self, duration, percentile};
use std::time::Instant;

/// The median of five servers' first answers, which no earlier listing has prepared.
pub fn first_answer(dir: &Dir, source: &str, path: &str, items: usize) -> String {
    let sample = |_| {
        let (server, began) = (Server::start(dir, source), Instant::now());
        assert_eq!(server.json(path)["items"].as_array().unwrap().len(), items, "{path}");
        began.elapsed().as_secs_f64()
    };
    duration(percentile(&Vec::from_iter((0..5).map(sample)), 50))
}

pub fn a_large_recording() {
    require!("curl");
    let dir = Dir::new();
    recordings(&dir, "large", 1, 1000);
    let listed = &dir.run("tlog list large --json").ok().json_lines()[0];
    let (rec, length) =
        (listed["rec"].as_str().unwrap(), (listed["length"].as_f64().unwrap() * 1e3) as u64);
    let (server, began) = (Server::start(&dir, "large"), Instant::now());
    server.ask(&format!("/api/recording?rec={rec}"), "");
    let (_, piece) = server.ask(&format!("/api/frames?rec={rec}&at=0"), "");
    let first_frame = began.elapsed().as_secs_f64();
    assert!(piece.contains(" id="), "{piece:.300}");
    server.json(&format!("recording?rec={rec}"));
    let (read, mut random) = (began.elapsed().as_secs_f64(), fastrand::Rng::with_seed(1));
    let seek = |_| {
        let began = Instant::now();
        assert!(
            server
                .json(&format!("frames?rec={rec}&at={}", random.u64(..length)))
                .to_string()
                .contains(" id=")
        );
        began.elapsed().as_secs_f64()
    };
    let seeks = Vec::from_iter((0..50).map(seek));
    let peak = format!(
        "awk '/VmHWM/ {{printf \"%.0f MiB\", $2 / 1024}}' /proc/{}/status",
        server.process.0.id()
    );
    table::heading(
        "`tlog serve` on 1 GB",
        &["first frame", "read to its end", "median seek", "peak memory"],
    );
    table::row(&[
        duration(first_frame),
        duration(read),
        duration(percentile(&seeks, 50)),
        dir.run(&peak).out,
    ]);
}
