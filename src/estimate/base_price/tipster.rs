//! The tip for a deadline, from the ladders and their record.

use std::cell::Cell;

use super::Memory;
use super::calibration::{PROBED, Probe};
use super::ladder::{Aim, HORIZONS, Ladder};
use super::markup::markup_like;
use crate::estimate::{Policy, Promise};

/// A miss costs this · stake / miss rate², so that the risk taken is about the one aimed at.
const PENALTY: f64 = 0.0075;
/// The penalty falls with this power of the deadline. Between two horizons the draws rise with it, so a
/// later deadline never asks for more.
const DEADLINE_EXPONENT: f64 = 0.7;
/// A tip that misses this often is as low as any promise would go.
const USUAL_MISS_RATE: f64 = 0.75;

pub struct Tipster<'a> {
    memory: &'a Memory,
    min_tip: u64,
    stake: f64,
    /// Each horizon's tip, with the confidence that it was last asked for.
    known: [Cell<Option<(f64, u64)>>; HORIZONS.len()],
}

/// The last horizon that is within a deadline.
fn horizon_of(blocks: u32) -> usize {
    HORIZONS.partition_point(|horizon| *horizon <= blocks).saturating_sub(1)
}

fn power(blocks: f64) -> f64 {
    if blocks == 1.0 { 1.0 } else { blocks.powf(DEADLINE_EXPONENT) }
}

impl<'a> Tipster<'a> {
    pub fn new(memory: &'a Memory, policy: &Policy) -> Self {
        Self { memory, min_tip: policy.min_tip(), stake: memory.evidence.stake(), known: Default::default() }
    }

    fn ladder(&self, horizon: usize) -> Ladder<'a> {
        Ladder::new(&self.memory.evidence, horizon)
    }

    /// Whether no past block needed more than the floor, so that there is nothing to weigh.
    fn is_flat(&self) -> bool {
        self.memory.evidence.tip_quantile(1.0) <= self.min_tip
    }

    /// The chance that a tip clears one block, on the way to a deadline of `blocks`.
    pub fn chance(&self, tip: u64, blocks: u32) -> f64 {
        if self.is_flat() && tip >= self.min_tip { 1.0 } else { self.ladder(horizon_of(blocks)).chance(tip) }
    }

    /// By one horizon's ladder alone.
    fn by_horizon(&self, horizon: usize, blocks: u32, confidence: f64) -> u64 {
        if self.is_flat() {
            return self.min_tip;
        }
        let (evidence, trust) = (&self.memory.evidence, self.memory.calibration.0[horizon].trust(confidence));
        let tip = self.ladder(horizon).cheapest(Aim {
            miss_rate: trust.miss_rate,
            draws: trust.draws * power(f64::from(blocks) / f64::from(HORIZONS[horizon])),
            penalty: PENALTY * self.stake / trust.miss_rate.powi(2) / power(blocks.into()),
        });
        let lift = if trust.shortfall > 0.0 { (trust.shortfall * evidence.recent_spread() as f64) as u64 } else { 0 };
        tip.min(evidence.tip_ceiling()).saturating_add(lift).max(self.min_tip)
    }

    fn at(&self, horizon: usize, confidence: f64) -> u64 {
        let known = self.known[horizon].get().filter(|known| known.0 == confidence);
        let tip = known.map_or_else(|| self.by_horizon(horizon, HORIZONS[horizon], confidence), |known| known.1);
        self.known[horizon].set(Some((confidence, tip)));
        tip
    }

    /// It lies between the tips of the horizons on either side, and meets any shorter one's for less.
    pub fn tip(&self, Promise { blocks, confidence }: Promise) -> u64 {
        let (horizon, at) = (horizon_of(blocks), |horizon| self.at(horizon, confidence));
        let sooner = (0..=horizon).map(at).min().unwrap_or(self.min_tip);
        if blocks == HORIZONS[horizon] || sooner == self.min_tip {
            return sooner;
        }
        let later = if horizon + 1 < HORIZONS.len() { at(horizon + 1) } else { 0 };
        self.by_horizon(horizon, blocks, confidence).max(later).min(sooner)
    }

    /// The markup of a bid of one price. Like the tip, it never passes that of a sooner deadline.
    pub fn markup(&self, tip: u64, Promise { blocks, confidence }: Promise) -> u64 {
        let next_block = self.at(0, confidence);
        if next_block <= tip {
            return tip;
        }
        let like = |tip: u64, horizon: usize| markup_like(&self.memory.evidence, tip, HORIZONS[horizon].max(2));
        let mut least = like(tip, horizon_of(blocks)).min(next_block);
        for horizon in (0..horizon_of(blocks)).rev() {
            let last_tip = || self.tip(Promise { blocks: HORIZONS[horizon + 1] - 1, confidence });
            let Some(sooner) = (least > tip).then(last_tip).filter(|sooner| *sooner < least) else { break };
            least = least.min(like(sooner, horizon));
        }
        least
    }

    pub fn probes(&self, horizon: usize) -> [Probe; PROBED.len()] {
        let blocks = HORIZONS[horizon];
        let usual = self.memory.evidence.tip_quantile(1.0 - USUAL_MISS_RATE.powf(f64::from(blocks).recip()));
        let probe = |tip| Probe { tip, could_be_lower: tip > usual.max(self.min_tip) };
        PROBED.map(|confidence| probe(self.by_horizon(horizon, blocks, confidence)))
    }
}
