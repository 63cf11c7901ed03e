//! Made-up EIP-1559 blocks.

use std::time::{SystemTime, UNIX_EPOCH};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

pub const GWEI: u64 = 1_000_000_000;
pub const CAPACITY: u64 = 30_000_000;

pub fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs()
}

/// With no timestamp, a block counts as made when it arrives.
pub fn block(height: u64, percent_full: u64) -> Value {
    json!({"height": height, "used": CAPACITY / 100 * percent_full, "capacity": CAPACITY})
}

pub fn tipped(height: u64, percent_full: u64, tip: u64) -> Value {
    with(block(height, percent_full), json!({"tips": [{"tip": tip, "size": CAPACITY / 100 * percent_full}]}))
}

/// An object with more members.
pub fn with(mut object: Value, more: Value) -> Value {
    object.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    object
}

/// The first block gets the price that anchors the chain.
pub fn anchored(price: u64, blocks: impl IntoIterator<Item = Value>) -> Vec<Value> {
    let mut blocks: Vec<Value> = blocks.into_iter().collect();
    blocks[0]["price"] = price.into();
    blocks
}

/// Blocks 1 to `count`, with hashes, uneven use and uneven tips.
pub fn market(seed: u64, count: u64) -> Vec<Value> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let one = |height| {
        let tip = (1e6 * rng.random_range(0.0..4.0_f64).exp()) as u64;
        with(
            tipped(height, rng.random_range(5..98), tip),
            json!({"hash": format!("a{height}"), "parentHash": format!("a{}", height - 1)}),
        )
    };
    anchored(GWEI, (1..=count).map(one))
}

pub fn json_lines(blocks: &[Value]) -> String {
    blocks.iter().map(|block| format!("{block}\n")).collect()
}
