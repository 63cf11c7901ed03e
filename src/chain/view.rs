//! What readers see: one immutable moment of a chain.

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use super::{Chain, ChainSpec, State};
use crate::estimate::{Bucket, Buckets, Feerate, Forecast, Offer, Wait};
use crate::mechanism::{AnyRule, BasePrice, Market};
use crate::units::Height;

/// What to pay now.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(examples(json!({
    "chain": "mainnet", "height": 23598757, "timestamp": 1760720651, "unit": "wei/gas", "price": "721015836",
    "stale": false, "simulated": false, "samples": 512, "tipSamples": 512, "thinEvidence": false,
    "priorityBucket": {"feerate": 780015836, "estimatedSeconds": 12.7, "withinBlocks": 1, "withinSeconds": 12,
        "confidence": 0.95, "maxFee": "971535668", "tip": "59000000"},
    "normalBuckets": [{"feerate": 723015836, "estimatedSeconds": 19.2, "withinBlocks": 5, "withinSeconds": 60,
        "confidence": 0.95, "maxFee": "913835668", "tip": "1300000"}],
    "lowBuckets": [{"feerate": 721015836, "estimatedSeconds": 88.1, "withinBlocks": 300, "withinSeconds": 3600,
        "confidence": 0.9, "maxFee": "912535668", "tip": "0"}]
})))]
pub struct Estimate {
    pub chain: String,
    /// The newest block.
    pub height: Height,
    /// Its time in seconds, if it gave one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timestamp: Option<u64>,
    pub unit: String,
    /// The next block's base price, as a decimal. On `tiered` it is the cheapest tier's price, and
    /// on `kaspa` the least feerate; those two can have a fraction.
    pub price: String,
    /// The newest block or heartbeat is older than the chain's `stale_after_seconds`.
    pub stale: bool,
    /// The chain is fed by the demo.
    pub simulated: bool,
    /// The blocks that the advice rests on; on `kaspa`, the ready transactions.
    pub samples: usize,
    /// Those of the blocks that came with tips. With none, every `tip` is the chain's `min_tip`.
    pub tip_samples: usize,
    /// There are too few blocks to back the confidences.
    pub thin_evidence: bool,
    #[serde(flatten)]
    pub buckets: Buckets,
}

#[derive(Debug)]
pub struct View {
    pub spec: Arc<ChainSpec>,
    pub state: Arc<State>,
    /// The rule with time advanced to the last heartbeat.
    rule: AnyRule,
    pub offer: Offer,
    /// Never marked stale: that takes a clock.
    pub estimate: Estimate,
    pub alive_at_ms: Option<u64>,
    pub reorgs: u64,
}

impl Chain {
    /// Nothing, until the chain is anchored.
    pub fn view(&self) -> Option<View> {
        let (spec, state) = (self.spec.clone(), self.state.clone()?);
        let mut rule = state.rule.clone();
        if let Some(idle_at_ms) = self.pulse.heartbeat_at_ms.filter(|_| self.pulse.idle) {
            rule.idle_until(idle_at_ms.into());
        }
        let offer = Offer::new(&rule.market(), &spec.policy);
        let samples = match (&rule, &offer) {
            (AnyRule::Kaspa(rule), _) => rule.transaction_count(),
            (_, Offer::BasePrice(_)) => state.estimator.samples(),
            _ => state.history.len(),
        };
        let estimate = Estimate {
            chain: spec.name.clone(),
            height: state.height,
            timestamp: state.head().and_then(|head| head.block.seconds()),
            unit: spec.unit.clone(),
            price: offer.price(),
            stale: false,
            simulated: spec.simulated,
            samples,
            tip_samples: state.estimator.tip_samples(),
            thin_evidence: matches!(offer, Offer::BasePrice(_)) && state.estimator.is_thin(),
            buckets: offer.buckets(&state.estimator, &spec.policy),
        };
        let alive_at_ms = self.pulse.event_at_ms.max(self.pulse.heartbeat_at_ms);
        Some(View { spec, state, rule, offer, estimate, alive_at_ms, reorgs: self.reorgs })
    }
}

impl View {
    /// A chain that has only its `initial` state has shown no sign of life.
    pub fn is_stale(&self, now_ms: u64) -> bool {
        self.alive_at_ms.is_none_or(|alive_at_ms| now_ms.saturating_sub(alive_at_ms) > self.spec.stale_after_ms)
    }

    /// The price before any heartbeat let time pass.
    pub fn price_after_block(&self) -> String {
        self.base_price_of(&self.state.rule)
            .map_or_else(|| self.estimate.price.clone(), |rule| rule.price().to_string())
    }

    /// Asking a lottery for its market would work out its curve again.
    fn base_price_of<'a>(&self, rule: &'a AnyRule) -> Option<&'a dyn BasePrice> {
        match self.spec.has_base_price().then(|| rule.market())? {
            Market::BasePrice(rule) => Some(rule),
            Market::Tiers(_) | Market::Lottery(_) => None,
        }
    }

    pub fn quote(&self, seconds: f64, confidence: f64, patient: bool) -> Bucket {
        self.offer.quote(&self.state.estimator, &self.spec.policy, seconds, confidence, patient)
    }

    pub fn wait(&self, max_fee: Feerate, tip: Option<u64>) -> Wait {
        self.offer.wait(&self.state.estimator, &self.spec.policy, max_fee, tip)
    }

    /// Only a chain with a base price has one.
    pub fn forecast(&self, blocks: u32) -> Option<Forecast> {
        Some(self.state.estimator.forecast(self.base_price_of(&self.rule)?, &self.spec.policy, blocks))
    }
}
