//! Joins the rule's outlook with the evidence to make bids.

use super::calibration::{MissRates, PROBED, Probe};
use super::evidence::RECENT;
use super::ladder::Ladder;
use super::patient::Dip;
use super::series::scale_up;
use super::{Estimator, Outlook};
use crate::estimate::{Bid, Bucket, BucketName, Buckets, Feerate, Policy, Promise};
use crate::units::saturate;

/// A cap lasts for this many expected waits, by when 95% of such bids are in.
const CAP_WAITS: f64 = 3.0;

pub struct Adviser<'a> {
    pub(super) estimator: &'a Estimator,
    pub(super) outlook: &'a Outlook,
    pub(super) policy: &'a Policy,
    pub(super) ladder: Ladder,
    miss_rates: MissRates,
    /// The factor by which real prices may pass the rule's.
    drift: f64,
    spread: u64,
    /// For the next block.
    least_tip: u64,
}

/// The `share` of the way from `low` up to `high`.
fn toward(low: u64, high: u64, share: f64) -> u64 {
    high - (((high - low) as f64 * (1.0 - share)).ceil() as u64).min(high - low)
}

impl<'a> Adviser<'a> {
    pub(super) fn new(estimator: &'a Estimator, outlook: &'a Outlook, policy: &'a Policy) -> Self {
        let evidence = &estimator.evidence;
        Self {
            estimator,
            outlook,
            policy,
            ladder: Ladder::new(evidence),
            miss_rates: estimator.calibration.next_block_miss_rates(),
            drift: evidence.drift(),
            spread: evidence.recent_spread(),
            least_tip: evidence.tip_floor(1).max(policy.min_tip),
        }
    }

    pub fn buckets(&self) -> Buckets {
        let priority = self.valid_now(self.policy.promise(BucketName::Priority), None);
        let normal = self.valid_now(self.policy.promise(BucketName::Normal), Some(&priority));
        let low = self.valid_now(self.policy.promise(BucketName::Low), Some(&normal));
        let patient = self.estimator.spans.hourly().and_then(|dip| self.below_price(&low, dip));
        Buckets::ordered(priority, (normal, None), (low, patient))
    }

    pub fn quote(&self, promise: Promise, patient: bool) -> Bucket {
        let bucket = self.valid_now(promise, None);
        let dip = patient.then(|| self.estimator.spans.dip(promise, &self.estimator.calibration)).flatten();
        dip.and_then(|dip| self.below_price(&bucket, dip)).unwrap_or(bucket)
    }

    pub(super) fn probes(&self) -> [Probe; PROBED.len()] {
        let usual = self.estimator.evidence.tip_quantile(0.25).max(self.least_tip);
        PROBED.map(|confidence| self.next_block_tip(confidence)).map(|tip| Probe { tip, could_be_lower: tip > usual })
    }

    /// The price that a patient bid is a multiple of: the next one, smoothed over the last few
    /// minutes, and no more than the median of an eighth of an hour.
    pub(super) fn anchor(&self) -> u64 {
        let hour = self.policy.promise(BucketName::Patient).blocks as usize;
        let price = self.outlook.price.0;
        let median = |blocks: usize| self.estimator.evidence.median_price(blocks.max(1)).unwrap_or(price);
        saturate((u128::from(price) * u128::from(median(hour / 24))).isqrt()).min(median(hour / 8))
    }

    fn next_block_tip(&self, confidence: f64) -> u64 {
        let evidence = &self.estimator.evidence;
        let tip = self.ladder.cheapest(evidence, self.miss_rates.at(confidence));
        let tip = tip.min(evidence.tip_ceiling(confidence));
        let lifted = toward(tip, tip.saturating_add(self.spread), self.miss_rates.shortfall(confidence));
        lifted.max(self.least_tip)
    }

    /// The tip, and the markup for a bid of one price. Neither passes the next-block tip, which
    /// meets any deadline.
    fn tip_and_markup(&self, width: usize, confidence: f64) -> (u64, u64) {
        let (evidence, enough) = (&self.estimator.evidence, self.next_block_tip(confidence));
        let least = evidence.tip_floor(width).max(self.policy.min_tip);
        if width == 1 || enough <= least {
            return (enough, enough);
        }
        let level = self.estimator.calibration.window_level(confidence, evidence.thinness());
        let bounded =
            |value: u64| toward(value.max(least).min(enough), enough, self.estimator.calibration.window_shortfall());
        let tip = bounded(evidence.window_tip(width, level));
        (tip, bounded(evidence.window_markup(width, level)).max(tip))
    }

    /// A bid that the next block could include, and that tips no more than a `faster` one.
    fn valid_now(&self, promise: Promise, faster: Option<&Bucket>) -> Bucket {
        let width = self.estimator.evidence.window(promise.blocks);
        let (tip, markup) = self.tip_and_markup(width, promise.confidence);
        let tip = tip.min(faster.and_then(|bucket| bucket.tip).map_or(u64::MAX, |tip| tip.0));

        // The promise itself implies a least chance in each block.
        let promised_chance = 1.0 - (1.0 - promise.confidence).powf(1.0 / width as f64);
        let expected_blocks = 1.0 / self.ladder.chance(tip).max(promised_chance);

        let feerate = scale_up(self.outlook.price_to_cover, self.drift) + u128::from(markup);
        let cap = self.cap(promise, expected_blocks);
        let cap = cap.max(scale_up(saturate(cap), self.drift));
        let bid = Bid { max_fee: (cap + u128::from(tip)).max(feerate), tip };
        Bucket::promising(self.policy, promise, Feerate::at_least(feerate), expected_blocks).with_bid(bid)
    }

    /// The base price to allow for: two steepest rises, or the likely growth over a longer wait.
    fn cap(&self, promise: Promise, expected_blocks: f64) -> u128 {
        let rises = ((CAP_WAITS * expected_blocks).ceil() as usize).min(promise.blocks as usize).saturating_sub(1);
        if rises <= 2 {
            return self.outlook.headroom;
        }
        let likely = self.estimator.evidence.growth(rises, promise.confidence);
        let growth = likely.min(self.outlook.rise.powf(rises as f64));
        scale_up(self.outlook.price.0, growth).max(self.outlook.headroom)
    }

    /// A cheaper bid than `now` that waits for the dip, if the rule can get there by the deadline.
    fn below_price(&self, now: &Bucket, dip: Dip) -> Option<Bucket> {
        let price = self.outlook.price.0;
        let target = ((self.anchor() as f64 * dip.ratio).ceil() as u64).max(self.outlook.minimum);
        let falling_blocks = (target.max(1) as f64 / price as f64).ln() / self.outlook.fall.ln() + 1.0;
        let reachable = self.outlook.fall < 1.0 && falling_blocks <= now.within_blocks.into();
        let tip = now.tip?.0;
        let max_fee = u128::from(target) + u128::from(tip);
        let feerate = Feerate::at_least(max_fee);
        let worthwhile = target < price && feerate < now.feerate && self.estimator.evidence.len() >= RECENT;
        (reachable && worthwhile).then(|| {
            let estimated_seconds = self.policy.seconds(dip.mean_blocks.max(falling_blocks)).max(now.estimated_seconds);
            Bucket { feerate, estimated_seconds, below_price: true, ..now.clone() }.with_bid(Bid { max_fee, tip })
        })
    }
}
