//! Advice where transactions are drawn by feerate. Waits are means, so nothing is promised.

use super::{Bucket, Buckets, Feerate, Policy, Wait};
use crate::mechanism::kaspa::Curve;

fn bucket(curve: &Curve, feerate: f64, deadline: f64) -> Bucket {
    let within_seconds = deadline.max(curve.block_time());
    Bucket {
        feerate: Feerate::new(feerate),
        estimated_seconds: curve.wait(feerate),
        within_blocks: (within_seconds / curve.block_time()).round() as u32,
        within_seconds,
        ..Bucket::default()
    }
}

pub fn quote(curve: &Curve, seconds: f64) -> Bucket {
    bucket(curve, curve.feerate(seconds), seconds)
}

pub fn buckets(curve: &Curve) -> Buckets {
    let [high, normal, mid, low] = curve.feerates();
    Buckets::ordered(
        bucket(curve, high, 0.0),
        (bucket(curve, normal, 60.0), Some(bucket(curve, mid, 1800.0))),
        (bucket(curve, low, 3600.0), None),
    )
}

/// Draws are many and independent, so the wait is close to exponential.
pub fn wait(curve: &Curve, policy: &Policy, feerate: f64) -> Wait {
    let mean = (feerate >= curve.min_feerate()).then(|| curve.wait(feerate));
    Wait::new(policy, mean, |blocks| mean.map_or(0.0, |mean| 1.0 - (-policy.seconds(blocks) / mean).exp()))
}
