//! Brings a chain level with its node. It keeps no blocks of its own: each poll starts from the
//! chain's published state, so restarts and a second follower need no special care.

use std::sync::Arc;

use super::client::NodeError;
use super::node::Node;
use crate::chain::{Change, HISTORY_BLOCKS, State};
use crate::event::Block;
use crate::service::{LiveChain, WriteError, now_ms};
use crate::units::Height;

/// Enough for the estimator to settle.
const BACKFILL_BLOCKS: u64 = 256;
/// A longer outage is not made up block by block; the chain starts afresh.
const MAX_CATCH_UP_BLOCKS: u64 = 4 * HISTORY_BLOCKS as u64;
const MAX_REORG_BLOCKS: u64 = 128;
const BLOCKS_PER_CALL: u64 = 32;
/// A refusal can be a race with a reorg or a replica; this many in a row are not.
const MAX_REFUSALS: u32 = 5;
/// Behind a load balancer, the node that is asked for tips may not have the block yet.
const TIP_RETRIES: u32 = 3;

enum Plan {
    Idle,
    Append { from: Height },
    StartAfresh { resync: bool },
}

pub struct Follower {
    chain: Arc<LiveChain>,
    node: Node,
    blocks_on_demand: bool,
    /// The node's chain id has been checked since the last fault.
    checked: bool,
    /// The first id that the node gave, for a chain with none configured.
    chain_id: Option<u64>,
    /// Writes in a row that the chain refused.
    refusals: u32,
    /// What is left of [`TIP_RETRIES`] since the node last gave tips.
    tip_retries: u32,
    /// Providers count each call of a batch, so it shrinks until one fits their limit.
    blocks_per_call: u64,
    /// The last poll wrote something, however it ended.
    pub advanced: bool,
}

/// Whether our block at that height is this one; unknown if we keep none.
fn agrees(state: &State, block: &Block) -> Option<bool> {
    let ours = &state.record(block.height)?.block;
    Some(ours.hash.as_ref().map_or(ours.used == block.used, |hash| block.hash.as_ref() == Some(hash)))
}

impl Follower {
    pub fn new(chain: Arc<LiveChain>, node: Node, blocks_on_demand: bool) -> Self {
        Self {
            chain_id: chain.spec.chain_id,
            chain,
            node,
            blocks_on_demand,
            checked: false,
            refusals: 0,
            tip_retries: 0,
            blocks_per_call: BLOCKS_PER_CALL,
            advanced: false,
        }
    }

    pub async fn poll(&mut self) -> Result<(), NodeError> {
        self.advanced = false;
        let outcome = self.try_poll().await;
        match outcome {
            Ok(()) => self.blocks_per_call = BLOCKS_PER_CALL,
            Err(NodeError::Throttled(_)) if self.advanced => {}
            Err(NodeError::Throttled(_)) => self.blocks_per_call = self.blocks_per_call.div_ceil(2),
            Err(_) => self.checked = false,
        }
        outcome
    }

    async fn try_poll(&mut self) -> Result<(), NodeError> {
        if !self.checked {
            self.check_chain_id().await?;
        }
        let head = self.node.head().await?;
        let plan = match self.chain.current() {
            Some(_) if self.refusals >= MAX_REFUSALS => Plan::StartAfresh { resync: true },
            Some(published) => self.plan(&published.view.state, &head).await?,
            None => Plan::StartAfresh { resync: false },
        };
        match plan {
            Plan::Idle => self.heartbeat().await,
            Plan::Append { from } => self.fetch(from, head, false).await,
            Plan::StartAfresh { resync } => {
                if resync {
                    // Another chain behind the same URL would look like this, and must not cost the history.
                    self.check_chain_id().await?;
                    tracing::warn!(
                        chain = self.chain.spec.name,
                        "the node's chain does not join ours, so it starts afresh"
                    );
                }
                self.fetch(head.height.saturating_sub(BACKFILL_BLOCKS - 1), head, resync).await
            }
        }
    }

    async fn check_chain_id(&mut self) -> Result<(), NodeError> {
        let theirs = self.node.chain_id().await?;
        let ours = *self.chain_id.get_or_insert(theirs);
        if theirs != ours {
            return Err(NodeError::Failed(format!(
                "the node has chain id {theirs}, but this chain's is {ours}; change `follow` or `chain_id`"
            )));
        }
        self.checked = true;
        Ok(())
    }

