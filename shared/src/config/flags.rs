//! Builds command-line flags from configuration keys.

use super::key::{Key, Kind};
use super::{Config, Layer};
use clap::{Arg, ArgAction};
use serde_json::Value;

impl Key {
    fn parse_flag_value(&self, text: &str) -> Result<Value, String> {
        let value = match self.kind {
            Kind::Bool => match text.to_ascii_lowercase().as_str() {
                "true" | "yes" | "on" | "1" => true.into(),
                "false" | "no" | "off" | "0" => false.into(),
                _ => Value::Null,
            },
            Kind::Integer { .. } | Kind::Number => text.parse::<f64>().ok().into(),
            Kind::Text | Kind::Choice(_) => text.into(),
            Kind::List => return Ok(text.into()),
        };
        self.accept(value).ok_or_else(|| format!("expected {}", self.expected()))
    }

    /// Builds the flag for this key, if it has one.
    pub fn arg(&'static self) -> Option<Arg> {
        let mut help = self.help.to_owned();
        if let Kind::Choice(choices) = self.kind {
            help += &format!(" ({})", choices.join(", "));
        }
        if let Some(default) = self.default.filter(|_| !self.value_name.is_empty()) {
            help += &format!(" [default: {}]", default.trim_matches('"'));
        }
        let arg = Arg::new(self.name)
            .long(self.long?)
            .short(self.short)
            .help(help)
            .value_parser(|text: &str| self.parse_flag_value(text));
        let arg = arg.value_name(if self.value_name.is_empty() { "BOOL" } else { self.value_name });
        Some(match self.kind {
            Kind::Bool => arg.num_args(0..=1).require_equals(true).default_missing_value("true"),
            Kind::List => arg.action(ArgAction::Append),
            _ => arg,
        })
    }
}

impl Config {
    /// Loads the values of the flags that [`Key::arg`] built.
    pub fn load_flags(&mut self, matches: &clap::ArgMatches) {
        for key in &self.keys {
            let Ok(Some(given)) = matches.try_get_many::<Value>(key.name) else { continue };
            let value = match key.kind {
                Kind::List => given.cloned().collect(),
                _ => given.cloned().next_back().unwrap_or_default(),
            };
            self.values.insert(key.name, (value, Layer::CommandLine));
        }
    }
}

/// Starts a command that follows tlog's conventions: it has `-v` and `--configuration`, and long
/// flags can be abbreviated.
pub fn tlog_style_command(name: &'static str) -> clap::Command {
    let version = Arg::new("version").short('v').long("version").action(ArgAction::Version);
    let configuration = Arg::new("configuration").long("configuration").action(ArgAction::SetTrue);
    clap::Command::new(name)
        .version(concat!("(tlog-rs) ", env!("CARGO_PKG_VERSION")))
        .disable_version_flag(true)
        .infer_long_args(true)
        .args_override_self(true)
        .arg(version.help("Print the version"))
        .arg(configuration.help("Print the settings in effect as JSON, and exit"))
}

/// Parses the process's arguments. For `--help` or a usage error, prints the text and returns the
/// exit status that tlog uses.
pub fn tlog_style_matches(
    command: clap::Command,
) -> Result<clap::ArgMatches, std::process::ExitCode> {
    tlog_style_matches_from(command, std::env::args_os().collect())
}

/// Like [`tlog_style_matches`], but parses `args`.
pub fn tlog_style_matches_from(
    command: clap::Command,
    args: Vec<std::ffi::OsString>,
) -> Result<clap::ArgMatches, std::process::ExitCode> {
    command.try_get_matches_from(args).map_err(|error| {
        let _ = error.print();
        u8::from(error.use_stderr()).into()
    })
}
