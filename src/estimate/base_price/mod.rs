//! The estimator for every chain with a base price. The rule gives the next price exactly; the
//! tip, the cap and the patient bid come from what past blocks cleared at. `docs/accuracy.md` has
//! the method and its measured results.

mod adviser;
mod calibration;
mod derived;
mod evidence;
mod forecast;
mod ladder;
mod markup;
mod outlook;
mod patient;
mod series;
mod tipster;
mod wait;

use serde::{Deserialize, Serialize};

pub use adviser::Adviser;
use calibration::Calibration;
use evidence::Evidence;
pub use forecast::{Forecast, likely_prices};
use ladder::HORIZONS;
pub use outlook::Outlook;
use patient::Spans;
use tipster::Tipster;

use super::price_record::Span;
use super::{BucketName, Observation, Policy};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory {
    evidence: Evidence,
    spans: Spans,
    calibration: Calibration,
}

impl Memory {
    pub fn after<'a>(spans: impl Iterator<Item = &'a Span>, policy: &Policy) -> Self {
        Self { spans: Spans::after(spans, policy), ..Self::default() }
    }

    pub fn samples(&self) -> usize {
        self.evidence.len()
    }

    pub fn tip_samples(&self) -> usize {
        self.evidence.with_tips()
    }

    pub fn is_thin(&self) -> bool {
        self.evidence.len() < evidence::RECENT
    }

    pub fn settle(&mut self, bucket: BucketName, hit: bool, policy: &Policy) {
        if bucket == BucketName::Patient {
            self.spans.settle(hit, policy.promise(bucket));
        }
    }

    pub fn learn(&mut self, block: &Observation, policy: &Policy) {
        self.calibration.0.iter_mut().for_each(|track| track.observe(block.clearing_tip));
        if self.samples() > 0 && self.spans.is_due() {
            let low_tip = Tipster::new(self, policy).tip(policy.promise(BucketName::Low));
            self.spans.open(self.anchor(block.computed_price, policy), block.computed_price, low_tip);
        }
        self.evidence.push(*block);
        self.spans.observe(block, policy);
        let tipster = Tipster::new(self, policy);
        let probes: [_; HORIZONS.len()] =
            std::array::from_fn(|horizon| self.calibration.0[horizon].wants_probes().then(|| tipster.probes(horizon)));
        for (track, probes) in self.calibration.0.iter_mut().zip(probes) {
            probes.into_iter().for_each(|probes| track.await_probes(probes));
        }
    }

    /// The price that a patient bid is a multiple of: the next one, smoothed over the last few
    /// minutes, and no more than the median of an eighth of an hour.
    fn anchor(&self, price: u64, policy: &Policy) -> u64 {
        let hour = policy.promise(BucketName::Patient).blocks as usize;
        let median = |blocks: usize| self.evidence.median_price(blocks.max(1)).unwrap_or(price);
        crate::units::saturate((u128::from(price) * u128::from(median(hour / 24))).isqrt()).min(median(hour / 8))
    }
}
