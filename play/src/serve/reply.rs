//! Responses, and the headers that every one has.

use http_body_util::combinators::BoxBody;
use http_body_util::{BodyExt, Full};
use hyper::StatusCode;
use hyper::body::Bytes;
use hyper::header::{ALLOW, CONTENT_TYPE, HeaderValue, RETRY_AFTER, WWW_AUTHENTICATE};
use serde_json::{Value, json};
use tlog_shared::json::escape_unsafe;
use tlog_store::keyring::Keyring;

pub type Body = BoxBody<Bytes, std::io::Error>;
pub type Reply = hyper::Response<Body>;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";
const HEADERS: [(&str, &str); 6] = [
    ("content-security-policy", POLICY),
    ("cache-control", "no-store"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "no-referrer"),
    ("x-content-type-options", "nosniff"),
];

pub fn with_body(status: StatusCode, kind: &'static str, body: Body) -> Reply {
    let mut reply = Reply::new(body);
    *reply.status_mut() = status;
    for (name, value) in HEADERS.into_iter().chain([(CONTENT_TYPE.as_str(), kind)]) {
        reply.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    reply
}

pub fn whole(status: StatusCode, kind: &'static str, bytes: impl Into<Bytes>) -> Reply {
    with_body(status, kind, Full::new(bytes.into()).map_err(|never| match never {}).boxed())
}

pub fn empty(status: StatusCode) -> Reply {
    whole(status, "text/plain", "")
}

/// Safe on the terminal of whoever asks with curl.
pub fn spell(value: &Value) -> String {
    escape_unsafe(value.to_string()) + "\n"
}

pub fn json(status: StatusCode, text: String) -> Reply {
    whole(status, "application/json", text)
}

#[derive(Clone)]
pub struct Failure {
    pub status: StatusCode,
    pub message: String,
}

impl Failure {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Failure {
        Failure { status, message: message.into() }
    }

    pub fn bad(message: impl Into<String>) -> Failure {
        Failure::new(StatusCode::BAD_REQUEST, message)
    }

    pub fn busy() -> Failure {
        Failure::new(
            StatusCode::TOO_MANY_REQUESTS,
            "the server is busy with others; try again in a moment",
        )
    }

    /// The same whether there is none, or the server's filter hides it.
    pub fn no_recording() -> Failure {
        Failure::new(
            StatusCode::NOT_FOUND,
            "this server has no such recording; it may have been pruned",
        )
    }

    pub fn locked(keyring: &Keyring) -> Failure {
        let which = if keyring.is_empty() { "an" } else { "its" };
        Failure::new(
            StatusCode::FORBIDDEN,
            format!("it is encrypted; start tlog serve with {which} --identity to read it"),
        )
    }

    pub fn into_reply(self) -> Reply {
        let mut reply = json(self.status, spell(&json!({"error": self.message})));
        let header = match self.status {
            StatusCode::UNAUTHORIZED => Some((WWW_AUTHENTICATE, "Bearer")),
            StatusCode::METHOD_NOT_ALLOWED => Some((ALLOW, "GET, HEAD")),
            StatusCode::TOO_MANY_REQUESTS => Some((RETRY_AFTER, "2")),
            _ => None,
        };
        reply
            .headers_mut()
            .extend(header.map(|(name, value)| (name, HeaderValue::from_static(value))));
        reply
    }
}

impl<E: Into<anyhow::Error>> From<E> for Failure {
    fn from(error: E) -> Failure {
        Failure::new(StatusCode::INTERNAL_SERVER_ERROR, format!("{:#}", error.into()))
    }
}
