//! Advice where each delay has its own price. Nothing in a bid raises its chance, which is that of its
//! tier having room.

use serde::{Deserialize, Serialize};

use super::{Bucket, BucketName, Buckets, Feerate, Policy, Promise, Sale, Wait};
use crate::mechanism::tiered::Tier;

/// A block's weight halves in 30 blocks.
const DECAY: f64 = 0.977;
/// A tier's price answers its last fullness, and users answer the price, so chances are kept by class of that fullness.
const CLASS_EDGES: [f64; 3] = [0.25, 0.75, 1.0];
/// So many blocks' worth of the tier's chance over all classes go into each class.
const POOLED_BLOCKS: f64 = 0.5;
/// And so many of an even chance into that.
const PRIOR_BLOCKS: f64 = 0.5;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct TierRoom {
    /// By the class of the block before: the weight of the blocks that left room, and of all.
    counts: [(f64, f64); CLASS_EDGES.len() + 1],
    last_class: usize,
}

impl TierRoom {
    fn chance(&self) -> f64 {
        let (room, all) = self.counts.iter().fold((0.0, 0.0), |sum, count| (sum.0 + count.0, sum.1 + count.1));
        let pooled = (room + PRIOR_BLOCKS / 2.0) / (all + PRIOR_BLOCKS);
        let (room, all) = self.counts.get(self.last_class).copied().unwrap_or_default();
        (room + POOLED_BLOCKS * pooled) / (all + POOLED_BLOCKS)
    }

    fn see(&mut self, used: u64, size: u64) {
        for (class, (room, all)) in self.counts.iter_mut().enumerate() {
            let weight = f64::from(class == self.last_class);
            (*room, *all) = (*room * DECAY + weight * f64::from(used < size), *all * DECAY + weight);
        }
        self.last_class = CLASS_EDGES.partition_point(|edge| used as f64 >= edge * size as f64);
    }
}

/// How often each tier has lately had room.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Room(Vec<TierRoom>);

impl Room {
    pub fn see(&mut self, sales: &[Sale], usage: &[u64]) {
        self.0.resize_with(sales.len(), TierRoom::default);
        for ((tier, sale), used) in self.0.iter_mut().zip(sales).zip(usage) {
            sale.room.into_iter().for_each(|size| tier.see(*used, size));
        }
    }

    /// Each tier that costs no more than `most`, and whose delay is within `blocks`.
    fn options(&self, tiers: &[Tier], policy: &Policy, most: f64, blocks: u32) -> impl Iterator<Item = TierOption> {
        let option = |(index, tier): (usize, &Tier)| TierOption {
            index,
            feerate: tier.price + policy.min_tip() as f64,
            delay_blocks: tier.delay_blocks,
            chance: (self.0.get(index).unwrap_or(&TierRoom::default()).chance() * 1e4).floor() / 1e4,
        };
        let options = tiers.iter().enumerate().map(option);
        options.filter(move |option| option.feerate <= most && option.delay_blocks <= blocks.into())
    }

    /// The cheapest tier that keeps the promise, or else the likeliest that is in time. The first tier's
    /// delay is 1, so there is one, as long as a `faster` bucket's deadline is no later.
    pub fn quote(&self, tiers: &[Tier], policy: &Policy, promise: Promise, faster: Option<&Bucket>) -> Bucket {
        let most = faster.map_or(f64::INFINITY, |bucket| bucket.feerate.real());
        let shortfall = |option: &TierOption| (promise.confidence - option.chance).max(0.0);
        let best = self.options(tiers, policy, most, promise.blocks).min_by(|a, b| {
            let by_price = a.feerate.total_cmp(&b.feerate).then(a.delay_blocks.cmp(&b.delay_blocks));
            shortfall(a).total_cmp(&shortfall(b)).then(by_price)
        });
        best.map_or_else(Bucket::default, |best| Bucket {
            tier: Some(best.index),
            confidence: Some(best.chance),
            below_confidence: best.chance < promise.confidence,
            ..Bucket::promising(policy, promise, Feerate::new(best.feerate), best.delay_blocks as f64)
        })
    }

    pub fn buckets(&self, tiers: &[Tier], policy: &Policy) -> Buckets {
        let quote = |name, faster| self.quote(tiers, policy, policy.promise(name), faster);
        let priority = quote(BucketName::Priority, None);
        let normal = quote(BucketName::Normal, Some(&priority));
        let low = quote(BucketName::Low, Some(&normal));
        Buckets::ordered(priority, (normal, None), (low, None))
    }

    /// The delay of the fastest tier that `feerate` pays for, and the chance of the likeliest that is in time.
    pub fn wait(&self, tiers: &[Tier], policy: &Policy, feerate: f64) -> Wait {
        let within = |blocks| self.options(tiers, policy, feerate, blocks);
        let delay = within(u32::MAX).map(|option| option.delay_blocks).min();
        let chance = |blocks| within(blocks).map(|option| option.chance).fold(0.0, f64::max);
        Wait::new(policy, delay.map(|delay| policy.seconds(delay as f64)), chance)
    }
}

struct TierOption {
    index: usize,
    feerate: f64,
    delay_blocks: u64,
    chance: f64,
}
