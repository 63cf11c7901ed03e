use axum::body::Body;
use axum::http::{HeaderValue, header};
use axum::response::Response;
use serde::Serialize;

use super::problem::Problem;

pub type Reply = Result<Response, Problem>;

pub fn with_type(content_type: &'static str, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    // Room for the headers that later layers add, so that the map never grows.
    response.headers_mut().reserve(8);
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

pub fn json(value: &impl Serialize) -> Response {
    let mut body = Vec::with_capacity(1024);
    // Our types have only string keys, and memory takes every write.
    let _ = serde_json::to_writer(&mut body, value);
    with_type("application/json", body)
}
