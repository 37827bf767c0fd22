//! Loads settings from four layers: defaults, the system file, the environment and the command
//! line.

pub mod drop_ins;
#[cfg(feature = "flags")]
mod flags;
mod key;
pub mod recorder;
mod syntax;

#[cfg(feature = "flags")]
pub use flags::{tlog_style_command, tlog_style_matches, tlog_style_matches_from};
pub use key::{Key, Kind};

use crate::text::{file_to_utf8, printable};
use serde_json::Value;
use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// The `access_log` setting, which every program has.
pub const ACCESS_LOG: Key =
    Key::new("access_log", Kind::Text, "Write the access log (who recorded or read what) to this file, or to syslog if the value is syslog")
        .flag("access-log", "FILE");

const MAX_FILE_MIB: u64 = 1;
const MAX_WARNINGS: usize = 20;

/// The origin of a setting's value. Later variants override earlier ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Layer {
    Default,
    System,
    Environment,
    CommandLine,
}

/// An error in loading a configuration. Its message names the file or variable, and the cause.
#[derive(Debug)]
pub struct ConfigError(String);

impl std::fmt::Display for ConfigError {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&printable(&self.0))
    }
}

impl std::error::Error for ConfigError {}

/// A program's settings: the keys that it knows, and each key's current value and layer.
#[derive(Clone, Debug)]
pub struct Config {
    keys: Vec<&'static Key>,
    values: BTreeMap<&'static str, (Value, Layer)>,
    /// Warnings about unknown keys, each with its file and line.
    pub warnings: Vec<String>,
}

