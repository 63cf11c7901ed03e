//! The fold itself: the rule, the estimator and the recent blocks.

use std::sync::Arc;

use imbl::Vector;
use serde::{Deserialize, Serialize};

use super::advice::{Advice, PackedAdvice};
use crate::estimate::{BucketName, Estimator, Offer, Policy};
use crate::event::Block;
use crate::mechanism::{AnyRule, Refusal, ensure};
use crate::units::{Height, Price};

/// As many as `eth_feeHistory` serves.
pub const HISTORY_BLOCKS: usize = 1024;

/// A block, with what we made of it.
#[derive(Debug, Serialize, Deserialize)]
pub struct Record {
    pub block: Arc<Block>,
    /// The base price it charged; on `tiered`, 0.
    pub price: Price,
    pub clearing_tip: Price,
    pub fullness: Option<f64>,
    /// On `tiered`, the price of each tier that it charged.
    #[serde(default, skip_serializing_if = "<[f64]>::is_empty")]
    pub tier_prices: Box<[f64]>,
    /// What we advised after it.
    pub advice: PackedAdvice,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct State {
    pub rule: AnyRule,
    pub height: Height,
    pub estimator: Estimator,
    /// Consecutive, oldest first, ending at `height`.
    pub history: Vector<Arc<Record>>,
    /// The blocks whose own price differed from the computed one.
    pub drift: u64,
}

impl State {
    pub(super) fn new(rule: AnyRule, height: Height) -> Self {
        Self { rule, height, estimator: Estimator::default(), history: Vector::new(), drift: 0 }
    }

    pub fn record(&self, height: Height) -> Option<&Record> {
        let age = usize::try_from(self.height.checked_sub(height)?).ok()?;
        self.history.get(self.history.len().checked_sub(age)?.checked_sub(1)?).map(|record| &**record)
    }

    pub fn head(&self) -> Option<&Record> {
        self.record(self.height)
    }

    /// Up to `count` of the blocks that end at `newest`, oldest first.
    pub fn records(&self, newest: Height, count: u64) -> impl DoubleEndedIterator<Item = &Record> {
        (0..count.min(HISTORY_BLOCKS as u64)).rev().filter_map(move |age| self.record(newest.checked_sub(age)?))
    }

    pub(super) fn apply(&mut self, block: Arc<Block>, policy: &Policy) -> Result<(), Refusal> {
        if let (Some(seconds), Some(ms)) = (block.timestamp, block.timestamp_ms) {
            ensure!(ms / 1000 == seconds, "timestampMs", "{ms} does not fall in the second of `timestamp`, {seconds}");
        }
        let before = block.tier_usage.is_some().then(|| Offer::new(&self.rule.market(), policy));
        let applied = self.rule.apply(&block)?;
        let observation = policy.observe(&block, &applied);
        let buckets = match Offer::new(&self.rule.market(), policy) {
            Offer::BasePrice(outlook) => self.estimator.advance(&observation, &outlook, policy),
            offer => offer.buckets(&self.estimator, policy),
        };
        let tier_prices = before.map(|offer| self.score_tiers(&offer, &block, policy)).unwrap_or_default();

        self.height = block.height;
        self.drift += u64::from(applied.charged != applied.computed);
        self.history.push_back(Arc::new(Record {
            block,
            price: applied.charged,
            clearing_tip: Price(observation.clearing_tip),
            fullness: applied.fullness,
            tier_prices,
            advice: BucketName::ALL.map(|name| Advice::of(buckets.get(name))).into(),
        }));
        if self.history.len() > HISTORY_BLOCKS {
            self.history.pop_front();
        }
        Ok(())
    }

    /// Advice to use a tier is a hit if the block left room in it. Returns the prices charged.
    fn score_tiers(&mut self, before: &Offer, block: &Block, policy: &Policy) -> Box<[f64]> {
        let (Offer::Tiers(tiers), Some(usage)) = (before, &block.tier_usage) else { return Box::default() };
        let buckets = before.buckets(&self.estimator, policy);
        for name in BucketName::BY_DEADLINE {
            if let Some(tier) = buckets.get(name).tier {
                self.estimator.count(name, usage[tier] < tiers[tier].size);
            }
        }
        tiers.iter().map(|tier| tier.price).collect()
    }
}
