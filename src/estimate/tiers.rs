//! Advice where each delay has its own price.

use super::{Bucket, BucketName, Buckets, Feerate, Policy, Promise, Wait};
use crate::mechanism::tiered::Tier;

/// The cheapest tier whose delay meets the deadline. The first tier's delay is 1, so there is one.
pub fn quote(tiers: &[Tier], policy: &Policy, promise: Promise) -> Bucket {
    let in_time = tiers.iter().enumerate().filter(|(_, tier)| tier.delay_blocks <= promise.blocks.into());
    let cheapest =
        in_time.min_by(|(_, a), (_, b)| a.price.total_cmp(&b.price).then(a.delay_blocks.cmp(&b.delay_blocks)));
    cheapest.map_or_else(Bucket::default, |(index, tier)| {
        let feerate = Feerate::new(tier.price + policy.min_tip() as f64);
        Bucket { tier: Some(index), ..Bucket::promising(policy, promise, feerate, tier.delay_blocks as f64) }
    })
}

pub fn buckets(tiers: &[Tier], policy: &Policy) -> Buckets {
    let [priority, normal, low] = BucketName::BY_DEADLINE.map(|name| quote(tiers, policy, policy.promise(name)));
    Buckets::ordered(priority, (normal, None), (low, None))
}

/// The delay of the fastest tier that `feerate` pays for.
pub fn wait(tiers: &[Tier], policy: &Policy, feerate: f64) -> Wait {
    let affordable = tiers.iter().filter(|tier| tier.price + policy.min_tip() as f64 <= feerate);
    let delay = affordable.map(|tier| tier.delay_blocks).min();
    let chance = |blocks: u32| f64::from(delay.is_some_and(|delay| delay <= blocks.into()));
    Wait::new(policy, delay.map(|delay| policy.seconds(delay as f64)), chance)
}
