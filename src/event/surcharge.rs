//! What prices a chain's charges on top of its gas.

use std::num::NonZeroU64;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::units::{Amount, Wide};

/// The blob fee's constants from a time on. The target and the maximum are in blobs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BlobFork {
    pub from: u64,
    pub target: u16,
    pub max: u16,
    pub update_fraction: NonZeroU64,
    /// EIP-7918: the base fee puts a floor under the blob fee.
    #[serde(default)]
    pub reserve_price: bool,
    /// The fee at an excess of 0; 1 if absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min_fee: Option<NonZeroU64>,
}

/// The OP-stack fork whose fees hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum L1Formula {
    /// One that we do not know, so the fees are unknown.
    #[default]
    Unknown,
    /// By calldata gas.
    Ecotone,
    /// By compressed size.
    Fjord,
    /// The same, and an operator fee.
    Isthmus,
    /// The same, with the operator's scalar in other units.
    Jovian,
}

/// What an OP-stack block's first deposit says of its fees.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct L1Parameters {
    /// The formula that takes them.
    pub formula: L1Formula,
    /// Ethereum's base fee.
    pub base_fee: Wide,
    /// Ethereum's blob base fee.
    pub blob_base_fee: Wide,
    /// The weight of the first, below 2^32.
    #[serde(deserialize_with = "scalar")]
    #[schema(value_type = Amount)]
    pub base_fee_scalar: u32,
    /// The weight of the second, below 2^32.
    #[serde(deserialize_with = "scalar")]
    #[schema(value_type = Amount)]
    pub blob_base_fee_scalar: u32,
    /// The operator's fee for gas, below 2^32.
    #[serde(default, deserialize_with = "scalar")]
    #[schema(value_type = Amount)]
    pub operator_fee_scalar: u32,
    /// The operator's fee for a transaction.
    #[serde(default)]
    pub operator_fee_constant: Amount,
}

fn scalar<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    let Amount(value) = Amount::deserialize(deserializer)?;
    u32::try_from(value).map_err(|_| serde::de::Error::custom(format!("{value} is above the limit of 2^32 - 1")))
}
