use serde::{Deserialize, Deserializer, Serialize};

use crate::mechanism::{Refusal, ensure};
use crate::units::{integer, real};

/// Every block costs work for each tier.
const MAX_TIERS: usize = 1000;

/// How a tier's price follows its use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PriceRule {
    /// EIP-1559 in each tier, around `target_load`, with a floor.
    #[default]
    Paper,
    /// The Java program's: a tier's target load is its share of the block, and there is no floor.
    Reference,
}

/// The rule's constants, with the keys and defaults of the Java program's `config.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Params {
    /// The transactions that a block holds.
    #[serde(deserialize_with = "integer")]
    pub block_size: u64,
    /// The size of each added tier.
    #[serde(deserialize_with = "integer")]
    pub target_tx_count_per_tier: u64,
    /// The most tiers there can be.
    pub max_tiers: usize,
    /// For each tier, the most that the next one should cost, as a share of its price; all 0.5 if absent.
    #[serde(deserialize_with = "multipliers")]
    pub tier_price_multipliers: Option<Vec<f64>>,
    /// For each tier, the least delay of the next one, as a multiple of its own; all 2 if absent.
    #[serde(deserialize_with = "multipliers")]
    pub tier_delay_multipliers: Option<Vec<f64>>,
    /// Delays change once in this many blocks.
    #[serde(deserialize_with = "integer")]
    pub delay_frequency: u64,
    /// The number of tiers changes once in this many blocks.
    #[serde(deserialize_with = "integer")]
    pub tier_frequency: u64,
    /// The chance, in percent, that a delay which may fall does fall.
    #[serde(deserialize_with = "integer")]
    pub probability_decrease: u64,
    /// A tier is added when the last costs more than this.
    pub add_tier_price: f64,
    /// The last tier is dropped when it costs less than this.
    pub remove_tier_price: f64,
    /// How a tier's price follows its use.
    pub price_rule: PriceRule,
    /// The paper's rule holds each tier at this fullness.
    pub target_load: f64,
    /// The paper's rule keeps prices above this; a hundredth of `remove_tier_price` if absent.
    pub min_price: Option<f64>,
    /// Seeds the draws that lower delays.
    #[serde(deserialize_with = "integer")]
    pub seed: u64,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            block_size: 120,
            target_tx_count_per_tier: 30,
            max_tiers: 4,
            tier_price_multipliers: None,
            tier_delay_multipliers: None,
            delay_frequency: 25,
            tier_frequency: 100,
            probability_decrease: 25,
            add_tier_price: 2.0,
            remove_tier_price: 1.0,
            price_rule: PriceRule::Paper,
            target_load: 0.5,
            min_price: None,
            seed: 0,
        }
    }
}

/// The Java program documents these as numbers and ships them as strings.
fn multipliers<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Vec<f64>>, D::Error> {
    Option::<Vec<_>>::deserialize(deserializer)?.map(|values| values.iter().map(real).collect()).transpose()
}

impl Params {
    pub(super) fn price_multiplier(&self, tier: usize) -> f64 {
        self.tier_price_multipliers.as_ref().and_then(|all| all.get(tier).copied()).unwrap_or(0.5)
    }

    pub(super) fn delay_multiplier(&self, tier: usize) -> f64 {
        self.tier_delay_multipliers.as_ref().and_then(|all| all.get(tier).copied()).unwrap_or(2.0)
    }

    pub(super) fn floor(&self) -> f64 {
        self.min_price.unwrap_or(self.remove_tier_price / 100.0)
    }

    pub(super) fn check(&self) -> Result<(), Refusal> {
        let Self { block_size, target_tx_count_per_tier: tier_size, max_tiers, remove_tier_price, target_load, .. } =
            *self;
        for (field, count) in [
            ("block_size", block_size),
            ("target_tx_count_per_tier", tier_size),
            ("delay_frequency", self.delay_frequency),
            ("tier_frequency", self.tier_frequency),
        ] {
            ensure!(count > 0, field, "0 is impossible; it must be at least 1");
        }
        ensure!((1..=MAX_TIERS).contains(&max_tiers), "max_tiers", "{max_tiers} lies outside 1 to {MAX_TIERS}");
        ensure!(
            tier_size.saturating_mul(max_tiers as u64 - 1) < block_size,
            "target_tx_count_per_tier",
            "{} added tiers of {tier_size} leave the first tier no room in a block_size of {block_size}",
            max_tiers - 1
        );
        for (field, given) in [
            ("tier_price_multipliers", &self.tier_price_multipliers),
            ("tier_delay_multipliers", &self.tier_delay_multipliers),
        ] {
            let count = given.as_ref().map_or(max_tiers, Vec::len);
            ensure!(
                count == max_tiers,
                field,
                "it has {count} entries; give one for each of the {max_tiers} max_tiers"
            );
        }
        for tier in 0..max_tiers {
            let (price, delay) = (self.price_multiplier(tier), self.delay_multiplier(tier));
            ensure!(price > 0.0 && price <= 1.0, "tier_price_multipliers", "{price} must be above 0 and at most 1");
            ensure!(delay >= 1.0 && delay.is_finite(), "tier_delay_multipliers", "{delay} must be at least 1");
        }
        ensure!(
            self.probability_decrease <= 100,
            "probability_decrease",
            "{} lies outside 0 to 100",
            self.probability_decrease
        );
        for (field, price) in [("add_tier_price", self.add_tier_price), ("remove_tier_price", remove_tier_price)] {
            ensure!(price > 0.0 && price.is_finite(), field, "{price} must be above 0");
        }
        ensure!(target_load > 0.0 && target_load < 1.0, "target_load", "{target_load} must lie between 0 and 1");
        let floor = self.floor();
        ensure!(
            floor > 0.0 && floor < remove_tier_price,
            "min_price",
            "{floor} must lie between 0 and remove_tier_price"
        );
        Ok(())
    }
}
