//! The idempotency keys of the newest writes.

use imbl::Vector;
use sha2::{Digest, Sha256};

use super::ChainError;

pub const RECEIPTS_KEPT: usize = 4096;

/// Digests of a key, and of the request that came with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Receipt {
    pub key: u128,
    pub request: u64,
}

impl Receipt {
    pub fn new(key: &[u8], route: &str, body: &[u8]) -> Self {
        let key = Sha256::digest(key);
        let request = Sha256::new().chain_update(route).chain_update([0]).chain_update(body).finalize();
        Self { key: u128::from_be_bytes(key.as_chunks().0[0]), request: u64::from_be_bytes(request.as_chunks().0[0]) }
    }
}

/// Oldest first.
#[derive(Clone, Debug, Default)]
pub struct Receipts(pub Vector<Receipt>);

impl Receipts {
    /// Whether this very request has been applied.
    pub fn hold(&self, receipt: &Receipt) -> Result<bool, ChainError> {
        match self.0.iter().find(|kept| kept.key == receipt.key) {
            Some(kept) if kept != receipt => Err(ChainError::KeyReused(
                "`Idempotency-Key`: an earlier write had this key and another route or body; give each write a key of its own".into(),
            )),
            kept => Ok(kept.is_some()),
        }
    }

    pub fn keep(&mut self, receipt: Receipt) {
        self.0.push_back(receipt);
        if self.0.len() > RECEIPTS_KEPT {
            self.0.pop_front();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_lasts_for_the_stated_number_of_keyed_writes() {
        let receipt = |number: usize| Receipt::new(&number.to_be_bytes(), "da-costs", b"{}");
        let mut receipts = Receipts::default();
        (0..=4096).for_each(|number| receipts.keep(receipt(number)));
        assert_eq!([0, 1].map(|number| receipts.hold(&receipt(number)).unwrap()), [false, true]);
    }
}
