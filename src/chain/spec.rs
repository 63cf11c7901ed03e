use serde::Deserialize;

use super::{ChainError, EventKind};
use crate::estimate::Policy;
use crate::mechanism::{AnyParams, AnyRule};
use crate::units::Height;

/// The checked settings of one chain.
#[derive(Clone, Debug)]
pub struct ChainSpec {
    pub name: String,
    pub params: AnyParams,
    pub initial: Option<Initial>,
    pub policy: Policy,
    pub unit: String,
    pub chain_id: Option<u64>,
    pub stale_after_ms: u64,
    /// Oldest first.
    pub blob_schedule: Vec<BlobFork>,
    /// Its blocks come from the demo.
    pub simulated: bool,
}

/// A configured starting point.
#[derive(Clone, Debug)]
pub struct Initial {
    pub height: Height,
    pub rule: AnyRule,
}

/// EIP-4844's parameters from a time on.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BlobFork {
    pub from: u64,
    pub target: u16,
    pub max: u16,
    pub update_fraction: std::num::NonZeroU64,
    /// EIP-7918: the base fee puts a floor under the blob fee.
    #[serde(default)]
    pub reserve_price: bool,
}

impl ChainSpec {
    pub fn admit(&self, kind: EventKind) -> Result<(), ChainError> {
        let route = match (kind, &self.params) {
            (EventKind::Blocks, AnyParams::Kaspa(_)) => "POST blocks, but for the heartbeat `[]`",
            (EventKind::Blocks | EventKind::Heartbeat, _)
            | (EventKind::Mempool, AnyParams::Kaspa(_))
            | (EventKind::DaCosts, AnyParams::FuelV1(_)) => return Ok(()),
            (EventKind::Mempool, _) => "POST mempool",
            (EventKind::DaCosts, _) => "POST da-costs",
        };
        Err(ChainError::NotSupported(self.lacks(route)))
    }

    pub fn has_base_price(&self) -> bool {
        !matches!(self.params, AnyParams::Tiered(_) | AnyParams::Kaspa(_))
    }

    pub fn lacks(&self, what: &str) -> String {
        format!("chain {:?} runs {}, which has no {what}", self.name, self.params.name())
    }
}
