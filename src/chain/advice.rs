//! What we advised after a block, as history keeps it.

use serde::Serialize;
use utoipa::ToSchema;

use crate::estimate::{Bid, Bucket, Feerate};
use crate::units::{Price, Wide, saturate};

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
#[derive(Clone, Debug)]
pub struct PackedAdvice {
    feerates: [Feerate; 4],
    bids: Bids,
}

/// A chain's buckets all have a cap and a tip, or none has.
#[derive(Clone, Debug)]
enum Bids {
    None,
    Narrow([(u64, u64); 4]),
    Wide(Box<[Bid; 4]>),
}

impl PackedAdvice {
    /// Priority, normal, low and patient.
    pub fn bids(&self) -> [Option<Bid>; 4] {
        match &self.bids {
            Bids::None => [None; 4],
            Bids::Narrow(bids) => bids.map(|(max_fee, tip)| Some(Bid { max_fee: max_fee.into(), tip })),
            Bids::Wide(bids) => bids.map(Some),
        }
    }

    pub fn unpack(&self) -> [Advice; 4] {
        let bids = self.bids();
        std::array::from_fn(|index| Advice {
            feerate: self.feerates[index],
            max_fee: bids[index].map(|bid| Wide(bid.max_fee)),
            tip: bids[index].map(|bid| Price(bid.tip)),
        })
    }
}

impl From<[Advice; 4]> for PackedAdvice {
    fn from(advice: [Advice; 4]) -> Self {
        let bids = match advice.map(|advice| advice.bid()) {
            [Some(priority), Some(normal), Some(low), Some(patient)] => match [priority, normal, low, patient] {
                bids if bids.iter().any(|bid| bid.max_fee > u64::MAX.into()) => Bids::Wide(Box::new(bids)),
                bids => Bids::Narrow(bids.map(|bid| (saturate(bid.max_fee), bid.tip))),
            },
            _ => Bids::None,
        };
        Self { feerates: advice.map(|advice| advice.feerate), bids }
    }
}
