//! The dashboard and the API viewer. Every file is in the binary.

use std::sync::{Arc, LazyLock};

use axum::Router;
use axum::http::{HeaderValue, Uri, header};
use axum::response::Response;
use axum::routing::get;

use super::reply::{Reply, with_type};
use super::{App, document_json, problem};

const HTML: &str = "text/html; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";
/// Swagger UI sets styles inline. Nothing may come from another origin.
const POLICY: &str = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; base-uri 'none'";

const FILES: [(&str, &str, &str); 12] = [
    ("/", HTML, include_str!("assets/index.html")),
    ("/docs", HTML, include_str!("assets/docs.html")),
    ("/assets/docs.js", SCRIPT, include_str!("assets/docs.js")),
    ("/assets/app.js", SCRIPT, include_str!("assets/app.js")),
    ("/assets/chart.js", SCRIPT, include_str!("assets/chart.js")),
    ("/assets/costs.js", SCRIPT, include_str!("assets/costs.js")),
    ("/assets/nav.js", SCRIPT, include_str!("assets/nav.js")),
    ("/assets/dom.js", SCRIPT, include_str!("assets/dom.js")),
    ("/assets/format.js", SCRIPT, include_str!("assets/format.js")),
    ("/assets/panels.js", SCRIPT, include_str!("assets/panels.js")),
    ("/assets/style.css", STYLE, include_str!("assets/style.css")),
    ("/assets/icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
];
const VIEWER_FILES: [(&str, &str); 2] = [("/assets/swagger-ui-bundle.js", SCRIPT), ("/assets/swagger-ui.css", STYLE)];

pub fn routes() -> Router<Arc<App>> {
    let router = Router::new()
        .route("/openapi.json", get(document))
        .route("/docs/", get(axum::response::Redirect::permanent("../docs")));
    let router = FILES
        .into_iter()
        .fold(router, |router, (path, kind, text)| router.route(path, get(async move || page(kind, text))));
    VIEWER_FILES
        .into_iter()
        .fold(router, |router, (path, kind)| router.route(path, get(async move |uri| viewer_file(kind, uri).await)))
}

fn page(content_type: &'static str, body: impl Into<axum::body::Body>) -> Response {
    let mut response = with_type(content_type, body);
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    response
}

async fn document() -> Response {
    static DOCUMENT: LazyLock<String> = LazyLock::new(document_json);
    page("application/json", DOCUMENT.as_str())
}

async fn viewer_file(content_type: &'static str, uri: Uri) -> Reply {
    let file = utoipa_swagger_ui::serve(uri.path().trim_start_matches("/assets/"), Arc::default()).ok().flatten();
    match file.map(|file| file.bytes) {
        Some(bytes) => Ok(page(content_type, bytes)),
        None => Err(problem::unknown_route(uri).await),
    }
}
