//! Who may ask, and from where.

use super::listener::Listener;
use super::reply::{Failure, Reply, empty};
use anyhow::{Context, Result, ensure};
use hyper::header::{
    AUTHORIZATION, COOKIE, HOST, HeaderName, HeaderValue, LOCATION, ORIGIN, SET_COOKIE,
};
use hyper::http::uri::Authority;
use hyper::{HeaderMap, StatusCode};
use std::net::IpAddr;
use subtle::ConstantTimeEq;

const MAX_NAME: usize = 256;

pub struct Gate {
    /// Beside addresses, which no other site's name can be made to stand for.
    host_names: Vec<String>,
    proof: Proof,
}

enum Proof {
    Token {
        token: String,
        /// `name=value`. It is not the token, so a browser's store does not give that away.
        cookie: String,
        is_secure: bool,
        /// Who started the server.
        owner: String,
    },
    /// A proxy has signed the viewer in, and names them here.
    Header(HeaderName),
}

fn secret() -> std::io::Result<String> {
    Ok(tlog_shared::cipher::random::<24>()?.iter().map(|byte| format!("{byte:02x}")).collect())
}

fn is_same(given: &str, secret: &str) -> bool {
    given.as_bytes().ct_eq(secret.as_bytes()).into()
}

/// None also for one that is given twice, of which a proxy may have checked only one.
fn single<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Option<&'a str> {
    let mut values = headers.get_all(name).iter();
    std::str::from_utf8(values.next().filter(|_| values.next().is_none())?.as_bytes()).ok()
}

fn forbidden(message: impl Into<String>) -> Failure {
    Failure::new(StatusCode::FORBIDDEN, message)
}

impl Gate {
    pub fn new(
        listener: &Listener,
        host_names: &[String],
        user_header: Option<&str>,
    ) -> Result<Gate> {
        let proof = match user_header {
            Some(name) => {
                ensure!(
                    matches!(listener, Listener::Socket(..)),
                    "--user-header needs --listen unix:PATH: on a port, anyone could send that header"
                );
                Proof::Header(name.parse().with_context(|| format!("{name} is no header's name"))?)
            }
            None => Proof::Token {
                token: secret()?,
                cookie: format!("{}={}", listener.cookie_name()?, secret()?),
                is_secure: listener.has_tls(),
                owner: crate::access::this_user(),
            },
        };
        let own = ["localhost".into(), nix::unistd::gethostname()?.to_string_lossy().into_owned()];
        Ok(Gate { host_names: [host_names, &own].concat(), proof })
    }

    pub fn token(&self) -> Option<&str> {
        if let Proof::Token { token, .. } = &self.proof { Some(token) } else { None }
    }

    /// Refuses what another site has had a browser send.
    pub(super) fn check_site(&self, headers: &HeaderMap, is_data: bool) -> Result<(), Failure> {
        let host = single(headers, &HOST).and_then(|host| host.parse::<Authority>().ok());
        let host = host.filter(|host| !host.as_str().contains('@'));
        let host = host.ok_or_else(|| Failure::bad("the request needs one Host header"))?;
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
        let is_led = headers
            .get("sec-fetch-site")
            .is_some_and(|site| site != "same-origin" && site != "none");
        if is_foreign || is_led && is_data {
            Err(forbidden("another site has asked for this"))
        } else {
            Ok(())
        }
    }

    /// The viewer's name.
    pub(super) fn viewer(&self, headers: &HeaderMap) -> Result<String, Failure> {
        let refusal = |message: String| Failure::new(StatusCode::UNAUTHORIZED, message);
        match &self.proof {
            Proof::Header(header) => {
                let name = single(headers, header)
                    .map(str::trim)
                    .filter(|name| (1..=MAX_NAME).contains(&name.len()));
                name.map(str::to_owned).ok_or_else(|| {
                    refusal(format!("the proxy has not named you in one {header} header"))
                })
            }
            Proof::Token { token, cookie, owner, .. } => {
                let credentials =
                    single(headers, &AUTHORIZATION).and_then(|value| value.split_once(' '));
                let has_token = credentials.is_some_and(|(scheme, given)| {
                    scheme.eq_ignore_ascii_case("bearer") && is_same(given.trim(), token)
                });
                let cookies = headers
                    .get_all(COOKIE)
                    .iter()
                    .map(|value| String::from_utf8_lossy(value.as_bytes()));
                let has_cookie = cookies
                    .into_iter()
                    .any(|all| all.split(';').any(|given| is_same(given.trim(), cookie)));
                let advice = "open the address that tlog serve printed when it started; its token is new at each start";
                (has_token || has_cookie)
                    .then(|| owner.clone())
                    .ok_or_else(|| refusal(advice.into()))
            }
        }
    }

    /// Sends the browser on to the same address without the token; with a cookie, if that was right.
    pub(super) fn trade(&self, query: &str) -> Option<Reply> {
        let given = query.split('&').find_map(|pair| pair.strip_prefix("token="))?;
        let rest =
            Vec::from_iter(query.split('&').filter(|pair| !pair.starts_with("token="))).join("&");
        let mut reply = empty(StatusCode::SEE_OTHER);
        let place = if rest.is_empty() { "./".into() } else { format!("./?{rest}") };
        reply.headers_mut().insert(LOCATION, HeaderValue::try_from(place).ok()?);
        if let Proof::Token { token, cookie, is_secure, .. } = &self.proof
            && is_same(given, token)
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
