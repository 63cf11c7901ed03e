//! Learning from misses, as in adaptive conformal inference.
//!
//! Each promise has an *ease* e^θ. A miss lowers θ and a hit raises it, by steps that balance exactly
//! at the promised rate. Only the verdicts feed back, never the bids.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::ladder::HORIZONS;

/// The confidences that are tracked; others lie between two of them.
pub const PROBED: [f64; 7] = [0.5, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99];
const NEXT_BLOCK_STEP: f64 = 0.08;
/// For a longer deadline, over the verdicts of one whole window.
const WINDOW_STEP: f64 = 1.0;
/// The windows of one horizon that are open at a time.
const OVERLAP: u32 = 4;
/// The least factor on a miss rate, and the greatest on the next block's.
const TIGHTEST: f64 = 0.05;
const LOOSEST: f64 = 4.0;
/// Verdicts on so long a window come too slowly to mend a bold start, so its promises start from this ease.
const SLOW_BLOCKS: u32 = 100;
const CAREFUL_EASE: f64 = 0.3;
/// The most draws that one block of a window is worth.
const MOST_DRAWS: f64 = 1.75;

/// A tip that awaits its verdict.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Probe {
    pub tip: u64,
    /// A hit teaches nothing when more risk could not have bought a lower tip.
    pub could_be_lower: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Window {
    blocks_left: u32,
    least_tip: u64,
    probes: [Probe; PROBED.len()],
}

/// One horizon's promises.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Track {
    blocks: u32,
    eases: [f64; PROBED.len()],
    open: VecDeque<Window>,
}

/// What a promise's record makes of its deadline.
#[derive(Clone, Copy)]
pub struct Trust {
    pub miss_rate: f64,
    pub draws: f64,
    /// From 0 to 1, how far misses have pushed it past what any past tip could mend, as in a steady climb.
    pub shortfall: f64,
}

impl Track {
    fn stride(&self) -> u32 {
        self.blocks.div_ceil(OVERLAP)
    }

    pub fn wants_probes(&self) -> bool {
        self.open.back().is_none_or(|newest| self.blocks - newest.blocks_left >= self.stride())
    }

    pub fn await_probes(&mut self, probes: [Probe; PROBED.len()]) {
        self.open.push_back(Window { blocks_left: self.blocks, least_tip: u64::MAX, probes });
    }

    pub fn observe(&mut self, clearing_tip: u64) {
        for window in &mut self.open {
            (window.blocks_left, window.least_tip) = (window.blocks_left - 1, window.least_tip.min(clearing_tip));
        }
        let Some(window) = self.open.pop_front_if(|window| window.blocks_left == 0) else { return };
        let (step, loosest) = match f64::from(self.blocks) {
            1.0 => (NEXT_BLOCK_STEP, LOOSEST),
            blocks => (WINDOW_STEP * f64::from(self.stride()) / blocks, MOST_DRAWS),
        };
        for ((ease, confidence), probe) in self.eases.iter_mut().zip(PROBED).zip(window.probes) {
            let hit = probe.tip >= window.least_tip;
            if !hit || probe.could_be_lower || *ease < 1.0 {
                let moved = *ease * (step * (f64::from(hit) - confidence)).exp();
                *ease = moved.clamp(TIGHTEST / f64::from(self.blocks), loosest);
            }
        }
    }

    /// The ease first sets the draws that a window is worth. Once those are down to one, as the next
    /// block's always are, it sets the miss rate.
    fn probed(&self, index: usize) -> Trust {
        let (promised, factor) = (1.0 - PROBED[index], self.eases[index] * f64::from(self.blocks));
        if self.blocks > 1 && factor >= 1.0 {
            return Trust { miss_rate: promised, draws: factor, shortfall: 0.0 };
        }
        let is_pushed = factor * factor < TIGHTEST;
        let shortfall = if is_pushed { (2.0 * factor.ln() / TIGHTEST.ln() - 1.0).min(1.0) } else { 0.0 };
        Trust { miss_rate: (promised * factor).min(0.75), draws: 1.0, shortfall }
    }

    /// It never asks for more than a higher confidence does.
    pub fn trust(&self, confidence: f64) -> Trust {
        let index = PROBED.partition_point(|probed| *probed < confidence).clamp(1, PROBED.len() - 1);
        let below = |higher: Trust, index: usize| self.probed(index).no_dearer_than(higher);
        let upper = (index..PROBED.len() - 1).rev().fold(self.probed(PROBED.len() - 1), below);
        let lower = below(upper, index - 1);
        let share = ((confidence - PROBED[index - 1]) / (PROBED[index] - PROBED[index - 1])).clamp(0.0, 1.0);
        let between = |lower: f64, upper: f64| lower + (upper - lower) * share;
        Trust {
            miss_rate: between(lower.miss_rate, upper.miss_rate),
            draws: between(lower.draws, upper.draws),
            shortfall: between(lower.shortfall, upper.shortfall),
        }
    }
}

impl Trust {
    /// A tip falls while draws / miss rate² does, so the draws may rise only so far as keeps that falling
    /// all the way between the two. They may not fall, so the miss rate falls in their place.
    fn no_dearer_than(self, higher: Self) -> Self {
        let miss_rate = (self.miss_rate * (self.draws / higher.draws).min(1.0)).max(higher.miss_rate);
        let most_draws = higher.draws * (2.0 * miss_rate / higher.miss_rate - 1.0);
        let draws = self.draws.min(most_draws).max(higher.draws);
        Self { miss_rate, draws, shortfall: self.shortfall.min(higher.shortfall) }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Calibration(pub [Track; HORIZONS.len()]);

impl Default for Calibration {
    fn default() -> Self {
        let ease = |blocks: u32| if blocks < SLOW_BLOCKS { 1.0 } else { CAREFUL_EASE };
        Self(HORIZONS.map(|blocks| Track { blocks, eases: [ease(blocks); PROBED.len()], open: VecDeque::new() }))
    }
}
