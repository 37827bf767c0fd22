//! Creates the templates and indices in a cluster.
//!
//! Existing templates and mappings take priority. The only change made to them is adding new
//! fields.

use crate::stdio::{inform, warn};
use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use std::collections::BTreeSet;
use tlog_store::reader::elasticsearch::{Client, Failure, screen_text};

const MESSAGES: &str = include_str!("../../../schema/index-template.json");
const TEXT: &str = include_str!("../../../schema/text-component.json");

/// The index layout is the kind of index that `--setup` creates.
#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum IndexLayout {
    /// A single index
    #[default]
    Index,
    /// An alias for the indices NAME-000001, NAME-000002 and so on
    Rollover,
    /// A data stream
    DataStream,
}

/// The setup holds the options for creating templates and indices.
#[derive(Default)]
pub struct Setup<'a> {
    pub layout: IndexLayout,
    /// The Elasticsearch lifecycle policy. OpenSearch policies select their indices themselves.
    pub policy: Option<&'a str>,
    pub has_text: bool,
    /// True for `--setup`. False for the minimal setup that runs whenever shipping starts.
    pub is_explicit: bool,
}

/// The name and mapping of one index: either the messages or the screen text.
struct IndexDefinition {
    name: String,
    component: &'static str,
    body: Value,
    is_text: bool,
}

