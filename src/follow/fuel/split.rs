//! The two parts of the next price, from a node's metrics. Those show the node's own run of the rule,
//! and only the producer's sets the price, so they count only while they foretell what blocks charge.

use super::node;
use crate::event::Block;
use crate::follow::gauges::Gauges;
use crate::follow::link::Link;
use crate::follow::oddities::Oddity;
use crate::follow::source::Feed;
use crate::mechanism::FuelSplit;
use crate::units::{Height, Price};

const MISMATCH: Oddity =
    Oddity("false_metrics", "the node's metrics did not foretell a block's price, and are not used");
const SERIES: [(&str, &str); 2] = [("gas_price_service_exec_gas_price", ""), ("gas_price_service_da_gas_price", "")];
const MATCHES_TO_TRUST: u32 = 2;

#[derive(Default)]
pub struct SplitReader {
    gauges: Gauges,
    /// What they last said of the block at a height.
    foretold: Option<(Height, Price)>,
    matches: u32,
}

impl SplitReader {
    pub fn see(&mut self, block: &Block, feed: &Feed) {
        let Some((_, foretold)) = self.foretold.take_if(|(height, _)| *height == block.height) else { return };
        if block.price == Some(foretold) {
            self.matches = self.matches.saturating_add(1);
        } else {
            self.matches = 0;
            feed.note(MISMATCH);
        }
    }

    /// The split after the node's newest block, if it can be trusted.
    pub async fn after(&mut self, head: Height, link: &Link, feed: &Feed) -> Option<FuelSplit> {
        let [exec, da] = self.gauges.read(link, ("/graphql", "/metrics"), SERIES, feed).await?.map(Price);
        // The gauges name no height.
        node::head(link).await.ok().filter(|again| again.height == head)?;
        let split = FuelSplit { exec, da };
        self.foretold = Some((head + 1, split.total()));
        (self.matches >= MATCHES_TO_TRUST).then_some(split)
    }
}
