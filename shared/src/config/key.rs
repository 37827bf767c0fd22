//! The definition of a setting: its key, its flag, and the values that it takes.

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
}
