//! The command line of `tlog-play`, which is compatible with the original tlog's player.

use crate::args::connection;
use crate::player::options::PlayerOptions;
use crate::player::play;
use crate::reporter::{Outcome, Reporter};
use crate::settings;
use anyhow::{Context, Result};
use clap::{Arg, ArgMatches, value_parser};
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use tlog_shared::config::{Config, Layer, tlog_style_command, tlog_style_matches};
use tlog_store::filter::Filter;
use tlog_store::reader::elasticsearch::Client;
use tlog_store::reader::journal::Journal;
use tlog_store::source::{Part, Source};

/// Returns the keys of `tlog-play.conf` with their default values.
pub fn default_config() -> Config {
    settings::defaults()
}

/// Returns the argument parser of `tlog-play`.
pub fn definition() -> clap::Command {
    tlog_style_command("tlog-play")
        .about("Play a terminal recording")
        .args(default_config().keys().iter().filter_map(|key| key.arg()))
        .mut_arg("file.match", |arg| arg.visible_alias("rec"))
        .mut_arg("idle_limit", |arg| arg.alias("id"))
        .mut_arg("reader", |arg| arg.aliases(["r", "re"]))
        .arg(
            Arg::new("path")
                .value_name("FILE")
                .value_parser(value_parser!(PathBuf))
                .help("The file or folder to play; the same as -i"),
        )
        .after_help(crate::help::TLOG_PLAY)
}

/// Runs `tlog-play` with the arguments of this process, and returns its exit status.
pub fn main() -> ExitCode {
    match tlog_style_matches(definition()) {
        Ok(matches) => {
            let reporter = Reporter::default();
            u8::from(reporter.finish(run(&matches, &reporter)) != 0).into()
        }
        Err(status) => status,
    }
}

fn run(matches: &ArgMatches, reporter: &Reporter) -> Result<Outcome> {
    crate::core_dumps::disable()?;
    let system = settings::system_config()?;
    let mut config = system.clone();
    config.load_flags(matches);
    if matches.get_flag("configuration") {
        if let Some((scheme, rest)) =
            config.text("es.baseurl").map(|url| url.split_once("://").unwrap_or(("http", url)))
            && let Some((_, address)) = rest.rsplit_once('@')
        {
            config.set("es.baseurl", format!("{scheme}://[hidden]@{address}"), Layer::CommandLine);
        }
        std::io::stdout().write_all(config.to_json(&[], &[]).as_bytes())?;
        return Ok(Outcome::Success);
    }
    reporter.access.begin(
        "play",
        [&system, &config].into_iter().filter_map(|config| config.text("access_log")),
    )?;
    let path = matches.get_one("path").cloned().or(config.text("file.path").map(PathBuf::from));
    let part = match config.text("reader") {
        Some("journal") => Part::Journal(Journal {
            // tlog-play.conf may name a file that is meant for the file reader.
            file: path
                .filter(|_| matches.contains_id("path") || matches.contains_id("file.path"))
                .map(|path| (path.clone(), path.display().to_string())),
            namespace: config.text("journal.namespace").map(str::to_owned),
            matches: config.list("journal.match").map(str::to_owned).collect(),
            since: config.integer("journal.since"),
            until: config.integer("journal.until"),
            ..Journal::default()
        }),
        Some("es") => {
            let url = config.text("es.baseurl").context("name the index with --es-baseurl")?;
            Part::Elasticsearch(
                Client::new(url, &connection(&config), &reporter.monitor())?,
                config.text("es.query").map(str::to_owned),
            )
        }
        _ => Part::Files(vec![path.context("name a file with -i, or a reader with -r")?]),
    };
    let filter = Filter { rec: config.text("file.match").map(str::to_owned), ..Filter::default() };
    let mut source = Source::new(vec![part]);
    crate::index::attach(&mut source);
    source.decrypt_with(crate::identities::load(&[], &config)?);
    play(source, &filter, &PlayerOptions::new(&config)?, reporter)
}
