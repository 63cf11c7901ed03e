//! Exact sums of ACP-77's rent. The rent is monotone in time, so the sum goes by runs of equal
//! price, not by seconds.

use super::exponential::{exponential, first_where};
use crate::units::saturate;

/// The pieces of the staircase that bounds a sum from below.
const STAIRS: u64 = 512;

/// The rent of each coming second, at a constant number of validators.
#[derive(Clone, Copy, Debug)]
pub(super) struct Schedule {
    pub min_price: u64,
    pub constant: u64,
    pub excess: u64,
    pub rising: bool,
    pub slope: u64,
}

impl Schedule {
    pub fn excess(&self, second: u64) -> u64 {
        let moved = self.slope.saturating_mul(second);
        if self.rising { self.excess.saturating_add(moved) } else { self.excess.saturating_sub(moved) }
    }

    pub fn price(&self, second: u64) -> u64 {
        exponential(self.min_price, self.excess(second), self.constant)
    }

    /// The last second of the run that `start` opens at `price`, and the price that follows it.
    /// The price at `horizon` differs from `price`.
    fn run_end(&self, start: u64, price: u64, horizon: u64) -> (u64, u64) {
        let edge = price as f64 + if self.rising { 1.0 } else { 0.0 };
        let edge_excess = (edge / self.min_price as f64).ln() * self.constant as f64;
        let guess = ((edge_excess - self.excess as f64).abs() / self.slope as f64).ceil() as u64;
        let mut following = None;
        let change = first_where(guess.clamp(start + 1, horizon), |second| {
            if second <= start || second >= horizon {
                return second >= horizon;
            }
            let later = self.price(second);
            if later != price {
                following = Some(later);
            }
            later != price
        });
        (change - 1, following.unwrap_or_else(|| self.price(change)))
    }

    /// The most seconds within `horizon` that `budget` pays for, and their cost.
    fn spend(&self, budget: u64, horizon: u64) -> (u64, u64) {
        let last_price = self.price(horizon);
        let (mut paid_until, mut spent, mut price) = (0, 0, self.price(1));
        while paid_until < horizon {
            let (end, following) =
                if price == last_price { (horizon, price) } else { self.run_end(paid_until + 1, price, horizon) };
            let affordable = (budget - spent).checked_div(price).unwrap_or(u64::MAX);
            let seconds = affordable.min(end - paid_until);
            (paid_until, spent) = (paid_until + seconds, spent + seconds * price);
            if paid_until < end {
                break;
            }
            price = following;
        }
        (paid_until, spent)
    }

    /// A second within `horizon` by which the cost surely passes `budget`, if a staircase under the
    /// rent shows one.
    fn surely_spent_by(&self, budget: u64, horizon: u64) -> Option<u64> {
        let width = horizon.div_ceil(STAIRS);
        let (mut start, mut least) = (0, 0_u128);
        while start < horizon {
            let end = start.saturating_add(width).min(horizon);
            let cheapest = self.price(if self.rising { start + 1 } else { end });
            least += u128::from(cheapest) * u128::from(end - start);
            if least > u128::from(budget) {
                return Some(end);
            }
            start = end;
        }
        None
    }
}

#[derive(Clone, Copy, Debug)]
enum Question {
    Saturated,
    Cost,
    Runway { balance: u64 },
}

/// A sum of rents whose size can be seen before it is run.
#[derive(Clone, Copy, Debug)]
pub struct RentQuery {
    schedule: Schedule,
    horizon: u64,
    question: Question,
}

impl RentQuery {
    pub(super) fn cost(schedule: Schedule, seconds: u64) -> Self {
        match schedule.surely_spent_by(u64::MAX, seconds) {
            Some(_) => Self { schedule, horizon: 0, question: Question::Saturated },
            None => Self { schedule, horizon: seconds, question: Question::Cost },
        }
    }

    pub(super) fn runway(schedule: Schedule, balance: u64, mut horizon: u64) -> Self {
        // Each round that goes on at least halves the horizon.
        while let Some(shorter) = schedule.surely_spent_by(balance, horizon) {
            let previous = std::mem::replace(&mut horizon, shorter);
            if shorter > previous / 2 {
                break;
            }
        }
        Self { schedule, horizon, question: Question::Runway { balance } }
    }

    /// The most runs of equal price that [`run`](Self::run) will add up.
    pub fn work(&self) -> u64 {
        let Schedule { excess, slope, .. } = self.schedule;
        let moving_seconds = excess.abs_diff(self.schedule.excess(self.horizon)).div_ceil(slope.max(1));
        let prices = self.schedule.price(1).abs_diff(self.schedule.price(self.horizon));
        saturate(u128::from(prices.min(moving_seconds)) + 1)
    }

    /// The exact answer: a cost, or a runway in seconds.
    pub fn run(&self) -> u64 {
        match self.question {
            Question::Saturated => u64::MAX,
            Question::Runway { balance } => self.schedule.spend(balance, self.horizon).0,
            Question::Cost => match self.schedule.spend(u64::MAX, self.horizon) {
                (seconds, cost) if seconds == self.horizon => cost,
                _ => u64::MAX,
            },
        }
    }
}
