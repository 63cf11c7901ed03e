//! Ethereum JSON-RPC: the envelope, batches and errors. It answers from our own state, and is never
//! a proxy.

mod fee_history;
mod header;
mod methods;
mod oracle;
mod params;

use std::borrow::Cow;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;

use methods::Context;

use crate::http::App;
use crate::http::extract::fresh;
use crate::http::reply::Reply;
use crate::input::body::{self as json, BodyError};

const PARSE_ERROR: i32 = -32700;
const INVALID_REQUEST: i32 = -32600;
const METHOD_NOT_FOUND: i32 = -32601;
const INVALID_PARAMS: i32 = -32602;
/// geth's code for a handler's own errors. viem does not retry on it.
const CANNOT_ANSWER: i32 = -32000;

#[derive(Serialize)]
struct RpcError {
    code: i32,
    message: String,
}

impl RpcError {
    fn new(code: i32, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }
}

/// A number as `0x` and hex digits, with no leading zero.
#[derive(Clone, Copy)]
struct Quantity(u128);

impl From<u64> for Quantity {
    fn from(value: u64) -> Self {
        Self(value.into())
    }
}

impl Serialize for Quantity {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{:#x}", self.0))
    }
}

#[derive(Deserialize)]
struct Call<'a> {
    /// Absent in a notification, which `null` is not.
    #[serde(default, borrow, deserialize_with = "present")]
    id: Option<&'a RawValue>,
    #[serde(borrow)]
    jsonrpc: Option<Cow<'a, str>>,
    #[serde(borrow)]
    method: Option<&'a RawValue>,
    #[serde(borrow)]
    params: Option<&'a RawValue>,
}

impl<'a> Call<'a> {
    /// Serde would also take an array, by position.
    fn parse(text: &'a str) -> Option<Self> {
        text.trim_start().starts_with('{').then(|| serde_json::from_str(text).ok())?
    }
}

fn present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<&'de RawValue>, D::Error> {
    Deserialize::deserialize(deserializer).map(Some)
}

struct Answer<'a> {
    id: &'a RawValue,
    /// A result is JSON already.
    outcome: Result<Vec<u8>, RpcError>,
}

impl<'a> Answer<'a> {
    fn new(id: &'a RawValue, outcome: Result<Vec<u8>, RpcError>) -> Self {
        Self { id, outcome }
    }

