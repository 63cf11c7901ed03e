//! Where the base price can go, and where it is likely to.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::Memory;
use super::series::{rank, scale_up};
use crate::estimate::Policy;
use crate::mechanism::BasePrice;
use crate::units::{Price, saturate};

const PERCENTILES: [u8; 7] = [5, 10, 25, 50, 75, 90, 95];
/// A lag is only as long as leaves this many paths that do not overlap.
const MIN_PATHS: usize = 4;

/// The price after a number of further blocks.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Forecast {
    pub blocks: u32,
    /// The price now.
    pub price: Price,
    /// The price after that many full blocks. On Fuel it is upstream's figure, which is no bound.
    pub worst_case_price: Price,
    /// No run of blocks goes below this.
    pub min_price: Price,
    /// No run of blocks goes above this.
    pub max_price: Price,
    /// What the bounds take for granted, beyond the rule itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub assumes: Option<&'static str>,
    /// The likely price by percentile, from past paths; empty until there are enough.
    #[schema(value_type = BTreeMap<String, Price>)]
    pub quantiles: BTreeMap<u8, Price>,
}

impl Memory {
    pub fn forecast(&self, rule: &dyn BasePrice, policy: &Policy, blocks: u32) -> Forecast {
        let (price, mut min_price, mut max_price) = (rule.price(), rule.floor(blocks), rule.ceiling(blocks));
        if let Some((change, last)) = policy.max_price_change.zip(self.evidence.all().last()) {
            let steps = f64::from(blocks) + 1.0;
            min_price = min_price.min(Price((last.price as f64 * (1.0 - change).powf(steps)) as u64));
            let growth = (1.0 + change).powf(steps);
            max_price =
                max_price.max(Price(if growth < 1e9 { saturate(scale_up(last.price, growth)) } else { u64::MAX }));
        }
        let ratios = self.past_ratios(blocks as usize);
        let likely = |percentile: u8| {
            let ratio = ratios.get(rank(ratios.len(), f64::from(percentile) / 100.0))?;
            Some((percentile, Price((price.0 as f64 * ratio).round() as u64).max(min_price).min(max_price)))
        };
        let quantiles = PERCENTILES.into_iter().filter_map(likely).collect();
        Forecast {
            blocks,
            price,
            worst_case_price: rule.worst_case(blocks),
            min_price,
            max_price,
            assumes: rule.assumption(),
            quantiles,
        }
    }

    /// The factors by which the price moved over `blocks` blocks, least first. Past the longest lag
    /// that there is evidence for, they are widened as a random walk's would be.
    fn past_ratios(&self, blocks: usize) -> Vec<f64> {
        let by_block: Vec<u64> = self.evidence.all().iter().map(|block| block.price).collect();
        let by_span = self.spans.opening_prices();
        let spans_reach_further = by_span.len() * self.spans.blocks_each() > by_block.len();
        let (prices, stride) = if blocks > by_block.len() / MIN_PATHS && spans_reach_further {
            (by_span, self.spans.blocks_each())
        } else {
            (by_block, 1)
        };
        if prices.len() < 2 * MIN_PATHS {
            return Vec::new();
        }
        let lag = (blocks / stride).clamp(1, prices.len() / MIN_PATHS);
        let widening = (blocks as f64 / (lag * stride) as f64).sqrt();
        let ratio = |(from, to): (&u64, &u64)| (*to.max(&1) as f64 / *from.max(&1) as f64).powf(widening);
        let mut ratios: Vec<f64> = prices.iter().zip(&prices[lag..]).map(ratio).collect();
        ratios.sort_unstable_by(f64::total_cmp);
        ratios
    }
}
