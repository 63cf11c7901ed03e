//! The GraphQL that Fuel's SDKs speak, for their fee calls.

mod query;

use std::sync::Arc;

use axum::extract::{Request, State};
use serde_json::{Value, json};
use utoipa_axum::routes;

use super::{answer, call_body, require_family};
use crate::estimate::{BucketName, Offer};
use crate::http::extract::fresh;
use crate::http::openapi::per_chain;
use crate::http::reply::Reply;
use crate::http::{Api, App};
use crate::input::body;
use crate::mechanism::{Family, fuel_node_estimate};
use crate::service::Published;

pub fn routes() -> Api {
    per_chain([routes!(graphql)])
}

/// A fresh view, or why there is none.
struct Fresh(Result<Arc<Published>, String>);

impl query::Prices for Fresh {
    fn latest(&self) -> Result<(u64, u64), String> {
        let view = &self.0.as_ref()?.view;
        let Offer::BasePrice(outlook) = &view.offer else { return Err("the chain has no gas price".into()) };
        Ok((outlook.last_price, view.state.height))
    }

    /// As a node's, but never under what a pool takes and the next block charges.
    fn estimate(&self, horizon: Option<u32>) -> Result<u128, String> {
        let (price, height) = self.latest()?;
        let horizon = horizon.filter(|horizon| u32::try_from(height.saturating_add((*horizon).into())).is_ok());
        let horizon = horizon.ok_or("Invalid block horizon: give `blockHorizon`, and stay below height 2^32")?;
        let least = self.0.as_ref()?.view.estimate.buckets.get(BucketName::Low).feerate.ceil();
        Ok(least.max(fuel_node_estimate(price, horizon).into()))
    }
}

/// Fuel's GraphQL, for fees only
///
/// `latestGasPrice` and `estimateGasPrice`.
#[utoipa::path(post, path = "/v1/graphql", tag = "wallets",
    request_body(content = Value, example = json!({"query": "{ estimateGasPrice(blockHorizon: \"10\") { gasPrice } }"})),
    responses((status = 200, description = "`data`, or `errors`", body = Value)))]
async fn graphql(State(app): State<Arc<App>>, request: Request) -> Reply {
    let chain = app.chain(request.uri())?;
    require_family(chain, Family::Fuel, "Fuel GraphQL")?;
    let bytes = call_body(&app, request.into_body()).await?;
    let request = body::decode(&bytes, app.limits.nesting).and_then(|text| body::object::<query::Request>(&text));
    let prices = Fresh(fresh(chain).map_err(|problem| problem.detail));
    let reply: Value = match request.map_err(|error| error.to_string()).and_then(|request| request.run(&prices)) {
        Ok(data) => json!({"data": data}),
        Err(message) => json!({"data": null, "errors": [{"message": message}]}),
    };
    Ok(answer(chain, &reply))
}

#[cfg(fuzzing)]
pub fn answer_for_fuzzing(bytes: &[u8]) {
    let request: query::Request = serde_json::from_value(json!({"query": String::from_utf8_lossy(bytes)})).unwrap();
    let _ = request.run(&Fresh(Err(String::new())));
}
