//! Learning from misses, as in adaptive conformal inference.
//!
//! Each promise aims at its miss rate times e^θ. A miss lowers θ and a hit raises it, by steps
//! that balance exactly at the promised rate. Only the verdicts feed back, never the bids.

use serde::{Deserialize, Serialize};

use crate::estimate::{BucketName, Policy};

/// The confidences at which next-block bids are tracked; others lie between two of them.
pub const PROBED: [f64; 12] = [0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.925, 0.95, 0.96, 0.97, 0.98, 0.99];
const STEP: f64 = 0.08;
const TIGHTEST: f64 = -3.0;
const LOOSEST: f64 = 1.0;
/// Bids with overlapping windows miss in runs, so a few such runs are put down to chance.
const SLACK: f64 = 4.0 * STEP;

/// A next-block tip that awaits its verdict.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Probe {
    pub tip: u64,
    /// A hit teaches nothing when more risk could not have bought a lower tip.
    pub could_be_lower: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Calibration {
    next_block: [f64; PROBED.len()],
    probes: Option<[Probe; PROBED.len()]>,
    window: f64,
    patient: f64,
}

fn correction(confidence: f64, hit: bool) -> f64 {
    STEP * (f64::from(hit) - confidence)
}

impl Calibration {
    pub fn await_probes(&mut self, probes: [Probe; PROBED.len()]) {
        self.probes = Some(probes);
    }

    pub fn observe(&mut self, clearing_tip: u64) {
        let probes = self.probes.take().into_iter().flatten();
        for ((theta, confidence), probe) in self.next_block.iter_mut().zip(PROBED).zip(probes) {
            let hit = probe.tip >= clearing_tip;
            if !hit || probe.could_be_lower || *theta < 0.0 {
                *theta = (*theta + correction(confidence, hit)).clamp(TIGHTEST, LOOSEST);
            }
        }
    }

    /// Bids whose windows overlap share their fate, so each counts for less. These only tighten:
    /// their verdicts come too late to gamble on.
    pub fn settle(&mut self, bucket: BucketName, policy: &Policy, hit: bool) {
        let theta = match bucket {
            BucketName::Normal => &mut self.window,
            BucketName::Patient => &mut self.patient,
            BucketName::Priority | BucketName::Low => return,
        };
        let promise = policy.promise(bucket);
        let overlap = promise.blocks.min(crate::estimate::scoreboard::MAX_OPEN_BIDS);
        *theta = (*theta + correction(promise.confidence, hit) / f64::from(overlap)).clamp(TIGHTEST, 0.0);
    }

    /// The miss rate for a next-block bid to aim at. It never rises with the confidence.
    pub fn next_block_miss_rates(&self) -> MissRates {
        let mut rates = [0.0; PROBED.len()];
        let mut stricter = 0.0_f64;
        for index in (0..PROBED.len()).rev() {
            stricter = stricter.max(((1.0 - PROBED[index]) * self.next_block[index].exp()).min(0.75));
            rates[index] = stricter;
        }
        MissRates(rates)
    }

    /// In a steady climb even the safest past window is not enough, and θ keeps falling. A longer
    /// bid then moves this share of the way to the next-block tip.
    pub fn window_shortfall(&self) -> f64 {
        (-self.window - SLACK).clamp(0.0, 1.0)
    }

    /// The share of past windows that a longer bid must cover.
    pub fn window_level(&self, confidence: f64, thinness: f64) -> f64 {
        level(confidence, self.window, thinness)
    }

    pub fn patient_level(&self, confidence: f64, thinness: f64) -> f64 {
        level(confidence, (self.patient + SLACK).min(0.0), thinness)
    }
}

/// A quantile of n independent samples covers the next one less often than its level says; the
/// conformal correction is a factor of 1 + 1/n, and `thinness` is that 1/n.
fn level(confidence: f64, theta: f64, thinness: f64) -> f64 {
    ((1.0 - (1.0 - confidence) * theta.exp()) * (1.0 + thinness)).min(1.0)
}

/// The miss rate to aim at for each of [`PROBED`].
pub struct MissRates([f64; PROBED.len()]);

impl MissRates {
    /// From 0 to 1, how far misses have pushed a promise past what any quantile could mend.
    pub fn shortfall(&self, confidence: f64) -> f64 {
        let theta = (self.at(confidence) / (1.0 - confidence)).ln();
        (2.0 * theta / TIGHTEST - 1.0).clamp(0.0, 1.0)
    }

    pub fn at(&self, confidence: f64) -> f64 {
        let upper = PROBED.partition_point(|probed| *probed < confidence).clamp(1, PROBED.len() - 1);
        let share = ((confidence - PROBED[upper - 1]) / (PROBED[upper] - PROBED[upper - 1])).clamp(0.0, 1.0);
        self.0[upper - 1] * (1.0 - share) + self.0[upper] * share
    }
}
