//! Authenticates requests, and rejects requests from other sites.

use super::listener::Listener;
use super::reply::{HttpError, Reply, empty};
use anyhow::{Context, Result, ensure};
use hyper::header::{
    AUTHORIZATION, COOKIE, HOST, HeaderName, HeaderValue, LOCATION, ORIGIN, SET_COOKIE,
};
use hyper::http::uri::Authority;
use hyper::{HeaderMap, StatusCode};
use std::net::IpAddr;
use subtle::ConstantTimeEq;

const MAX_NAME: usize = 256;

/// Access control checks each request's host, origin and credentials.
pub struct AccessControl {
    /// The accepted host names. IP addresses are always accepted, because DNS rebinding needs a
    /// name.
    host_names: Vec<String>,
    method: AuthMethod,
}

enum AuthMethod {
    Token {
        token: String,
        /// The cookie as `name=value`. It differs from the token, so the browser's cookie store
        /// does not reveal the token.
        cookie: String,
        is_secure: bool,
        /// The user who started the server.
        owner: String,
    },
    /// A proxy has authenticated the user, and puts the name in this header.
    Header(HeaderName),
}

fn secret() -> std::io::Result<String> {
    Ok(tlog_shared::cipher::random::<24>()?.iter().map(|byte| format!("{byte:02x}")).collect())
}

fn constant_time_eq(given: &str, secret: &str) -> bool {
    given.as_bytes().ct_eq(secret.as_bytes()).into()
}

/// Returns a header's value. A repeated header gives `None`, because a proxy may have checked only
/// one copy.
fn single<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Option<&'a str> {
    let mut values = headers.get_all(name).iter();
    std::str::from_utf8(values.next().filter(|_| values.next().is_none())?.as_bytes()).ok()
}

fn forbidden(message: impl Into<String>) -> HttpError {
    HttpError::new(StatusCode::FORBIDDEN, message)
}

impl AccessControl {
    pub fn new(
        listener: &Listener,
        host_names: &[String],
        user_header: Option<&str>,
    ) -> Result<AccessControl> {
        let method = match user_header {
            Some(name) => {
                ensure!(
                    matches!(listener, Listener::Socket(..)),
                    "--user-header needs --listen unix:PATH: on a port, anyone could send that header"
                );
                AuthMethod::Header(
                    name.parse().with_context(|| format!("{name} is no header's name"))?,
                )
            }
            None => AuthMethod::Token {
                token: secret()?,
                cookie: format!("{}={}", listener.cookie_name()?, secret()?),
                is_secure: listener.has_tls(),
                owner: crate::access::current_user(),
            },
        };
        let own = ["localhost".into(), nix::unistd::gethostname()?.to_string_lossy().into_owned()];
        Ok(AccessControl { host_names: [host_names, &own].concat(), method })
    }

    pub fn token(&self) -> Option<&str> {
        if let AuthMethod::Token { token, .. } = &self.method { Some(token) } else { None }
    }

    /// Rejects unknown host names and cross-site requests.
    pub(super) fn check_site(&self, headers: &HeaderMap, is_data: bool) -> Result<(), HttpError> {
        let host = single(headers, &HOST).and_then(|host| host.parse::<Authority>().ok());
        let host = host.filter(|host| !host.as_str().contains('@'));
        let host = host.ok_or_else(|| HttpError::bad("the request needs one Host header"))?;
        let name = host.host().trim_matches(['[', ']']).trim_end_matches('.');
        if name.parse::<IpAddr>().is_err()
            && !self.host_names.iter().any(|own| own.eq_ignore_ascii_case(name))
        {
            return Err(forbidden(format!(
                "this server is not {name}; tlog serve --allow-host gives it a name"
            )));
        }
        let is_own = |origin: &str| {
            let rest = origin.strip_prefix("http://").or(origin.strip_prefix("https://"));
            rest.is_some_and(|rest| rest.eq_ignore_ascii_case(host.as_str()))
        };
        let is_foreign =
            headers.contains_key(ORIGIN) && !single(headers, &ORIGIN).is_some_and(is_own);
        let is_cross_site = headers
            .get("sec-fetch-site")
            .is_some_and(|site| site != "same-origin" && site != "none");
        if is_foreign || is_cross_site && is_data {
            Err(forbidden("another site has asked for this"))
        } else {
            Ok(())
        }
    }

    /// Authenticates the request, and returns the user's name.
    pub(super) fn viewer(&self, headers: &HeaderMap) -> Result<String, HttpError> {
        let refusal = |message: String| HttpError::new(StatusCode::UNAUTHORIZED, message);
        match &self.method {
            AuthMethod::Header(header) => {
                let name = single(headers, header)
                    .map(str::trim)
                    .filter(|name| (1..=MAX_NAME).contains(&name.len()));
                name.map(str::to_owned).ok_or_else(|| {
                    refusal(format!("the proxy has not named you in one {header} header"))
                })
            }
            AuthMethod::Token { token, cookie, owner, .. } => {
                let credentials =
                    single(headers, &AUTHORIZATION).and_then(|value| value.split_once(' '));
                let has_token = credentials.is_some_and(|(scheme, given)| {
                    scheme.eq_ignore_ascii_case("bearer") && constant_time_eq(given.trim(), token)
                });
                let cookies = headers
                    .get_all(COOKIE)
                    .iter()
                    .map(|value| String::from_utf8_lossy(value.as_bytes()));
                let has_cookie = cookies
                    .into_iter()
                    .any(|all| all.split(';').any(|given| constant_time_eq(given.trim(), cookie)));
                let advice = "open the address that tlog serve printed when it started; its token is new at each start";
                (has_token || has_cookie)
                    .then(|| owner.clone())
                    .ok_or_else(|| refusal(advice.into()))
            }
        }
    }

    /// Redirects to the same address without the token. If the token is correct, it also sets the
    /// cookie.
    pub(super) fn exchange_token(&self, query: &str) -> Option<Reply> {
        let given = query.split('&').find_map(|pair| pair.strip_prefix("token="))?;
        let rest =
            Vec::from_iter(query.split('&').filter(|pair| !pair.starts_with("token="))).join("&");
        let mut reply = empty(StatusCode::SEE_OTHER);
        let place = if rest.is_empty() { "./".into() } else { format!("./?{rest}") };
        reply.headers_mut().insert(LOCATION, HeaderValue::try_from(place).ok()?);
        if let AuthMethod::Token { token, cookie, is_secure, .. } = &self.method
            && constant_time_eq(given, token)
        {
            let cookie = format!(
                "{cookie}; HttpOnly; SameSite=Strict{}",
                if *is_secure { "; Secure" } else { "" }
            );
            reply.headers_mut().insert(SET_COOKIE, HeaderValue::try_from(cookie).ok()?);
        }
        Some(reply)
    }
}
