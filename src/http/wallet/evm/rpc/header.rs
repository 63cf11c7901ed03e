//! `eth_getBlockByNumber`.

use serde_json::{Value, json};

use super::Quantity;
use crate::chain::View;
use crate::event::Block;
use crate::http::wallet::evm::next_price;
use crate::units::Price;

/// The fee fields are real. What we do not keep is zero, since libraries throw on missing fields.
pub fn header(block: &Block, price: Price) -> Value {
    let zeros = |bytes: usize| format!("0x{}", "00".repeat(bytes));
    let hash = |hash: Option<&str>| {
        let is_hash = |hash: &&str| hash.len() == 66 && hash.parse::<crate::event::HexBytes>().is_ok();
        hash.filter(is_hash).map_or_else(|| zeros(32), str::to_owned)
    };
    let mut header = json!({
        "number": Quantity::from(block.height),
        "hash": hash(block.hash.as_deref()),
        "parentHash": hash(block.parent_hash.as_deref()),
        "timestamp": Quantity::from(block.seconds().unwrap_or(0)),
        "baseFeePerGas": Quantity::from(price.0),
        "gasUsed": Quantity::from(block.used.unwrap_or_default().0),
        "gasLimit": Quantity::from(block.capacity.unwrap_or_default().0),
        "extraData": block.extra_data.clone().unwrap_or_default(),
        "difficulty": "0x0", "size": "0x0", "nonce": zeros(8), "miner": zeros(20), "logsBloom": zeros(256),
        "mixHash": zeros(32), "sha3Uncles": zeros(32), "stateRoot": zeros(32), "transactionsRoot": zeros(32), "receiptsRoot": zeros(32),
        "transactions": [], "uncles": [],
    });
    // Wallets choose the type of a transaction by whether there is a base fee.
    if let Some(fields) = header.as_object_mut().filter(|_| block.notes().legacy) {
        fields.remove("baseFeePerGas");
    }
    header
}

/// The next block, still empty. As in geth, it has no hash, nonce or miner yet.
pub fn pending(view: &View) -> Value {
    let head = view.state.head().map_or_else(Block::default, |head| head.block.whole().into_owned());
    let next = Block {
        height: view.state.height.saturating_add(1),
        timestamp: head.seconds().map(|seconds| seconds.saturating_add(view.policy.block_time as u64)),
        timestamp_ms: None,
        used: None,
        parent_hash: head.hash.clone(),
        ..head
    };
    let mut header = header(&next, Price(next_price(view)));
    ["hash", "nonce", "miner"].into_iter().for_each(|field| header[field] = Value::Null);
    header
}
