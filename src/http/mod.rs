//! The HTTP interface: our own routes, wallet formats, the dashboard and the API document.

mod access;
mod body;
mod cors;
mod extract;
mod metrics;
mod openapi;
mod pages;
mod problem;
mod reply;
mod routes;
mod server;
mod shortcut;
mod socket;
mod wallet;

use std::sync::Arc;

use axum::Router;
use axum::http::HeaderName;
use tokio::sync::Semaphore;
use utoipa_axum::router::OpenApiRouter;

pub use openapi::document_json;
pub use server::serve;
#[cfg(fuzzing)]
pub use wallet::rpc::answer_for_fuzzing;

use crate::config::{Config, Limits};
use crate::service::Service;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// Wallet formats have no field for it.
const SIMULATED: HeaderName = HeaderName::from_static("x-feecast-simulated");

/// What the handlers share.
pub struct App {
    pub service: Service,
    limits: Limits,
    write_access: access::WriteAccess,
    metrics: metrics::Metrics,
    pending_writes: Semaphore,
    streams: Arc<Semaphore>,
    rent_workers: routes::RentWorkers,
}

impl App {
    pub fn new(service: Service, config: &Config) -> Arc<Self> {
        Arc::new(Self {
            metrics: metrics::Metrics::new(service.chains().cloned().collect(), &document_paths()),
            service,
            limits: config.limits,
            write_access: access::WriteAccess::new(&config.server),
            pending_writes: Semaphore::new(config.limits.pending_writes),
            streams: Arc::new(Semaphore::new(config.limits.streams)),
            rent_workers: routes::RentWorkers::default(),
        })
    }
}

type Api = OpenApiRouter<Arc<App>>;

/// Every documented route. Only the reads are open to web pages.
fn api() -> Api {
    let with_fallback = |api: Api| {
        let (router, document) = api.split_for_parts();
        Api::with_openapi(document).merge(router.method_not_allowed_fallback(problem::wrong_method).into())
    };
    with_fallback(routes::reads().merge(wallet::routes())).layer(cors::layer()).merge(with_fallback(routes::writes()))
}

fn document_paths() -> Vec<String> {
    api().into_openapi().paths.paths.into_keys().collect()
}

fn router(app: Arc<App>) -> Router {
    let pages = pages::routes().method_not_allowed_fallback(problem::wrong_method);
    Router::from(api()).merge(pages).fallback(problem::unknown_route).with_state(app)
}
