//! The blob base fee of EIP-4844, with the reserve price of EIP-7918.

use std::num::NonZeroU64;

use serde::Deserialize;

use crate::event::Block;
use crate::mechanism::exponential;
use crate::units::saturate;

pub const BLOB_GAS: u64 = 1 << 17;
/// EIP-7918: a blob should cost at least this much ordinary gas.
const BLOB_BASE_COST: u128 = 1 << 13;

/// The rule's constants from a time on. The target and the maximum are in blobs.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BlobFork {
    pub from: u64,
    pub target: u16,
    pub max: u16,
    pub update_fraction: NonZeroU64,
    /// EIP-7918: the base fee puts a floor under the blob fee.
    #[serde(default)]
    pub reserve_price: bool,
}

impl BlobFork {
    pub fn fee(&self, excess: u64) -> u64 {
        exponential(1, excess, self.update_fraction.get())
    }

    /// The excess of a block under this fork, from its parent's excess, blob gas and base fee.
    pub fn next_excess(&self, excess: u64, used: u64, base_fee: u64) -> u64 {
        let reserve_binds =
            || BLOB_BASE_COST * u128::from(base_fee) > u128::from(BLOB_GAS) * u128::from(self.fee(excess));
        match excess.saturating_add(used).checked_sub(u64::from(self.target) * BLOB_GAS) {
            None => 0,
            Some(_) if self.reserve_price && reserve_binds() => excess.saturating_add(saturate(
                u128::from(used) * u128::from(self.max - self.target) / u128::from(self.max.max(1)),
            )),
            Some(above_target) => above_target,
        }
    }

    /// The share of a block's room for blobs that `used` takes.
    pub fn fullness(&self, used: u64) -> f64 {
        let room = u64::from(self.max) * BLOB_GAS;
        if room == 0 { 0.0 } else { (used as f64 / room as f64).min(1.0) }
    }
}

/// Oldest first, and no target is above its maximum.
#[derive(Clone, Debug, Default)]
pub struct BlobSchedule(pub Vec<BlobFork>);

impl BlobSchedule {
    pub fn at(&self, time: u64) -> Option<&BlobFork> {
        self.0.iter().rfind(|fork| fork.from <= time)
    }

    pub fn fee(&self, block: &Block) -> Option<u64> {
        Some(self.at(block.seconds()?)?.fee(block.excess_blob_gas?.0))
    }

    pub fn fullness(&self, block: &Block) -> Option<f64> {
        Some(self.at(block.seconds()?)?.fullness(block.blob_gas_used?.0))
    }

    /// The blob fee of the block that comes `seconds` after `parent`, which charged `base_fee`.
    pub fn next_fee(&self, parent: &Block, base_fee: u64, seconds: u64) -> Option<u64> {
        let fork = self.at(parent.seconds()?.saturating_add(seconds))?;
        Some(fork.fee(fork.next_excess(parent.excess_blob_gas?.0, parent.blob_gas_used?.0, base_fee)))
    }

    pub fn has_no_blobs(&self, block: &Block) -> bool {
        let before_the_first_fork = block.seconds().is_some_and(|time| self.at(time).is_none());
        block.excess_blob_gas.is_none() && (self.0.is_empty() || before_the_first_fork)
    }
}
