//! What an EVM node answers: headers, receipts and fee histories.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::body::members;
use crate::event::{Block, HexBytes, Tip, TipPercentiles, Tips};
use crate::mechanism::{Refusal, acp176, ensure, exponential};
use crate::units::{Amount, Gas, Price, Wide, excerpt, saturate};

/// OP-stack deposits pay no fee on this chain.
const DEPOSIT_TYPE: Option<Amount> = Some(Amount(0x7e));
/// ACP-283: the minimum price is E(1, `minPriceExponent`, this).
const MIN_PRICE_CONSTANT: u64 = 415_828_534_307_635_077;

/// The `result` of a JSON-RPC reply, or the value itself if it has no envelope.
pub fn unwrap_reply(json: &RawValue) -> Result<&RawValue, Refusal> {
    // Most blocks have neither word, and need not be parsed twice.
    if !json.get().contains("\"result\"") && !json.get().contains("\"error\"") {
        return Ok(json);
    }
    let members = members(json)?;
    match (members.get("result"), members.get("error")) {
        _ if members.contains_key("height") || members.contains_key("number") => Ok(json),
        (_, Some(error)) if error.get() != "null" => {
            Err(Refusal::new("error", format!("the node answered with an error: {}", excerpt(error.get()))))
        }
        (Some(result), _) if result.get() == "null" => Err(Refusal::new("result", "null: the node has no such block")),
        (result, _) => Ok(result.copied().unwrap_or(json)),
    }
}

/// The result of `eth_getBlockByNumber`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Header {
    number: Amount,
    hash: Option<String>,
    parent_hash: Option<String>,
    timestamp: Option<Amount>,
    timestamp_milliseconds: Option<Amount>,
    gas_used: Gas,
    gas_limit: Gas,
    base_fee_per_gas: Option<Price>,
    extra_data: Option<HexBytes>,
    blob_gas_used: Option<Gas>,
    excess_blob_gas: Option<Gas>,
    ext_data_gas_used: Option<Gas>,
    target_exponent: Option<Amount>,
    min_price_exponent: Option<Amount>,
    #[serde(default)]
    transactions: Vec<Box<RawValue>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct FullTransaction {
    r#type: Option<Amount>,
    gas: Gas,
    gas_price: Option<Wide>,
    max_fee_per_gas: Option<Wide>,
    max_priority_fee_per_gas: Option<Wide>,
}

impl Header {
    /// Full transactions give tips, weighted by gas limit, since only receipts hold gas used.
    pub fn into_block(self) -> Result<Block, Refusal> {
        let price = self
            .base_fee_per_gas
            .ok_or_else(|| Refusal::new("baseFeePerGas", "missing: the block is from before EIP-1559"))?;
        let mut tips = Vec::new();
        for json in self.transactions.iter().filter(|json| json.get().starts_with('{')) {
            let transaction: FullTransaction =
                super::body::typed(json).map_err(|refusal| refusal.within("transactions"))?;
            let room = transaction.max_fee_per_gas.or(transaction.gas_price).and_then(|cap| above(price, cap));
            if let Some(room) = room.filter(|_| transaction.r#type != DEPOSIT_TYPE) {
                let tip = transaction.max_priority_fee_per_gas.map_or(room, |tip| Price(saturate(tip.0)).min(room));
                tips.push(Tip { tip, size: transaction.gas });
            }
        }
        let hash = |hash: Option<String>, field: &str| {
            ensure!(
                hash.as_ref().is_none_or(|hash| hash.len() <= 256),
                field,
                "it is longer than the limit of 256 bytes"
            );
            Ok::<_, Refusal>(hash.map(|hash| hash.to_ascii_lowercase().into()))
        };
        Ok(Block {
            timestamp: self.timestamp.map(|time| time.0),
            timestamp_ms: self.timestamp_milliseconds.map(|time| time.0),
            price: Some(price),
            tips: (!tips.is_empty())
                .then(|| Tips::new(tips))
                .transpose()
                .map_err(|reason| Refusal::new("transactions", reason))?,
            hash: hash(self.hash, "hash")?,
            parent_hash: hash(self.parent_hash, "parentHash")?,
            // Fee rules read at most the first 24 bytes, and some chains put kilobytes there.
            extra_data: self.extra_data.map(|data| HexBytes(data.0.iter().take(32).copied().collect())),
            blob_gas_used: self.blob_gas_used,
            excess_blob_gas: self.excess_blob_gas,
            ext_data_gas_used: self.ext_data_gas_used,
            target: self.target_exponent.map(|exponent| Gas(acp176::target_of(exponent.0))),
            min_price: self.min_price_exponent.map(|exponent| Price(exponential(1, exponent.0, MIN_PRICE_CONSTANT))),
            ..Block::new(self.number.0, self.gas_used, self.gas_limit)
        })
    }
}

/// Nothing for a system transaction, which pays less than the base fee.
fn above(base_fee: Price, gas_price: Wide) -> Option<Price> {
    gas_price.0.checked_sub(base_fee.0.into()).map(|tip| Price(saturate(tip)))
}

/// One item of `eth_getBlockReceipts`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Receipt {
    pub block_hash: Option<String>,
    r#type: Option<Amount>,
    gas_used: Gas,
    effective_gas_price: Wide,
}

pub fn tips_from_receipts(receipts: &[Receipt], base_fee: Price) -> Result<Tips, String> {
    let paying = receipts.iter().filter(|receipt| receipt.r#type != DEPOSIT_TYPE);
    Tips::new(
        paying
            .filter_map(|receipt| {
                Some(Tip { tip: above(base_fee, receipt.effective_gas_price)?, size: receipt.gas_used })
            })
            .collect(),
    )
}

/// The result of `eth_feeHistory`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FeeHistory {
    pub oldest_block: Amount,
    pub base_fee_per_gas: Vec<Price>,
    pub gas_used_ratio: Vec<f64>,
    pub reward: Option<Vec<Vec<Wide>>>,
}

impl FeeHistory {
    /// The tips of its `index`th block, given the percentiles that were asked for.
    pub fn tips(&self, index: usize, percentiles: &[f64]) -> Result<Option<TipPercentiles>, String> {
        let Some(row) = self.reward.as_ref().and_then(|rows| rows.get(index)).filter(|row| !row.is_empty()) else {
            return Ok(None);
        };
        if row.len() != percentiles.len() {
            return Err(format!("`reward` has {} columns, for {} percentiles", row.len(), percentiles.len()));
        }
        TipPercentiles::new(
            percentiles.iter().zip(row).map(|(percent, tip)| (*percent, Price(saturate(tip.0)))).collect(),
        )
        .map(Some)
    }
}
