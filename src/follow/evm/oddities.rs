//! What EVM nodes have been known to get wrong.

use crate::follow::source::Oddity;

pub const FIELD: Oddity = Oddity("header_field", "a header's field is missing or unreadable, and is done without");
pub const NUMBER: Oddity = Oddity("block_number", "a header has another number than its place in the chain");
pub const OVERFULL: Oddity = Oddity("gas_over_limit", "a block uses more gas than its limit, and counts as full");
pub const TIME_UNIT: Oddity = Oddity("time_unit", "a block's time is in a finer unit than seconds, and is converted");
pub const TIME_ORDER: Oddity = Oddity("time_order", "a block is dated before its parent, and takes the parent's time");
pub const LINK: Oddity =
    Oddity("parent_hash", "a block does not name the block before it, and is joined to that anyway");
pub const SKIPPED: Oddity = Oddity("skipped_height", "the node has no block at a height, which is stepped over");
pub const OUTAGE: Oddity =
    Oddity("long_gap", "the chain is too far behind to make up, so it goes on from recent blocks");
pub const REFUSED: Oddity =
    Oddity("block_refused", "the rule does not take a block as it came, so only its gas and price count");
pub const LOW_HEAD: Oddity = Oddity("low_head", "the node's head is below ours, and is waited out");
pub const CHAIN_ID: Oddity = Oddity("chain_id", "the node gives no chain id, so that is not checked");
pub const BATCH: Oddity = Oddity("batch_failed", "a batch of calls failed, so batches are made smaller");
pub const TRANSACTION: Oddity =
    Oddity("transaction", "a receipt or a transaction is unreadable, and is left out of the tips");
pub const REWARD: Oddity =
    Oddity("reward", "a fee history's rewards are negative, unreadable or out of order, and are mended");
pub const FALSE_HISTORY: Oddity =
    Oddity("false_fee_history", "the fee history contradicts the transactions, and is not used");
pub const TIP_SOURCE: Oddity = Oddity("tip_source", "a source of tips failed, so another is tried");
pub const NO_TIPS: Oddity = Oddity("no_tips", "no source gave a block's tips, so it goes without");
pub const NO_SUGGESTION: Oddity =
    Oddity("no_suggestion", "the node suggests no tip, so the floor rests on what was paid");
pub const NO_SUBSCRIPTION: Oddity =
    Oddity("no_subscription", "the node takes no subscription to newHeads, so it is polled");
