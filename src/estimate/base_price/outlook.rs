use super::series::scale_up;
use crate::estimate::Policy;
use crate::mechanism::BasePrice;
use crate::units::Price;

/// What the rule alone says of the coming blocks.
#[derive(Clone, Copy, Debug)]
pub struct Outlook {
    /// The next block's base price.
    pub price: Price,
    /// The most that it can be by the time of that block.
    pub(super) price_to_cover: u64,
    /// The price after two more blocks of the steepest rise.
    pub(super) headroom: u128,
    /// The factors of the steepest rise and fall in one block.
    pub(super) rise: f64,
    pub(super) fall: f64,
    pub minimum: u64,
    /// What the newest block charged, which pools go by.
    pub last_price: u64,
}

impl Outlook {
    pub fn new(rule: &dyn BasePrice, policy: &Policy, last_price: Option<Price>) -> Self {
        let price = rule.price();
        let factor = |later: Price| later.0 as f64 / price.0.max(1) as f64;
        let discretion = 1.0 + policy.max_price_change.unwrap_or(0.0);
        let two_rises = rule.steepest_rise(2);
        Self {
            price,
            price_to_cover: rule.price_to_cover().0,
            headroom: scale_up(price.0, discretion.powi(3)).max(two_rises.0.into()),
            rise: factor(two_rises).sqrt().max(discretion),
            fall: factor(rule.steepest_fall((policy.block_time * 1000.0) as u64)),
            last_price: last_price.unwrap_or(price).0,
            minimum: rule.minimum().0,
        }
    }
}
