//! The execution price rule that both versions share.

use crate::event::Block;
use crate::mechanism::{Refusal, ensure, iterate, required};

/// The price that a node starts from.
pub const STARTING_PRICE: u64 = 1000;

/// ⌊value · percent / 100⌋, with the product saturated first, as upstream does.
pub fn percent_of(value: u64, percent: u64) -> u64 {
    value.saturating_mul(percent) / 100
}

pub fn check_height(height: u64, field: &str) -> Result<u32, Refusal> {
    u32::try_from(height).map_err(|_| Refusal::new(field, format!("{height} is above Fuel's limit of 2^32 - 1")))
}

pub fn check_percent(percent: u64, field: &str) -> Result<(), Refusal> {
    ensure!(percent <= 100, field, "{percent} lies outside 0 to 100");
    Ok(())
}

/// A block's fullness in whole percent, rounded down. It may pass 100.
pub fn fullness_percent(block: &Block) -> Result<u64, Refusal> {
    check_height(block.height, "height")?;
    let used = required(block.used, "used")?.0;
    let capacity = required(block.capacity, "capacity")?.0;
    ensure!(capacity > 0, "capacity", "0 leaves no room; give the block's gas limit");
    Ok(used.saturating_mul(100) / capacity)
}

/// A price that moves by a fixed percentage, up or down, in every block.
#[derive(Clone, Copy)]
pub struct ExecutionRule {
    pub minimum: u64,
    pub change_percent: u64,
    pub threshold_percent: u64,
}

impl ExecutionRule {
    pub fn next(&self, price: u64, fullness_percent: u64) -> u64 {
        let change = percent_of(price, self.change_percent);
        let moved = if fullness_percent >= self.threshold_percent {
            price.saturating_add(change)
        } else {
            price.saturating_sub(change)
        };
        moved.max(self.minimum)
    }

    pub fn ceiling(&self, price: u64, blocks: u32) -> u64 {
        iterate(price, blocks, |price| self.next(price, u64::MAX))
    }

    pub fn floor(&self, price: u64, blocks: u32) -> u64 {
        // Above 100 percent a fall is not monotone in the price, so only the minimum is sure.
        let fall = |price| if self.change_percent > 100 { self.minimum } else { self.next(price, 0) };
        iterate(price, blocks, fall).min(price)
    }
}

/// Upstream's forecast, operation for operation: other ways to compound round differently.
/// The cast saturates, and makes 0 of the NaN from 0 · ∞.
pub fn upstream_worst_case(price: u64, percent: u64, blocks: u32) -> u64 {
    const ROUNDING_THRESHOLD: f64 = 16_948_547_188_989_276.0;
    // The one entry of upstream's table that glibc's `ln` and `exp` miss, by an ulp.
    const EIGHT_PERCENT_SIXTEEN_TIMES: f64 = 3.425_942_643_334_134;
    let multiple = match (percent, blocks) {
        (8, 16) => EIGHT_PERCENT_SIXTEEN_TIMES,
        _ => (f64::from(blocks) * (1.0 + percent as f64 / 100.0).ln()).exp(),
    };
    let grown = price as f64 * multiple;
    (if grown > ROUNDING_THRESHOLD { grown + 2000.0 } else { grown }).ceil() as u64
}
