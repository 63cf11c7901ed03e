//! HTTP/1 on one connection: when it stays open, and how its end is announced.

use std::convert::Infallible;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, ready};

use axum::body::{Body, HttpBody};
use axum::http::{HeaderValue, Request, header};
use axum::response::Response;
use bytes::Bytes;
use futures_util::FutureExt;
use hyper::body::{Frame, Incoming, SizeHint};
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;
use tokio::sync::watch;

use super::head_timer::{HeadTimer, Timeouts};
use super::socket::{Activity, Place, Socket};

/// It also bounds a request's headers.
const BUFFER_BYTES: usize = 64 << 10;

/// Answers requests until the connection ends or is upgraded. An upgraded one keeps its place and
/// its limit on a blocked write; its handler decides when it ends.
pub async fn converse<A: Future<Output = Response>>(
    stream: TcpStream,
    place: Place,
    timeouts: Timeouts,
    mut closing: watch::Receiver<()>,
    answer: impl Fn(Request<Body>) -> A,
) {
    let (activity, unread) = (&Arc::new(Activity::default()), &Arc::new(AtomicBool::new(false)));
    let service = hyper::service::service_fn(|request: Request<Incoming>| {
        let version = request.version();
        answer(request.map(|body| Watched::wrap(body, unread))).map(move |mut response| {
            // Hyper may close on an unread body, and a client that is not told loses its next request.
            if unread.load(Relaxed) {
                response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
                // To HTTP/1.0, hyper would otherwise write `keep-alive` over it.
                *response.version_mut() = version;
            }
            activity.streaming.store(is_event_stream(&response), Relaxed);
            activity.idle.store(true, Relaxed);
            Ok::<_, Infallible>(response)
        })
    });
    let mut builder = http1::Builder::new();
    builder.timer(HeadTimer { activity: activity.clone(), client_timeout: timeouts.client });
    builder.header_read_timeout(timeouts.idle).half_close(true).max_buf_size(BUFFER_BYTES).writev(false);
    let socket = TokioIo::new(Socket::new(stream, timeouts.client, activity.clone(), place));
    let mut connection = pin!(builder.serve_connection(socket, service).with_upgrades());
    // A connection's errors are the client's doing.
    tokio::select! {
        biased;
        _ = &mut connection => {}
        _ = closing.changed() => {
            connection.as_mut().graceful_shutdown();
            let _ = connection.await;
        }
    }
}

fn is_event_stream(response: &Response) -> bool {
    response.body().size_hint().exact().is_none()
        && response.headers().get(header::CONTENT_TYPE).is_some_and(|kind| kind == "text/event-stream")
}

/// A request's body, which tells whether it was read to its end.
struct Watched {
    body: Incoming,
    unread: Arc<AtomicBool>,
}

impl Watched {
    fn wrap(body: Incoming, unread: &Arc<AtomicBool>) -> Body {
        unread.store(!body.is_end_stream(), Relaxed);
        if body.is_end_stream() { Body::empty() } else { Body::new(Self { body, unread: unread.clone() }) }
    }
}

impl HttpBody for Watched {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(cx));
        if frame.is_none() || self.body.is_end_stream() {
            self.unread.store(false, Relaxed);
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use axum::extract::ws::{WebSocket, WebSocketUpgrade};
    use axum::handler::Handler;
    use futures_util::{SinkExt, StreamExt};
    use prometheus_client::metrics::gauge::Gauge;
    use tokio::net::TcpListener;
    use tokio::sync::Semaphore;

    use super::*;

    async fn echo(upgrade: WebSocketUpgrade) -> Response {
        upgrade.on_upgrade(|mut socket: WebSocket| async move {
            while let Some(Ok(message)) = socket.recv().await {
                let _ = socket.send(message).await;
            }
        })
    }

    #[tokio::test]
    async fn an_upgraded_connection_keeps_its_place_and_outlasts_the_idle_limit() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let (free, taken, (_closing, open)) = (Arc::new(Semaphore::new(1)), Gauge::default(), watch::channel(()));
        let timeouts = Timeouts { idle: Duration::from_millis(10), client: Duration::from_secs(90) };
        let (stream, place) = (listener.accept().await.unwrap().0, Place::take(&free, &taken).unwrap());
        let (handshake, ()) = tokio::join!(
            tokio_tungstenite::client_async("ws://localhost/", client),
            converse(stream, place, timeouts, open, |request| echo.call(request, ())),
        );
        let (mut socket, _) = handshake.unwrap();

        tokio::time::sleep(10 * timeouts.idle).await;
        socket.send("still here".into()).await.unwrap();
        assert_eq!(socket.next().await.unwrap().unwrap(), "still here".into());
        assert_eq!((free.available_permits(), taken.get()), (0, 1));

        drop(socket);
        let _freed = tokio::time::timeout(timeouts.client, free.acquire()).await.unwrap();
        assert_eq!(taken.get(), 0);
    }
}
