//! The ready transactions, by id and by weight, with an exact total weight.

use std::collections::HashSet;

use imbl::OrdMap;
use imbl::ordmap::Entry;
use ruint::aliases::U512;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sha2::{Digest, Sha256};

use crate::event::Transaction;

/// A weight lies between 2^-192 and 2^192 and has 53 bits, so it is a whole number of 2^-245.
const FRACTION_BITS: i32 = 245;

/// 96 bits of the id's SHA-256, so that a long id costs no memory.
type Id = [u32; 3];

/// This and [`Rank`] are packed, which takes a fifth off the trees.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(4))]
struct Terms {
    fee: u64,
    mass: u64,
}

fn digest(id: &str) -> Id {
    let hash = Sha256::digest(id);
    let (words, _) = hash.as_chunks();
    std::array::from_fn(|index| u32::from_be_bytes(words[index]))
}

/// A place in the ranking. The bits of a non-negative double order as the double does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(C, packed(4))]
struct Rank {
    weight_bits: u64,
    mass: u64,
}

impl Rank {
    fn new(Terms { fee, mass }: Terms) -> Self {
        let feerate = fee as f64 / mass as f64;
        Self { weight_bits: (feerate * feerate * feerate).to_bits(), mass }
    }

    fn exact_weight(&self) -> U512 {
        const MANTISSA_BITS: u64 = 52;
        /// The biased exponent of a double whose last bit is worth 2^-245.
        const LEAST_EXPONENT: u64 = 1075 - FRACTION_BITS as u64;
        let mantissa = self.weight_bits & ((1 << MANTISSA_BITS) - 1) | 1 << MANTISSA_BITS;
        match (self.weight_bits >> MANTISSA_BITS).checked_sub(LEAST_EXPONENT) {
            Some(shift) => U512::from(mantissa) << shift,
            None => U512::ZERO,
        }
    }
}

fn real(exact_weight: U512) -> f64 {
    f64::from(exact_weight) * 2_f64.powi(-FRACTION_BITS)
}

/// One outlier can weigh 10^50 times the rest, so a floating total could not give it back.
/// A 512-bit total can, and it is the same in whatever order the set was built.
#[derive(Clone, Debug, Default)]
pub struct ReadySet {
    by_id: OrdMap<Id, Terms>,
    counts: OrdMap<Rank, u32>,
    weight: U512,
    mass: u128,
}

impl ReadySet {
    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    pub fn mass(&self) -> u128 {
        self.mass
    }

    pub fn weight(&self) -> f64 {
        real(self.weight)
    }

    /// Each transaction's mass, with the weight of all that rank below it.
    pub fn best_first(&self) -> impl Iterator<Item = (u64, f64)> {
        let ranks = self.counts.iter().rev().flat_map(|(rank, count)| std::iter::repeat_n(rank, *count as usize));
        ranks.scan(self.weight, |remaining, rank| {
            *remaining -= rank.exact_weight();
            Some((rank.mass, real(*remaining)))
        })
    }

    /// For each, whether its id was new.
    pub fn insert(&mut self, transactions: &[Transaction]) -> Vec<bool> {
        self.insert_digests(
            transactions.iter().map(|transaction| (digest(&transaction.id), transaction.fee.0, transaction.mass.0)),
        )
    }

    pub fn remove(&mut self, id: &str) {
        self.remove_digest(&digest(id));
    }

    pub fn keep_only<'a>(&mut self, ids: impl Iterator<Item = &'a str>) {
        if self.by_id.is_empty() {
            return;
        }
        let kept: HashSet<Id> = ids.map(digest).collect();
        let gone: Vec<Id> = self.by_id.keys().filter(|id| !kept.contains(*id)).copied().collect();
        gone.iter().for_each(|id| self.remove_digest(id));
    }

    /// Each tree is filled in its own order, which spares most of the cache misses.
    fn insert_digests(&mut self, transactions: impl Iterator<Item = (Id, u64, u64)>) -> Vec<bool> {
        let mut by_id: Vec<_> =
            transactions.enumerate().map(|(index, (id, fee, mass))| (id, index, Terms { fee, mass })).collect();
        by_id.sort_unstable_by_key(|&(id, index, ..)| (id, index));
        let mut is_new = vec![false; by_id.len()];
        let admit = |(id, index, terms): (Id, usize, Terms)| match self.by_id.insert(id, terms) {
            Some(known) => self.by_id.insert(id, known).and(None),
            None => {
                is_new[index] = true;
                Some(Rank::new(terms))
            }
        };
        let mut ranks: Vec<Rank> = by_id.into_iter().filter_map(admit).collect();
        ranks.sort_unstable_by_key(|rank| rank.weight_bits);
        for rank in ranks {
            if let Some(equals) = self.counts.insert(rank, 1) {
                self.counts.insert(rank, equals + 1);
            }
            self.weight += rank.exact_weight();
            self.mass += u128::from(rank.mass);
        }
        is_new
    }

    fn remove_digest(&mut self, id: &Id) {
        let Some(rank) = self.by_id.remove(id).map(Rank::new) else { return };
        if let Entry::Occupied(mut count) = self.counts.entry(rank) {
            *count.get_mut() -= 1;
            if *count.get() == 0 {
                count.remove();
            }
        }
        self.weight -= rank.exact_weight();
        self.mass -= u128::from(rank.mass);
    }
}

impl Serialize for ReadySet {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.by_id.iter().map(|(id, &Terms { fee, mass })| (id, fee, mass)))
    }
}

impl<'de> Deserialize<'de> for ReadySet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut set = Self::default();
        set.insert_digests(Vec::deserialize(deserializer)?.into_iter());
        Ok(set)
    }
}
