//! Send now, or wait: least-squares optimal stopping on one price.
//!
//! For each length of wait, a regression gives what an order that waits now goes on to pay, over the price
//! now. It is sent once that is no cheaper. The regressions start from a shipped prior, and made-up orders
//! move them by a small step each, so no block and no read fits anything whole.

mod fit;
mod lesson;
mod orders;
mod prior;
mod trend;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use fit::fit_prior;
use lesson::{Lesson, Priors, TEACHING_OPEN};
use orders::Orders;
pub use orders::{PlanScore, PlanTrial};
use prior::{COMES_BACK, RUNS_ON};
use trend::{Features, Trend};

use super::Policy;

pub const DEFAULT_LIMIT: f64 = 2.0;
/// Wait i is of 2^i blocks. A longer one goes by the last.
const WAITS: usize = 13;
/// The deadlines at which the live saving is measured, in seconds.
const SCORED_SECONDS: [f64; 2] = [300.0, 3600.0];
const SCORED_OPEN: u32 = 12;
/// With fewer blocks, the averages say too little.
const LEAST_BLOCKS: u64 = 512;
/// A smaller saving is not worth a delay.
const LEAST_SAVING: f64 = 1e-4;

type Weights = [Features; WAITS];

/// An order, as it stands before the next block.
#[derive(Clone, Copy)]
pub struct Question {
    /// Those left, with the next.
    pub blocks: u32,
    pub price: u64,
    pub reference: u64,
    pub limit: f64,
}

/// Why to send or to wait. These names are stable.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = PlanReason)]
pub enum Reason {
    /// Waiting looks no cheaper.
    Cheap,
    /// Only one block is left.
    Deadline,
    /// The price has reached the limit.
    Limit,
    /// The chain's record is too short, or waiting has not been paying.
    NoEvidence,
    /// Waiting looks cheaper.
    Dear,
}

#[derive(Clone, Copy)]
pub struct Verdict {
    pub reason: Reason,
    /// As a share of the price now.
    pub expected_saving: f64,
}

impl Verdict {
    pub fn waits(self) -> bool {
        self.reason == Reason::Dear
    }
}

/// What waiting is expected to save at one moment.
#[derive(Clone, Copy, Default)]
pub struct Prospects {
    savings: [f64; WAITS],
    /// A bit for each wait that has been paying.
    proven: u16,
}

impl Prospects {
    /// Where a wait has not been paying, the longest one within it that has stands in.
    fn saving(&self, wait: u32) -> Option<f64> {
        let index = (wait.checked_ilog2()? as usize).min(WAITS - 1);
        let proven = (self.proven & ((2 << index) - 1)).checked_ilog2()? as usize;
        if proven < index || self.proven >> (index + 1) & 1 == 0 {
            return Some(self.savings[proven]);
        }
        let share = f64::from(wait) / f64::from(1 << index) - 1.0;
        Some(self.savings[index] + (self.savings[index + 1] - self.savings[index]) * share)
    }

    pub fn advise(&self, Question { blocks, price, reference, limit }: Question) -> Verdict {
        let send = |reason| Verdict { reason, expected_saving: 0.0 };
        match self.saving(blocks.saturating_sub(1)) {
            _ if blocks <= 1 => send(Reason::Deadline),
            _ if price == 0 => send(Reason::Cheap),
            _ if price as f64 >= limit * reference as f64 => send(Reason::Limit),
            None => send(Reason::NoEvidence),
            Some(saving) if saving >= LEAST_SAVING => {
                Verdict { reason: Reason::Dear, expected_saving: saving.min(0.99) }
            }
            Some(_) => send(Reason::Cheap),
        }
    }

    /// Of a cost that is `share` of this price's and the rest of the `other`. A price whose waits have
    /// not been paying is taken to stay.
    pub fn blend(&self, other: &Self, share: f64) -> Self {
        let part = |of: &Self, index: usize| of.saving(1 << index).unwrap_or(0.0);
        let savings = std::array::from_fn(|index| share * part(self, index) + (1.0 - share) * part(other, index));
        Self { savings, proven: self.proven | other.proven }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Planner {
    of_blobs: bool,
    trend: Trend,
    lessons: [Lesson; WAITS],
    /// For each wait. Each was made to wait at first; its note is the trend then, and whether we would have.
    orders: [Orders<(Trend, bool)>; WAITS],
    trials: [PlanTrial; SCORED_SECONDS.len()],
}

impl Planner {
    pub fn of_blobs() -> Self {
        Self { of_blobs: true, ..Self::default() }
    }

    fn priors(&self) -> Priors {
        if self.of_blobs { [&RUNS_ON, &COMES_BACK, &RUNS_ON] } else { [&COMES_BACK, &RUNS_ON, &COMES_BACK] }
    }

    /// A price that stood for so many blocks, before any that [`see`](Self::see) is given.
    pub fn recall(&mut self, price: u64, blocks: u32) {
        self.trend.see(price, blocks);
    }

    pub fn prospects(&self, price: u64) -> Prospects {
        let (features, priors) = (self.trend.features(price), self.priors());
        let saving = |index: usize| self.lessons[index].saving(priors, index, &features);
        let paying = self.lessons.iter().rev().fold(0, |bits, lesson| bits << 1 | u16::from(lesson.has_been_paying()));
        Prospects {
            savings: std::array::from_fn(saving),
            proven: if self.trend.blocks < LEAST_BLOCKS { 0 } else { paying },
        }
    }

    /// Takes the price of the next block, after each.
    pub fn see(&mut self, price: u64, policy: &Policy) {
        self.trend.see(price, 1);
        let (prospects, priors) = (self.prospects(price), self.priors());
        for (trial, seconds) in self.trials.iter_mut().zip(SCORED_SECONDS) {
            trial.step(&prospects, price, policy.blocks_in(seconds), SCORED_OPEN);
        }
        let trusting = Prospects { proven: u16::MAX >> (16 - WAITS), ..prospects };
        for (index, (lesson, orders)) in self.lessons.iter_mut().zip(&mut self.orders).enumerate() {
            let waits = |question| trusting.advise(question).waits();
            orders.step(price, waits, |order| lesson.learn(priors, index, &order));
            if price > 0 && orders.is_due(1 << index, TEACHING_OPEN) {
                orders.open(price, 1 << index, (self.trend, trusting.savings[index] >= LEAST_SAVING));
            }
        }
    }

    pub fn scores(&self, policy: &Policy) -> Vec<PlanScore> {
        self.trials.iter().zip(SCORED_SECONDS).map(|(trial, seconds)| trial.score(policy, seconds)).collect()
    }
}
