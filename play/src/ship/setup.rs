//! Gives a cluster our mappings. Whatever is there already outranks us, and only gains new fields.

use crate::stdio::{say, warn};
use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use std::collections::BTreeSet;
use tlog_store::reader::elasticsearch::{Client, Failure, seen};

const MESSAGES: &str = include_str!("../../../schema/index-template.json");
const TEXT: &str = include_str!("../../../schema/text-component.json");

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Layout {
    /// A single index
    #[default]
    Index,
    /// An alias for the indices NAME-000001, NAME-000002 and so on
    Rollover,
    /// A data stream
    DataStream,
}

#[derive(Default)]
pub struct Setup<'a> {
    pub layout: Layout,
    /// Elasticsearch's. OpenSearch's policies name their indices themselves.
    pub policy: Option<&'a str>,
    pub has_text: bool,
    /// By --setup. Else it is the little that a shipper does as it starts.
    pub is_asked_for: bool,
}

struct Part {
    name: String,
    component: &'static str,
    body: Value,
    is_text: bool,
}

impl Setup<'_> {
    /// A shipper's credentials need not allow this, and nothing here stops it.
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
        let messages = Part {
            name: client.index.clone(),
            component: "tlog-rs-messages",
            body,
            is_text: false,
        };
        let text = Part {
            name: seen::index_for(&client.index),
            component: "tlog-rs-text",
            body: serde_json::from_str(TEXT)?,
            is_text: true,
        };
        [messages]
            .into_iter()
            .chain(self.has_text.then_some(text))
            .try_for_each(|part| self.apply_part(client, &part))
    }

    fn apply_part(&self, client: &Client, part: &Part) -> Result<()> {
        let Part { name, component, .. } = part;
        match get(client, &format!("_component_template/{component}"))? {
            None => self.create(
                client,
                &format!("_component_template/{component}?create=true"),
                &part.body,
            )?,
            Some(stored) if part.is_text && self.is_asked_for => {
                add_totals_to_component(client, part, &stored)?
            }
            Some(_) => {}
        }
        let found = get(client, &format!("_resolve/index/{name}"))?.unwrap_or_default();
        let has = |kind: &str| found[kind].as_array().is_some_and(|all| !all.is_empty());
        let layout = [
            (Layout::DataStream, "data_streams"),
            (Layout::Rollover, "aliases"),
            (Layout::Index, "indices"),
        ];
        let existing = layout.into_iter().find(|(_, kind)| has(kind)).map(|(layout, _)| layout);
        ensure!(
            self.layout == Layout::Index || existing.is_none_or(|layout| layout == self.layout),
            "{name} is there already in another layout; use a new name"
        );
        let first = format!("{name}-000001");
        let is_rolled = self.layout == Layout::Rollover || existing == Some(Layout::Rollover);
        let governing = governing_template(client, if is_rolled { &first } else { name })?;
        match &governing {
            None if existing == Some(Layout::DataStream) => {}
            None => self.create(
                client,
                &format!("_index_template/tlog-rs-{name}?create=true"),
                &self.template(client, part)?,
            )?,
            Some((theirs, template)) => {
                let has_ours = template["composed_of"]
                    .as_array()
                    .is_some_and(|all| all.contains(&json!(component)));
                if *theirs == format!("tlog-rs-{name}") && !has_ours {
                    say(format!(
                        "the template {theirs} of an earlier release outranks yours; delete it, and run `tlog ship --setup`"
                    ));
                } else if !has_ours && (self.is_asked_for || existing.is_none() && !part.is_text) {
                    say(format!(
                        "the template {theirs} applies to {name}, and is left as it is; add {component} to its composed_of"
                    ));
                }
                if self.policy.is_some() || self.layout != Layout::Index {
                    say(format!(
                        "the policy and settings of {name} are those of the template {theirs}"
                    ));
                }
            }
        }
        // Without its mapping the text is of no use to a search.
        let mut body = if part.is_text && governing.is_some() {
            part.body["template"].clone()
        } else {
            json!({})
        };
        let is_stream = governing.is_some_and(|(_, template)| template["data_stream"].is_object());
        match self.layout {
            _ if existing.is_some() && part.is_text && self.is_asked_for => {
                add_totals_to_index(client, part)
            }
            _ if existing.is_some() => Ok(()),
            Layout::Rollover => {
                body["aliases"] = json!({name: {"is_write_index": true}});
                self.create(client, &first, &body)
            }
            Layout::Index if !self.is_asked_for && (is_stream || body == json!({})) => Ok(()),
            Layout::Index if !is_stream => self.create(client, name, &body),
            _ => self.create(client, &format!("_data_stream/{name}"), &Value::Null),
        }
    }

    fn template(&self, client: &Client, Part { name, component, .. }: &Part) -> Result<Value> {
        let mut template = json!({
            "index_patterns": [name, format!("{name}-00*")],
            "composed_of": [component],
            "template": {"settings": {"index.codec": "best_compression"}},
        });
        if governing_template(client, &format!("{name}-000001"))?.is_some() {
            template["index_patterns"] = json!([name]);
        }
        if self.layout == Layout::DataStream {
            (template["index_patterns"], template["data_stream"]) = (json!([name]), json!({}));
        }
        let is_managed = self.layout == Layout::Rollover || self.policy.is_some();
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
        if self.layout == Layout::Rollover {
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
        match ask(client, "PUT", path, &body, 400)? {
            // Another host has been quicker.
            Err(refusal) if refusal.to_string().contains("already exists") => {}
            Err(refusal) => return Err(refusal.context(format!("cannot create {path}"))),
            Ok(_) if self.is_asked_for => {
                say(format!("created {}", path.trim_end_matches("?create=true")))
            }
            Ok(_) => {}
        }
        Ok(())
    }
}

