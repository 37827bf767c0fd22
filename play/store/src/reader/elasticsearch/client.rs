//! Requests to one index: with time limits, retries, and the server's own reason for a failure.

use super::credentials::{authorization, percent_decoded};
use super::proxy::{Proxy, WholeUrl};
use crate::monitor::{Exchange, Monitor};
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

#[derive(Clone, Debug, Default)]
pub struct Connection {
    /// The certificates to trust, in place of the system's.
    pub ca: Option<PathBuf>,
    /// Seconds for each request.
    pub timeout: Option<u64>,
    pub verbose: bool,
}

/// Why a request has failed.
pub enum Failure {
    /// The server has answered, and said no.
    Refused { status: u16, reason: String },
    /// There was no answer.
    Transport(ureq::Error),
    /// The answer makes no sense, or the fault is ours.
    Other(anyhow::Error),
}

impl Failure {
    pub fn status(&self) -> Option<u16> {
        if let Failure::Refused { status, .. } = self { Some(*status) } else { None }
    }

    fn may_pass(&self) -> bool {
        use ureq::Error::{ConnectionFailed, HostNotFound, Io, Protocol, Timeout};
        match self {
            Failure::Refused { status, .. } => is_passing(*status),
            Failure::Transport(Io(cause)) => cause.kind() != std::io::ErrorKind::InvalidData,
            Failure::Transport(Timeout(_) | HostNotFound | ConnectionFailed | Protocol(_)) => true,
            Failure::Transport(_) | Failure::Other(_) => false,
        }
    }

    /// Says what was being done.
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
pub fn is_passing(status: u16) -> bool {
    matches!(status, 408 | 429 | 500..)
}

/// What an `error` object says, with its cause.
pub fn reason(error: &Value) -> String {
    let causes = [error, &error["root_cause"][0], &error["caused_by"]];
    let mut reasons: Vec<_> =
        causes.iter().filter_map(|cause| cause["reason"].as_str().or(cause.as_str())).collect();
    reasons.dedup();
    let kind = error["type"].as_str().map(|kind| format!(" ({kind})")).unwrap_or_default();
    format!("{:.500}{kind}", reasons.join(": "))
}

#[derive(Clone)]
pub struct Client {
    agent: ureq::Agent,
    /// The scheme, the host, and any path that a proxy adds; without credentials.
    base: String,
    authority: String,
    /// The proxy that is sent whole URLs.
    forwarder: Option<Arc<Proxy>>,
    pub index: String,
    authorization: Option<String>,
    verbose: bool,
    monitor: Monitor,
    /// Retries without end, for a service that must outlast an outage.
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
        // tlog's form of it is INDEX/_search, or INDEX/TYPE/_search from when indices had types.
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

    /// Only the server can tell INDEX/TYPE from PREFIX/INDEX.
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

    /// For another index of the same server.
    pub fn for_index(&self, index: String) -> Client {
        Client { index, ..self.clone() }
    }

    pub fn url(&self) -> String {
        format!("{}/{}", self.base, self.index)
    }

    /// Sends to `path`, which follows the server's address, and gives the reply's body.
    pub fn request(&self, method: &str, path: &str, body: &[u8]) -> Result<Vec<u8>> {
        self.request_unless(&[], method, path, body)?.map_err(|failure| anyhow!("{failure}"))
    }

    /// As `request`, but a refusal with one of `statuses` is an answer.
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

    /// Repeats `attempt` for as long as its failure may pass, with ever longer pauses.
    pub fn retrying<T>(&self, attempt: impl FnMut() -> Result<T, Failure>) -> Result<T, Failure> {
        self.retrying_also(|_| false, attempt)
    }

    /// The same, and for the refusals whose status `also` is true of.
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
            if !(error.may_pass() || error.status().is_some_and(&also))
                || count >= ATTEMPTS && !self.is_patient
            {
                return Err(error);
            }
            let pause = (FIRST_PAUSE * (1 << (count - 1).min(10))).min(LONGEST_PAUSE);
            if self.verbose || count == 1 || count >= ATTEMPTS {
                self.monitor.warn(format!("{}: {error}; trying again", self.url()));
            }
            // Unevenly, so that a fleet does not come back all at once.
            std::thread::sleep(pause.mul_f64(0.5 + fastrand::f64() / 2.0));
        }
    }

    /// One try.
    pub fn attempt(&self, method: &str, path: &str, body: &[u8]) -> Result<Vec<u8>, Failure> {
        let began = Instant::now();
        let outcome = self.exchange(method, path, body);
        let (status, reply_size) =
            outcome.as_ref().map_or((0, 0), |(status, reply)| (*status, reply.len()));
        self.monitor
            .request(&Exchange {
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
        let said = serde_json::from_slice::<Value>(&reply)
            .map(|reply| reason(&reply["error"]))
            .ok()
            .filter(|said| !said.is_empty());
        let mut reason = said.unwrap_or_else(|| {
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

    fn exchange(
        &self,
        method: &str,
        path: &str,
        body: &[u8],
    ) -> Result<(u16, Vec<u8>), ureq::Error> {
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

/// A password may hold a slash, and a path an `@`.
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
    // Its successor adds post-quantum key exchange, and minutes of compiling C to every install.
    #[allow(deprecated)]
    Arc::new(rustls::crypto::ring::default_provider())
}
