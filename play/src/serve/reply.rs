//! Builds HTTP responses with the security headers, and error responses.

use http_body_util::combinators::BoxBody;
use http_body_util::{BodyExt, Full};
use hyper::StatusCode;
use hyper::body::Bytes;
use hyper::header::{ALLOW, CONTENT_TYPE, HeaderValue, RETRY_AFTER, WWW_AUTHENTICATE};
use serde_json::{Value, json};
use tlog_shared::json::escape_unsafe;
use tlog_store::keyring::Keyring;

/// A body is the content of a response, either complete or streamed.
pub type Body = BoxBody<Bytes, std::io::Error>;
/// A reply is an HTTP response.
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

/// Serializes JSON with control characters escaped, so that it is safe to print with curl.
pub fn serialize(value: &Value) -> String {
    escape_unsafe(value.to_string()) + "\n"
}

pub fn json(status: StatusCode, text: String) -> Reply {
    whole(status, "application/json", text)
}

/// An HTTP error is a status and a message, which are sent to the client as JSON.
#[derive(Clone)]
pub struct HttpError {
    pub status: StatusCode,
    pub message: String,
}

impl HttpError {
    pub fn new(status: StatusCode, message: impl Into<String>) -> HttpError {
        HttpError { status, message: message.into() }
    }

    pub fn bad(message: impl Into<String>) -> HttpError {
        HttpError::new(StatusCode::BAD_REQUEST, message)
    }

    pub fn busy() -> HttpError {
        HttpError::new(
            StatusCode::TOO_MANY_REQUESTS,
            "the server is busy with others; try again in a moment",
        )
    }

    /// The error is the same whether the recording does not exist or the server's filter hides it.
    pub fn no_recording() -> HttpError {
        HttpError::new(
            StatusCode::NOT_FOUND,
            "this server has no such recording; it may have been pruned",
        )
    }

    pub fn locked(keyring: &Keyring) -> HttpError {
        let which = if keyring.is_empty() { "an" } else { "its" };
        HttpError::new(
            StatusCode::FORBIDDEN,
            format!("it is encrypted; start tlog serve with {which} --identity to read it"),
        )
    }

    pub fn into_reply(self) -> Reply {
        let mut reply = json(self.status, serialize(&json!({"error": self.message})));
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

impl<E: Into<anyhow::Error>> From<E> for HttpError {
    fn from(error: E) -> HttpError {
        HttpError::new(StatusCode::INTERNAL_SERVER_ERROR, format!("{:#}", error.into()))
    }
}
