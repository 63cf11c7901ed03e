//! The HTTP interface: our own routes, wallet formats, the dashboard and the API document.

mod access;
mod body;
mod connection;
mod cors;
mod extract;
mod head_timer;
mod layers;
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
pub use {
    routes::cost::price as price_transaction, wallet::answer_clients_for_fuzzing, wallet::rpc::answer_for_fuzzing,
};

use crate::config::{Config, Limits};
use crate::service::Service;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// Wallet formats have no field for it.
const SIMULATED: HeaderName = HeaderName::from_static("x-feecast-simulated");
/// Marks the reply to a write that had been applied already.
const REPLAYED: HeaderName = HeaderName::from_static("idempotent-replayed");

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
            metrics: metrics::Metrics::new(service.chains().cloned().collect(), &paths(api())),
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

/// The routes that web pages may call.
fn reads() -> Api {
    routes::reads().merge(wallet::routes())
}

/// Every documented route.
fn api() -> Api {
    reads().merge(routes::writes())
}

fn paths(api: Api) -> Vec<String> {
    api.into_openapi().paths.paths.into_keys().collect()
}

/// It takes no layer, since the busiest routes go round it: [`layers`] has the list.
fn router(app: Arc<App>) -> Router {
    let routes = Router::from(api()).merge(pages::routes());
    routes.method_not_allowed_fallback(problem::wrong_method).fallback(problem::unknown_route).with_state(app)
}
