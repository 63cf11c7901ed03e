//! Made-up orders that follow a plan, to score it or to teach it.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{DEFAULT_LIMIT, Prospects, Question};
use crate::estimate::Policy;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Order<T> {
    /// The price of sending at once.
    pub reference: u64,
    blocks_left: u32,
    paid: Option<u64>,
    least: u64,
    pub note: T,
}

impl<T> Order<T> {
    /// What it paid, over its reference.
    pub fn ratio(&self) -> f64 {
        self.paid.unwrap_or(self.reference) as f64 / self.reference.max(1) as f64
    }
}

/// Orders with one deadline. Each counts only once that has passed, so that quick wins do not flatter the rest.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Orders<T>(VecDeque<Order<T>>);

impl<T> Default for Orders<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T> Orders<T> {
    /// Whether it is time for another, if about so many are to be open at a time.
    pub fn is_due(&self, blocks: u32, most_open: u32) -> bool {
        self.0.back().is_none_or(|newest| blocks.saturating_sub(newest.blocks_left) >= blocks.div_ceil(most_open))
    }

    /// `blocks` is at least 1.
    pub fn open(&mut self, reference: u64, blocks: u32, note: T) {
        self.0.push_back(Order { reference, blocks_left: blocks, paid: None, least: u64::MAX, note });
    }

    /// Each order that is still held is sent at `price`, unless it `waits`.
    pub fn step(&mut self, price: u64, waits: impl Fn(Question) -> bool, mut on_close: impl FnMut(Order<T>)) {
        for order in self.0.iter_mut().filter(|order| order.blocks_left > 0) {
            let question =
                Question { blocks: order.blocks_left, price, reference: order.reference, limit: DEFAULT_LIMIT };
            if order.paid.is_none() && !waits(question) {
                order.paid = Some(price);
            }
            (order.blocks_left, order.least) = (order.blocks_left - 1, order.least.min(price));
        }
        while let Some(closed) = self.0.pop_front_if(|order| order.blocks_left == 0) {
            on_close(closed);
        }
    }
}

/// How the plan's own answers have fared at one deadline.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PlanTrial {
    orders: Orders<()>,
    samples: u64,
    /// Sums of prices: at once, by the plan, and the least in time.
    totals: [f64; 3],
    /// Sums of the last two over the first.
    ratios: [f64; 2],
    worst_ratio: f64,
}

/// What following the plan saved, against sending at once. A figure is null until a deadline has passed.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PlanScore {
    pub within_seconds: f64,
    pub within_blocks: u32,
    pub samples: u64,
    /// Of all that the orders would have paid.
    pub total_saving: Option<f64>,
    /// Of the average order.
    pub mean_saving: Option<f64>,
    /// The same two, had each order been sent at the least price before its deadline.
    pub hindsight_total_saving: Option<f64>,
    pub hindsight_mean_saving: Option<f64>,
    /// The most that an order paid, over its reference.
    pub worst_ratio: Option<f64>,
}

impl PlanTrial {
    /// `price` is the next block's, of which the `prospects` are.
    pub fn step(&mut self, prospects: &Prospects, price: u64, blocks: u32, most_open: u32) {
        if price > 0 && self.orders.is_due(blocks, most_open) {
            self.orders.open(price, blocks, ());
        }
        let count = |order: Order<()>| {
            let (reference, least) = (order.reference as f64, order.least as f64);
            self.samples += 1;
            self.totals =
                [self.totals[0] + reference, self.totals[1] + order.ratio() * reference, self.totals[2] + least];
            self.ratios = [self.ratios[0] + order.ratio(), self.ratios[1] + least / reference];
            self.worst_ratio = self.worst_ratio.max(order.ratio());
        };
        self.orders.step(price, |question| prospects.advise(question).waits(), count);
    }

    pub fn score(&self, policy: &Policy, within_seconds: f64) -> PlanScore {
        let saving = |paid: f64, at_once: f64| (self.samples > 0).then(|| 1.0 - paid / at_once);
        PlanScore {
            within_seconds,
            within_blocks: policy.blocks_in(within_seconds),
            samples: self.samples,
            total_saving: saving(self.totals[1], self.totals[0]),
            mean_saving: saving(self.ratios[0], self.samples as f64),
            hindsight_total_saving: saving(self.totals[2], self.totals[0]),
            hindsight_mean_saving: saving(self.ratios[1], self.samples as f64),
            worst_ratio: (self.samples > 0).then_some(self.worst_ratio),
        }
    }
}
