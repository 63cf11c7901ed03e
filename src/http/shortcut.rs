//! The busiest routes, called without the router's boxed services. The handlers and the layers are the same.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::Method;
use axum::response::{IntoResponse, Response};
use tower::ServiceExt;

use super::extract::chain_and_route;
use super::{App, routes, wallet};

/// The route that a path names, at the root or under one chain.
fn route_of(path: &str) -> Option<&str> {
    match chain_and_route(path) {
        Some((chain, route)) => (!chain.is_empty()).then_some(route),
        None => path.strip_prefix('/'),
    }
}

pub async fn dispatch(app: &Arc<App>, router: &Router, request: Request) -> Response {
    let state = State(app.clone());
    let reply = match (request.method(), route_of(request.uri().path())) {
        (&Method::GET, Some("estimate")) => routes::estimate(state, request).await,
        (&Method::GET, Some("quote")) => routes::quote(state, request.uri().clone()).await,
        (&Method::GET, Some("plan")) => routes::plan(state, request.uri().clone()).await,
        (&Method::GET, Some("replace")) => routes::replace(state, request.uri().clone()).await,
        (&Method::POST, Some("cost")) => routes::cost::cost(state, request).await,
        (&Method::POST, Some("rpc")) => wallet::rpc::rpc(state, request).await,
        _ => return router.clone().oneshot(request).await.into_response(),
    };
    reply.into_response()
}
