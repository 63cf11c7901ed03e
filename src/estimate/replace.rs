//! A bid that pools take in the place of a pending one.

use serde::Serialize;
use utoipa::ToSchema;

use super::base_price::Adviser;
use super::{Bid, Bucket, Estimator, Feerate, Offer, Policy, Promise};
use crate::units::{Price, Wide, saturate};

/// Blob pools want every part doubled, whatever the chain asks of other transactions.
const BLOB_PERCENT: u64 = 100;

#[derive(Clone, Copy)]
pub struct Pending {
    pub max_fee: u64,
    /// Nothing for a single price, which counts as both.
    pub tip: Option<u64>,
    /// Its `maxBlobFee`; the next block's blob fee; and the cap that we advise.
    pub blob_fees: Option<(u64, u64, u64)>,
}

#[derive(Clone, Copy, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = ReplaceAction)]
enum Action {
    Keep,
    Replace,
}

/// The least that geth, reth, Nethermind and Besu all take.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = ReplacementMinimum)]
struct Minimum {
    /// For a replacement that names one price.
    feerate: Feerate,
    max_fee: Wide,
    tip: Wide,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_blob_fee: Option<Wide>,
}

#[derive(Serialize, ToSchema)]
pub struct Replacement {
    /// `keep`, if the pending bid meets the deadline as it is.
    action: Action,
    /// The pending bid's chance by the deadline, were it sent now.
    chance: f64,
    minimum: Minimum,
    /// It is at least the minimum, and meets the deadline.
    pub bucket: Bucket,
}

/// max(v + 1, ⌈v·(100 + percent) / 100⌉): geth wants more than before, and reth rounds up.
fn raised(value: u128, percent: u64) -> u128 {
    (value * u128::from(100 + percent)).div_ceil(100).max(value + 1)
}

impl Offer {
    /// `bucket` is a fresh quote for the deadline. Nothing, on a chain whose pools take no replacement that we know.
    pub fn replace(
        &self,
        estimator: &Estimator,
        policy: &Policy,
        old: Pending,
        mut bucket: Bucket,
    ) -> Option<Replacement> {
        let (Self::BasePrice(outlook), Some(percent)) = (self, policy.admission.replacement_percent) else {
            return None;
        };
        let adviser = Adviser::new(&estimator.base_price, outlook, policy);
        let promise = Promise { blocks: bucket.within_blocks, confidence: bucket.confidence? };
        let (fresh, old_bid) =
            (bucket.bid()?, Bid { max_fee: old.max_fee.into(), tip: old.tip.unwrap_or(old.max_fee) });

        let each_percent = if old.blob_fees.is_some() { percent.max(BLOB_PERCENT) } else { percent };
        // Besu compares what the two would pay at its head's base fee.
        let least_tip = |base_fee: u64| {
            let paid = old_bid.max_fee.min(u128::from(base_fee) + u128::from(old_bid.tip));
            let for_besu = (paid * u128::from(100 + percent)).div_ceil(100).saturating_sub(base_fee.into());
            raised(old_bid.tip.into(), each_percent).max(for_besu).max(policy.min_tip().into())
        };
        let tip = least_tip(outlook.last_price);
        let max_fee =
            raised(old_bid.max_fee, each_percent).max(tip).max(policy.admission.least_cap(outlook.last_price));
        let max_blob_fee = old.blob_fees.map(|(cap, ..)| raised(cap.into(), BLOB_PERCENT));
        let minimum = Minimum {
            feerate: Feerate::at_least(max_fee),
            max_fee: Wide(max_fee),
            tip: Wide(tip),
            max_blob_fee: max_blob_fee.map(Wide),
        };

        let is_valid = self.admits(old_bid.max_fee, policy) && old.blob_fees.is_none_or(|(cap, fee, _)| cap >= fee);
        let chance = if is_valid { adviser.chance(old_bid, promise.blocks) } else { 0.0 };
        let is_our_advice = is_valid && old_bid.tip >= fresh.tip && old_bid.max_fee >= bucket.feerate.ceil();
        let action = if is_our_advice || chance >= promise.confidence { Action::Keep } else { Action::Replace };

        bucket.feerate = Feerate::at_least(bucket.feerate.ceil().max(max_fee));
        // The head may move on before the replacement arrives, and a higher tip must not eat the cap's headroom.
        let tip = saturate(tip.max(least_tip(outlook.price.0))).max(fresh.tip);
        let bid = match old.tip {
            Some(_) => Bid { max_fee: max_fee.max(fresh.max_fee + u128::from(tip - fresh.tip)), tip },
            None => Bid { max_fee: bucket.feerate.ceil(), tip: saturate(bucket.feerate.ceil()) },
        };
        let blob_cap =
            max_blob_fee.zip(old.blob_fees).map(|(least, (.., advised))| Price(saturate(least).max(advised)));
        let paid = bid.max_fee.min(u128::from(outlook.price.0) + u128::from(bid.tip));
        bucket.feerate = Feerate::at_least(bucket.feerate.ceil().max(paid));
        Some(Replacement { action, chance, minimum, bucket: Bucket { max_blob_fee: blob_cap, ..bucket.with_bid(bid) } })
    }
}
