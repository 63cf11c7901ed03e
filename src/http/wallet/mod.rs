//! Formats that wallets already speak, a folder for each family. None can mark an estimate as stale,
//! so each refuses then.

mod evm;
mod kaspa;

use axum::http::HeaderValue;
use axum::response::Response;
use serde::Serialize;

pub(super) use evm::rpc;

use super::{Api, SIMULATED, reply};
use crate::service::LiveChain;

pub fn routes() -> Api {
    evm::routes().merge(kaspa::routes())
}

fn answer(chain: &LiveChain, value: &impl Serialize) -> Response {
    let mut response = reply::json(value);
    if chain.spec.simulated {
        response.headers_mut().insert(SIMULATED, HeaderValue::from_static("true"));
    }
    response
}
