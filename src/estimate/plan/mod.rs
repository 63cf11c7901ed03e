//! Send now, or wait: least-squares optimal stopping on one price.
//!
//! For each length of wait, a regression gives what an order that waits now goes on to pay, over the price
//! now. It is sent once that is no cheaper. The regressions start from a shipped prior, and made-up orders
//! move them by a small step each, so no block and no read fits anything whole.

mod fit;
mod orders;
mod trend;

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use fit::fit_prior;
use orders::{Order, Orders};
pub use orders::{PlanScore, PlanTrial};
use trend::{FEATURES, Features, Trend, dot};

use super::Policy;

pub const DEFAULT_LIMIT: f64 = 2.0;
/// Wait i is of 2^i blocks. A longer one goes by the last.
const WAITS: usize = 13;
/// The deadlines at which the live saving is measured, in seconds.
const SCORED_SECONDS: [f64; 2] = [300.0, 3600.0];
const SCORED_OPEN: u32 = 12;
const TEACHING_OPEN: u32 = 4;
/// With fewer blocks, the averages say too little.
const LEAST_BLOCKS: u64 = 512;
/// The share of its error that one whole wait takes out of a regression.
const LEARNING_RATE: f64 = 0.002;
/// A second regression learns at this rate. It takes over on a chain that is unlike the prior's, which shows
/// in its squared error being less by the margin.
const QUICK_RATE: f64 = 0.1;
const QUICK_MARGIN: f64 = 0.1;
/// Waiting is advised while its recent saving is so many standard errors above 0, over about so many waits.
const LEAST_ERRORS: f64 = 2.0;
const REMEMBERED_WAITS: f64 = 200.0;
const LEAST_WAITS: f64 = 4.0;
/// A smaller saving is not worth a delay.
const LEAST_SAVING: f64 = 1e-4;

type Weights = [Features; WAITS];

/// `feecast fit-plan` writes it, and a test reads it.
static PRIOR: LazyLock<Weights> =
    LazyLock::new(|| serde_json::from_str(include_str!("prior.json")).unwrap_or([[0.0; FEATURES]; WAITS]));

/// A blob fee adds up its demand slowly, so it tends to run on where a base fee comes back. This prior is
/// set, not fitted: wait while the fee is under its third average.
static BLOB_PRIOR: LazyLock<Weights> = LazyLock::new(|| {
    let weight = |index: usize| -(f64::from(1 << index) / 64.0).min(0.5);
    std::array::from_fn(|index| {
        std::array::from_fn(|feature| if matches!(feature, 8 | 9) { weight(index) } else { 0.0 })
    })
});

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
            _ if price as f64 >= limit * reference as f64 && price > reference => send(Reason::Limit),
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

/// What a chain has added to a wait's prior.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Regression {
    shift: Features,
    /// A fading sum over whole waits.
    squared_error: f64,
}

/// One length of wait, as this chain has taught it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Lesson {
    /// The slow one, and the quick one.
    regressions: [Regression; 2],
    /// Fading sums over whole waits: of 1, of the saving, of its square, and of the features' square.
    sums: [f64; 4],
}

impl Lesson {
    fn learn(&mut self, prior: &Weights, index: usize, order: &Order<(Trend, bool)>) {
        let (features, saving) = (order.note.0.features(order.reference), (1.0 - order.ratio()).max(-1.5));
        let (share, weight) = (1.0 / f64::from(TEACHING_OPEN.min(1 << index)), trend::weight(&features));
        let (taken, size) = (if order.note.1 { saving } else { 0.0 }, weight * dot(&features, &features));
        let fade = |sum: &mut f64, value: f64| *sum += share * (value - *sum / REMEMBERED_WAITS);
        self.sums.iter_mut().zip([1.0, taken, taken * taken, size]).for_each(|(sum, value)| fade(sum, value));
        // Normalised least mean squares, by the usual size of the features, or by these if they are far larger.
        let scale = share * weight / (self.sums[3] / self.sums[0]).max(size / 20.0).max(1e-12);
        let unexplained = saving - dot(&prior[index], &features);
        for (Regression { shift, squared_error }, rate) in self.regressions.iter_mut().zip([LEARNING_RATE, QUICK_RATE])
        {
            let error = unexplained - dot(shift, &features);
            fade(squared_error, weight * error * error);
            shift.iter_mut().zip(features).for_each(|(shift, feature)| *shift += rate * scale * error * feature);
        }
    }

    fn shift(&self) -> &Features {
        let [slow, quick] = &self.regressions;
        if quick.squared_error < (1.0 - QUICK_MARGIN) * slow.squared_error { &quick.shift } else { &slow.shift }
    }

    fn has_been_paying(&self) -> bool {
        let [waits, saving, squares, _] = self.sums;
        waits >= LEAST_WAITS && saving > LEAST_ERRORS * (squares - saving * saving / waits).max(0.0).sqrt()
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

    fn prior(&self) -> &'static Weights {
        if self.of_blobs { &BLOB_PRIOR } else { &PRIOR }
    }

    /// A price that stood for so many blocks, before any that [`see`](Self::see) is given.
    pub fn recall(&mut self, price: u64, blocks: u32) {
        self.trend.see(price, blocks);
    }

    pub fn prospects(&self, price: u64) -> Prospects {
        let (features, prior) = (self.trend.features(price), self.prior());
        let saving = |index: usize| dot(&prior[index], &features) + dot(self.lessons[index].shift(), &features);
        let paying = self.lessons.iter().rev().fold(0, |bits, lesson| bits << 1 | u16::from(lesson.has_been_paying()));
        Prospects {
            savings: std::array::from_fn(saving),
            proven: if self.trend.blocks < LEAST_BLOCKS { 0 } else { paying },
        }
    }

    /// Takes the price of the next block, after each.
    pub fn see(&mut self, price: u64, policy: &Policy) {
        self.trend.see(price, 1);
        let (prospects, prior) = (self.prospects(price), self.prior());
        for (trial, seconds) in self.trials.iter_mut().zip(SCORED_SECONDS) {
            trial.step(&prospects, price, policy.blocks_in(seconds), SCORED_OPEN);
        }
        let trusting = Prospects { proven: u16::MAX >> (16 - WAITS), ..prospects };
        for (index, (lesson, orders)) in self.lessons.iter_mut().zip(&mut self.orders).enumerate() {
            let waits = |question| trusting.advise(question).waits();
            orders.step(price, waits, |order| lesson.learn(prior, index, &order));
            if price > 0 && orders.is_due(1 << index, TEACHING_OPEN) {
                orders.open(price, 1 << index, (self.trend, trusting.savings[index] >= LEAST_SAVING));
            }
        }
    }

    pub fn scores(&self, policy: &Policy) -> Vec<PlanScore> {
        self.trials.iter().zip(SCORED_SECONDS).map(|(trial, seconds)| trial.score(policy, seconds)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shipped_prior_has_every_wait() {
        assert!(PRIOR.iter().all(|weights| weights.iter().any(|weight| *weight != 0.0)));
    }
}
