//! The HTTP client for one index, with timeouts, retries and the server's own error messages.

use super::credentials::{authorization, percent_decoded};
use super::proxy::{Proxy, WholeUrl};
use crate::monitor::{Monitor, RequestReport};
use anyhow::{Context, Result, anyhow, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};
use ureq::tls::{Certificate, PemItem, RootCerts, TlsConfig};
use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::{Connector, DefaultConnector};

const MAX_REPLY: u64 = 256 << 20;
const MAX_CA_FILE_MIB: u64 = 16;
const ATTEMPTS: u32 = 6;
const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
const DEFAULT_TIMEOUT: u64 = 60;

/// The options for connecting to a server.
#[derive(Clone, Debug, Default)]
pub struct Connection {
    /// The certificates to trust, in place of the system's.
    pub ca: Option<PathBuf>,
    /// The timeout for each request, in seconds.
    pub timeout: Option<u64>,
    pub verbose: bool,
}

/// The reason why a request has failed.
pub enum Failure {
    /// The server answered with an error.
    Refused { status: u16, reason: String },
    /// There was no answer.
    Transport(ureq::Error),
    /// The answer is invalid, or the error is on our side.
    Other(anyhow::Error),
}

impl Failure {
    pub fn status(&self) -> Option<u16> {
        if let Failure::Refused { status, .. } = self { Some(*status) } else { None }
    }

    fn is_transient(&self) -> bool {
        use ureq::Error::{ConnectionFailed, HostNotFound, Io, Protocol, Timeout};
        match self {
            Failure::Refused { status, .. } => is_transient(*status),
            Failure::Transport(Io(cause)) => cause.kind() != std::io::ErrorKind::InvalidData,
            Failure::Transport(Timeout(_) | HostNotFound | ConnectionFailed | Protocol(_)) => true,
            Failure::Transport(_) | Failure::Other(_) => false,
        }
    }

    /// Converts this into an error that begins with what was being done.
    pub fn context(self, doing: String) -> anyhow::Error {
        anyhow!("{doing}: {self}")
    }
}

impl std::fmt::Display for Failure {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Failure::Refused { status, reason } => {
                write!(out, "the server answered {status}: {reason}")
            }
            Failure::Transport(error) => write!(out, "{error}"),
            Failure::Other(error) => write!(out, "{error:#}"),
        }
    }
}

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Failure {
        Failure::Other(error)
    }
}

/// Whether the same request may succeed later.
pub fn is_transient(status: u16) -> bool {
    matches!(status, 408 | 429 | 500..)
}

/// Returns the text of the server's `error` object, with its cause.
pub fn reason(error: &Value) -> String {
    let causes = [error, &error["root_cause"][0], &error["caused_by"]];
    let mut reasons: Vec<_> =
        causes.iter().filter_map(|cause| cause["reason"].as_str().or(cause.as_str())).collect();
    reasons.dedup();
    let kind = error["type"].as_str().map(|kind| format!(" ({kind})")).unwrap_or_default();
    format!("{:.500}{kind}", reasons.join(": "))
}

/// An HTTP client for one Elasticsearch or OpenSearch index.
#[derive(Clone)]
pub struct Client {
    agent: ureq::Agent,
    /// The scheme, the host, and any path that a proxy adds; without credentials.
    base: String,
    authority: String,
    /// The proxy for plain HTTP, which is sent absolute URLs.
    forwarder: Option<Arc<Proxy>>,
    pub index: String,
    authorization: Option<String>,
    verbose: bool,
    monitor: Monitor,
    /// Retries forever. This is for a service that must survive an outage.
    pub is_patient: bool,
}