    /// Serde would parse a result again before it passed it on.
    fn write(&self, json: &mut Vec<u8>) {
        let (key, value) = match &self.outcome {
            Ok(result) => (r#","result":"#, Cow::from(result)),
            Err(error) => (r#","error":"#, serde_json::to_vec(error).unwrap_or_default().into()),
        };
        let parts = [br#"{"jsonrpc":"2.0","id":"#, self.id.get().as_bytes(), key.as_bytes(), &value, b"}"];
        json.reserve(parts.iter().map(|part| part.len()).sum());
        parts.into_iter().for_each(|part| json.extend_from_slice(part));
    }

    fn refusal(code: i32, message: impl Into<String>) -> Self {
        Self::new(RawValue::NULL, Err(RpcError::new(code, message)))
    }
}

/// Appends the items as a JSON array.
fn write_list<T>(json: &mut Vec<u8>, items: impl IntoIterator<Item = T>, mut write: impl FnMut(T, &mut Vec<u8>)) {
    json.push(b'[');
    for item in items {
        write(item, json);
        json.push(b',');
    }
    json.pop_if(|last| *last == b',');
    json.push(b']');
}

/// A notification gets no answer.
fn answer_call<'a>(call: Option<Call<'a>>, context: &mut Context<'a>) -> Option<Answer<'a>> {
    let Some(call) = call.filter(|call| call.id.is_none_or(|id| !id.get().starts_with(['{', '[', 't', 'f']))) else {
        return Some(Answer::refusal(
            INVALID_REQUEST,
            "a call is an object with a `method`, and an `id` that is a string or a number",
        ));
    };
    let method = call.method.and_then(|method| serde_json::from_str::<String>(method.get()).ok());
    let Some(method) = method.filter(|_| call.jsonrpc.is_none_or(|version| version == "2.0")) else {
        let error = RpcError::new(INVALID_REQUEST, "a call needs `jsonrpc`: \"2.0\" and a `method` that is a string");
        return Some(Answer::new(call.id.unwrap_or(RawValue::NULL), Err(error)));
    };
    Some(Answer::new(call.id?, context.call(&method, call.params.map_or("[]", RawValue::get))))
}

/// The answers, and whether they go out as a batch.
fn answer_all<'a>(text: &'a str, max_calls: usize, context: &mut Context<'a>) -> (Vec<Answer<'a>>, bool) {
    if let Some(call) = Call::parse(text) {
        return (answer_call(Some(call), context).into_iter().collect(), false);
    }
    let refuse = |code, message: String| (vec![Answer::refusal(code, message)], false);
    let request: &RawValue = match serde_json::from_str(text) {
        Ok(request) => request,
        Err(error) => return refuse(PARSE_ERROR, format!("parse error: {error}")),
    };
    if !request.get().starts_with('[') {
        return (answer_call(None, context).into_iter().collect(), false);
    }
    match json::items(request.get(), max_calls + 1).unwrap_or_default() {
        calls if calls.is_empty() => refuse(INVALID_REQUEST, "the batch is empty".into()),
        calls if calls.len() > max_calls => {
            refuse(INVALID_REQUEST, format!("the batch has more calls than limits.rpc_batch, {max_calls}"))
        }
        calls => (calls.into_iter().filter_map(|call| answer_call(Call::parse(call.get()), context)).collect(), true),
    }
}

fn to_json((answers, is_batch): (Vec<Answer<'_>>, bool)) -> Option<Vec<u8>> {
    let (first, mut json) = (answers.first()?, Vec::new());
    if is_batch {
        write_list(&mut json, &answers, Answer::write);
    } else {
        first.write(&mut json);
    }
    Some(json)
}

#[cfg(fuzzing)]
pub fn answer_for_fuzzing(text: &str, published: &crate::service::Published) -> serde_json::Result<String> {
    let mut context = Context { spec: &published.view.spec, view: Ok(&published.view), values_left: 10_000 };
    let json = to_json(answer_all(text, 10, &mut context)).unwrap_or_else(|| b"[]".into());
    serde_json::from_slice::<&RawValue>(&json).map(RawValue::to_string)
}

/// Ethereum JSON-RPC, for fees only
///
/// `eth_gasPrice`, `eth_maxPriorityFeePerGas`, `eth_feeHistory`, `eth_baseFee`, `eth_blobBaseFee`,
/// `eth_suggestPriceOptions`, `eth_chainId`, `net_version`, `eth_blockNumber` and
/// `eth_getBlockByNumber`, and `eth_call` to the OP stack's GasPriceOracle, singly or in batches.
#[utoipa::path(post, path = "/rpc", tag = "wallets",
    request_body(content = Value, example = json!({"jsonrpc": "2.0", "id": 1, "method": "eth_feeHistory", "params": ["0xa", "latest", [20]]})),
    responses((status = 200, description = "A JSON-RPC reply, or an array of them", body = Value),
        (status = 204, description = "There were only notifications")))]
pub async fn rpc(State(app): State<Arc<App>>, request: Request) -> Reply {
    let (chain, limits) = (app.chain(request.uri())?, &app.limits);
    super::require_base_price(chain)?;
    let bytes = crate::http::wallet::call_body(&app, request.into_body()).await?;
    // One view serves the whole batch, so that its answers agree.
    let published = fresh(chain);
    let view = published.as_ref().map(|published| &published.view).map_err(|problem| problem.detail.as_str());
    let text = json::decode(&bytes, limits.nesting);
    let mut context = Context { spec: &chain.spec, view, values_left: limits.rpc_values };
    let answers = match &text {
        Ok(text) => answer_all(text, limits.rpc_batch, &mut context),
        Err(error @ BodyError::Malformed(_)) => (vec![Answer::refusal(PARSE_ERROR, error.to_string())], false),
        Err(error) => (vec![Answer::refusal(INVALID_REQUEST, error.to_string())], false),
    };
    Ok(match to_json(answers) {
        None => StatusCode::NO_CONTENT.into_response(),
        Some(json) => crate::http::wallet::marked(chain, crate::http::reply::with_type("application/json", json)),
    })
}
