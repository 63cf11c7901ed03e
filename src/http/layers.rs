//! The one list of layers. Every request passes them all, whether the router or the shortcut answers it.

use std::hash::{BuildHasher, RandomState};
use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Instant;

use axum::Router;
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, StatusCode, Version, header};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;

use super::cors::Cors;
use super::problem::Code;
use super::{App, REQUEST_ID, shortcut};

pub struct Layers {
    app: Arc<App>,
    router: Router,
    cors: Cors,
}

impl Layers {
    pub fn new(app: Arc<App>) -> Self {
        let open = super::paths(super::reads()).into_iter().chain(["/openapi.json".to_owned()]);
        Self { router: super::router(app.clone()), cors: Cors::new(open), app }
    }

    /// From the innermost to the outermost. Each is generic over the rest, so none costs an allocation.
    pub fn answer(&self, request: Request) -> impl Future<Output = Response> {
        let next = move |request| shortcut::dispatch(&self.app, &self.router, request);
        let next = move |request| omit_length_if_unchanged(request, next);
        let next = move |request| require_host(request, next);
        let next = move |request| catch_panic(request, next);
        let next = move |request| self.cors.layer(request, next);
        observe(&self.app, request, next)
    }
}

/// The router gives an empty reply a length of 0, which in a 304 would be the cached body's (RFC 9110, 8.6).
fn omit_length_if_unchanged<A: Future<Output = Response>>(
    request: Request,
    next: impl FnOnce(Request) -> A,
) -> impl Future<Output = Response> {
    next(request).map(|mut response| {
        if response.status() == StatusCode::NOT_MODIFIED {
            response.headers_mut().remove(header::CONTENT_LENGTH);
        }
        response
    })
}

/// RFC 9112, 3.2. Health checks in HTTP/1.0 need none.
fn require_host<A: Future<Output = Response>>(
    request: Request,
    next: impl FnOnce(Request) -> A,
) -> impl Future<Output = Response> {
    let hosts = request.headers().get_all(header::HOST).iter().count();
    if hosts == 1 || (hosts == 0 && request.version() == Version::HTTP_10) {
        return next(request).left_future();
    }
    let problem = Code::MalformedRequest.because(format!("a request needs one Host header, and this has {hosts}"));
    std::future::ready(problem.into_response()).right_future()
}

fn catch_panic<A: Future<Output = Response>>(
    request: Request,
    next: impl FnOnce(Request) -> A,
) -> impl Future<Output = Response> {
    let apology = |_| Code::Internal.because("the request met a bug; the log has more").into_response();
    match std::panic::catch_unwind(AssertUnwindSafe(|| next(request))) {
        Ok(answer) => AssertUnwindSafe(answer).catch_unwind().map(move |it| it.unwrap_or_else(apology)).left_future(),
        Err(panic) => std::future::ready(apology(panic)).right_future(),
    }
}

/// Gives the request an id, metrics and a log line.
fn observe<A: Future<Output = Response>>(
    app: &App,
    request: Request,
    next: impl FnOnce(Request) -> A,
) -> impl Future<Output = Response> {
    let started = Instant::now();
    let (id, route) = (request_id(request.headers()), app.metrics.route(request.uri().path()));
    let logged =
        tracing::enabled!(tracing::Level::DEBUG).then(|| Box::new((request.method().clone(), request.uri().clone())));
    next(request).map(move |mut response| {
        let (status, elapsed) = (response.status(), started.elapsed());
        app.metrics.record(route, status, elapsed);
        if let Some((method, uri)) = logged.as_deref() {
            tracing::debug!(id = id.to_str().ok(), %method, path = uri.path(), status = status.as_u16(), ?elapsed, "request");
        }
        response.headers_mut().insert(REQUEST_ID, id);
        response
    })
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
