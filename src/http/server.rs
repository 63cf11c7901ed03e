//! Accepts connections within the limits, and wraps each request in an id, metrics and a log line.

use std::convert::Infallible;
use std::hash::{BuildHasher, RandomState};
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, Request};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};

use super::problem::{self, Code};
use super::socket::Socket;
use super::{App, REQUEST_ID, shortcut};

/// Requests in flight get this long to finish; `docker stop` allows ten seconds.
const SHUTDOWN_PATIENCE: Duration = Duration::from_secs(8);
/// It also bounds a request's headers.
const BUFFER_BYTES: usize = 64 << 10;
/// Connections past the limit that may be hearing so at one time.
const REFUSALS: usize = 256;

/// Serves until `shutdown` resolves, then lets open requests finish.
pub async fn serve(listener: &TcpListener, app: Arc<App>, shutdown: impl Future<Output = ()>) {
    let router = super::router(app.clone());
    let (stop, _) = watch::channel(());
    let (connections, refusals) =
        (Arc::new(Semaphore::new(app.limits.connections)), Arc::new(Semaphore::new(REFUSALS)));
    let mut shutdown = pin!(shutdown);
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            () = &mut shutdown => break,
        };
        let Ok((stream, _)) =
            accepted.inspect_err(|error| tracing::warn!("a connection could not be accepted: {error}"))
        else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        if let Ok(permit) = connections.clone().try_acquire_owned() {
            let connection = converse(stream, app.clone(), router.clone(), stop.subscribe());
            tokio::spawn(async move { (connection.await, permit) });
        } else if let Ok(permit) = refusals.clone().try_acquire_owned() {
            let refusal = refuse(stream, app.limits.connections);
            tokio::spawn(async move { (refusal.await, permit) });
        }
    }
    app.service.end_streams();
    stop.send_replace(());
    if tokio::time::timeout(SHUTDOWN_PATIENCE, stop.closed()).await.is_err() {
        tracing::warn!("some requests did not finish in time");
    }
}

async fn refuse(stream: TcpStream, limit: usize) -> std::io::Result<()> {
    let problem =
        Code::Busy.because(format!("the service has its limit of {limit} connections, limits.connections; try again"));
    let body = serde_json::to_string(&problem)?;
    let head =
        format!("HTTP/1.1 503 Service Unavailable\r\ncontent-type: {}\r\nretry-after: 1\r\n", problem::CONTENT_TYPE);
    // A client may drop a reply that comes before it has sent its request.
    let _ = tokio::time::timeout(Duration::from_millis(100), stream.readable()).await;
    let mut socket = Socket::new(stream, Duration::from_secs(1));
    socket
        .write_all(format!("{head}connection: close\r\ncontent-length: {}\r\n\r\n{body}", body.len()).as_bytes())
        .await?;
    socket.shutdown().await
}

async fn converse(stream: TcpStream, app: Arc<App>, router: Router, mut stop: watch::Receiver<()>) {
    let patience = app.limits.client_timeout();
    let service = hyper::service::service_fn(|request| answer(&app, &router, request));
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(patience).max_buf_size(BUFFER_BYTES).writev(false);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(Socket::new(stream, patience)), service));
    app.metrics.connections.inc();
    // A connection's errors are the client's doing.
    tokio::select! {
        biased;
        _ = &mut connection => {}
        _ = stop.changed() => {
            connection.as_mut().graceful_shutdown();
            let _ = connection.await;
        }
    }
    app.metrics.connections.dec();
}

async fn answer(app: &Arc<App>, router: &Router, request: Request<Incoming>) -> Result<Response, Infallible> {
    let started = Instant::now();
    let (id, route) = (request_id(request.headers()), app.metrics.route(request.uri().path()));
    let logged = tracing::enabled!(tracing::Level::DEBUG).then(|| (request.method().clone(), request.uri().clone()));
    let outcome = AssertUnwindSafe(shortcut::dispatch(app, router, request.map(Body::new))).catch_unwind().await;
    let mut response =
        outcome.unwrap_or_else(|_| Code::Internal.because("the request met a bug; the log has more").into_response());
    let (status, elapsed) = (response.status(), started.elapsed());
    app.metrics.record(route, status, elapsed);
    if let Some((method, uri)) = logged {
        tracing::debug!(id = id.to_str().ok(), %method, path = uri.path(), status = status.as_u16(), ?elapsed, "request");
    }
    response.headers_mut().insert(REQUEST_ID, id);
    Ok(response)
}

/// The caller's id if it is plain and short, else one of ours.
fn request_id(headers: &HeaderMap) -> HeaderValue {
    static NEXT: LazyLock<AtomicU64> = LazyLock::new(|| AtomicU64::new(RandomState::new().hash_one(()) >> 1));
    let is_plain = |id: &&HeaderValue| {
        (1..=64).contains(&id.len())
            && id.as_bytes().iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(byte))
    };
    headers.get(REQUEST_ID).filter(is_plain).cloned().unwrap_or_else(|| NEXT.fetch_add(1, Ordering::Relaxed).into())
}
