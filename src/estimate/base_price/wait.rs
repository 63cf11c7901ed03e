//! The wait of a given bid, from replaying it over past price paths.

use super::adviser::Adviser;
use super::ladder::recency;
use super::series::accumulate;
use crate::estimate::{Bid, BucketName, Observation, Wait};

/// Longer waits come from the coarse spans.
const MAX_REPLAY_BLOCKS: usize = 64;

impl Adviser<'_> {
    /// The chance of inclusion within a number of blocks, and the most blocks that it has evidence for.
    fn chances(&self, bid: Bid, most_blocks: u32) -> (impl Fn(usize) -> f64 + use<>, usize) {
        let (by_block, by_span) = (self.chances_by_block(bid), self.chances_by_span(bid, most_blocks));
        let span_blocks = self.memory.spans.blocks_each();
        let horizon = by_block.len().max(by_span.len() * span_blocks);
        let by_end_of =
            |chances: &[f64], steps: usize| chances[..steps.min(chances.len())].last().copied().unwrap_or(0.0);
        (move |blocks| by_end_of(&by_block, blocks).max(by_end_of(&by_span, blocks / span_blocks)).min(1.0), horizon)
    }

    pub fn chance(&self, bid: Bid, blocks: u32) -> f64 {
        if blocks == 1 { self.next_block_chance(bid) } else { self.chances(bid, blocks).0(blocks as usize) }
    }

    pub fn wait(&self, bid: Bid) -> Wait {
        let (chance, horizon) = self.chances(bid, self.policy.promise(BucketName::Low).blocks);
        // A bid that is still waiting at the horizon is taken to start afresh.
        let expected_blocks = (0..horizon).map(|blocks| 1.0 - chance(blocks)).sum::<f64>() / chance(horizon);
        Wait::new(self.policy, Some(self.policy.seconds(expected_blocks)), |blocks| chance(blocks as usize))
    }

    fn next_block_chance(&self, bid: Bid) -> f64 {
        let room = bid.max_fee.checked_sub(self.outlook.price.0.into());
        let tip = room.map(|room| crate::units::saturate(room).min(bid.tip));
        tip.filter(|tip| *tip >= self.policy.min_tip()).map_or(0.0, |tip| self.tipster.chance(tip, 1))
    }

    /// The chance of inclusion by each of the coming blocks.
    fn chances_by_block(&self, bid: Bid) -> Vec<f64> {
        let next_block = self.next_block_chance(bid);
        let past = self.memory.evidence.all();
        let mut chances = vec![0.0; (past.len() / 4).clamp(1, MAX_REPLAY_BLOCKS)];

        let mut total = 0.0;
        for (age, path) in past.windows(chances.len()).rev().enumerate() {
            // Paths overlap, so they fade more slowly than single blocks.
            let weight = f64::from(recency(0)[age / 4]);
            total += weight;
            if let Some(blocks) = self.replay(bid, path) {
                chances[blocks] += weight;
            }
        }
        accumulate(&mut chances);
        chances.iter_mut().for_each(|chance| *chance = (*chance / total).max(next_block));
        chances[0] = next_block;
        chances
    }

    /// The first block of a past path to include the bid, with the path scaled to start at our price.
    fn replay(&self, bid: Bid, path: &[Observation]) -> Option<usize> {
        let (price, start, max_fee) = (self.outlook.price.0 as f64, path[0].price.max(1) as f64, bid.max_fee as f64);
        path.iter().position(|block| {
            let needed = block.clearing_tip.max(self.policy.min_tip());
            let scaled = (price * (block.price as f64 / start)).max(self.outlook.minimum as f64);
            bid.tip >= needed && max_fee >= scaled + needed as f64
        })
    }

    fn chances_by_span(&self, bid: Bid, blocks: u32) -> Vec<f64> {
        let spans = &self.memory.spans;
        let tip = spans.tip().max(self.policy.min_tip());
        match bid.max_fee.checked_sub(tip.into()) {
            Some(limit) if bid.tip >= tip && limit >= self.outlook.minimum.into() => {
                spans.chances(limit as f64 / self.anchor().max(1) as f64, blocks)
            }
            _ => Vec::new(),
        }
    }
}
