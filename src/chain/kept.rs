//! A block as history keeps it. One with only the commonest fields takes a sixth of a whole one's room.

use std::borrow::Cow;
use std::num::NonZeroU64;
use std::sync::{Arc, LazyLock};

use crate::event::{Block, TipPercentiles, Tips};
use crate::units::{Gas, Height, Price};

#[derive(Debug)]
pub struct Plain {
    height: Height,
    timestamp: Option<NonZeroU64>,
    used: Gas,
    capacity: NonZeroU64,
    price: Option<NonZeroU64>,
    tips: Option<Tips>,
    tip_percentiles: Option<TipPercentiles>,
}

#[derive(Debug)]
pub enum Kept {
    Plain(Plain),
    Whole(Arc<Block>),
}

impl Plain {
    fn of(block: &Block) -> Option<Self> {
        let plain = Self {
            height: block.height,
            timestamp: block.timestamp.and_then(NonZeroU64::new),
            used: block.used?,
            capacity: NonZeroU64::new(block.capacity?.0)?,
            price: block.price.and_then(|price| NonZeroU64::new(price.0)),
            tips: block.tips.clone(),
            tip_percentiles: block.tip_percentiles.clone(),
        };
        (plain.block() == *block).then_some(plain)
    }

    fn block(&self) -> Block {
        Block {
            timestamp: self.timestamp.map(u64::from),
            price: self.price.map(|price| Price(price.get())),
            tips: self.tips.clone(),
            tip_percentiles: self.tip_percentiles.clone(),
            ..Block::new(self.height, self.used, Gas(self.capacity.get()))
        }
    }
}

impl From<Arc<Block>> for Kept {
    fn from(block: Arc<Block>) -> Self {
        Plain::of(&block).map_or(Self::Whole(block), Self::Plain)
    }
}

impl Kept {
    pub fn whole(&self) -> Cow<'_, Block> {
        match self {
            Self::Plain(plain) => Cow::Owned(plain.block()),
            Self::Whole(block) => Cow::Borrowed(block),
        }
    }

    pub fn shared(&self) -> Arc<Block> {
        match self {
            Self::Plain(plain) => Arc::new(plain.block()),
            Self::Whole(block) => block.clone(),
        }
    }

    /// For the fields that a plain block lacks, such as the hashes, the blob gas and a node's notes.
    pub fn extras(&self) -> &Block {
        static NONE: LazyLock<Block> = LazyLock::new(Block::default);
        match self {
            Self::Plain(_) => &NONE,
            Self::Whole(block) => block,
        }
    }

    pub fn height(&self) -> Height {
        match self {
            Self::Plain(plain) => plain.height,
            Self::Whole(block) => block.height,
        }
    }

    pub fn seconds(&self) -> Option<u64> {
        match self {
            Self::Plain(plain) => plain.timestamp.map(u64::from),
            Self::Whole(block) => block.seconds(),
        }
    }

    pub fn used(&self) -> Option<Gas> {
        match self {
            Self::Plain(plain) => Some(plain.used),
            Self::Whole(block) => block.used,
        }
    }

    pub fn fullness(&self) -> Option<f64> {
        match self {
            Self::Plain(plain) => Some(plain.used.0 as f64 / plain.capacity.get() as f64),
            Self::Whole(block) => block.fullness(),
        }
    }

    pub fn tip_percentile(&self, percent: f64) -> Option<Price> {
        match self {
            Self::Plain(Plain { tips, tip_percentiles, .. }) => {
                let exact = tips.as_ref().and_then(|tips| tips.percentile(percent));
                exact.or_else(|| tip_percentiles.as_ref()?.percentile(percent))
            }
            Self::Whole(block) => block.tip_percentile(percent),
        }
    }
}
