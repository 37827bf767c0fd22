//! Defines a setting: its name, its flag and the values that it accepts.

use serde_json::Value;

/// The type of a setting's value.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Bool,
    Integer {
        min: u64,
        max: u64,
    },
    /// A number that is not negative. It may have a fraction.
    Number,
    Text,
    /// One of these words, in upper or lower case.
    Choice(&'static [&'static str]),
    /// An array of strings.
    List,
}

/// The definition of one setting.
#[derive(Clone, Copy, Debug)]
pub struct Key {
    /// The name, with a dot after the section: `log.input`.
    pub name: &'static str,
    pub kind: Kind,
    /// The description for `--help` and the manual pages, without a final full stop.
    pub help: &'static str,
    /// The default value, as JSON text.
    pub default: Option<&'static str>,
    /// The long flag, if the setting has one.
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

    /// Adds a long flag. A switch has an empty `value_name`; as in tlog, it still accepts `=no`.
    pub const fn flag(self, long: &'static str, value_name: &'static str) -> Key {
        Key { long: Some(long), value_name, ..self }
    }

    pub const fn short(self, short: char) -> Key {
        Key { short: Some(short), ..self }
    }

    /// Describes the accepted values, for error messages and manual pages.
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

    /// Validates `value` and returns it in normalized form.
    pub(super) fn accept(&self, value: Value) -> Option<Value> {
        match self.kind {
            Kind::Bool => value.is_boolean().then_some(value),
            Kind::Integer { min, max } => crate::json::whole_number(&value)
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
}
