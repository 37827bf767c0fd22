//! Maps each request path to its handler.

use super::job::{Handler, Job, JobClass};
use super::listener::Endpoints;
use super::params::Params;
use super::reply::{HttpError, Reply, json, serialize};
use super::{Server, assets, download_api, list_api, player_api, search_api};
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
    /// The route's name in the access log.
    kind: &'static str,
    class: JobClass,
    params: [&'static [&'static str]; 2],
    work: Handler,
}

#[rustfmt::skip]
const ROUTES: &[Route] = &[
    Route { name: "recordings", kind: "list", class: JobClass::List, params: [FILTER, &["zone"]], work: list_api::list },
    Route { name: "search", kind: "search", class: JobClass::Search, params: [FILTER, &["q", "in", "fixed", "ignore_case", "context", "max_count"]], work: search_api::search },
    Route { name: "recording", kind: "view", class: JobClass::View, params: [RECORDING, &["seen", "follow"]], work: player_api::describe },
    Route { name: "frames", kind: "view", class: JobClass::View, params: [RECORDING, &["at", "within", "offset"]], work: player_api::frames },
    Route { name: "transcript", kind: "view", class: JobClass::View, params: [RECORDING, &["at"]], work: player_api::transcript },
    Route { name: "hits", kind: "search", class: JobClass::Search, params: [RECORDING, &["q", "regex"]], work: player_api::hits },
    Route { name: "activity", kind: "activity", class: JobClass::Search, params: [RECORDING, &[]], work: player_api::activity },
];

pub async fn answer(
    server: Arc<Server>,
    request: Request<Incoming>,
    endpoints: Endpoints,
) -> Reply {
    route(server, request, endpoints).await.unwrap_or_else(HttpError::into_reply)
}

async fn route(
    server: Arc<Server>,
    request: Request<Incoming>,
    endpoints: Endpoints,
) -> Result<Reply, HttpError> {
    let (path, query) = (request.uri().path(), request.uri().query().unwrap_or_default());
    let name = path.strip_prefix("/api/");
    server.access_control.check_site(request.headers(), name.is_some())?;
    if ![Method::GET, Method::HEAD].contains(request.method()) {
        return Err(HttpError::new(StatusCode::METHOD_NOT_ALLOWED, "this server only reads"));
    }
    if !request.body().is_end_stream() {
        return Err(HttpError::new(StatusCode::PAYLOAD_TOO_LARGE, "a request has no body"));
    }
    let absent = || HttpError::new(StatusCode::NOT_FOUND, "there is nothing at this path");
    let Some(name) = name else {
        let exchange_token = || server.access_control.exchange_token(query).filter(|_| path == "/");
        return exchange_token().or_else(|| assets::at(path)).ok_or_else(absent);
    };
    let viewer = server.access_control.viewer(request.headers())?;
    match name {
        "server" => {
            let formats = Vec::from_iter(FORMATS.iter().map(|format| [format.name, format.help]));
            let about = json!({"viewer": viewer, "redacts": server.served.rules.is_some(), "formats": formats,
                "filter": Some(&server.served.filter_text).filter(|text| !text.is_empty()),
            });
            Ok(json(StatusCode::OK, serialize(&about)))
        }
        "download" => {
            let params = Params::parse(query, &[RECORDING, &["format", "from", "to", "redact"]])?;
            download_api::download(Job::new(server, viewer, params, "download", endpoints)).await
        }
        _ => {
            let route = ROUTES.iter().find(|route| route.name == name).ok_or_else(absent)?;
            let job = Job::new(
                server,
                viewer,
                Params::parse(query, &route.params)?,
                route.kind,
                endpoints,
            );
            job.run(route.class, route.work).await
        }
    }
}
