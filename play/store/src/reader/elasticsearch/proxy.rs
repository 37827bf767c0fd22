//! Chooses the proxy for a request, by curl's rules.

use anyhow::{Result, bail};
use std::net::IpAddr;
use ureq::unversioned::transport::{Buffers, ConnectionDetails, Connector, NextTimeout, Transport};

/// curl's default port for a proxy.
const DEFAULT_PORT: u16 = 1080;

/// An HTTP or HTTPS proxy from the environment.
pub struct Proxy {
    /// The scheme, host and port.
    pub address: String,
    /// The part of the proxy's URL before the `@`.
    pub credentials: Option<String>,
}

impl Proxy {
    pub fn for_request(scheme: &str, host: &str) -> Result<Option<Proxy>> {
        let first_of = |names: &[&'static str]| {
            names.iter().find_map(|&name| {
                Some((name, std::env::var(name).ok().filter(|value| !value.is_empty())?))
            })
        };
        // A web server sets HTTP_PROXY from a request's header, so curl ignores that variable.
        let own: &[_] =
            if scheme == "https" { &["https_proxy", "HTTPS_PROXY"] } else { &["http_proxy"] };
        let Some((variable, url)) = first_of(own).or_else(|| first_of(&["all_proxy", "ALL_PROXY"]))
        else {
            return Ok(None);
        };
        if first_of(&["no_proxy", "NO_PROXY"]).is_some_and(|(_, list)| is_exempt(host, &list)) {
            return Ok(None);
        }
        let (scheme, rest) = url.split_once("://").unwrap_or(("http", &url));
        if !matches!(scheme, "http" | "https") {
            bail!(
                "{variable} names a proxy that is not http or https; name {host} in no_proxy to go without"
            );
        }
        let (credentials, rest) =
            rest.rsplit_once('@').map_or((None, rest), |(given, rest)| (Some(given.into()), rest));
        let authority = rest.split('/').next().unwrap_or(rest);
        let has_port = scheme == "https"
            || authority.rsplit_once(':').is_some_and(|(_, port)| !port.ends_with(']'));
        let port = if has_port { String::new() } else { format!(":{DEFAULT_PORT}") };
        Ok(Some(Proxy { address: format!("{scheme}://{authority}{port}"), credentials }))
    }

    /// Returns the proxy as a CONNECT tunnel, for a server that uses TLS.
    pub fn tunnel(&self) -> Result<ureq::Proxy> {
        let plain = self
            .credentials
            .as_deref()
            .map(super::credentials::percent_decoded)
            .unwrap_or_default();
        let (plain, bare) = (String::from_utf8_lossy(&plain), ureq::Proxy::new(&self.address)?);
        let mut proxy = ureq::Proxy::builder(bare.protocol()).host(bare.host()).port(bare.port());
        if let Some((user, password)) = plain.split_once(':') {
            proxy = proxy.username(user).password(password);
        }
        proxy
            .build()
            .or_else(|_| bail!("the credentials for the proxy {} cannot be used", self.address))
    }
}

fn is_exempt(host: &str, list: &str) -> bool {
    let host = host.trim_end_matches('.').to_ascii_lowercase();
    let bits = |address: IpAddr| match address {
        IpAddr::V4(address) => (u128::from(address.to_bits()), 32u32),
        IpAddr::V6(address) => (address.to_bits(), 128),
    };
    let is_in_network = |entry: &str, (address, width): (u128, u32)| {
        let (network, length) =
            entry.split_once('/').map_or(Some((entry, width)), |(network, length)| {
                Some((network, length.parse().ok()?))
            })?;
        let (network, _) =
            Some(bits(network.parse().ok()?)).filter(|(_, other)| *other == width)?;
        Some((address ^ network).checked_shr(width.checked_sub(length)?).unwrap_or(0) == 0)
    };
    let covers = |entry: &str| match host.parse() {
        Ok(address) => is_in_network(entry, bits(address)) == Some(true),
        Err(_) => host
            .strip_suffix(&entry.trim_matches('.').to_ascii_lowercase())
            .is_some_and(|start| start.is_empty() || start.ends_with('.')),
    };
    list.trim() == "*" || list.split([',', ' ']).filter(|entry| !entry.is_empty()).any(covers)
}

/// A connector that puts the absolute URL into the request line, as a proxy expects for plain HTTP.
///
/// ureq supports only tunnels, and proxies seldom allow those for plain HTTP. Each connection
/// serves one request.
#[derive(Debug)]
pub struct WholeUrl(pub String);

/// The transport of [`WholeUrl`]. It inserts the server's address into the first bytes that it
/// sends.
#[derive(Debug)]
pub struct WholeUrlTransport<T>(T, Option<String>);

impl<T: Transport> Connector<T> for WholeUrl {
    type Out = WholeUrlTransport<T>;

    fn connect(
        &self,
        _: &ConnectionDetails,
        chained: Option<T>,
    ) -> Result<Option<Self::Out>, ureq::Error> {
        Ok(chained.map(|transport| WholeUrlTransport(transport, Some(self.0.clone()))))
    }
}

impl<T: Transport> Transport for WholeUrlTransport<T> {
    fn buffers(&mut self) -> &mut dyn Buffers {
        self.0.buffers()
    }

    fn transmit_output(
        &mut self,
        mut amount: usize,
        timeout: NextTimeout,
    ) -> Result<(), ureq::Error> {
        if let Some(server) = self.1.take() {
            let output = self.0.buffers().output();
            let path = memchr::memchr(b'/', &output[..amount]).unwrap_or(0);
            let head = [&output[..path], server.as_bytes(), &output[path..amount]].concat();
            output
                .get_mut(..head.len())
                .ok_or(ureq::Error::ConnectionFailed)?
                .copy_from_slice(&head);
            amount = head.len();
        }
        self.0.transmit_output(amount, timeout)
    }

    fn maybe_await_input(&mut self, timeout: NextTimeout) -> Result<bool, ureq::Error> {
        self.0.maybe_await_input(timeout)
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, ureq::Error> {
        self.0.await_input(timeout)
    }

    fn is_open(&mut self) -> bool {
        false
    }

    fn is_tls(&self) -> bool {
        self.0.is_tls()
    }
}

#[cfg(test)]
mod tests {
    use super::is_exempt;

    #[test]
    fn no_proxy_takes_domains_and_networks() {
        let list = "example.org, .Corp.test 10.1.0.0/16,::1,192.168.0.7";
        for host in [
            "example.org",
            "es.example.org.",
            "corp.test",
            "a.b.corp.test",
            "10.1.200.3",
            "::1",
            "192.168.0.7",
        ] {
            assert!(is_exempt(host, list), "{host}");
        }
        for host in ["badexample.org", "example.org.evil", "10.2.0.1", "192.168.0.70", "::2"] {
            assert!(!is_exempt(host, list), "{host}");
        }
        assert!(is_exempt("any", "*") && !is_exempt("any", "*,other"));
    }
}
