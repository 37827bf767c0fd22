//! Which path does what.

use super::job::{Job, Lane, Work};
use super::listener::Ends;
use super::params::Params;
use super::reply::{Failure, Reply, json, spell};
use super::{Server, assets, download, recordings, search, viewing};
use hyper::body::{Body, Incoming};
use hyper::{Method, Request, StatusCode};
use serde_json::json;
use std::sync::Arc;
use tlog_review::export::FORMATS;

const FILTER: &[&str] =
    &["rec", "user", "login", "host", "since", "until", "tz", "status", "kind", "limit", "cursor"];
const RECORDING: &[&str] = &["rec", "host", "sender"];

struct Route {
    name: &'static str,
    /// Its name in the access log.
    kind: &'static str,
    lane: Lane,
    params: [&'static [&'static str]; 2],
    work: Work,
}

#[rustfmt::skip]
const ROUTES: &[Route] = &[
    Route { name: "recordings", kind: "list", lane: Lane::List, params: [FILTER, &["zone"]], work: recordings::list },
    Route { name: "search", kind: "search", lane: Lane::Search, params: [FILTER, &["q", "in", "fixed", "ignore_case", "context", "max_count"]], work: search::search },
    Route { name: "recording", kind: "view", lane: Lane::View, params: [RECORDING, &["seen", "follow"]], work: viewing::about },
    Route { name: "frames", kind: "view", lane: Lane::View, params: [RECORDING, &["at", "within", "offset"]], work: viewing::frames },
    Route { name: "transcript", kind: "view", lane: Lane::View, params: [RECORDING, &["at"]], work: viewing::transcript },
    Route { name: "hits", kind: "search", lane: Lane::Search, params: [RECORDING, &["q", "regex"]], work: viewing::hits },
    Route { name: "activity", kind: "activity", lane: Lane::Search, params: [RECORDING, &[]], work: viewing::activity },
];

pub async fn answer(server: Arc<Server>, request: Request<Incoming>, ends: Ends) -> Reply {
    route(server, request, ends).await.unwrap_or_else(Failure::into_reply)
}

async fn route(
    server: Arc<Server>,
    request: Request<Incoming>,
    ends: Ends,
) -> Result<Reply, Failure> {
    let (path, query) = (request.uri().path(), request.uri().query().unwrap_or_default());
    let name = path.strip_prefix("/api/");
    server.gate.check_site(request.headers(), name.is_some())?;
    if ![Method::GET, Method::HEAD].contains(request.method()) {
        return Err(Failure::new(StatusCode::METHOD_NOT_ALLOWED, "this server only reads"));
    }
    if !request.body().is_end_stream() {
        return Err(Failure::new(StatusCode::PAYLOAD_TOO_LARGE, "a request has no body"));
    }
    let absent = || Failure::new(StatusCode::NOT_FOUND, "there is nothing at this path");
    let Some(name) = name else {
        let trade = || server.gate.trade(query).filter(|_| path == "/");
        return trade().or_else(|| assets::at(path)).ok_or_else(absent);
    };
    let viewer = server.gate.viewer(request.headers())?;
    match name {
        "server" => {
            let formats = Vec::from_iter(FORMATS.iter().map(|format| [format.name, format.help]));
            let about = json!({"viewer": viewer, "redacts": server.archive.rules.is_some(), "formats": formats,
                "filter": Some(&server.archive.filter_text).filter(|text| !text.is_empty()),
            });
            Ok(json(StatusCode::OK, spell(&about)))
        }
        "download" => {
            let params = Params::parse(query, &[RECORDING, &["format", "from", "to", "redact"]])?;
            download::download(Job::new(server, viewer, params, "download", ends)).await
        }
        _ => {
            let route = ROUTES.iter().find(|route| route.name == name).ok_or_else(absent)?;
            let job =
                Job::new(server, viewer, Params::parse(query, &route.params)?, route.kind, ends);
            job.run(route.lane, route.work).await
        }
    }
}
