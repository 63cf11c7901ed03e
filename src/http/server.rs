//! Accepts connections within the limits.

use std::sync::Arc;
use std::time::Duration;

use prometheus_client::metrics::gauge::Gauge;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};

use super::head_timer::Timeouts;
use super::layers::Layers;
use super::problem::{self, Code};
use super::socket::{Place, Socket};
use super::{App, connection};

/// Requests in flight get this long to finish; `docker stop` allows ten seconds.
const SHUTDOWN_PATIENCE: Duration = Duration::from_secs(8);
/// Connections past the limit that may be hearing so at one time.
const REFUSALS: usize = 256;

/// Serves until `stop` or `outdated` resolves, then lets open requests finish. On `stop` the port closes
/// first, so that a proxy moves on. On `outdated` the listener is handed back, and new clients wait in its queue.
pub async fn serve(
    listener: TcpListener,
    app: Arc<App>,
    stop: impl Future<Output = ()>,
    outdated: impl Future<Output = ()>,
) -> Option<TcpListener> {
    let (closing, _) = watch::channel(());
    let goes_on = tokio::select! {
        () = accept(&listener, &app, &closing) => false,
        () = stop => false,
        () = outdated => true,
    };
    let listener = goes_on.then_some(listener);
    app.service.end_streams();
    closing.send_replace(());
    if tokio::time::timeout(SHUTDOWN_PATIENCE, closing.closed()).await.is_err() {
        tracing::warn!("some requests did not finish in time");
    }
    listener
}

async fn accept(listener: &TcpListener, app: &Arc<App>, closing: &watch::Sender<()>) {
    let (layers, limits) = (Arc::new(Layers::new(app.clone())), app.limits);
    let idle = Duration::from_secs(limits.idle_timeout_seconds as u64);
    let timeouts = Timeouts { idle, client: limits.client_timeout() };
    let (connections, refusals) = (Arc::new(Semaphore::new(limits.connections)), Arc::new(Semaphore::new(REFUSALS)));
    loop {
        let Ok((stream, _)) =
            listener.accept().await.inspect_err(|error| tracing::warn!("a connection could not be accepted: {error}"))
        else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        if let Some(place) = Place::take(&connections, &app.metrics.connections) {
            let (layers, closing) = (layers.clone(), closing.subscribe());
            tokio::spawn(async move {
                connection::converse(stream, place, timeouts, closing, |request| layers.answer(request)).await;
            });
        } else if let Some(place) = Place::take(&refusals, &Gauge::default()) {
            tokio::spawn(refuse(stream, limits.connections, place));
        }
    }
}

async fn refuse(stream: TcpStream, limit: usize, place: Place) -> std::io::Result<()> {
    let problem =
        Code::Busy.because(format!("the service has its limit of {limit} connections, limits.connections; try again"));
    let body = serde_json::to_string(&problem)?;
    let head =
        format!("HTTP/1.1 503 Service Unavailable\r\ncontent-type: {}\r\nretry-after: 1\r\n", problem::CONTENT_TYPE);
    // A client may drop a reply that comes before it has sent its request.
    let _ = tokio::time::timeout(Duration::from_millis(100), stream.readable()).await;
    let mut socket = Socket::new(stream, Duration::from_secs(1), Arc::default(), place);
    socket
        .write_all(format!("{head}connection: close\r\ncontent-length: {}\r\n\r\n{body}", body.len()).as_bytes())
        .await?;
    socket.shutdown().await
}
