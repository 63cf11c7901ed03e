//! The JSON-RPC methods.

use std::borrow::Cow;

use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Value, json};

use super::{CANNOT_ANSWER, INVALID_PARAMS, METHOD_NOT_FOUND, Quantity, RpcError, blobs, fee_history};
use crate::chain::{ChainSpec, Record, State, View};
use crate::estimate::BucketName;
use crate::http::wallet::{bid, next_price};
use crate::service::Published;
use crate::units::{Height, excerpt, parse_u64};

/// We do not see finality, so these tags mean Ethereum's usual distances from the head.
const SAFE_DEPTH: u64 = 32;
const FINALIZED_DEPTH: u64 = 64;
/// A larger fee history, with its parameters, is not kept for the next caller.
const MEMO_BYTES: usize = 8 << 10;

pub struct Context<'a> {
    pub spec: &'a ChainSpec,
    /// A fresh view, or why there is none.
    pub published: Result<&'a Published, &'a str>,
    /// What is left of the request's allowance for fee histories.
    pub values_left: usize,
}

fn result<'a>(value: impl Serialize) -> Result<Cow<'a, RawValue>, RpcError> {
    to_raw_value(&value).map(Cow::Owned).map_err(|error| RpcError::new(CANNOT_ANSWER, error.to_string()))
}

fn values(params: &str) -> Result<Vec<Value>, RpcError> {
    serde_json::from_str(params).map_err(|error| RpcError::new(INVALID_PARAMS, format!("invalid `params`: {error}")))
}

impl<'a> Context<'a> {
    fn fresh(&self) -> Result<&'a Published, RpcError> {
        self.published.map_err(|reason| RpcError::new(CANNOT_ANSWER, reason))
    }

    fn fee_history(&mut self, params: &str) -> Result<Cow<'a, RawValue>, RpcError> {
        let known = self.published.ok().and_then(|published| published.fee_histories.recall(params));
        if let Some((history, count)) = known.filter(|(_, count)| *count <= self.values_left) {
            self.values_left -= count;
            return Ok(Cow::Borrowed(history));
        }
        let (request, published) = (fee_history::Request::parse(&values(params)?)?, self.fresh()?);
        let allowance = self.values_left;
        let history = result(request.answer(&published.view, &mut self.values_left)?)?;
        if params.len() + history.get().len() <= MEMO_BYTES {
            let count = allowance - self.values_left;
            published.fee_histories.keep(|| (params.into(), (history.clone().into_owned(), count)));
        }
        Ok(history)
    }

    /// While stale, even the block call fails: ethers takes a failed tip call alone to mean 1 gwei.
    pub fn call(&mut self, method: &str, params: &str) -> Result<Cow<'a, RawValue>, RpcError> {
        if !params.starts_with('[') {
            return Err(RpcError::new(INVALID_PARAMS, "`params` must be an array"));
        }
        let view = self.fresh().map(|published| &published.view);
        let chain_id = || {
            self.spec.chain_id.ok_or_else(|| RpcError::new(CANNOT_ANSWER, "the chain has no id; set its `chain_id`"))
        };
        match method {
            "eth_chainId" => result(Quantity::from(chain_id()?)),
            "net_version" => result(chain_id()?.to_string()),
            "eth_blockNumber" => result(Quantity::from(view?.state.height)),
            "eth_baseFee" => result(Quantity::from(next_price(view?))),
            "eth_maxPriorityFeePerGas" => result(Quantity::from(bid(view?, BucketName::Priority).tip)),
            "eth_gasPrice" => result(Quantity(view?.estimate.buckets.get(BucketName::Priority).feerate.ceil())),
            "eth_suggestPriceOptions" => result(price_options(view?)),
            "eth_blobBaseFee" => {
                result(view?.state.head().and_then(|head| blobs::fee(self.spec, &head.block)).map(Quantity::from))
            }
            "eth_feeHistory" => self.fee_history(params),
            "eth_getBlockByNumber" => {
                let (tag, state) = (BlockTag::parse(values(params)?.first())?, &view?.state);
                result(state.record(tag.height(state)).map(header))
            }
            _ => {
                let message = format!(
                    "the method {} does not exist/is not available; this endpoint serves only fees",
                    excerpt(method)
                );
                Err(RpcError::new(METHOD_NOT_FOUND, message))
            }
        }
    }
}

#[derive(Clone, Copy)]
pub enum BlockTag {
    Number(Height),
    BelowHead(u64),
}

pub fn quantity(value: Option<&Value>, what: &str) -> Result<u64, RpcError> {
    let parsed = match value {
        Some(Value::String(text)) => parse_u64(text),
        Some(other) => other.as_u64().ok_or_else(|| "it is not a whole number of 0 or more".into()),
        None => Err("it is missing".into()),
    };
    parsed.map_err(|reason| RpcError::new(INVALID_PARAMS, format!("invalid {what}: {reason}")))
}

impl BlockTag {
    pub fn parse(value: Option<&Value>) -> Result<Self, RpcError> {
        Ok(match value.and_then(Value::as_str) {
            Some("latest" | "pending") => Self::BelowHead(0),
            Some("safe") => Self::BelowHead(SAFE_DEPTH),
            Some("finalized") => Self::BelowHead(FINALIZED_DEPTH),
            Some("earliest") => Self::BelowHead(u64::MAX),
            _ => Self::Number(quantity(value, "block number or tag")?),
        })
    }

    /// A tag stops at the oldest block that is kept.
    pub fn height(self, state: &State) -> Height {
        match self {
            Self::Number(height) => height,
            Self::BelowHead(depth) => {
                state.height.saturating_sub(depth.min(state.history.len().saturating_sub(1) as u64))
            }
        }
    }
}

fn price_options(view: &View) -> Value {
    let [fast, normal, slow] = BucketName::BY_DEADLINE
        .map(|name| bid(view, name))
        .map(|bid| json!({"maxPriorityFeePerGas": Quantity::from(bid.tip), "maxFeePerGas": Quantity(bid.max_fee)}));
    json!({"slow": slow, "normal": normal, "fast": fast})
}

/// The fee fields are real. What we do not keep is zero, since libraries throw on missing fields.
fn header(record: &Record) -> Value {
    let block = &record.block;
    let zeros = |bytes: usize| format!("0x{}", "00".repeat(bytes));
    let hash = |hash: Option<&str>| {
        let is_hash = |hash: &&str| hash.len() == 66 && hash.parse::<crate::event::HexBytes>().is_ok();
        hash.filter(is_hash).map_or_else(|| zeros(32), str::to_owned)
    };
    json!({
        "number": Quantity::from(block.height),
        "hash": hash(block.hash.as_deref()),
        "parentHash": hash(block.parent_hash.as_deref()),
        "timestamp": Quantity::from(block.seconds().unwrap_or(0)),
        "baseFeePerGas": Quantity::from(record.price.0),
        "gasUsed": Quantity::from(block.used.unwrap_or_default().0),
        "gasLimit": Quantity::from(block.capacity.unwrap_or_default().0),
        "extraData": block.extra_data.clone().unwrap_or_default(),
        "difficulty": "0x0", "size": "0x0", "nonce": zeros(8), "miner": zeros(20), "logsBloom": zeros(256),
        "mixHash": zeros(32), "sha3Uncles": zeros(32), "stateRoot": zeros(32), "transactionsRoot": zeros(32), "receiptsRoot": zeros(32),
        "transactions": [], "uncles": [],
    })
}
