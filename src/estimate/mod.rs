//! Advice as a pure function of a chain's past: buckets, quotes, waits, forecasts, and their score.
//! It sees a [`Market`], never a particular mechanism, and does no I/O.

mod base_price;
mod bucket;
mod lottery;
mod policy;
mod score;
mod tiers;

pub use base_price::{Estimator, Forecast, Outlook};
pub use bucket::{Bid, Bucket, BucketName, Buckets, Feerate, Wait};
pub use policy::{Confidences, Policy, Promise};
pub use score::{Observation, Outcome, Scorecard, Tally};

use crate::mechanism::Market;
use crate::mechanism::kaspa::Curve;
use crate::mechanism::tiered::Tier;

/// What a market offers now, worked out once for all the questions that follow.
#[derive(Clone, Debug)]
pub enum Offer {
    BasePrice(Outlook),
    Tiers(Vec<Tier>),
    Lottery(Curve),
}

impl Offer {
    pub fn new(market: &Market<'_>, policy: &Policy) -> Self {
        match market {
            Market::BasePrice(rule) => Self::BasePrice(Outlook::new(*rule, policy)),
            Market::Tiers(tiers) => Self::Tiers(tiers.to_vec()),
            Market::Lottery(curve) => Self::Lottery(*curve),
        }
    }

    /// The least that gets a transaction in, as a decimal.
    pub fn price(&self) -> String {
        match self {
            Self::BasePrice(outlook) => outlook.price.to_string(),
            Self::Tiers(tiers) => tiers.iter().map(|tier| tier.price).fold(f64::MAX, f64::min).to_string(),
            Self::Lottery(curve) => curve.min_feerate().to_string(),
        }
    }

    pub fn buckets(&self, estimator: &Estimator, policy: &Policy) -> Buckets {
        match self {
            Self::BasePrice(outlook) => estimator.adviser(outlook, policy).buckets(),
            Self::Tiers(tiers) => tiers::buckets(tiers, policy),
            Self::Lottery(curve) => lottery::buckets(curve),
        }
    }

    /// A bucket for the caller's own deadline. A patient one may wait for the price to fall.
    pub fn quote(
        &self,
        estimator: &Estimator,
        policy: &Policy,
        seconds: f64,
        confidence: f64,
        patient: bool,
    ) -> Bucket {
        let promise = Promise { blocks: policy.blocks_in(seconds), confidence };
        match self {
            Self::BasePrice(outlook) => estimator.adviser(outlook, policy).quote(promise, patient),
            Self::Tiers(tiers) => tiers::quote(tiers, policy, promise),
            Self::Lottery(curve) => lottery::quote(curve, seconds),
        }
    }

    /// The wait of a bid. A single price is a `max_fee` with no limit on the tip.
    pub fn wait(&self, estimator: &Estimator, policy: &Policy, max_fee: Feerate, tip: Option<u64>) -> Wait {
        match self {
            Self::BasePrice(outlook) => {
                let bid = Bid { max_fee: max_fee.floor(), tip: tip.unwrap_or(u64::MAX) };
                estimator.adviser(outlook, policy).wait(bid)
            }
            Self::Tiers(tiers) => tiers::wait(tiers, policy, max_fee.real()),
            Self::Lottery(curve) => lottery::wait(curve, policy, max_fee.real()),
        }
    }
}
