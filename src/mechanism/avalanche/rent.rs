//! Exact sums of ACP-77's rent. The rent is monotone in time, so the sum goes by runs of equal
//! price, or by stretches where those are short.

use super::exponential::{exponential, first_where};
use super::stretch::{self, Stretches};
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
        let mut stretches = Some(Stretches::new(self));
        while paid_until < horizon {
            let fits = stretches.as_mut().filter(|_| horizon - paid_until > stretch::SECONDS);
            match fits.and_then(|stretches| stretches.sum(paid_until + 1, price)) {
                Some(cost) if cost <= u128::from(budget - spent) => {
                    (paid_until, spent) = (paid_until + stretch::SECONDS, spent + saturate(cost));
                    price = self.price(paid_until + 1);
                    continue;
                }
                Some(_) => stretches = None,
                None => {}
            }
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

    /// About how many runs of equal price, or single prices, [`run`](Self::run) will work out.
    pub fn work(&self) -> u64 {
        let schedule = &self.schedule;
        let moving_seconds = schedule.excess.abs_diff(schedule.excess(self.horizon)).div_ceil(schedule.slope.max(1));
        let runs = schedule.price(1).abs_diff(schedule.price(self.horizon)).min(moving_seconds);
        if runs <= stretch::SECONDS || !Stretches::suit(schedule) {
            return runs.saturating_add(1);
        }
        let width = moving_seconds.div_ceil(STAIRS);
        let in_doubt = |stair: u64| {
            let ends = [stair, stair + 1].map(|stair| schedule.excess(stair.saturating_mul(width)));
            width as f64 * (2.0 * stretch::shortfall(schedule, ends[0].max(ends[1]))).min(1.0)
        };
        let single_prices = (0..STAIRS).map(in_doubt).sum::<f64>() as u64;
        runs.min(single_prices.saturating_add(moving_seconds / Stretches::LEAST_RUN_SECONDS + stretch::SECONDS))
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
