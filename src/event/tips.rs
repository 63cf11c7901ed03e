//! The tips that a block's transactions paid, in full or as percentiles. Every kept block has
//! room for both, so their lists lie behind thin pointers.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use utoipa::ToSchema;

use crate::units::{Gas, Price, excerpt};

/// One transaction's bid above the base price.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Tip {
    /// What it paid for each unit of size, above the base price.
    pub tip: Price,
    /// The gas it used.
    pub size: Gas,
}

/// Every tip of a block, cheapest first, each with the size of all up to it.
#[derive(Clone, Debug, PartialEq)]
pub struct Tips(Arc<Vec<(Price, u64)>>);

impl Tips {
    /// Orders and merges the tips.
    ///
    /// # Errors
    /// If the sizes add up to more than 64 bits.
    pub fn new(mut tips: Vec<Tip>) -> Result<Self, String> {
        tips.sort_unstable_by_key(|tip| tip.tip);
        let mut total = 0_u64;
        let mut steps = Vec::new();
        for equal in tips.chunk_by(|a, b| a.tip == b.tip) {
            total = equal
                .iter()
                .try_fold(total, |sum, tip| sum.checked_add(tip.size.0))
                .ok_or("the sizes add up to more than 2^64 - 1")?;
            steps.push((equal[0].tip, total));
        }
        steps.shrink_to_fit();
        Ok(Self(steps.into()))
    }

    /// The tip of the first transaction at which the size reaches `percent`, as in `eth_feeHistory`.
    pub fn percentile(&self, percent: f64) -> Option<Price> {
        let last = self.0.last()?;
        let threshold = (last.1 as f64 * percent / 100.0) as u64;
        let reached = self.0.partition_point(|step| step.1 < threshold);
        Some(self.0.get(reached).unwrap_or(last).0)
    }
}

impl Serialize for Tips {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut below = 0;
        serializer.collect_seq(
            self.0.iter().map(|&(tip, total)| Tip { tip, size: Gas(total - std::mem::replace(&mut below, total)) }),
        )
    }
}

impl<'de> Deserialize<'de> for Tips {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(Vec::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

/// Size-weighted percentiles of a block's tips, lowest first.
#[derive(Clone, Debug, PartialEq)]
pub struct TipPercentiles {
    percents: Arc<Vec<f64>>,
    tips: Box<[Price]>,
}

/// A feed lists the same percentiles in every block, so blocks share the list.
fn shared(percents: Vec<f64>) -> Arc<Vec<f64>> {
    thread_local!(static LAST: RefCell<Arc<Vec<f64>>> = RefCell::default());
    LAST.with_borrow_mut(|last| {
        if **last != percents {
            *last = percents.into();
        }
        last.clone()
    })
}

impl TipPercentiles {
    /// Takes pairs of a percentile and its tip, in any order.
    ///
    /// # Errors
    /// If there are over 401, one lies outside 0 to 100, or a higher one has a lower tip.
    pub fn new(mut points: Vec<(f64, Price)>) -> Result<Self, String> {
        if points.len() > 401 {
            return Err(format!("{} percentiles are given; the limit is 401", points.len()));
        }
        if let Some((percent, _)) = points.iter().find(|point| !(0.0..=100.0).contains(&point.0)) {
            return Err(format!("percentile {percent} lies outside 0 to 100"));
        }
        points.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        for &[(low, low_tip), (high, high_tip)] in points.array_windows() {
            if low == high {
                return Err(format!("percentile {low} is given twice"));
            }
            if high_tip < low_tip {
                return Err(format!(
                    "percentile {high} is {high_tip}, below the {low_tip} of percentile {low}; tips cannot fall as the percentile rises"
                ));
            }
        }
        let (percents, tips): (Vec<f64>, Vec<Price>) = points.into_iter().unzip();
        Ok(Self { percents: shared(percents), tips: tips.into() })
    }

    /// Whether exactly this percentile is given.
    pub(crate) fn lists(&self, percent: f64) -> bool {
        self.percents.contains(&percent)
    }

    /// The tip at the first listed percentile that is at least `percent`, else at the highest.
    pub fn percentile(&self, percent: f64) -> Option<Price> {
        let reached = self.percents.partition_point(|listed| *listed < percent);
        self.tips.get(reached).or(self.tips.last()).copied()
    }
}

impl Serialize for TipPercentiles {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.percents.iter().map(f64::to_string).zip(&self.tips))
    }
}

impl<'de> Deserialize<'de> for TipPercentiles {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let point = |(key, tip): (String, Price)| match key.parse() {
            Ok(percent) => Ok((percent, tip)),
            Err(_) => Err(format!("key {:?} is not a percentile from 0 to 100", excerpt(&key))),
        };
        let points: Result<_, _> = BTreeMap::deserialize(deserializer)?.into_iter().map(point).collect();
        points.and_then(Self::new).map_err(de::Error::custom)
    }
}
