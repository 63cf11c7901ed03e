//! The constants and the starting state of `fuel-v1`.

use serde::{Deserialize, Serialize};

use super::execution::{ExecutionRule, check_percent};
use crate::mechanism::{Refusal, ensure};
use crate::units::{Amount, Price, Signed, Wide};

/// The rule's constants; the defaults are fuel-core's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Params {
    /// The execution price never falls below this.
    pub min_exec_gas_price: Price,
    /// How far each block moves the execution price.
    pub exec_gas_price_change_percent: u16,
    /// A block at least this full raises the execution price; any other lowers it.
    pub l2_block_fullness_threshold_percent: u16,
    /// Both prices are kept multiplied by this, for precision.
    pub gas_price_factor: Amount,
    /// The DA price never falls below this.
    pub min_da_gas_price: Price,
    /// The DA price never rises above this.
    pub max_da_gas_price: Price,
    /// The most that one block or record moves the DA price.
    pub max_da_gas_price_change_percent: u16,
    /// The divisor of the profit; 0 turns the term off.
    pub da_p_component: Signed,
    /// The divisor of the change in profit; 0 turns the term off.
    pub da_d_component: Signed,
    /// The span of activity in which the DA price moves freely.
    pub normal_range_size: u16,
    /// The span below that, in which it cannot rise.
    pub capped_range_size: u16,
    /// The lowest span, in which it falls where it would rise.
    pub decrease_range_size: u16,
    /// A block at least this full, in percent, counts as active.
    pub block_activity_threshold: u16,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            min_exec_gas_price: Price(0),
            exec_gas_price_change_percent: 10,
            l2_block_fullness_threshold_percent: 50,
            gas_price_factor: Amount(100),
            min_da_gas_price: Price(1000),
            max_da_gas_price: Price(100_000),
            max_da_gas_price_change_percent: 10,
            da_p_component: Signed(799_999_999_999_993),
            da_d_component: Signed(10_000_000_000_000_000),
            normal_range_size: 100,
            capped_range_size: 0,
            decrease_range_size: 0,
            block_activity_threshold: 0,
        }
    }
}

impl Params {
    pub(super) fn check(&self) -> Result<(), Refusal> {
        check_percent(self.l2_block_fullness_threshold_percent.into(), "l2_block_fullness_threshold_percent")?;
        check_percent(self.block_activity_threshold.into(), "block_activity_threshold")?;
        ensure!(self.gas_price_factor.0 > 0, "gas_price_factor", "0 is impossible; it must be at least 1");
        let (min, max) = (self.min_da_gas_price, self.max_da_gas_price);
        ensure!(min <= max, "max_da_gas_price", "{max} is below min_da_gas_price, {min}");
        for (field, value) in [("da_p_component", self.da_p_component), ("da_d_component", self.da_d_component)] {
            ensure!(i64::try_from(value.0).is_ok(), field, "{value} does not fit a signed 64-bit integer");
        }
        Ok(())
    }

    pub(super) fn scaled(&self, price: Price) -> u64 {
        price.0.saturating_mul(self.gas_price_factor.0)
    }

    pub(super) fn execution(&self) -> ExecutionRule {
        ExecutionRule {
            minimum: self.scaled(self.min_exec_gas_price),
            change_percent: self.exec_gas_price_change_percent.into(),
            threshold_percent: self.l2_block_fullness_threshold_percent.into(),
        }
    }

    /// The activity at which the mode becomes `normal`.
    pub(super) fn normal_from(&self) -> u16 {
        self.decrease_range_size.saturating_add(self.capped_range_size)
    }

    pub(super) fn max_activity(&self) -> u16 {
        self.normal_from().saturating_add(self.normal_range_size)
    }
}

/// A known state. All but the two prices start at 0, and the activity at its maximum.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Initial {
    pub(super) exec_gas_price: Price,
    pub(super) da_gas_price: Price,
    pub(super) total_da_rewards: Option<Wide>,
    pub(super) known_da_cost: Option<Wide>,
    pub(super) da_cost_per_byte: Option<Wide>,
    pub(super) last_profit: Option<Signed>,
    pub(super) second_to_last_profit: Option<Signed>,
    pub(super) activity: Option<u16>,
}

impl Initial {
    /// The state with these two prices and no accounts yet.
    pub fn new(exec_gas_price: Price, da_gas_price: Price) -> Self {
        Self { exec_gas_price, da_gas_price, ..Self::default() }
    }
}
