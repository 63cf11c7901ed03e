//! The bids after one block.

use super::Estimator;
use super::calibration::{MissRates, PROBED, Probe};
use super::evidence::RECENT;
use super::ladder::Ladder;
use super::series::scale_up;
use crate::chain::Advice;
use crate::estimate::{BucketName, Feerate, Policy, Promise};
use crate::mechanism::BasePrice;
use crate::units::{Price, Wide, saturate};

pub struct Bidder<'a> {
    estimator: &'a Estimator,
    rule: &'a dyn BasePrice,
    policy: &'a Policy,
    price: u64,
    ladder: Ladder,
    miss_rates: MissRates,
    spread: u64,
    least_tip: u64,
}

fn toward(low: u64, high: u64, share: f64) -> u64 {
    high - (((high - low) as f64 * (1.0 - share)).ceil() as u64).min(high - low)
}

impl<'a> Bidder<'a> {
    pub fn new(estimator: &'a Estimator, rule: &'a dyn BasePrice, policy: &'a Policy) -> Self {
        let evidence = &estimator.evidence;
        Self {
            estimator,
            rule,
            policy,
            price: rule.price().0,
            ladder: Ladder::new(evidence),
            miss_rates: estimator.calibration.next_block_miss_rates(),
            spread: evidence.recent_spread(),
            least_tip: evidence.tip_floor(1).max(policy.min_tip()),
        }
    }

    /// Priority, normal and low; and the patient bid, if there was one.
    pub fn advice(&self) -> ([Advice; 3], Option<Advice>) {
        let mut most_tip = Price(u64::MAX);
        let mut advice = BucketName::BY_DEADLINE.map(|name| {
            let advice = self.valid_now(self.policy.promise(name), most_tip.0);
            most_tip = advice.tip.unwrap_or(most_tip);
            advice
        });
        let mut patient = self.below_price(&advice[2]);
        advice.iter_mut().chain(&mut patient).reduce(|faster, slower| {
            slower.feerate = Feerate::new(slower.feerate.real().min(faster.feerate.real()));
            slower
        });
        (advice, patient)
    }

    pub fn probes(&self) -> [Probe; PROBED.len()] {
        let usual = self.estimator.evidence.tip_quantile(0.25).max(self.least_tip);
        PROBED.map(|confidence| self.next_block_tip(confidence)).map(|tip| Probe { tip, could_be_lower: tip > usual })
    }

    pub fn anchor(&self) -> u64 {
        let hour = self.policy.promise(BucketName::Patient).blocks as usize;
        let median = |blocks: usize| self.estimator.evidence.median_price(blocks.max(1)).unwrap_or(self.price);
        saturate((u128::from(self.price) * u128::from(median(hour / 24))).isqrt()).min(median(hour / 8))
    }

    fn next_block_tip(&self, confidence: f64) -> u64 {
        let evidence = &self.estimator.evidence;
        let tip = self.ladder.cheapest(evidence, self.miss_rates.at(confidence)).min(evidence.tip_ceiling(confidence));
        toward(tip, tip.saturating_add(self.spread), self.miss_rates.shortfall(confidence)).max(self.least_tip)
    }

    fn tip_and_markup(&self, width: usize, confidence: f64) -> (u64, u64) {
        let (Estimator { evidence, calibration, .. }, enough) = (self.estimator, self.next_block_tip(confidence));
        let least = evidence.tip_floor(width).max(self.policy.min_tip());
        if width == 1 || enough <= least {
            return (enough, enough);
        }
        let level = calibration.window_level(confidence, evidence.thinness());
        let bounded = |value: u64| toward(value.max(least).min(enough), enough, calibration.window_shortfall());
        let tip = bounded(evidence.window_tip(width, level));
        (tip, bounded(evidence.window_markup(width, level)).max(tip))
    }

    fn valid_now(&self, promise: Promise, most_tip: u64) -> Advice {
        let (width, drift) = (self.estimator.evidence.window(promise.blocks), self.estimator.evidence.drift());
        let (tip, markup) = self.tip_and_markup(width, promise.confidence);
        let tip = tip.min(most_tip);
        let promised_chance = 1.0 - (1.0 - promise.confidence).powf(1.0 / width as f64);
        let cap = self.cap(promise, 1.0 / self.ladder.chance(tip).max(promised_chance));
        let cap = cap.max(scale_up(saturate(cap), drift));
        let feerate = scale_up(self.rule.price_to_cover().0, drift) + u128::from(markup);
        let max_fee = (cap + u128::from(tip)).max(feerate);
        Advice { feerate: Feerate::at_least(feerate), max_fee: Some(Wide(max_fee)), tip: Some(Price(tip)) }
    }

    fn factor(&self, later: Price) -> f64 {
        later.0 as f64 / self.price.max(1) as f64
    }

    fn cap(&self, promise: Promise, expected_blocks: f64) -> u128 {
        let (discretion, two_rises) = (1.0 + self.policy.max_price_change.unwrap_or(0.0), self.rule.steepest_rise(2));
        let headroom = scale_up(self.price, discretion.powi(3)).max(two_rises.0.into());
        let rises = ((3.0 * expected_blocks).ceil() as usize).min(promise.blocks as usize).saturating_sub(1);
        if rises <= 2 {
            return headroom;
        }
        let steepest = self.factor(two_rises).sqrt().max(discretion).powf(rises as f64);
        scale_up(self.price, self.estimator.evidence.growth(rises, promise.confidence).min(steepest)).max(headroom)
    }

    fn below_price(&self, low: &Advice) -> Option<Advice> {
        let ratio = self.estimator.spans.hourly()?.ratio;
        let target = ((self.anchor() as f64 * ratio).ceil() as u64).max(self.rule.minimum().0);
        let fall = self.factor(self.rule.steepest_fall((self.policy.block_time * 1000.0) as u64));
        let falling_blocks = (target.max(1) as f64 / self.price as f64).ln() / fall.ln() + 1.0;
        let reachable = fall < 1.0 && falling_blocks <= self.policy.promise(BucketName::Low).blocks.into();
        let max_fee = u128::from(target) + u128::from(low.tip?.0);
        let feerate = Feerate::at_least(max_fee);
        let worthwhile = target < self.price && feerate < low.feerate && self.estimator.evidence.len() >= RECENT;
        (reachable && worthwhile).then_some(Advice { feerate, max_fee: Some(Wide(max_fee)), tip: low.tip })
    }
}