impl Config {
    /// Creates a configuration in which every key has its default value.
    pub fn new(keys: impl IntoIterator<Item = &'static Key>) -> Config {
        let keys: Vec<_> = keys.into_iter().collect();
        let default = |key: &&'static Key| {
            Some((key.name, (serde_json::from_str(key.default?).ok()?, Layer::Default)))
        };
        Config { values: keys.iter().filter_map(default).collect(), keys, warnings: Vec::new() }
    }

    pub fn keys(&self) -> &[&'static Key] {
        &self.keys
    }

    /// Loads a file, and then its drop-ins. Only the system file may be absent.
    pub fn load_file(&mut self, path: &Path, layer: Layer) -> Result<(), ConfigError> {
        self.load_one_file(path, layer)?;
        let drop_ins = drop_ins::of(path).map_err(|error| {
            ConfigError(format!("{}: {error}", drop_ins::folder_of(path).display()))
        })?;
        drop_ins.iter().try_for_each(|drop_in| self.load_one_file(drop_in, layer))
    }

    fn load_one_file(&mut self, path: &Path, layer: Layer) -> Result<(), ConfigError> {
        let name = path.display().to_string();
        match crate::small_file::read(path, MAX_FILE_MIB) {
            Err(error) if error.kind() == ErrorKind::NotFound && layer == Layer::System => Ok(()),
            Err(error) => Err(ConfigError(format!("{name}: {error}"))),
            Ok(bytes) => self.load_text(&name, &bytes, layer),
        }
    }

    /// Loads the file that `<prefix>_CONF_FILE` names, and then the text of `<prefix>_CONF_TEXT`.
    pub fn load_environment(&mut self, prefix: &str) -> Result<(), ConfigError> {
        let variable = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty());
        if let Some(path) = variable(&format!("{prefix}_CONF_FILE")) {
            self.load_file(Path::new(&path), Layer::Environment)?;
        }
        let name = format!("{prefix}_CONF_TEXT");
        variable(&name)
            .map_or(Ok(()), |text| self.load_text(&name, text.as_bytes(), Layer::Environment))
    }

    /// Loads JSON text. `source` names it in errors and warnings.
    pub fn load_text(
        &mut self,
        source: &str,
        text: &[u8],
        layer: Layer,
    ) -> Result<(), ConfigError> {
        let error = |line, cause| ConfigError(format!("{source}: line {line}: {cause}"));
        let settings = syntax::parse(&file_to_utf8(text)).map_err(|(at, why)| error(at, why))?;
        for syntax::Setting { name, value, line } in settings {
            if let Some(key) = self.keys.iter().find(|key| key.name == name) {
                let wrong = || error(line, format!("\"{name}\" must be {}", key.expected()));
                self.values.insert(key.name, (key.accept(value).ok_or_else(wrong)?, layer));
            } else if self.keys.iter().any(|k| k.name.split_once('.').is_some_and(|p| p.0 == name))
            {
                return Err(error(line, format!("\"{name}\" must be an object")));
            } else if self.is_misspelt_encryption(&name) {
                // This is an error, so that a typo cannot leave recordings unencrypted.
                return Err(error(
                    line,
                    format!("\"{name}\" is unknown; it is \"encrypt.recipients\""),
                ));
            } else if self.warnings.len() < MAX_WARNINGS {
                let warning = error(line, format!("unknown key \"{name}\" is ignored"));
                self.warnings.push(warning.to_string());
            }
        }
        Ok(())
    }

    fn is_misspelt_encryption(&self, name: &str) -> bool {
        let name = name.to_lowercase();
        (name.starts_with("encrypt.") || name.contains("recipient"))
            && self.keys.iter().any(|key| key.name == "encrypt.recipients")
    }

    pub fn set(&mut self, name: &'static str, value: impl Into<Value>, layer: Layer) {
        self.values.insert(name, (value.into(), layer));
    }

    /// Restores the value from `earlier` for each key that `is_fixed` selects. Returns the names of
    /// the keys that had changed.
    pub fn revert(
        &mut self,
        earlier: &Config,
        is_fixed: impl Fn(&str) -> bool,
    ) -> Vec<&'static str> {
        let mut changed = Vec::new();
        for name in self.keys.iter().map(|key| key.name).filter(|name| is_fixed(name)) {
            let before = earlier.values.get(name);
            let replaced = match before {
                Some(setting) => self.values.insert(name, setting.clone()),
                None => self.values.remove(name),
            };
            if replaced.as_ref().map(|setting| &setting.0) != before.map(|setting| &setting.0) {
                changed.push(name);
            }
        }
        changed
    }

    /// The layer that set the key's current value.
    pub fn layer(&self, name: &str) -> Layer {
        self.values.get(name).map_or(Layer::Default, |(_, layer)| *layer)
    }

    fn value(&self, name: &str) -> &Value {
        self.values.get(name).map_or(&Value::Null, |(value, _)| value)
    }

    pub fn flag(&self, name: &str) -> bool {
        self.value(name) == true
    }

    pub fn integer(&self, name: &str) -> Option<u64> {
        self.value(name).as_u64()
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.value(name).as_f64()
    }

    /// Returns a string setting. An empty string gives `None`, so that a later layer can unset a
    /// key.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.value(name).as_str().filter(|text| !text.is_empty())
    }

    pub fn list(&self, name: &str) -> impl Iterator<Item = &str> + use<'_> {
        self.value(name).as_array().into_iter().flatten().filter_map(Value::as_str)
    }

    /// Formats the output of `--configuration`: the settings, the given `switches` and the
    /// arguments.
    pub fn to_json(&self, switches: &[&str], args: &[std::ffi::OsString]) -> String {
        let args: Vec<_> = args.iter().map(|arg| arg.to_string_lossy()).collect();
        let mut root = serde_json::json!({"configuration": true, "args": args});
        switches.iter().for_each(|&switch| root[switch] = true.into());
        for key in &self.keys {
            let (parent, name) = match key.name.split_once('.') {
                Some((section, name)) => (&mut root[section], name),
                None => (&mut root, key.name),
            };
            if parent.is_null() {
                *parent = serde_json::json!({});
            }
            if let Some((value, _)) = self.values.get(key.name) {
                parent[name] = value.clone();
            }
        }
        format!("{root:#}\n")
    }
}
