//! The server of `tlog serve`: a web page and a read-only JSON API for one source.
//!
//! `routes` checks each request with `access_control`. An API request then runs as a `job` on its
//! own thread, with a handler from one of the `*_api` modules. Handlers read recordings only
//! through `served_source`.

mod access_control;
mod assets;
mod chart;
mod download_api;
mod job;
mod list_api;
mod listener;
mod open_recording;
mod params;
mod player_api;
mod recording_cache;
mod reply;
mod routes;
mod search_api;
mod served_source;

pub use access_control::AccessControl;
pub use listener::{Address, Listener, Tls};
pub use served_source::ServedSource;

use anyhow::Result;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use job::JobLimits;
use listener::Connection;
use recording_cache::RecordingCache;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::Semaphore;

/// The size limit for the request line and headers. Requests have no body.
const MAX_REQUEST: usize = 16 << 10;
const MAX_CONNECTIONS: usize = 256;
/// The timeout for the TLS handshake, for reading headers, and between requests.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(10);

/// The server holds the state that all requests share.
pub struct Server {
    served: Arc<ServedSource>,
    access_control: AccessControl,
    recording_cache: RecordingCache,
    limits: JobLimits,
    time_limit: Duration,
}

pub fn serve(
    listener: Listener,
    access_control: AccessControl,
    served: Arc<ServedSource>,
    time_limit: Duration,
) -> Result<Infallible> {
    let server = Arc::new(Server {
        served,
        access_control,
        recording_cache: RecordingCache::default(),
        limits: JobLimits::default(),
        time_limit,
    });
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let (listener, connection_limit) =
            (listener.start()?, Arc::new(Semaphore::new(MAX_CONNECTIONS)));
        tokio::spawn(close_idle_recordings(Arc::clone(&server)));
        loop {
            let permit = Arc::clone(&connection_limit).acquire_owned().await?;
            let (connection, server) = (listener.accept().await, Arc::clone(&server));
            tokio::spawn(async move {
                serve_connection(connection, server).await;
                drop(permit);
            });
        }
    })
}

/// Serves one connection. Errors are ignored, because they affect only that client.
async fn serve_connection(connection: Connection, server: Arc<Server>) {
    let endpoints = connection.endpoints.clone();
    let Ok(Ok(stream)) = tokio::time::timeout(CLIENT_TIMEOUT, connection.handshake()).await else {
        return;
    };
    let answer = service_fn(|request| {
        let (server, endpoints) = (Arc::clone(&server), endpoints.clone());
        async { Ok::<_, Infallible>(routes::answer(server, request, endpoints).await) }
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(CLIENT_TIMEOUT).max_buf_size(MAX_REQUEST);
    let _ = http.serve_connection(TokioIo::new(stream), answer).await;
}

async fn close_idle_recordings(server: Arc<Server>) {
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        server.recording_cache.close_idle();
    }
}
