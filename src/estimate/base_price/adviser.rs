//! Joins the rule's outlook with the evidence to make bids.

use super::evidence::RECENT;
use super::patient::Dip;
use super::series::scale_up;
use super::tipster::Tipster;
use super::{Memory, Outlook};
use crate::estimate::{Bid, Bucket, BucketName, Buckets, Feerate, Policy, Promise};
use crate::units::saturate;

/// A cap lasts for this many expected waits, by when 95% of such bids are in.
const CAP_WAITS: f64 = 3.0;

pub struct Adviser<'a> {
    pub(super) memory: &'a Memory,
    pub(super) outlook: &'a Outlook,
    pub(super) policy: &'a Policy,
    pub(super) tipster: Tipster<'a>,
    /// The factor by which real prices may pass the rule's.
    drift: f64,
}

impl<'a> Adviser<'a> {
    pub fn new(memory: &'a Memory, outlook: &'a Outlook, policy: &'a Policy) -> Self {
        Self { memory, outlook, policy, tipster: Tipster::new(memory, policy), drift: memory.evidence.drift() }
    }

    pub fn buckets(&self) -> Buckets {
        let priority = self.valid_now(self.policy.promise(BucketName::Priority), None);
        let normal = self.valid_now(self.policy.promise(BucketName::Normal), Some(&priority));
        let low = self.valid_now(self.policy.promise(BucketName::Low), Some(&normal));
        let patient = self.memory.spans.hourly().and_then(|dip| self.below_price(&low, dip));
        Buckets::ordered(priority, (normal, None), (low, patient))
    }

    pub fn quote(&self, promise: Promise, patient: bool) -> Bucket {
        let bucket = self.valid_now(promise, None);
        let dip = patient.then(|| self.memory.spans.dip(promise)).flatten();
        dip.and_then(|dip| self.below_price(&bucket, dip)).unwrap_or(bucket)
    }

    pub(super) fn anchor(&self) -> u64 {
        self.memory.anchor(self.outlook.price.0, self.policy)
    }

    /// A bid that the next block could include, and that tips no more than a `faster` one.
    fn valid_now(&self, promise: Promise, faster: Option<&Bucket>) -> Bucket {
        let tip = self.tipster.tip(promise).min(faster.and_then(|bucket| bucket.tip).map_or(u64::MAX, |tip| tip.0));
        let markup = self.tipster.markup(tip, promise);
        // The promise itself implies a least chance in each block.
        let promised_chance = 1.0 - (1.0 - promise.confidence).powf(f64::from(promise.blocks).recip());
        let expected_blocks = 1.0 / self.tipster.chance(tip, promise.blocks).max(promised_chance);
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
        let likely = self.memory.evidence.growth(rises, promise.confidence);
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
        let worthwhile = target < price && feerate < now.feerate && self.memory.evidence.len() >= RECENT;
        (reachable && worthwhile && self.policy.admission.lets_bids_wait()).then(|| {
            let estimated_seconds = self.policy.seconds(dip.mean_blocks.max(falling_blocks)).max(now.estimated_seconds);
            Bucket { feerate, estimated_seconds, below_price: true, ..now.clone() }.with_bid(Bid { max_fee, tip })
        })
    }
}
