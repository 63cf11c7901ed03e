//! ACP-77: the rent that each active L1 validator pays Avalanche's P-Chain, in nAVAX a second.
//!
//! ```
//! use feecast::mechanism::{Setup, acp77};
//! use feecast::units::{Amount, Gas};
//!
//! let initial = acp77::Initial::new(0, 2698, Gas(0));
//! let rule = acp77::Acp77::start(&acp77::Params::default(), &initial)?;
//! assert_eq!(rule.cost(86_400).run(), 44_236_800);
//! assert_eq!(rule.runway(Amount(44_236_800), 31_536_000).run(), 86_400);
//! # Ok::<(), feecast::mechanism::Refusal>(())
//! ```

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::exponential::excess_for;
pub use super::rent::RentQuery;
use super::rent::Schedule;
use super::{block_time, initial_time};
use crate::event::Block;
use crate::mechanism::hosted::{Hosted, Profile, stored_as};
use crate::mechanism::{Applied, BasePrice, Market, Mechanism, Refusal, Setup, ensure, required};
use crate::units::{Amount, Gas, Millis, Price, integer, saturate};

/// The rent moves with time, not with blocks, so its bounds need a longest gap between them.
const ASSUMED_BLOCK_GAP_SECONDS: u64 = 60;

/// The rule's constants; the defaults are mainnet's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Params {
    /// The most validators that can be active.
    #[serde(deserialize_with = "integer")]
    pub capacity: u64,
    /// The count at which the rent stands still.
    #[serde(deserialize_with = "integer")]
    pub target: u64,
    /// The rent at an excess of 0.
    pub min_price: Price,
    /// The excess that multiplies the rent by e.
    pub excess_conversion_constant: Amount,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            capacity: 20_000,
            target: 10_000,
            min_price: Price(512),
            excess_conversion_constant: Amount(1_246_488_515),
        }
    }
}

impl Params {
    fn admit(&self, validators: u64) -> Result<u64, Refusal> {
        ensure!(validators <= self.capacity, "validators", "{validators} is above the capacity of {}", self.capacity);
        Ok(validators)
    }

    fn excess_for(&self, price: Price) -> u64 {
        excess_for(self.min_price.0, price.0, self.excess_conversion_constant.0)
    }
}

/// A known state.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Initial {
    timestamp: Option<u64>,
    timestamp_ms: Option<u64>,
    #[serde(deserialize_with = "integer")]
    validators: u64,
    excess: Gas,
}

impl Initial {
    /// The state after a block at `timestamp`, in seconds.
    pub fn new(timestamp: u64, validators: u64, excess: Gas) -> Self {
        Self { timestamp: Some(timestamp), timestamp_ms: None, validators, excess }
    }
}

/// The running rule.
#[derive(Clone, Copy, Debug)]
pub struct Acp77 {
    params: Params,
    time: Millis,
    validators: u64,
    excess: u64,
}

stored_as!(Acp77 => Stored {
    params: Params,
    time: Millis,
    validators: u64,
    excess: u64,
});

impl Acp77 {
    /// What one validator pays over the next `seconds` at the present count, saturated to 64 bits.
    pub fn cost(&self, seconds: u64) -> RentQuery {
        RentQuery::cost(self.schedule(self.validators), seconds)
    }

    /// The seconds, up to `max_seconds`, that `balance` pays for at the present count.
    pub fn runway(&self, balance: Amount, max_seconds: u64) -> RentQuery {
        RentQuery::runway(self.schedule(self.validators), balance.0, max_seconds)
    }

    fn schedule(&self, validators: u64) -> Schedule {
        Schedule {
            min_price: self.params.min_price.0,
            constant: self.params.excess_conversion_constant.0,
            excess: self.excess,
            rising: validators > self.params.target,
            slope: validators.abs_diff(self.params.target),
        }
    }

    fn price_after(&self, blocks: u32, validators: u64) -> Price {
        Price(self.schedule(validators).price(u64::from(blocks) * ASSUMED_BLOCK_GAP_SECONDS))
    }
}

impl Setup for Acp77 {
    const NAME: &'static str = "acp77";
    const BLOCK_TIME: f64 = 10.0;
    const UNIT: &'static str = "nAVAX/second";
    type Params = Params;
    type Initial = Initial;

    fn check(params: &Params) -> Result<(), Refusal> {
        ensure!(
            params.excess_conversion_constant.0 > 0,
            "excess_conversion_constant",
            "0 is impossible; it must be at least 1"
        );
        Ok(())
    }

    fn start(params: &Params, initial: &Initial) -> Result<Self, Refusal> {
        Self::check(params)?;
        let time = initial_time(initial.timestamp, initial.timestamp_ms)?;
        Ok(Self { params: *params, time, validators: params.admit(initial.validators)?, excess: initial.excess.0 })
    }

    /// Without a `price`, the rent starts at its minimum.
    fn anchor(params: &Params, block: &Block) -> Result<Self, Refusal> {
        Self::check(params)?;
        let excess = block.price.map_or(0, |price| params.excess_for(price));
        Ok(Self { params: *params, time: block_time(block, 0)?, validators: 0, excess })
    }
}

impl Hosted for Acp77 {
    const PROFILE: Profile = super::P_CHAIN;

    fn params(&self) -> Params {
        self.params
    }

    fn retune(&mut self, params: &Params) -> Result<(), Refusal> {
        params.admit(self.validators)?;
        self.params = *params;
        Ok(())
    }
}

impl Mechanism for Acp77 {
    fn apply(&mut self, block: &Block) -> Result<Applied, Refusal> {
        let validators = self.params.admit(required(block.validators, "validators")?)?;
        self.idle_until(block_time(block, self.time)?);
        let applied = Applied::new(self.price(), block);
        if applied.charged != applied.computed {
            self.excess = self.params.excess_for(applied.charged);
        }
        self.validators = validators;
        Ok(applied)
    }

    fn idle_until(&mut self, time: Millis) {
        let time = time.max(self.time);
        self.excess = self.schedule(self.validators).excess(saturate(time / 1000 - self.time / 1000));
        self.time = time;
    }

    fn variables(&self) -> serde_json::Value {
        json!({"validators": self.validators, "excess": Gas(self.excess)})
    }

    fn market(&self) -> Market<'_> {
        Market::BasePrice(self)
    }
}

impl BasePrice for Acp77 {
    fn price(&self) -> Price {
        self.price_after(0, self.validators)
    }

    fn price_to_cover(&self) -> Price {
        self.price_after(1, self.validators).max(self.price())
    }

    fn ceiling(&self, blocks: u32) -> Price {
        self.price_after(blocks, self.params.capacity).max(self.price())
    }

    fn floor(&self, blocks: u32) -> Price {
        self.price_after(blocks, 0)
    }

    fn minimum(&self) -> Price {
        self.params.min_price
    }

    fn assumption(&self) -> Option<&'static str> {
        Some("blocks come at most 60 seconds apart")
    }
}
