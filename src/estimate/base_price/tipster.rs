//! The tip for a deadline, from the evidence alone.

use super::Memory;
use super::calibration::{MissRates, PROBED, Probe};
use super::ladder::Ladder;
use crate::estimate::{BucketName, Policy};

pub struct Tipster<'a> {
    memory: &'a Memory,
    policy: &'a Policy,
    pub ladder: Ladder,
    miss_rates: MissRates,
    spread: u64,
    /// For the next block.
    least_tip: u64,
}

/// The `share` of the way from `low` up to `high`.
fn toward(low: u64, high: u64, share: f64) -> u64 {
    high - (((high - low) as f64 * (1.0 - share)).ceil() as u64).min(high - low)
}

impl<'a> Tipster<'a> {
    pub fn new(memory: &'a Memory, policy: &'a Policy) -> Self {
        let evidence = &memory.evidence;
        Self {
            memory,
            policy,
            ladder: Ladder::new(evidence),
            miss_rates: memory.calibration.next_block_miss_rates(),
            spread: evidence.recent_spread(),
            least_tip: evidence.tip_floor(1).max(policy.min_tip()),
        }
    }

    pub fn probes(&self) -> [Probe; PROBED.len()] {
        let usual = self.memory.evidence.tip_quantile(0.25).max(self.least_tip);
        PROBED.map(|confidence| self.next_block_tip(confidence)).map(|tip| Probe { tip, could_be_lower: tip > usual })
    }

    pub fn low_tip(&self) -> u64 {
        let promise = self.policy.promise(BucketName::Low);
        self.tip_and_markup(self.memory.evidence.window(promise.blocks), promise.confidence).0
    }

    fn next_block_tip(&self, confidence: f64) -> u64 {
        let evidence = &self.memory.evidence;
        let tip = self.ladder.cheapest(evidence, self.miss_rates.at(confidence));
        let tip = tip.min(evidence.tip_ceiling(confidence));
        let lifted = toward(tip, tip.saturating_add(self.spread), self.miss_rates.shortfall(confidence));
        lifted.max(self.least_tip)
    }

    /// The tip, and the markup for a bid of one price. Neither passes the next-block tip, which
    /// meets any deadline.
    pub fn tip_and_markup(&self, width: usize, confidence: f64) -> (u64, u64) {
        let (Memory { evidence, calibration, .. }, enough) = (self.memory, self.next_block_tip(confidence));
        let least = evidence.tip_floor(width).max(self.policy.min_tip());
        if width == 1 || enough <= least {
            return (enough, enough);
        }
        let level = calibration.window_level(confidence, evidence.thinness());
        let bounded = |value: u64| toward(value.max(least).min(enough), enough, calibration.window_shortfall());
        let tip = bounded(evidence.window_tip(width, level));
        (tip, bounded(evidence.window_markup(width, level)).max(tip))
    }
}
