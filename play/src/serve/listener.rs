//! Listens on a TCP port, with or without TLS, or on a Unix socket.

use anyhow::{Context, Result, anyhow, ensure};
use nix::sys::stat::{Mode, umask};
use nix::unistd::Group;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, ToSocketAddrs};
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use tlog_store::reader::elasticsearch::tls_provider;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_rustls::TlsAcceptor;

const MAX_PEM_MIB: u64 = 16;

/// An address is the value of `--listen`: a TCP address or the path of a Unix socket.
#[derive(Clone)]
pub enum Address {
    Port(SocketAddr),
    Socket(PathBuf),
}

impl std::str::FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Address, &'static str> {
        if let Some(path) = text.strip_prefix("unix:").or(text.contains('/').then_some(text)) {
            return Ok(Address::Socket(path.into()));
        }
        let on_loopback = text
            .trim_start_matches(':')
            .parse()
            .ok()
            .map(|port| (Ipv4Addr::LOCALHOST, port).into());
        let address = on_loopback.or_else(|| text.to_socket_addrs().ok()?.next());
        address.map(Address::Port).ok_or("expected a port, ADDRESS:PORT or unix:PATH")
    }
}

/// This is the server's TLS configuration, with its certificate and key.
#[derive(Clone)]
pub struct Tls(TlsAcceptor);

impl Tls {
    pub fn read(certificate: &Path, key: &Path) -> Result<Tls> {
        let read = |path: &Path| {
            tlog_shared::small_file::read_text(path, MAX_PEM_MIB)
                .with_context(|| format!("cannot read {}", path.display()))
        };
        let chain = CertificateDer::pem_slice_iter(read(certificate)?.as_bytes())
            .collect::<Result<Vec<_>, _>>();
        let chain = chain.ok().filter(|chain| !chain.is_empty());
        let chain = chain
            .with_context(|| format!("{} holds no certificate in PEM", certificate.display()))?;
        let secret = PrivateKeyDer::from_pem_slice(read(key)?.as_bytes()).map_err(|_| {
            anyhow!("{} holds no private key in PEM without a passphrase", key.display())
        })?;
        let config = rustls::ServerConfig::builder_with_provider(tls_provider())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(chain, secret)
            .with_context(|| {
                format!("cannot use {} with {}", key.display(), certificate.display())
            })?;
        Ok(Tls(Arc::new(config).into()))
    }
}

/// A listener is a bound socket that is not yet registered with the async runtime.
pub enum Listener {
    Port(TcpListener, Option<Tls>),
    Socket(UnixListener, PathBuf),
}

impl Listener {
    /// Binds the address. Only the owner, and `group` if given, can connect to a Unix socket.
    pub fn bind(address: &Address, tls: Option<Tls>, group: Option<&str>) -> Result<Listener> {
        match address {
            Address::Port(address) => {
                ensure!(
                    address.ip().to_canonical().is_loopback() || tls.is_some(),
                    "{address} is not loopback, so it needs TLS: give --tls-cert and --tls-key, or put a proxy before a Unix socket"
                );
                let listener = TcpListener::bind(address);
                Ok(Listener::Port(
                    listener.with_context(|| {
                        format!("cannot listen on {address}; --listen names another")
                    })?,
                    tls,
                ))
            }
            Address::Socket(path) => {
                ensure!(tls.is_none(), "on a Unix socket, TLS is the proxy's to do");
                let listener = bind_socket(path, group)
                    .with_context(|| format!("cannot listen on {}", path.display()))?;
                Ok(Listener::Socket(listener, path.clone()))
            }
        }
    }

    /// Returns the URL to open in a browser on this machine.
    pub fn url(&self) -> io::Result<String> {
        let (listener, tls) = match self {
            Listener::Port(listener, tls) => (listener, tls),
            Listener::Socket(_, path) => return Ok(format!("unix:{}:/", path.display())),
        };
        let (address, scheme) =
            (listener.local_addr()?, if tls.is_some() { "https" } else { "http" });
        Ok(match address.ip().is_unspecified() {
            true => {
                format!("{scheme}://{}:{}/", nix::unistd::gethostname()?.display(), address.port())
            }
            false => format!("{scheme}://{address}/"),
        })
    }

