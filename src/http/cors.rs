//! Reads are open to every web page. The headers never depend on the request, so a CDN can keep them.

use std::time::Duration;

use axum::http::{HeaderValue, Method, header};
use axum::response::Response;
use tower_http::cors::{Any, CorsLayer};

use super::REQUEST_ID;

pub fn layer() -> CorsLayer {
    CorsLayer::new()
        .allow_origin(Any)
        .allow_methods([Method::GET, Method::POST])
        .allow_headers(Any)
        .expose_headers([header::ETAG, REQUEST_ID])
        .max_age(Duration::from_secs(86_400))
        .vary([])
}

/// What [`layer`] adds to a reply that is no preflight's.
pub fn opened(mut response: Response) -> Response {
    let headers = response.headers_mut();
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, const { HeaderValue::from_static("*") });
    headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, const { HeaderValue::from_static("etag,x-request-id") });
    response
}
