//! `tlog serve`: a page and a JSON API over one source. It changes nothing.
//!
//! A request passes the `gate`, and is then a `job` on a thread of its own. A job sees only what the
//! `archive` admits.

mod archive;
mod assets;
mod chart;
mod download;
mod gate;
mod job;
mod listener;
mod params;
mod recordings;
mod reply;
mod routes;
mod search;
mod view;
mod viewing;
mod views;

pub use archive::Archive;
pub use gate::Gate;
pub use listener::{Address, Listener, Tls};

use anyhow::Result;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use job::Lanes;
use listener::Connection;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::Semaphore;
use views::Views;

/// A request's line and headers. None has a body.
const MAX_REQUEST: usize = 16 << 10;
const MAX_CONNECTIONS: usize = 256;
/// For the handshake, for a request's headers, and between requests.
const CLIENT_PATIENCE: Duration = Duration::from_secs(10);

pub struct Server {
    archive: Arc<Archive>,
    gate: Gate,
    views: Views,
    lanes: Lanes,
    time_limit: Duration,
}

pub fn serve(
    listener: Listener,
    gate: Gate,
    archive: Arc<Archive>,
    time_limit: Duration,
) -> Result<Infallible> {
    let server = Arc::new(Server {
        archive,
        gate,
        views: Views::default(),
        lanes: Lanes::default(),
        time_limit,
    });
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let (listener, room) = (listener.start()?, Arc::new(Semaphore::new(MAX_CONNECTIONS)));
        tokio::spawn(close_idle_views(Arc::clone(&server)));
        loop {
            let place = Arc::clone(&room).acquire_owned().await?;
            let (connection, server) = (listener.accept().await, Arc::clone(&server));
            tokio::spawn(async move {
                converse(connection, server).await;
                drop(place);
            });
        }
    })
}

/// What goes wrong with one connection is its client's to notice.
async fn converse(connection: Connection, server: Arc<Server>) {
    let ends = connection.ends.clone();
    let Ok(Ok(stream)) = tokio::time::timeout(CLIENT_PATIENCE, connection.handshake()).await else {
        return;
    };
    let answer = service_fn(|request| {
        let (server, ends) = (Arc::clone(&server), ends.clone());
        async { Ok::<_, Infallible>(routes::answer(server, request, ends).await) }
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(CLIENT_PATIENCE).max_buf_size(MAX_REQUEST);
    let _ = http.serve_connection(TokioIo::new(stream), answer).await;
}

async fn close_idle_views(server: Arc<Server>) {
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        server.views.close_idle();
    }
}
