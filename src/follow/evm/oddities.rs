//! What EVM nodes have been known to get wrong.

pub use crate::follow::oddities::*;

pub const OVERFULL: Oddity = Oddity("gas_over_limit", "a block uses more gas than its limit, and counts as full");
pub const TIME_UNIT: Oddity = Oddity("time_unit", "a block's time is in a finer unit than seconds, and is converted");
pub const TIME_ORDER: Oddity = Oddity("time_order", "a block is dated before its parent, and takes the parent's time");
pub const LINK: Oddity =
    Oddity("parent_hash", "a block does not name the block before it, and is joined to that anyway");
pub const REFUSED: Oddity =
    Oddity("block_refused", "the rule does not take a block as it came, so only its gas and price count");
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
pub const NO_DEPOSIT: Oddity = Oddity("no_deposit", "a block's first deposit could not be read, so it gives no L1 fee");
pub const DEPOSIT_LAYOUT: Oddity =
    Oddity("deposit_layout", "a block's first deposit has a layout that is not known, so its L1 fee is unknown");
