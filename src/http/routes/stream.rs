//! The estimate as server-sent events.

use std::convert::Infallible;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderValue, Uri, header};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tokio::sync::broadcast::error::RecvError;

use crate::http::App;
use crate::http::extract::Query;
use crate::http::reply::{self, Reply};
use crate::service::Update;

const KEEP_ALIVE: Bytes = Bytes::from_static(b": alive\n\n");

/// Compact JSON has no line break, so one `data` line holds it.
fn event(json: &[u8]) -> Bytes {
    [b"data: ", json, b"\n\n"].concat().into()
}

/// The estimate now, and at each change
#[utoipa::path(get, path = "/stream", tag = "advice",
    responses((status = 200, description = "Unnamed events whose data is an Estimate", body = String, content_type = "text/event-stream")))]
pub async fn stream(State(app): State<Arc<App>>, uri: Uri) -> Reply {
    let chain = app.chain(&uri)?;
    Query::parse(&uri, &[])?;
    let permit = app.open_stream()?;
    let (now, updates) = chain.subscribe();
    let later = stream::unfold((updates, permit), async |(mut updates, permit)| {
        let frame = match updates.recv().await {
            Ok(Update::Estimate(json)) => event(&json),
            Ok(Update::KeepAlive) | Err(RecvError::Lagged(_)) => KEEP_ALIVE,
            Ok(Update::End) | Err(RecvError::Closed) => return None,
        };
        Some((frame, (updates, permit)))
    });
    let frames = stream::iter([now.map_or(KEEP_ALIVE, |json| event(&json))]).chain(later).map(Ok::<_, Infallible>);
    let mut response = reply::with_type("text/event-stream", Body::from_stream(frames));
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    // nginx would otherwise hold events back.
    response.headers_mut().insert("x-accel-buffering", HeaderValue::from_static("no"));
    Ok(response)
}
