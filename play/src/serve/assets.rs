//! The web page's static files. They contain no recorded data.

use super::reply::{Reply, whole};
use hyper::StatusCode;
use tlog_review::page;

const SCRIPT: &str = concat!(
    include_str!("assets/api.js"),
    include_str!("assets/served.js"),
    include_str!("assets/download.js"),
    include_str!("assets/chart.js"),
    include_str!("assets/results.js"),
    include_str!("assets/browser.js"),
    include_str!("assets/app.js"),
);

pub fn at(path: &str) -> Option<Reply> {
    let (kind, text) = match path {
        "/" => ("text/html; charset=utf-8", include_str!("assets/index.html").into()),
        "/app.js" => ("text/javascript; charset=utf-8", [page::SCRIPT, SCRIPT].concat()),
        "/app.css" => {
            ("text/css; charset=utf-8", [page::STYLE, include_str!("assets/app.css")].concat())
        }
        "/icon.svg" => ("image/svg+xml", include_str!("assets/icon.svg").into()),
        _ => return None,
    };
    Some(whole(StatusCode::OK, kind, text))
}
