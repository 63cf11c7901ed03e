//! Quantities and block tags in a call's parameters.

use serde_json::Value;

use super::{INVALID_PARAMS, RpcError};
use crate::chain::State;
use crate::units::{Height, parse_u64};

/// We do not see finality, so these tags mean Ethereum's usual distances from the head.
const SAFE_DEPTH: u64 = 32;
const FINALIZED_DEPTH: u64 = 64;

#[derive(Clone, Copy)]
pub enum BlockTag {
    Number(Height),
    BelowHead(u64),
}

pub fn quantity(value: Option<&Value>, what: &str) -> Result<u64, RpcError> {
    let parsed = match value {
        Some(Value::String(text)) => parse_u64(text),
        Some(other) => other.as_u64().ok_or_else(|| "it is not a whole number of 0 or more".into()),
        None => Err("it is missing".into()),
    };
    parsed.map_err(|reason| RpcError::new(INVALID_PARAMS, format!("invalid {what}: {reason}")))
}

impl BlockTag {
    pub fn parse(value: Option<&Value>) -> Result<Self, RpcError> {
        Ok(match value.and_then(Value::as_str) {
            Some("latest" | "pending") => Self::BelowHead(0),
            Some("safe") => Self::BelowHead(SAFE_DEPTH),
            Some("finalized") => Self::BelowHead(FINALIZED_DEPTH),
            Some("earliest") => Self::BelowHead(u64::MAX),
            _ => Self::Number(quantity(value, "block number or tag")?),
        })
    }

    /// A tag stops at the oldest block that is kept.
    pub fn height(self, state: &State) -> Height {
        match self {
            Self::Number(height) => height,
            Self::BelowHead(depth) => state
                .records(state.height, depth.saturating_add(1))
                .next()
                .map_or(state.height, |kept| kept.block.height()),
        }
    }
}
