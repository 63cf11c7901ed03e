//! The newest blocks, and what they show about tips and prices.

use serde::{Deserialize, Serialize};

use super::derived::Derived;
use super::series::{quantile, rank, real_quantile};
use crate::estimate::Observation;

pub const CAPACITY: usize = 512;
/// The blocks that count as now.
pub const RECENT: usize = 40;
/// Tips under this share of the base price all count as one level.
const NEGLIGIBLE_SHARE: f64 = 0.002;
/// Certainty is worth this share of the whole price, even where tips hardly vary.
const STAKE_SHARE: f64 = 0.0075;
const LEVEL_BLOCKS: f64 = 256.0;
const STAKE_BLOCKS: f64 = 1500.0;

/// A block's clearing tip, the level of the block before it, and its serial number, which wraps.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Sample(pub u64, pub f32, u32);

/// A mean whose values fade.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Fading {
    sum: f64,
    weight: f64,
}

impl Fading {
    fn add(&mut self, value: f64, blocks: f64) {
        let kept = 1.0 - 1.0 / blocks;
        *self = Self { sum: self.sum * kept + value, weight: self.weight * kept + 1.0 };
    }

    fn mean(self) -> f64 {
        self.sum / self.weight.max(1.0)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Evidence {
    /// Oldest first.
    blocks: Vec<Observation>,
    /// Cheapest first, and the older of two equals first.
    by_tip: Vec<Sample>,
    serial: u32,
    /// The logarithm of the newest clearing tip, and the moments of such levels.
    level: f32,
    moments: [Fading; 2],
    log_stake: Fading,
    #[serde(skip)]
    pub(super) derived: Derived,
}

impl Evidence {
    pub fn len(&self) -> usize {
        self.blocks.len()
    }

    pub fn with_tips(&self) -> usize {
        self.blocks.iter().filter(|block| block.has_tips).count()
    }

    /// Up to `count` of the newest blocks, oldest first.
    pub fn newest(&self, count: usize) -> &[Observation] {
        &self.blocks[self.len().saturating_sub(count)..]
    }

    pub fn all(&self) -> &[Observation] {
        &self.blocks
    }

    pub fn by_tip(&self) -> &[Sample] {
        &self.by_tip
    }

    /// It is below [`CAPACITY`].
    pub fn age(&self, sample: &Sample) -> usize {
        self.serial.wrapping_sub(sample.2) as usize % CAPACITY
    }

    pub fn level(&self) -> f32 {
        self.level
    }

    pub fn level_variance(&self) -> f64 {
        (self.moments[1].mean() - self.moments[0].mean().powi(2)).max(0.0)
    }

    /// The long-run size of what a bid can save or waste.
    pub fn stake(&self) -> f64 {
        self.log_stake.mean().exp()
    }

    /// The clearing tip that covers the share `level` of all the blocks.
    pub fn tip_quantile(&self, level: f64) -> u64 {
        self.by_tip.get(rank(self.len(), level)).map_or(0, |sample| sample.0)
    }

    /// A tip that only one block needed may be an outlier.
    pub fn tip_ceiling(&self) -> u64 {
        if self.len() > 2 { self.by_tip[self.len() - 2].0 } else { u64::MAX }
    }

    pub fn push(&mut self, block: Observation) {
        let level = (block.clearing_tip as f64 + NEGLIGIBLE_SHARE * block.price as f64).ln_1p();
        let before = if self.blocks.is_empty() { level as f32 } else { self.level };
        if self.len() >= CAPACITY {
            let oldest = self.blocks.remove(0).clearing_tip;
            let index = self.by_tip.partition_point(|sample| sample.0 < oldest);
            self.by_tip.remove(index.min(self.by_tip.len() - 1));
        }
        (self.serial, self.level) = (self.serial.wrapping_add(1), level as f32);
        let index = self.by_tip.partition_point(|sample| sample.0 <= block.clearing_tip);
        self.by_tip.insert(index, Sample(block.clearing_tip, before, self.serial));
        self.blocks.push(block);
        self.derived = Derived::default();

        self.moments[0].add(level, LEVEL_BLOCKS);
        self.moments[1].add(level * level, LEVEL_BLOCKS);
        let (usual, high) = (self.tip_quantile(0.25) as f64, self.tip_quantile(0.95) as f64);
        self.log_stake.add((high - usual + STAKE_SHARE * (block.price as f64 + usual)).max(1e-9).ln(), STAKE_BLOCKS);
    }

    /// The distance between the quartiles of the recent clearing tips.
    pub fn recent_spread(&self) -> u64 {
        let mut tips: Vec<u64> = self.newest(RECENT).iter().map(|block| block.clearing_tip).collect();
        quantile(&mut tips, 0.75).unwrap_or(0) - quantile(&mut tips, 0.25).unwrap_or(0)
    }

    /// The factor by which the price has lately grown over `blocks` blocks, at the share `level`.
    pub fn growth(&self, blocks: usize, level: f64) -> f64 {
        let lag = blocks.min(self.len() / 2).max(1);
        let span = self.newest(RECENT + lag);
        let ratio = |(from, to): (&Observation, &Observation)| to.price as f64 / from.price.max(1) as f64;
        let mut ratios: Vec<f64> = span.iter().zip(span.iter().skip(lag)).map(ratio).collect();
        real_quantile(&mut ratios, level).map_or(1.0, |ratio| ratio.powf(blocks as f64 / lag as f64))
    }

    /// The factor by which charged prices have lately passed computed ones: the second greatest,
    /// so that one correction of the price is not taken for a different rule.
    pub fn drift(&self) -> f64 {
        let mut greatest = [1.0_f64; 2];
        for block in self.newest(RECENT).iter().filter(|block| block.price > block.computed_price) {
            let ratio = block.price as f64 / block.computed_price.max(1) as f64;
            greatest = [greatest[0].max(ratio), greatest[1].max(ratio.min(greatest[0]))];
        }
        greatest[1].min(2.0)
    }

    /// The median base price of the newest `count` blocks.
    pub fn median_price(&self, count: usize) -> Option<u64> {
        quantile(&mut self.newest(count).iter().map(|block| block.price).collect::<Vec<_>>(), 0.5)
    }
}