    async fn plan(&mut self, state: &State, head: &Block) -> Result<Plan, NodeError> {
        const AFRESH: Plan = Plan::StartAfresh { resync: true };
        let Some(our_head) = state.head() else {
            // The chain has only its configured `initial` state.
            return Ok(match head.height.checked_sub(state.height) {
                None => return Err(behind(state, head)),
                Some(0) => Plan::Idle,
                Some(1..=MAX_CATCH_UP_BLOCKS) => Plan::Append { from: state.height + 1 },
                Some(_) => AFRESH,
            });
        };
        match head.height.checked_sub(state.height) {
            Some(0) if agrees(state, head) == Some(true) => return Ok(Plan::Idle),
            Some(1) if our_head.block.hash == head.parent_hash => return Ok(Plan::Append { from: head.height }),
            Some(0..=MAX_CATCH_UP_BLOCKS) => {}
            Some(_) => return Ok(AFRESH),
            // A node that lags is waited for. One that was reset has a lower head than ours for good.
            None => {
                let reset = self.blocks_on_demand || head.time() > our_head.block.time();
                match agrees(state, head) {
                    Some(false) => {}
                    None if reset && !self.node.is_syncing().await? => return Ok(AFRESH),
                    Some(true) | None => return Err(behind(state, head)),
                }
            }
        }
        Ok(self.find_fork(state, head.height.min(state.height)).await?.map_or(AFRESH, |from| Plan::Append { from }))
    }

    /// The height after the last block that we share with the node, searching down from `top`.
    async fn find_fork(&mut self, state: &State, mut top: Height) -> Result<Option<Height>, NodeError> {
        let deepest = state.height.saturating_sub(MAX_REORG_BLOCKS);
        let mut width = 1;
        while top >= deepest && state.record(top).is_some() {
            let bottom = top.saturating_sub(width - 1).max(deepest);
            let headers = self.node.headers(bottom..=top).await?;
            if let Some(shared) = headers.iter().rev().find(|block| agrees(state, block) == Some(true)) {
                // A replacement must name its parent's hash, which a block that was fed may lack.
                let joinable = shared.height == state.height
                    || state.record(shared.height).is_some_and(|record| record.block.hash.is_some());
                return Ok(shared.height.checked_add(1).filter(|_| joinable));
            }
            let Some(below) = bottom.checked_sub(1) else { break };
            (top, width) = (below, (width * 4).min(self.blocks_per_call));
        }
        Ok(None)
    }

    async fn fetch(&mut self, from: Height, head: Block, mut resync: bool) -> Result<(), NodeError> {
        for first in (from..=head.height).step_by(self.blocks_per_call as usize) {
            let last = first.saturating_add(self.blocks_per_call - 1).min(head.height);
            let mut blocks =
                if first == head.height { vec![head.clone()] } else { self.node.headers(first..=last).await? };
            if let Some(published) = self.chain.current().filter(|_| resync) {
                // Only a first block that does not fit starts the chain afresh.
                blocks.retain(|block| agrees(&published.view.state, block) != Some(true));
            }
            if !blocks.is_empty() {
                self.add_tips(&mut blocks).await?;
                self.write(Change::blocks(blocks, std::mem::take(&mut resync))).await?;
            }
        }
        Ok(())
    }

    /// A block without tips would pass for one that cleared at the least tip.
    async fn add_tips(&mut self, blocks: &mut [Block]) -> Result<(), NodeError> {
        if self.node.add_tips(blocks).await? {
            self.tip_retries = TIP_RETRIES;
        } else if self.tip_retries > 0 {
            self.tip_retries -= 1;
            return Err(NodeError::Failed("the node has no tips for its newest blocks yet".into()));
        }
        Ok(())
    }

    /// On a chain with a timetable, a head that stands still means a stuck node, and must go stale.
    async fn heartbeat(&mut self) -> Result<(), NodeError> {
        let spec = &self.chain.spec;
        let quiet_ms = self
            .chain
            .current()
            .and_then(|published| published.view.alive_at_ms)
            .map(|alive| now_ms().saturating_sub(alive));
        let due_ms = ((2000.0 * spec.policy.block_time) as u64).min(spec.stale_after_ms / 3);
        if !self.blocks_on_demand || quiet_ms.is_some_and(|quiet_ms| quiet_ms < due_ms) {
            return Ok(());
        }
        if self.node.is_syncing().await? {
            return Err(NodeError::Failed("the node is still syncing".into()));
        }
        self.write(Change::Heartbeat).await
    }

    async fn write(&mut self, change: Change) -> Result<(), NodeError> {
        let outcome = self.chain.write(change).await;
        self.advanced |= outcome.is_ok();
        self.refusals =
            if matches!(outcome, Err(WriteError::Refused(_))) { self.refusals.saturating_add(1) } else { 0 };
        outcome.map(drop).map_err(|error| NodeError::Failed(format!("the node's blocks were not taken: {error}")))
    }
}

fn behind(state: &State, head: &Block) -> NodeError {
    NodeError::Failed(format!("the node is at block {}, behind our {}", head.height, state.height))
}