/// Where a mapping has the field that an earlier release's index of text lacks.
const TOTALS: &str = "/template/mappings/properties/totals";

fn add_totals_to_component(client: &Client, part: &Part, stored: &Value) -> Result<()> {
    let fields = "/template/mappings/properties";
    let names = |body: &Value| {
        body.pointer(fields)?.as_object().map(|all| BTreeSet::from_iter(all.keys().cloned()))
    };
    let (ours, stored) =
        (names(&part.body), names(&stored["component_templates"][0]["component_template"]));
    let (ours, stored) = (ours.unwrap_or_default(), stored.unwrap_or_default());
    match Vec::from_iter(ours.symmetric_difference(&stored))[..] {
        _ if stored.contains("totals") => {}
        [_] => add_field(client, &format!("_component_template/{}", part.component), &part.body)?,
        _ => say(format!(
            "the component template {} has been changed, and is left as it is; add the field totals from text-component.json to it",
            part.component
        )),
    }
    Ok(())
}

fn add_totals_to_index(client: &Client, part: &Part) -> Result<()> {
    let path = format!("{}/_mapping", part.name);
    let mappings = get(client, &path)?.unwrap_or_default();
    let lacks_it = |index: &Value| index.pointer("/mappings/properties/totals").is_none();
    match mappings.as_object().is_some_and(|indices| indices.values().any(lacks_it)) {
        true => {
            add_field(client, &path, &json!({"properties": {"totals": part.body.pointer(TOTALS)}}))
        }
        false => Ok(()),
    }
}

fn add_field(client: &Client, path: &str, body: &Value) -> Result<()> {
    ask(client, "PUT", path, &body.to_string(), 400)?
        .map_err(|refusal| refusal.context(format!("cannot add the field totals to {path}")))?;
    say(format!("added the field totals to {path}"));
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

fn ask(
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

/// None where there is no such thing.
fn get(client: &Client, path: &str) -> Result<Option<Value>> {
    let reply = ask(client, "GET", path, "", 404)?.ok();
    reply
        .map(|reply| serde_json::from_slice(&reply))
        .transpose()
        .with_context(|| format!("the reply to GET /{path} is not JSON"))
}

/// The template that a new index of this name would get, and what that is called. A legacy one counts,
/// since any other would switch it off.
fn governing_template(client: &Client, index: &str) -> Result<Option<(String, Value)>> {
    let applies = |(_, template): &(String, Value)| {
        template["index_patterns"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_str)
            .any(|pattern| fits(pattern, index))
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

fn fits(pattern: &str, name: &str) -> bool {
    let parts: Vec<_> = pattern.split('*').map(regex::escape).collect();
    regex::Regex::new(&format!("^{}$", parts.join(".*")))
        .is_ok_and(|pattern| pattern.is_match(name))
}
