//! Blob fees (EIP-4844), where the chain's schedule and the blocks' own fields give them.

use crate::chain::{BlobFork, ChainSpec, Record};
use crate::event::Block;
use crate::mechanism::exponential;
use crate::units::saturate;

const BLOB_GAS: u64 = 1 << 17;
/// EIP-7918: a blob should cost at least this much ordinary gas.
const BLOB_BASE_COST: u128 = 1 << 13;

fn fork_at(spec: &ChainSpec, time: u64) -> Option<&BlobFork> {
    spec.blob_schedule.iter().rfind(|fork| fork.from <= time)
}

fn fee_at(fork: &BlobFork, excess: u64) -> u64 {
    exponential(1, excess, fork.update_fraction.get())
}

pub fn fee(spec: &ChainSpec, block: &Block) -> Option<u64> {
    Some(fee_at(fork_at(spec, block.seconds()?)?, block.excess_blob_gas?.0))
}

/// The blob fee of the block after `parent`.
fn next_fee(spec: &ChainSpec, parent: &Record) -> Option<u64> {
    let fork = fork_at(spec, parent.block.seconds()?.saturating_add(spec.policy.block_time as u64))?;
    let (excess, used) = (parent.block.excess_blob_gas?.0, parent.block.blob_gas_used?.0);
    let reserve_binds =
        BLOB_BASE_COST * u128::from(parent.price.0) > u128::from(BLOB_GAS) * u128::from(fee_at(fork, excess));
    let next_excess = match excess.saturating_add(used).checked_sub(u64::from(fork.target) * BLOB_GAS) {
        None => 0,
        Some(_) if fork.reserve_price && reserve_binds => excess.saturating_add(saturate(
            u128::from(used) * u128::from(fork.max - fork.target) / u128::from(fork.max.max(1)),
        )),
        Some(above_target) => above_target,
    };
    Some(fee_at(fork, next_excess))
}

fn ratio(spec: &ChainSpec, block: &Block) -> Option<f64> {
    let (room, used) = (u64::from(fork_at(spec, block.seconds()?)?.max) * BLOB_GAS, block.blob_gas_used?.0);
    Some(if room == 0 { 0.0 } else { (used as f64 / room as f64).min(1.0) })
}

fn has_no_blobs(spec: &ChainSpec, block: &Block) -> bool {
    let before_the_first_fork = block.seconds().is_some_and(|time| fork_at(spec, time).is_none());
    block.excess_blob_gas.is_none() && (spec.blob_schedule.is_empty() || before_the_first_fork)
}

/// N + 1 fees and N ratios: zeros where there are no blobs, and nothing if any is unknown.
pub fn history(spec: &ChainSpec, records: &[&Record]) -> Option<(Vec<u64>, Vec<f64>)> {
    let last = records.last()?;
    let known = |record: &&Record| match &record.block {
        block if has_no_blobs(spec, block) => Some((0, 0.0)),
        block => fee(spec, block).zip(ratio(spec, block)),
    };
    let (mut fees, ratios): (Vec<u64>, Vec<f64>) = records.iter().map(known).collect::<Option<_>>()?;
    fees.push(if has_no_blobs(spec, &last.block) { 0 } else { next_fee(spec, last)? });
    Some((fees, ratios))
}
