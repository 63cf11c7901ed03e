//! What we advised after a block, as history keeps it.

use serde::Serialize;
use utoipa::ToSchema;

use crate::estimate::{Bid, Bucket, Feerate};
use crate::units::{Price, Wide};

/// One bucket, as history keeps it.
#[derive(Clone, Copy, Debug, Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Advice {
    pub feerate: Feerate,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_fee: Option<Wide>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tip: Option<Price>,
}

impl Advice {
    pub(super) fn of(bucket: &Bucket) -> Self {
        Self { feerate: bucket.feerate, max_fee: bucket.max_fee, tip: bucket.tip }
    }

    pub fn bid(&self) -> Option<Bid> {
        Some(Bid { max_fee: self.max_fee?.0, tip: self.tip?.0 })
    }
}

/// Four buckets' advice in half the room of an array, since every kept block has it.
#[derive(Clone, Copy, Debug)]
pub struct PackedAdvice {
    feerates: [Feerate; 4],
    /// The caps and the tips. A chain's buckets all have them, or none has.
    bids: Option<([u128; 4], [u64; 4])>,
}

impl PackedAdvice {
    /// Priority, normal, low and patient.
    pub fn unpack(self) -> [Advice; 4] {
        std::array::from_fn(|index| Advice {
            feerate: self.feerates[index],
            max_fee: self.bids.map(|(caps, _)| Wide(caps[index])),
            tip: self.bids.map(|(_, tips)| Price(tips[index])),
        })
    }
}

impl From<[Advice; 4]> for PackedAdvice {
    fn from(advice: [Advice; 4]) -> Self {
        let bids = match advice.map(|advice| advice.bid()) {
            [Some(priority), Some(normal), Some(low), Some(patient)] => Some([priority, normal, low, patient]),
            _ => None,
        };
        Self {
            feerates: advice.map(|advice| advice.feerate),
            bids: bids.map(|bids| (bids.map(|bid| bid.max_fee), bids.map(|bid| bid.tip))),
        }
    }
}