impl Setup<'_> {
    /// Tries the setup, but never fails. A shipper's credentials may not allow these requests.
    pub fn attempt(&self, client: &Client) {
        match self.apply(client) {
            Err(error) if error.downcast_ref::<Forbidden>().is_some() => {}
            Err(error) => warn(format!("the index is not set up: {error:#}")),
            Ok(()) => {}
        }
    }

    pub fn apply(&self, client: &Client) -> Result<()> {
        let whole: Value = serde_json::from_str(MESSAGES)?;
        let body = json!({"_meta": whole["_meta"], "template": {"mappings": whole["template"]["mappings"]}});
        let messages = IndexDefinition {
            name: client.index.clone(),
            component: "tlog-rs-messages",
            body,
            is_text: false,
        };
        let text = IndexDefinition {
            name: screen_text::index_for(&client.index),
            component: "tlog-rs-text",
            body: serde_json::from_str(TEXT)?,
            is_text: true,
        };
        [messages]
            .into_iter()
            .chain(self.has_text.then_some(text))
            .try_for_each(|definition| self.set_up_index(client, &definition))
    }

    fn set_up_index(&self, client: &Client, definition: &IndexDefinition) -> Result<()> {
        let IndexDefinition { name, component, .. } = definition;
        match get(client, &format!("_component_template/{component}"))? {
            None => self.create(
                client,
                &format!("_component_template/{component}?create=true"),
                &definition.body,
            )?,
            Some(stored) if definition.is_text && self.is_explicit => {
                add_totals_to_component(client, definition, &stored)?
            }
            Some(_) => {}
        }
        let found = get(client, &format!("_resolve/index/{name}"))?.unwrap_or_default();
        let has = |kind: &str| found[kind].as_array().is_some_and(|all| !all.is_empty());
        let layout = [
            (IndexLayout::DataStream, "data_streams"),
            (IndexLayout::Rollover, "aliases"),
            (IndexLayout::Index, "indices"),
        ];
        let existing = layout.into_iter().find(|(_, kind)| has(kind)).map(|(layout, _)| layout);
        ensure!(
            self.layout == IndexLayout::Index
                || existing.is_none_or(|layout| layout == self.layout),
            "{name} is there already in another layout; use a new name"
        );
        let first = format!("{name}-000001");
        let is_rolled =
            self.layout == IndexLayout::Rollover || existing == Some(IndexLayout::Rollover);
        let matching = matching_template(client, if is_rolled { &first } else { name })?;
        match &matching {
            None if existing == Some(IndexLayout::DataStream) => {}
            None => self.create(
                client,
                &format!("_index_template/tlog-rs-{name}?create=true"),
                &self.template(client, definition)?,
            )?,
            Some((theirs, template)) => {
                let has_ours = template["composed_of"]
                    .as_array()
                    .is_some_and(|all| all.contains(&json!(component)));
                if *theirs == format!("tlog-rs-{name}") && !has_ours {
                    inform(format!(
                        "the template {theirs} of an earlier release outranks yours; delete it, and run `tlog ship --setup`"
                    ));
                } else if !has_ours
                    && (self.is_explicit || existing.is_none() && !definition.is_text)
                {
                    inform(format!(
                        "the template {theirs} applies to {name}, and is left as it is; add {component} to its composed_of"
                    ));
                }
                if self.policy.is_some() || self.layout != IndexLayout::Index {
                    inform(format!(
                        "the policy and settings of {name} are those of the template {theirs}"
                    ));
                }
            }
        }
        // A search cannot use the text index unless it has our mapping.
        let mut body = if definition.is_text && matching.is_some() {
            definition.body["template"].clone()
        } else {
            json!({})
        };
        let is_stream = matching.is_some_and(|(_, template)| template["data_stream"].is_object());
        match self.layout {
            _ if existing.is_some() && definition.is_text && self.is_explicit => {
                add_totals_to_index(client, definition)
            }
            _ if existing.is_some() => Ok(()),
            IndexLayout::Rollover => {
                body["aliases"] = json!({name: {"is_write_index": true}});
                self.create(client, &first, &body)
            }
            IndexLayout::Index if !self.is_explicit && (is_stream || body == json!({})) => Ok(()),
            IndexLayout::Index if !is_stream => self.create(client, name, &body),
            _ => self.create(client, &format!("_data_stream/{name}"), &Value::Null),
        }
    }

    fn template(
        &self,
        client: &Client,
        IndexDefinition { name, component, .. }: &IndexDefinition,
    ) -> Result<Value> {
        let mut template = json!({
            "index_patterns": [name, format!("{name}-00*")],
            "composed_of": [component],
            "template": {"settings": {"index.codec": "best_compression"}},
        });
        if matching_template(client, &format!("{name}-000001"))?.is_some() {
            template["index_patterns"] = json!([name]);
        }
        if self.layout == IndexLayout::DataStream {
            (template["index_patterns"], template["data_stream"]) = (json!([name]), json!({}));
        }
        let is_managed = self.layout == IndexLayout::Rollover || self.policy.is_some();
        let is_opensearch = is_managed
            && get(client, "")?
                .is_some_and(|about| about["version"]["distribution"] == "opensearch");
        ensure!(
            !is_opensearch || self.policy.is_none(),
            "OpenSearch has no --policy; a policy there names its indices in ism_template"
        );
        let settings = &mut template["template"]["settings"];
        if let Some(policy) = self.policy {
            settings["index.lifecycle.name"] = policy.into();
        }
        if self.layout == IndexLayout::Rollover {
            settings[if is_opensearch {
                "plugins.index_state_management.rollover_alias"
            } else {
                "index.lifecycle.rollover_alias"
            }] = json!(name);
        }
        Ok(template)
    }

    fn create(&self, client: &Client, path: &str, body: &Value) -> Result<()> {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        match request(client, "PUT", path, &body, 400)? {
            // Another host created it first.
            Err(refusal) if refusal.to_string().contains("already exists") => {}
            Err(refusal) => return Err(refusal.context(format!("cannot create {path}"))),
            Ok(_) if self.is_explicit => {
                inform(format!("created {}", path.trim_end_matches("?create=true")))
            }
            Ok(_) => {}
        }
        Ok(())
    }
}

/// The JSON pointer to the field `totals`, which text indices from older releases lack.
const TOTALS: &str = "/template/mappings/properties/totals";