impl Client {
    pub fn new(url: &str, connection: &Connection, monitor: &Monitor) -> Result<Client> {
        const FORM: &str = "the URL must be that of an index, such as https://host:9200/tlog";
        let (scheme, rest) = url.split_once("://").unwrap_or(("http", url));
        let (in_url, rest) = (rest.rsplit_once('@'))
            .filter(|(before, _)| !is_host_and_path(before))
            .map_or((None, rest), |(credentials, rest)| (Some(credentials), rest));
        ensure!(matches!(scheme, "http" | "https") && !rest.contains(['?', '#', ' ']), FORM);
        let mut parts: Vec<_> = rest.split('/').filter(|part| !part.is_empty()).collect();
        // tlog takes the URL as INDEX/_search, or as INDEX/TYPE/_search for old servers.
        let may_end_in_type = parts.pop_if(|last| *last == "_search").is_some()
            && matches!(parts[..], [_, _, .., "tlog" | "_doc"]);
        let [authority, prefix @ .., index] = &parts[..] else { bail!(FORM) };
        let host = authority
            .rsplit_once(':')
            .filter(|(_, port)| !port.ends_with(']'))
            .map_or(*authority, |(host, _)| host);
        let timeout = Duration::from_secs(connection.timeout.unwrap_or(DEFAULT_TIMEOUT));
        let mut config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(None)
            .timeout_connect(Some(timeout.min(Duration::from_secs(10))))
            .timeout_global(Some(timeout))
            .user_agent(concat!("tlog-rs/", env!("CARGO_PKG_VERSION")));
        let proxy = Proxy::for_request(scheme, host.trim_matches(['[', ']']))?;
        let (tunnel, forwarder) = if scheme == "https" { (proxy, None) } else { (None, proxy) };
        config = config.proxy(tunnel.map(|proxy| proxy.tunnel()).transpose()?);
        if scheme == "https"
            || forwarder.as_ref().is_some_and(|proxy| proxy.address.starts_with("https"))
        {
            let tls = TlsConfig::builder()
                .unversioned_rustls_crypto_provider(tls_provider())
                .root_certs(roots(connection)?);
            config = config.tls_config(tls.build());
        }
        let agent = match forwarder {
            Some(_) => {
                let connector =
                    DefaultConnector::new().chain(WholeUrl(format!("http://{authority}")));
                ureq::Agent::with_parts(config.build(), connector, DefaultResolver::default())
            }
            None => config.build().into(),
        };
        let client = Client {
            agent,
            forwarder: forwarder.map(Arc::new),
            base: format!("{scheme}://{}", [&[*authority], prefix].concat().join("/")),
            authority: authority.to_string(),
            index: index.to_string(),
            authorization: authorization(in_url, host.trim_matches(['[', ']']))?,
            verbose: connection.verbose,
            monitor: monitor.clone(),
            is_patient: false,
        };
        Ok(if may_end_in_type { client.without_type() } else { client })
    }

    /// Removes a type from the URL. Only the server can distinguish INDEX/TYPE from PREFIX/INDEX.
    fn without_type(self) -> Client {
        let probe = || self.attempt("GET", &format!("{}/_field_caps?fields=rec", self.index), &[]);
        let is_index = self.index != "_doc"
            && self
                .retrying(probe)
                .is_ok_and(|reply| memchr::memmem::find(&reply, b"\"fields\"").is_some());
        match self.base.rsplit_once('/').filter(|_| !is_index) {
            Some((base, index)) => {
                Client { base: base.into(), index: index.into(), ..self.clone() }
            }
            None => self,
        }
    }

    /// Returns a client for another index on the same server.
    pub fn for_index(&self, index: String) -> Client {
        Client { index, ..self.clone() }
    }

    pub fn url(&self) -> String {
        format!("{}/{}", self.base, self.index)
    }

    /// Sends a request, with retries, and returns the reply's body. `path` is relative to the
    /// server's address.
    pub fn request(&self, method: &str, path: &str, body: &[u8]) -> Result<Vec<u8>> {
        self.request_unless(&[], method, path, body)?.map_err(|failure| anyhow!("{failure}"))
    }

    /// Like `request`, but a refusal with one of `statuses` is returned as the inner error.
    pub fn request_unless(
        &self,
        statuses: &[u16],
        method: &str,
        path: &str,
        body: &[u8],
    ) -> Result<Result<Vec<u8>, Failure>> {
        match self.retrying(|| self.attempt(method, path, body)) {
            Err(failure) if !failure.status().is_some_and(|status| statuses.contains(&status)) => {
                Err(failure.context(format!("{method} {}/{path}", self.base)))
            }
            answer => Ok(answer),
        }
    }

    /// Repeats `attempt` while its failure is transient, with exponential backoff.
    pub fn retrying<T>(&self, attempt: impl FnMut() -> Result<T, Failure>) -> Result<T, Failure> {
        self.retrying_also(|_| false, attempt)
    }

    /// Like `retrying`, but also retries the HTTP statuses for which `also` returns true.
    pub fn retrying_also<T>(
        &self,
        also: impl Fn(u16) -> bool,
        mut attempt: impl FnMut() -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let mut count = 0;
        loop {
            let error = match attempt() {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };
            count += 1;
            if !(error.is_transient() || error.status().is_some_and(&also))
                || count >= ATTEMPTS && !self.is_patient
            {
                return Err(error);
            }
            let pause = (FIRST_PAUSE * (1 << (count - 1).min(10))).min(LONGEST_PAUSE);
            if self.verbose || count == 1 || count >= ATTEMPTS {
                self.monitor.warn(format!("{}: {error}; trying again", self.url()));
            }
            // Random jitter keeps many hosts from retrying at the same moment.
            std::thread::sleep(pause.mul_f64(0.5 + fastrand::f64() / 2.0));
        }
    }