    /// Browsers share cookies between the ports of a host, so the name includes the port.
    pub fn cookie_name(&self) -> io::Result<String> {
        Ok(match self {
            Listener::Port(listener, _) => format!("tlog-{}", listener.local_addr()?.port()),
            Listener::Socket(..) => "tlog".into(),
        })
    }

    pub fn has_tls(&self) -> bool {
        matches!(self, Listener::Port(_, Some(_)))
    }

    pub(super) fn start(self) -> io::Result<AsyncListener> {
        Ok(match self {
            Listener::Port(listener, tls) => {
                listener.set_nonblocking(true)?;
                AsyncListener::Port(listener.try_into()?, tls)
            }
            Listener::Socket(listener, _) => {
                listener.set_nonblocking(true)?;
                AsyncListener::Socket(listener.try_into()?)
            }
        })
    }
}

fn bind_socket(path: &Path, group: Option<&str>) -> Result<UnixListener> {
    let find = |name| Group::from_name(name)?.with_context(|| format!("there is no group {name}"));
    let group = group.map(find).transpose()?;
    let is_left_over = path.symlink_metadata().is_ok_and(|file| file.file_type().is_socket())
        && UnixStream::connect(path)
            .is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused);
    if is_left_over {
        std::fs::remove_file(path)?;
    }
    // Anyone who can connect can claim any user name, so the socket must be private from the moment
    // it is created.
    let before = umask(Mode::from_bits_truncate(0o177));
    let listener = UnixListener::bind(path);
    umask(before);
    let listener = listener?;
    if let Some(group) = group {
        nix::unistd::chown(path, None, Some(group.gid))
            .with_context(|| format!("cannot give it to the group {}", group.name))?;
        std::fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o660))?;
    }
    Ok(listener)
}

/// An async listener is a [`Listener`] that accepts connections in the async runtime.
pub(super) enum AsyncListener {
    Port(tokio::net::TcpListener, Option<Tls>),
    Socket(tokio::net::UnixListener),
}

/// A stream is any client connection: TCP, TLS or Unix.
pub(super) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// The endpoints are a connection's two addresses, for the access log. They are empty for a Unix
/// socket.
#[derive(Clone, Default)]
pub(super) struct Endpoints {
    pub local: String,
    pub remote: String,
}

/// A connection is an accepted socket before its TLS handshake.
pub(super) struct Connection {
    stream: Box<dyn Stream>,
    tls: Option<Tls>,
    pub endpoints: Endpoints,
}

impl AsyncListener {
    /// Waits for a connection. Errors such as running out of descriptors are temporary, so it
    /// retries.
    pub async fn accept(&self) -> Connection {
        loop {
            match self.try_accept().await {
                Ok(connection) => return connection,
                Err(_) => tokio::time::sleep(Duration::from_millis(50)).await,
            }
        }
    }

    async fn try_accept(&self) -> io::Result<Connection> {
        match self {
            AsyncListener::Port(listener, tls) => {
                let (stream, remote) = listener.accept().await?;
                stream.set_nodelay(true)?;
                let endpoints = Endpoints {
                    local: stream.local_addr()?.to_string(),
                    remote: remote.to_string(),
                };
                Ok(Connection { stream: Box::new(stream), tls: tls.clone(), endpoints })
            }
            AsyncListener::Socket(listener) => Ok(Connection {
                stream: Box::new(listener.accept().await?.0),
                tls: None,
                endpoints: Endpoints::default(),
            }),
        }
    }
}

impl Connection {
    pub async fn handshake(self) -> io::Result<Box<dyn Stream>> {
        Ok(match self.tls {
            Some(Tls(acceptor)) => Box::new(acceptor.accept(self.stream).await?),
            None => self.stream,
        })
    }
}
