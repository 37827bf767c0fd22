//! Parses and validates the query parameters of a request.

use super::reply::HttpError;
use std::collections::BTreeMap;
use std::fmt::Display;

/// The maximum length of a value in bytes. It also applies to search patterns.
const MAX_VALUE: usize = 1024;

/// These are the query parameters of one request. Empty values are treated as absent.
pub struct Params(BTreeMap<&'static str, String>);

impl Params {
    /// Parses a query string. An unknown name is an error, because ignoring a filter would give a
    /// wrong result.
    pub fn parse(query: &str, known: &[&[&'static str]]) -> Result<Params, HttpError> {
        let (known, mut values) = (known.concat(), BTreeMap::new());
        for (name, value) in form_urlencoded::parse(query.as_bytes()) {
            let unknown = || {
                HttpError::bad(format!(
                    "there is no parameter {name:.40} here; there are {}",
                    known.join(", ")
                ))
            };
            let name = *known.iter().find(|known| **known == name).ok_or_else(unknown)?;
            if value.len() > MAX_VALUE {
                return Err(HttpError::bad(format!("{name} is longer than {MAX_VALUE} bytes")));
            }
            if values.insert(name, value.into_owned()).is_some() {
                return Err(HttpError::bad(format!("{name} is given twice")));
            }
        }
        values.retain(|_, value| !value.is_empty());
        Ok(Params(values))
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn required(&self, name: &str) -> Result<&str, HttpError> {
        self.text(name).ok_or_else(|| HttpError::bad(format!("the parameter {name} is needed")))
    }

    pub fn read<T, E: Display>(
        &self,
        name: &str,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> Result<Option<T>, HttpError> {
        self.text(name)
            .map(parse)
            .transpose()
            .map_err(|why| HttpError::bad(format!("{name}: {why}")))
    }

    pub fn number(&self, name: &str, most: u64) -> Result<Option<u64>, HttpError> {
        let parse = |text: &str| text.parse().ok().filter(|&number| number <= most);
        self.read(name, |text| parse(text).ok_or(format!("expected a whole number up to {most}")))
    }

    pub fn choice<T: Copy>(
        &self,
        name: &str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>, HttpError> {
        let expected = || {
            format!(
                "expected one of {}",
                Vec::from_iter(choices.iter().map(|choice| choice.0)).join(", ")
            )
        };
        self.read(name, |text| {
            choices
                .iter()
                .find(|choice| choice.0 == text)
                .map(|choice| choice.1)
                .ok_or_else(expected)
        })
    }

    pub fn flag(&self, name: &str) -> Result<bool, HttpError> {
        Ok(self
            .choice(name, &[("1", true), ("true", true), ("0", false), ("false", false)])?
            .unwrap_or(false))
    }

    pub fn all(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.0.iter().map(|(name, value)| (*name, value.as_str()))
    }
}
