//! The busiest routes, called without the router's boxed services. The handlers and the layers are the same.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::Method;
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tower::ServiceExt;

use super::extract::chain_and_route;
use super::problem::Code;
use super::{App, routes, wallet};

/// The route that a path names, at the root or under one chain.
fn route_of(path: &str) -> Option<&str> {
    match chain_and_route(path) {
        Some((chain, route)) => (!chain.is_empty()).then_some(route),
        None => path.strip_prefix('/'),
    }
}

/// The layers move its future about, so whatever has to wait is boxed. The rest is answered at once.
pub fn dispatch<'a>(app: &'a Arc<App>, router: &'a Router, request: Request) -> impl Future<Output = Response> + 'a {
    let state = State(app.clone());
    let reply = match (request.method(), route_of(request.uri().path())) {
        (&Method::GET, Some("estimate")) => routes::estimate(state, request).now_or_never(),
        (&Method::GET, Some("quote")) => routes::quote(state, request.uri().clone()).now_or_never(),
        (&Method::GET, Some("plan")) => routes::plan(state, request.uri().clone()).now_or_never(),
        (&Method::GET, Some("replace")) => routes::replace(state, request.uri().clone()).now_or_never(),
        (&Method::POST, Some("cost")) => return later(routes::cost::cost(state, request)).right_future(),
        (&Method::POST, Some("rpc")) => return later(wallet::rpc::rpc(state, request)).right_future(),
        _ => return later(router.clone().oneshot(request)).right_future(),
    };
    let reply = reply.unwrap_or_else(|| Err(Code::Internal.because("a read had to wait")));
    std::future::ready(reply.into_response()).left_future()
}

fn later<'a>(reply: impl Future<Output: IntoResponse> + Send + 'a) -> BoxFuture<'a, Response> {
    reply.map(IntoResponse::into_response).boxed()
}
