//! Formats that wallets already speak, a folder for each family. None can mark an estimate as stale,
//! so each refuses then.

mod evm;
mod fuel;
mod kaspa;
mod p_chain;

use axum::body::Body;
use axum::http::HeaderValue;
use axum::response::Response;
use serde::Serialize;

pub(super) use evm::rpc;

use super::extract::not_supported;
use super::problem::Problem;
use super::{Api, App, SIMULATED, body, reply};
use crate::mechanism::Family;
use crate::service::LiveChain;

pub fn routes() -> Api {
    evm::routes().merge(kaspa::routes()).merge(fuel::routes()).merge(p_chain::routes())
}

fn require_family(chain: &LiveChain, family: Family, route: &str) -> Result<(), Problem> {
    if chain.spec.profile().family == Some(family) { Ok(()) } else { Err(not_supported(chain, route)) }
}

/// The body of a call, which is a read.
pub(super) async fn call_body(app: &App, body: Body) -> Result<Vec<u8>, Problem> {
    body::read(body, app.limits.rpc_body_bytes, "rpc_body_bytes", app.limits.client_timeout()).await
}

fn answer(chain: &LiveChain, value: &impl Serialize) -> Response {
    marked(chain, reply::json(value))
}

fn marked(chain: &LiveChain, mut response: Response) -> Response {
    if chain.spec.simulated {
        response.headers_mut().insert(SIMULATED, HeaderValue::from_static("true"));
    }
    response
}

#[cfg(fuzzing)]
pub fn answer_clients_for_fuzzing(bytes: &[u8]) {
    kaspa::answer_for_fuzzing(bytes);
    fuel::answer_for_fuzzing(bytes);
}
