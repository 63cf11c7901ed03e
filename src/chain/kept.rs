//! A block as history keeps it. One with only the commonest fields, at their usual sizes, takes far less room.

use std::borrow::Cow;
use std::num::{NonZeroU32, NonZeroU64};
use std::sync::{Arc, LazyLock};

use crate::event::{Block, TipPercentiles};
use crate::units::{Gas, Height, Price};

#[derive(Debug)]
pub struct Plain {
    height: u32,
    timestamp: Option<NonZeroU32>,
    used: u32,
    capacity: NonZeroU32,
    price: Option<NonZeroU64>,
    tip_percentiles: Option<TipPercentiles>,
}

#[derive(Debug)]
pub enum Kept {
    Plain(Plain),
    Whole(Arc<Block>),
}

impl Plain {
    fn of(block: &Block) -> Option<Self> {
        let narrow = |value: u64| u32::try_from(value).ok();
        let plain = Self {
            height: narrow(block.height)?,
            timestamp: block.timestamp.and_then(narrow).and_then(NonZeroU32::new),
            used: narrow(block.used?.0)?,
            capacity: NonZeroU32::new(narrow(block.capacity?.0)?)?,
            price: block.price.and_then(|price| NonZeroU64::new(price.0)),
            tip_percentiles: block.tip_percentiles.clone(),
        };
        (plain.block() == *block).then_some(plain)
    }

    fn block(&self) -> Block {
        Block {
            timestamp: self.timestamp.map(|seconds| seconds.get().into()),
            price: self.price.map(|price| Price(price.get())),
            tip_percentiles: self.tip_percentiles.clone(),
            ..Block::new(self.height.into(), Gas(self.used.into()), Gas(self.capacity.get().into()))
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
            Self::Plain(plain) => plain.height.into(),
            Self::Whole(block) => block.height,
        }
    }

    pub fn seconds(&self) -> Option<u64> {
        match self {
            Self::Plain(plain) => plain.timestamp.map(|seconds| seconds.get().into()),
            Self::Whole(block) => block.seconds(),
        }
    }

    pub fn used(&self) -> Option<Gas> {
        match self {
            Self::Plain(plain) => Some(Gas(plain.used.into())),
            Self::Whole(block) => block.used,
        }
    }

    pub fn fullness(&self) -> Option<f64> {
        match self {
            Self::Plain(plain) => Some(f64::from(plain.used) / f64::from(plain.capacity.get())),
            Self::Whole(block) => block.fullness(),
        }
    }

    pub fn tip_percentile(&self, percent: f64) -> Option<Price> {
        match self {
            Self::Plain(plain) => plain.tip_percentiles.as_ref()?.percentile(percent),
            Self::Whole(block) => block.tip_percentile(percent),
        }
    }
}
