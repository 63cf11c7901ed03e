//! What the nodes of any family may get wrong.

/// A kind of value that we did without, or mended: its label in the metric, and what the log says once.
#[derive(Clone, Copy)]
pub struct Oddity(pub &'static str, pub &'static str);

pub const FIELD: Oddity = Oddity("header_field", "a header's field is missing or unreadable, and is done without");
pub const NUMBER: Oddity = Oddity("block_number", "a header has another number than its place in the chain");
pub const SKIPPED: Oddity = Oddity("skipped_height", "the node has no block at a height, which is stepped over");
pub const OUTAGE: Oddity =
    Oddity("long_gap", "the chain is too far behind to make up, so it goes on from recent blocks");
pub const LOW_HEAD: Oddity = Oddity("low_head", "the node's head is below ours, and is waited out");
pub const CHAIN_ID: Oddity = Oddity("chain_id", "the node gives no chain id, so that is not checked");
pub const BATCH: Oddity = Oddity("batch_failed", "a batch of calls failed, so batches are made smaller");
pub const PARAMETERS: Oddity =
    Oddity("parameters", "the node's parameters are missing or unreadable, so the last known ones stand");
pub const NO_METRICS: Oddity = Oddity("no_metrics", "the node's metrics cannot be read, and are done without");
