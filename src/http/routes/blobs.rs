//! What `blobs=N` adds to a reply.

use crate::chain::{BlobPrice, View};
use crate::estimate::Bucket;
use crate::estimate::blobs::max_blob_fee;
use crate::http::extract::Query;
use crate::http::problem::{Code, Problem};
use crate::mechanism::surcharge::blobs::{BLOB_GAS, NextBlobs};
use crate::units::Price;

/// The blobs of a transaction, on a chain that has them.
#[derive(Clone, Copy)]
pub struct Blobs<'a> {
    pub next: NextBlobs<'a>,
    pub gas: u64,
    pub price: BlobPrice,
}

pub fn require_market(view: &View) -> Result<(), Problem> {
    let none = || format!("`blobs`: chain {:?} has no blobs, or no `blob_schedule` for them", view.spec.name);
    if view.has_blobs() { Ok(()) } else { Err(Code::NotSupported.because(none())) }
}

impl<'a> Blobs<'a> {
    /// `fault` is the code for a count that no transaction may carry.
    pub fn new(view: &'a View, count: u64, fault: Code) -> Result<Self, Problem> {
        require_market(view)?;
        let next = view.next_blobs().ok_or_else(|| {
            Code::NoData
                .because("the blob fee is unknown, since the newest block lacks `excessBlobGas` or `blobGasUsed`")
        })?;
        let most = next.fork.most_in_a_transaction();
        if count > most.into() {
            return Err(
                fault.because(format!("`blobs`: {count} are more than the {most} that a transaction may carry"))
            );
        }
        let price =
            BlobPrice { blob_price: Some(Price(next.fee())), blob_price_exact: Some(view.blob_price_is_exact()) };
        Ok(Self { next, gas: count * BLOB_GAS, price })
    }

    /// Nothing for a count of 0.
    pub fn asked(view: &'a View, query: &Query<'_>) -> Result<Option<Self>, Problem> {
        let count = query.integer("blobs", u64::MAX)?.filter(|count| *count > 0);
        count.map(|count| Self::new(view, count, Code::BadQuery)).transpose()
    }

    pub fn fee(&self) -> u64 {
        self.price.blob_price.unwrap_or_default().0
    }
}

/// What a request says of its transaction.
#[derive(Clone, Copy)]
pub struct Cargo<'a> {
    pub size: Option<u64>,
    pub blobs: Option<Blobs<'a>>,
}

impl<'a> Cargo<'a> {
    pub fn asked(view: &'a View, query: &Query<'_>) -> Result<Self, Problem> {
        Ok(Self { size: query.integer("size", u64::MAX)?, blobs: Blobs::asked(view, query)? })
    }

    pub fn blob_price(&self) -> BlobPrice {
        self.blobs.map(|blobs| blobs.price).unwrap_or_default()
    }

    pub fn load(&self, bucket: &mut Bucket, view: &View) {
        if let Some(size) = self.size {
            bucket.price_size(size, &view.policy.admission);
        }
        bucket.max_blob_fee = self.blobs.map(|blobs| Price(max_blob_fee(blobs.next, bucket.within_blocks)));
    }
}
