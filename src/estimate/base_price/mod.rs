//! The estimator for every chain with a base price. The rule gives the next price exactly; the
//! tip, the cap and the patient bid come from what past blocks cleared at. `docs/accuracy.md` has
//! the method and its measured results.

mod adviser;
mod calibration;
mod evidence;
mod forecast;
mod ladder;
mod outlook;
mod patient;
mod series;
mod wait;

use serde::{Deserialize, Serialize};

use adviser::Adviser;
use calibration::Calibration;
use evidence::Evidence;
pub use forecast::Forecast;
pub use outlook::Outlook;
use patient::Spans;

use super::{BucketName, Buckets, Observation, Policy, Scorecard, Tally};

/// A deadline longer than this is scored on a sample of its bids, which bounds the work per block.
const MAX_OPEN_BIDS: u32 = 600;

/// All that the estimator remembers. Its size is bounded, whatever the length of history.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Estimator {
    blocks_seen: u64,
    evidence: Evidence,
    spans: Spans,
    calibration: Calibration,
    /// In the order of [`BucketName::ALL`].
    scorecards: [Scorecard; 4],
}

impl Estimator {
    /// The blocks that the tips rest on.
    pub fn samples(&self) -> usize {
        self.evidence.len()
    }

    pub fn newest(&self) -> Option<&Observation> {
        self.evidence.all().last()
    }

    /// Those of the blocks that came with tips.
    pub fn tip_samples(&self) -> usize {
        self.evidence.with_tips()
    }

    /// Too few blocks to back a 95% promise.
    pub fn is_thin(&self) -> bool {
        self.evidence.len() < evidence::RECENT
    }

    pub fn tally(&self, bucket: BucketName) -> &Tally {
        &self.scorecards[bucket as usize].tally
    }

    /// Scores advice that the market settles at once, as a tier does.
    pub fn count(&mut self, bucket: BucketName, hit: bool) {
        self.scorecards[bucket as usize].tally.count(hit);
    }

    pub(super) fn adviser<'a>(&'a self, outlook: &'a Outlook, policy: &'a Policy) -> Adviser<'a> {
        Adviser::new(self, outlook, policy)
    }

    /// Learns from a block, then gives the advice for the next one and holds it for scoring.
    pub fn advance(&mut self, block: &Observation, outlook: &Outlook, policy: &Policy) -> Buckets {
        self.blocks_seen += 1;
        self.calibration.observe(block.clearing_tip);
        for (name, scorecard) in BucketName::ALL.into_iter().zip(&mut self.scorecards) {
            scorecard.observe(block, |outcome| self.calibration.settle(name, policy, outcome.paid.is_some()));
        }
        self.evidence.push(*block);
        self.spans.observe(block, policy, &self.calibration);

        let adviser = self.adviser(outlook, policy);
        let (buckets, probes, anchor) = (adviser.buckets(), adviser.probes(), adviser.anchor());
        self.calibration.await_probes(probes);
        self.spans.expect(anchor, outlook.price.0, buckets.get(BucketName::Low).tip.unwrap_or_default().0);
        for (name, scorecard) in BucketName::ALL.into_iter().zip(&mut self.scorecards) {
            let bucket = buckets.get(name);
            let sampled = self.blocks_seen.is_multiple_of(bucket.within_blocks.div_ceil(MAX_OPEN_BIDS).into());
            let offered = name != BucketName::Patient || bucket.below_price;
            if let Some(bid) = bucket.bid().filter(|_| sampled && offered) {
                scorecard.place(bid, bucket.within_blocks);
            }
        }
        buckets
    }
}
