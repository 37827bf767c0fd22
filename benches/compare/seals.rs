//! What the check of seals adds to a search.

use crate::reading::measure;
use crate::support::Dir;
use crate::table::{self, in_turns};
use crate::year::{RARE, login, words};
use tlog_shared::seal::{Sealer, SecretKey};

const LOGINS: usize = 3000;

/// `TLOG_BENCH_KEEP` names a folder to move the logins to.
pub fn cost_in_a_search() {
    require!("/usr/bin/time");
    let (dir, words) = (Dir::new(), words());
    let key = || SecretKey::from_seed(&[7; 32]);
    std::fs::write(dir.path("key.pub"), key().public().to_pem().unwrap()).unwrap();
    for (name, is_sealed) in [("unsealed", false), ("sealed", true)] {
        let sealer = || is_sealed.then(|| Sealer::new(key()));
        let logins = (0..LOGINS).map(|number| login(number, LOGINS, &words, sealer()));
        std::fs::write(dir.path(name), String::from_iter(logins)).unwrap();
    }
    if let Ok(kept) = std::env::var("TLOG_BENCH_KEEP") {
        return std::fs::rename(dir.path(""), kept).unwrap();
    }
    let commands = ["unsealed", "sealed", "--key key.pub sealed"]
        .map(|source| format!("tlog search --no-index {RARE} {source}"));
    for command in &commands {
        assert_eq!(dir.run(command).ok().out.lines().count(), 1, "{command}");
    }
    let samples = in_turns(11, &commands, |command| measure(&dir, command).seconds);
    let names = ["no seals", "seals, hash chains checked", "seals, with `--key`"];
    table::medians(&format!("A search of {LOGINS} logins"), &names, &samples);
}