fn add_totals_to_component(
    client: &Client,
    definition: &IndexDefinition,
    stored: &Value,
) -> Result<()> {
    let fields = "/template/mappings/properties";
    let names = |body: &Value| {
        body.pointer(fields)?.as_object().map(|all| BTreeSet::from_iter(all.keys().cloned()))
    };
    let (ours, stored) =
        (names(&definition.body), names(&stored["component_templates"][0]["component_template"]));
    let (ours, stored) = (ours.unwrap_or_default(), stored.unwrap_or_default());
    match Vec::from_iter(ours.symmetric_difference(&stored))[..] {
        _ if stored.contains("totals") => {}
        [_] => add_field(
            client,
            &format!("_component_template/{}", definition.component),
            &definition.body,
        )?,
        _ => inform(format!(
            "the component template {} has been changed, and is left as it is; add the field totals from text-component.json to it",
            definition.component
        )),
    }
    Ok(())
}

fn add_totals_to_index(client: &Client, definition: &IndexDefinition) -> Result<()> {
    let path = format!("{}/_mapping", definition.name);
    let mappings = get(client, &path)?.unwrap_or_default();
    let lacks_it = |index: &Value| index.pointer("/mappings/properties/totals").is_none();
    match mappings.as_object().is_some_and(|indices| indices.values().any(lacks_it)) {
        true => add_field(
            client,
            &path,
            &json!({"properties": {"totals": definition.body.pointer(TOTALS)}}),
        ),
        false => Ok(()),
    }
}

fn add_field(client: &Client, path: &str, body: &Value) -> Result<()> {
    request(client, "PUT", path, &body.to_string(), 400)?
        .map_err(|refusal| refusal.context(format!("cannot add the field totals to {path}")))?;
    inform(format!("added the field totals to {path}"));
    Ok(())
}

#[derive(Debug)]
struct Forbidden(String);

impl std::error::Error for Forbidden {}

impl std::fmt::Display for Forbidden {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

fn request(
    client: &Client,
    method: &str,
    path: &str,
    body: &str,
    expected: u16,
) -> Result<Result<Vec<u8>, Failure>> {
    match client.request_unless(&[403, expected], method, path, body.as_bytes())? {
        Err(refusal) if refusal.status() == Some(403) => {
            Err(Forbidden(format!("{method} {path}: {refusal}")).into())
        }
        answer => Ok(answer),
    }
}

/// Sends a GET request. Returns `None` for status 404.
fn get(client: &Client, path: &str) -> Result<Option<Value>> {
    let reply = request(client, "GET", path, "", 404)?.ok();
    reply
        .map(|reply| serde_json::from_slice(&reply))
        .transpose()
        .with_context(|| format!("the reply to GET /{path} is not JSON"))
}

/// Returns the name and body of the template that would apply to a new index. Legacy templates are
/// included, because adding a composable template would disable them.
fn matching_template(client: &Client, index: &str) -> Result<Option<(String, Value)>> {
    let applies = |(_, template): &(String, Value)| {
        template["index_patterns"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_str)
            .any(|pattern| matches_pattern(pattern, index))
    };
    let composable = get(client, "_index_template")?.unwrap_or_default();
    let named = |one: &Value| {
        (one["name"].as_str().unwrap_or_default().to_owned(), one["index_template"].clone())
    };
    let all = composable["index_templates"].as_array().into_iter().flatten().map(named);
    if let Some(first) =
        all.filter(applies).max_by_key(|(_, template)| template["priority"].as_u64())
    {
        return Ok(Some(first));
    }
    let legacy = get(client, "_template")?.unwrap_or_default();
    Ok(legacy.as_object().cloned().into_iter().flatten().find(applies))
}

fn matches_pattern(pattern: &str, name: &str) -> bool {
    let parts: Vec<_> = pattern.split('*').map(regex::escape).collect();
    regex::Regex::new(&format!("^{}$", parts.join(".*")))
        .is_ok_and(|pattern| pattern.is_match(name))
}
