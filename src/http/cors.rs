//! Reads are open to every web page. The headers never depend on the request's, so a CDN can keep them.

use axum::extract::Request;
use axum::http::{HeaderName, HeaderValue, Method, header};
use axum::response::Response;
use futures_util::FutureExt;

use super::{REPLAYED, REQUEST_ID, SIMULATED};

const ANY: HeaderValue = HeaderValue::from_static("*");

pub struct Cors {
    open: Vec<Template>,
    exposed: HeaderValue,
}

impl Cors {
    /// Opens these paths, in which `{name}` stands for one segment.
    pub fn new(paths: impl Iterator<Item = String>) -> Self {
        let exposed = [header::ETAG, REQUEST_ID, SIMULATED, REPLAYED];
        // Leaked, once for a set of chains, so that replies share no count of references.
        let exposed = exposed.each_ref().map(HeaderName::as_str).join(",").leak();
        Self { open: paths.map(Template::new).collect(), exposed: HeaderValue::from_static(exposed) }
    }

    pub fn layer<A: Future<Output = Response>>(
        &self,
        request: Request,
        next: impl FnOnce(Request) -> A,
    ) -> impl Future<Output = Response> {
        let path = request.uri().path();
        let is_open = self.open.iter().any(|template| template.fits(path));
        let answer = if is_open && request.method() == Method::OPTIONS {
            std::future::ready(preflight()).left_future()
        } else {
            next(request).right_future()
        };
        answer.map(move |mut response| {
            if is_open {
                response.headers_mut().insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, ANY);
                response.headers_mut().insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, self.exposed.clone());
            }
            response
        })
    }
}

fn preflight() -> Response {
    let mut response = Response::default();
    response.headers_mut().extend([
        (header::ACCESS_CONTROL_ALLOW_METHODS, HeaderValue::from_static("GET,POST")),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, ANY),
        (header::ACCESS_CONTROL_MAX_AGE, HeaderValue::from_static("86400")),
    ]);
    response
}

/// The literal text of a path, around its parameters.
struct Template {
    before_parameters: Vec<String>,
    end: String,
}

impl Template {
    fn new(path: String) -> Self {
        let mut literals: Vec<_> = path.split(['{', '}']).step_by(2).map(str::to_owned).collect();
        Self { end: literals.pop().unwrap_or_default(), before_parameters: literals }
    }

    fn fits(&self, path: &str) -> bool {
        let Some(start) = path.strip_suffix(&self.end) else { return false };
        let rest = self.before_parameters.iter().try_fold(start, |rest, literal| {
            Some(rest.strip_prefix(literal)?.trim_start_matches(|letter| letter != '/'))
        });
        rest == Some("")
    }
}
