//! The definition of a setting: its key, its flag, and the values that it takes.

use clap::{Arg, ArgAction};
use serde_json::Value;

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Bool,
    Integer { min: u64, max: u64 },
    Number,
    Text,
    Choice(&'static [&'static str]),
    List,
}

#[derive(Clone, Copy, Debug)]
pub struct Key {
    /// Dotted: `log.input`.
    pub name: &'static str,
    pub kind: Kind,
    pub help: &'static str,
    /// As JSON.
    pub default: Option<&'static str>,
    pub long: Option<&'static str>,
    pub short: Option<char>,
    pub value_name: &'static str,
}

impl Key {
    pub const fn new(name: &'static str, kind: Kind, help: &'static str) -> Key {
        Key { name, kind, help, default: None, long: None, short: None, value_name: "" }
    }

    pub const fn default(self, json: &'static str) -> Key {
        Key { default: Some(json), ..self }
    }

    /// A switch has no `value_name`. As in tlog, it still takes `=no`.
    pub const fn flag(self, long: &'static str, value_name: &'static str) -> Key {
        Key { long: Some(long), value_name, ..self }
    }

    pub const fn short(self, short: char) -> Key {
        Key { short: Some(short), ..self }
    }

    /// What the key takes, in words.
    pub fn expected(&self) -> String {
        match self.kind {
            Kind::Bool => "true or false".into(),
            Kind::Integer { min, max } => format!("a whole number from {min} to {max}"),
            Kind::Number => "a number, 0 or more".into(),
            Kind::Text => "a string".into(),
            Kind::Choice(choices) => format!("one of {}", choices.join(", ")),
            Kind::List => "an array of strings".into(),
        }
    }

    /// `value` in its usual form, if the key takes it.
    pub(super) fn accept(&self, value: Value) -> Option<Value> {
        match self.kind {
            Kind::Bool => value.is_boolean().then_some(value),
            Kind::Integer { min, max } => crate::extras::whole_number(&value)
                .filter(|n| (min..=max).contains(n))
                .map(Value::from),
            Kind::Number => value.as_f64().is_some_and(|number| number >= 0.0).then_some(value),
            Kind::Text => value.is_string().then_some(value),
            Kind::Choice(choices) => {
                let text = value.as_str()?;
                choices.iter().find(|choice| choice.eq_ignore_ascii_case(text)).map(|&c| c.into())
            }
            Kind::List => value.as_array()?.iter().all(Value::is_string).then_some(value),
        }
    }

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

/// A command line in tlog's manner: `-v`, `--configuration`, and flags that can be abbreviated.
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

/// Reads the process's arguments, or prints help or an error and gives tlog's exit status for it.
pub fn tlog_style_matches(
    command: clap::Command,
) -> Result<clap::ArgMatches, std::process::ExitCode> {
    tlog_style_matches_from(command, std::env::args_os().collect())
}

pub fn tlog_style_matches_from(
    command: clap::Command,
    args: Vec<std::ffi::OsString>,
) -> Result<clap::ArgMatches, std::process::ExitCode> {
    command.try_get_matches_from(args).map_err(|error| {
        let _ = error.print();
        u8::from(error.use_stderr()).into()
    })
}
