//! The settings under which a log in format 1 was written. The log does not hold them, and the
//! presets have changed since.

use super::format;
use crate::admission::{Floor, Source};
use crate::chain::ChainSpec;
use crate::estimate::{BucketName, Policy};
use crate::mechanism::AnyParams;

/// Each preset that gave a block time or a least tip.
const PRESETS: [(&str, f64, u64); 5] = [
    ("ethereum", 12.0, 0),
    ("optimism", 2.0, 0),
    ("base", 2.0, 0),
    ("polygon", 2.0, 25_000_000_000),
    ("gnosis", 5.0, 0),
];

pub fn policy(spec: &ChainSpec, params: &AnyParams, stored: Option<&format::State>) -> Policy {
    let mut policy = spec.schedule.oldest().policy;
    let preset = PRESETS.iter().find(|preset| spec.preset.as_deref() == Some(preset.0));
    if policy.admission.min_tip.source != Source::Setting {
        policy.admission.min_tip = Floor::by_rule(preset.map_or(0, |preset| preset.2));
    }
    if !policy.block_time_is_set {
        policy.block_time = preset.map_or(params.default_block_time(), |preset| preset.1);
        policy.block_time = stored.and_then(|stored| measured_block_time(&policy, stored)).unwrap_or(policy.block_time);
    }
    policy
}

/// `--follow` timed an unlisted chain to a quarter of a second, which shows in the open bids' deadlines.
fn measured_block_time(policy: &Policy, stored: &format::State) -> Option<f64> {
    let newest_deadline = stored.estimator.scorecards[BucketName::Normal as usize].open.last()?.blocks_left;
    let fits = |block_time: &f64| {
        let policy = Policy { block_time: *block_time, ..*policy };
        policy.promise(BucketName::Normal).blocks == newest_deadline
            && policy.promise(BucketName::Low).blocks.div_ceil(30) as usize == stored.estimator.spans.blocks_each()
    };
    std::iter::once(policy.block_time).chain((1..=60).map(|quarters| f64::from(quarters) / 4.0)).find(fits)
}
