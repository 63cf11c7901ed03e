//! One strategy's bids at one deadline, scored as the live accuracy is.

use serde::Serialize;

use crate::estimate::{Bid, Observation, Outcome, Policy, Scorecard};
use crate::lab::stats::{mean, median};

/// How faithfully a strategy is reproduced.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Fidelity {
    /// The production code itself.
    Ours,
    Exact,
    Approximate,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Score {
    pub strategy: String,
    pub fidelity: Fidelity,
    pub clearing_percentile: f64,
    pub within_blocks: u32,
    pub confidence: Option<f64>,
    pub samples: u64,
    pub hit_rate: Option<f64>,
    pub overpayment: Option<f64>,
    /// The fee cap less its tip, over the next block's price.
    pub mean_cap: Option<f64>,
    pub max_cap: Option<f64>,
    /// Of the hits.
    pub mean_wait_seconds: Option<f64>,
    pub median_saving: Option<f64>,
    pub total_saving: Option<f64>,
}

pub struct Trial {
    strategy: String,
    fidelity: Fidelity,
    blocks: u32,
    confidence: Option<f64>,
    scorecard: Scorecard,
    /// One of each for every block from the first bid on.
    bids: Vec<Bid>,
    observations: Vec<Observation>,
    outcomes: Vec<Outcome>,
}

impl Trial {
    pub fn new(strategy: impl Into<String>, fidelity: Fidelity, blocks: u32, confidence: Option<f64>) -> Self {
        let (bids, observations, outcomes) = Default::default();
        Self {
            strategy: strategy.into(),
            fidelity,
            blocks,
            confidence,
            scorecard: Scorecard::default(),
            bids,
            observations,
            outcomes,
        }
    }

    /// Scores the open bids on a block, then takes the bid that was made after it.
    pub fn step(&mut self, block: &Observation, bid: Bid) {
        if !self.bids.is_empty() {
            self.observations.push(*block);
            self.scorecard.observe(block, |outcome| self.outcomes.push(*outcome));
        }
        self.bids.push(bid);
        self.scorecard.place(bid, self.blocks);
    }

    pub fn score(self, policy: &Policy) -> Score {
        let cap = |(bid, next): (&Bid, &Observation)| {
            let tip = if bid.tip == u64::MAX { 0 } else { bid.tip };
            (next.price > 0).then(|| (bid.max_fee - u128::from(tip)) as f64 / next.price as f64)
        };
        let caps = || self.bids.iter().zip(&self.observations).filter_map(cap);
        // A miss pays the price of the block after its deadline.
        let payment = |(index, outcome): (usize, &Outcome)| {
            let late = self.observations.get(index + self.blocks as usize)?.entry_price();
            Some((outcome.paid.unwrap_or(late) as f64, self.observations[index].entry_price() as f64))
                .filter(|(_, at_once)| *at_once > 0.0)
        };
        let payments = || self.outcomes.iter().enumerate().filter_map(payment);
        let tally = self.scorecard.tally;
        Score {
            fidelity: self.fidelity,
            clearing_percentile: policy.clearing_percentile,
            within_blocks: self.blocks,
            confidence: self.confidence,
            samples: tally.samples,
            hit_rate: tally.hit_rate(),
            overpayment: tally.overpayment(),
            mean_cap: mean(caps()),
            max_cap: caps().reduce(f64::max),
            mean_wait_seconds: tally.mean_wait().map(|blocks| policy.seconds(blocks)),
            median_saving: median(payments().map(|(paid, at_once)| 1.0 - paid / at_once).collect()),
            total_saving: mean(payments().map(|pair| pair.0))
                .zip(mean(payments().map(|pair| pair.1)))
                .map(|(paid, at_once)| 1.0 - paid / at_once),
            strategy: self.strategy,
        }
    }
}
