//! The estimator that wrote format 1, frozen. That format holds no advice and no score for its newest
//! blocks, only the events to work them out from, so they can be recovered by nothing else.

mod bids;
mod calibration;
mod evidence;
mod ladder;
mod patient;
mod series;

use serde::Deserialize;

use bids::Bidder;
pub use calibration::Calibration;
pub use evidence::Evidence;
pub use patient::Spans;

use crate::chain::Advice;
use crate::estimate::{BucketName, Feerate, Policy, Scoring};
use crate::mechanism::BasePrice;
use crate::mechanism::tiered::Tier;

const MAX_OPEN_BIDS: u32 = 600;

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Observation {
    pub price: u64,
    pub computed_price: u64,
    pub clearing_tip: u64,
}

impl Observation {
    fn entry_price(&self) -> u64 {
        self.price.saturating_add(self.clearing_tip)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Estimator {
    pub evidence: Evidence,
    pub spans: Spans,
    pub calibration: Calibration,
}

impl Estimator {
    /// `verdicts` are those of the bids that the block closed.
    pub fn advance(
        &mut self,
        block: &Observation,
        verdicts: &[(BucketName, bool)],
        rule: &dyn BasePrice,
        policy: &Policy,
    ) -> ([Advice; 4], Scoring) {
        self.calibration.observe(block.clearing_tip);
        verdicts.iter().for_each(|(bucket, hit)| self.calibration.settle(*bucket, policy, *hit));
        self.evidence.push(*block);
        self.spans.observe(block, policy, &self.calibration);

        let bidder = Bidder::new(self, rule, policy);
        let (([priority, normal, low], patient), probes, anchor) = (bidder.advice(), bidder.probes(), bidder.anchor());
        self.calibration.await_probes(probes);
        self.spans.expect(anchor, rule.price().0, low.tip.unwrap_or_default().0);
        let mut deadlines = BucketName::ALL.map(|name| policy.promise(name).blocks);
        deadlines[3] *= u32::from(patient.is_some());
        ([priority, normal, low, patient.unwrap_or(low)], Scoring::Deadlines(deadlines))
    }
}

/// For priority, normal and low, the cheapest tier whose delay met the deadline.
pub fn chosen_tiers(tiers: &[Tier], policy: &Policy) -> [usize; 3] {
    BucketName::BY_DEADLINE.map(|name| {
        let in_time = (0..tiers.len()).filter(|tier| tiers[*tier].delay_blocks <= policy.promise(name).blocks.into());
        let cheaper = |a: &usize, b: &usize| {
            tiers[*a].price.total_cmp(&tiers[*b].price).then(tiers[*a].delay_blocks.cmp(&tiers[*b].delay_blocks))
        };
        in_time.min_by(cheaper).unwrap_or(0)
    })
}

pub fn tier_advice(tiers: &[Tier], policy: &Policy) -> [Advice; 4] {
    let [priority, normal, low] = chosen_tiers(tiers, policy).map(|tier| Advice {
        feerate: Feerate::new(tiers[tier].price + policy.min_tip() as f64),
        max_fee: None,
        tip: None,
    });
    [priority, normal, low, low]
}