    /// Sends a request once, without retries.
    pub fn attempt(&self, method: &str, path: &str, body: &[u8]) -> Result<Vec<u8>, Failure> {
        let began = Instant::now();
        let outcome = self.send(method, path, body);
        let (status, reply_size) =
            outcome.as_ref().map_or((0, 0), |(status, reply)| (*status, reply.len()));
        self.monitor
            .request(&RequestReport {
                method,
                base: &self.base,
                server: &self.authority,
                path,
                body,
                status,
                reply_size,
                duration: began.elapsed(),
                is_verbose: self.verbose,
            })
            .map_err(anyhow::Error::from)?;
        let (status, reply) = outcome.map_err(Failure::Transport)?;
        if (200..300).contains(&status) {
            return Ok(reply);
        }
        let message = serde_json::from_slice::<Value>(&reply)
            .map(|reply| reason(&reply["error"]))
            .ok()
            .filter(|message| !message.is_empty());
        let mut reason = message.unwrap_or_else(|| {
            format!(
                "{:.300}",
                Vec::from_iter(String::from_utf8_lossy(&reply).split_whitespace()).join(" ")
            )
        });
        // A proxy's error page may quote the request.
        if let Some((_, secret)) =
            self.authorization.as_ref().and_then(|header| header.split_once(' '))
        {
            reason = reason.replace(secret, "[hidden]");
        }
        if status == 401 && self.authorization.is_none() {
            reason += "; give credentials in TLOG_CURL_USERPWD, TLOG_ES_API_KEY or ~/.netrc";
        }
        Err(Failure::Refused { status, reason })
    }

    fn send(&self, method: &str, path: &str, body: &[u8]) -> Result<(u16, Vec<u8>), ureq::Error> {
        let kind =
            if path.ends_with("_bulk") { "application/x-ndjson" } else { "application/json" };
        let (mut url, mut request) =
            (format!("{}/{path}", self.base), ureq::http::Request::builder().method(method));
        if let Some(Proxy { address, credentials }) = self.forwarder.as_deref() {
            url.replace_range(.."http://".len() + self.authority.len(), address);
            request = request.header("Host", &self.authority);
            if let Some(pair) = credentials.as_deref().map(percent_decoded) {
                request = request.header(
                    "Proxy-Authorization",
                    format!("Basic {}", BASE64_STANDARD.encode(pair)),
                );
            }
        }
        request = request.uri(url);
        if let Some(value) = &self.authorization {
            request = request.header("Authorization", value);
        }
        let mut response = match body.is_empty() {
            true => self.agent.run(request.body(())?)?,
            false => self.agent.run(request.header("Content-Type", kind).body(body)?)?,
        };
        Ok((
            response.status().as_u16(),
            response.body_mut().with_config().limit(MAX_REPLY).read_to_vec()?,
        ))
    }
}

/// Whether the text before an `@` is a host and path, and not credentials. A password may contain a
/// slash, and a path may contain an `@`.
fn is_host_and_path(text: &str) -> bool {
    let is_port = |port: &str| port.parse::<u16>().is_ok();
    text.split_once('/')
        .is_some_and(|(start, _)| start.rsplit_once(':').is_none_or(|(_, port)| is_port(port)))
}

fn roots(connection: &Connection) -> Result<RootCerts> {
    let from_environment = || {
        ["TLOG_ES_CA", "CURL_CA_BUNDLE"]
            .into_iter()
            .find_map(std::env::var_os)
            .filter(|path| !path.is_empty())
    };
    let Some(path) = connection.ca.clone().or_else(|| from_environment().map(PathBuf::from)) else {
        let system = rustls_native_certs::load_native_certs().certs;
        return Ok(system.iter().map(|der| Certificate::from_der(der).to_owned()).into());
    };
    let read = || {
        let pem = tlog_shared::small_file::read_text(&path, MAX_CA_FILE_MIB)?;
        let certificate = |item| {
            if let Ok(PemItem::Certificate(certificate)) = item { Some(certificate) } else { None }
        };
        let certificates: Vec<_> =
            ureq::tls::parse_pem(pem.as_bytes()).filter_map(certificate).collect();
        if certificates.is_empty() {
            Err(anyhow!("it holds no PEM certificate"))
        } else {
            Ok(certificates.into())
        }
    };
    read().with_context(|| format!("cannot use {}", path.display()))
}

pub fn tls_provider() -> Arc<rustls::crypto::CryptoProvider> {
    // The newer provider adds post-quantum key exchange, but takes minutes of compiling C to
    // install.
    #[allow(deprecated)]
    Arc::new(rustls::crypto::ring::default_provider())
}
