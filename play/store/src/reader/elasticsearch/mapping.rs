//! Finds out which fields can be queried. The indices behind one name may have different mappings.

use super::Client;
use anyhow::{Context, Result};
use serde_json::Value;
use std::collections::BTreeMap;

/// Servers take a request line of 4 KiB.
const MAX_TARGET: usize = 3000;
const UNMAPPED: &str = ".unmapped";
const NUMBERS: [&str; 8] =
    ["long", "integer", "short", "byte", "unsigned_long", "double", "float", "scaled_float"];

/// The names and capabilities of the fields in one mapping.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fields {
    /// `rec`, `host` and `user` name keyword fields. A field that the index lacks gets a name that
    /// matches no document.
    pub rec: String,
    pub host: String,
    pub user: String,
    /// `session` and `id` name sortable fields.
    pub session: String,
    pub id: String,
    /// The fields that every message has, and that other logs may lack.
    pub required: Vec<&'static str>,
    /// The numbers in a message are mapped as numbers.
    pub has_numbers: bool,
    pub has_timestamp: bool,
}

/// The server's reply to `_field_caps`.
pub struct Capabilities(Value);

impl Capabilities {
    pub fn path(index: &str, fields: &str) -> String {
        format!("{index}/_field_caps?fields={fields}&include_unmapped=true")
    }

    pub fn parse(reply: &[u8]) -> Option<Capabilities> {
        serde_json::from_slice(reply)
            .ok()
            .filter(|reply: &Value| reply["fields"].is_object())
            .map(Capabilities)
    }

    pub fn indices(&self) -> Vec<&str> {
        self.0["indices"].as_array().into_iter().flatten().filter_map(Value::as_str).collect()
    }

    /// Returns the field's type in this index, or None if the field is not searchable.
    pub fn type_of(&self, field: &str, index: &str) -> Option<&str> {
        let names =
            |list: &Value| list.as_array().map(|list| list.iter().any(|name| name == index));
        let holds = |(_, about): &(&String, &Value)| {
            names(&about["indices"]).unwrap_or(true)
                && names(&about["non_searchable_indices"])
                    .map_or(about["searchable"] != false, |named| !named)
        };
        self.0["fields"][field].as_object()?.iter().find(holds).map(|(kind, _)| kind.as_str())
    }

    /// Returns the keyword field for `name`. Dynamic mapping makes a text field with a `keyword`
    /// subfield.
    fn keyword_field(&self, name: &str, index: &str) -> String {
        let is_keyword = |field: &&String| self.type_of(field, index) == Some("keyword");
        let subfields = self.0["fields"].as_object().into_iter().flatten().map(|(field, _)| field);
        let is_below =
            |field: &&String| field.strip_prefix(name).is_some_and(|rest| rest.starts_with('.'));
        match self.type_of(name, index) {
            Some("keyword") => Some(name.to_owned()),
            Some(_) => subfields.filter(is_below).find(is_keyword).cloned(),
            None => None,
        }
        .unwrap_or_else(|| format!("{name}{UNMAPPED}"))
    }

    fn fields(&self, index: &str) -> Fields {
        let is_number =
            |name| self.type_of(name, index).is_some_and(|kind| NUMBERS.contains(&kind));
        let sortable = |name| {
            if is_number(name) { String::from(name) } else { self.keyword_field(name, index) }
        };
        Fields {
            rec: self.keyword_field("rec", index),
            host: self.keyword_field("host", index),
            user: self.keyword_field("user", index),
            session: sortable("session"),
            id: sortable("id"),
            required: ["ver", "session", "id", "pos"]
                .into_iter()
                .filter(|name| self.type_of(name, index).is_some())
                .collect(),
            has_numbers: is_number("id")
                && is_number("session")
                && (is_number("time") || self.type_of("time", index).is_none()),
            has_timestamp: matches!(self.type_of("timestamp", index), Some("date" | "date_nanos")),
        }
    }
}

/// Returns the search targets. Each target names indices that have the same mapping.
pub fn targets(client: &Client) -> Result<Vec<(String, Fields)>> {
    let path =
        Capabilities::path(&client.index, "rec*,host*,user*,session*,id*,ver,pos,time,timestamp");
    let known = Capabilities::parse(&client.request("GET", &path, &[])?)
        .with_context(|| format!("{} is no Elasticsearch index", client.url()))?;
    let mut alike = BTreeMap::<Fields, Vec<&str>>::new();
    known
        .indices()
        .into_iter()
        .for_each(|index| alike.entry(known.fields(index)).or_default().push(index));
    if alike.len() < 2 {
        return Ok(vec![(
            client.index.clone(),
            alike.into_keys().next().unwrap_or_else(|| known.fields("")),
        )]);
    }
    let holds_messages =
        |fields: &Fields| fields.required.contains(&"pos") || !fields.rec.ends_with(UNMAPPED);
    if alike.keys().any(holds_messages) {
        alike.retain(|fields, _| holds_messages(fields));
    }
    let mut targets = Vec::<(String, Fields)>::new();
    for (fields, index) in
        alike.iter().flat_map(|(fields, indices)| indices.iter().map(move |index| (fields, index)))
    {
        match targets.last_mut().filter(|(names, last)| last == fields && names.len() < MAX_TARGET)
        {
            Some((names, _)) => *names += &format!(",{index}"),
            None => targets.push((index.to_string(), fields.clone())),
        }
    }
    Ok(targets)
}
