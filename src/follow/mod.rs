//! Follows an EVM node. A fault of the node's is waited out, and touches no other chain.

mod client;
mod follower;
mod node;

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};

use client::NodeError;
pub use client::http_client;
use follower::Follower;
use node::Node;

use crate::config::{Polling, Secret, preset_for_chain_id};
use crate::service::LiveChain;

const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const MAX_BACKOFF: Duration = Duration::from_secs(10);
/// A provider's own word on how long to wait is taken up to this.
const MAX_THROTTLE_WAIT: Duration = Duration::from_secs(300);
/// The blocks over which an unknown chain's block time is measured.
const TIMED_BLOCKS: u64 = 64;

/// A wait that doubles with each failure in a row.
#[derive(Default)]
struct Backoff(Duration);

impl Backoff {
    async fn after(&mut self, error: &NodeError) {
        self.0 = (self.0 * 2).clamp(FIRST_BACKOFF, MAX_BACKOFF);
        let asked = match error {
            NodeError::Throttled(asked) => asked.unwrap_or(Duration::from_secs(1)).min(MAX_THROTTLE_WAIT),
            _ => Duration::ZERO,
        };
        tokio::time::sleep(self.0.max(asked)).await;
    }
}

/// The task that follows one chain's node for as long as it is polled.
pub fn task(chain: Arc<LiveChain>, url: &Secret, polling: Polling) -> Result<impl Future<Output = ()> + use<>, String> {
    let mut follower = Follower::new(chain.clone(), Node::new(url)?, polling.blocks_on_demand);
    Ok(async move {
        let (mut backoff, mut last_fault) = (Backoff::default(), String::new());
        loop {
            match follower.poll().await {
                Ok(()) => {
                    if !chain.set_node_up(true) {
                        tracing::info!(chain = chain.spec.name, "following the node");
                    }
                    backoff = Backoff::default();
                    tokio::time::sleep(polling.interval).await;
                }
                Err(error) => {
                    let fault = error.to_string();
                    if chain.set_node_up(false) || fault != last_fault {
                        tracing::warn!(chain = chain.spec.name, "{fault}; trying again");
                    }
                    last_fault = fault;
                    if follower.advanced {
                        backoff = Backoff::default();
                    }
                    backoff.after(&error).await;
                }
            }
        }
    })
}

/// Asks a node what chain it is on, until it answers. Gives a name and a `chains` entry for it.
pub async fn identify(url: &Secret) -> Result<(String, Value), String> {
    let (mut node, mut backoff) = (Node::new(url)?, Backoff::default());
    loop {
        match describe(&mut node).await {
            Ok((name, mut entry)) => {
                entry["follow"] = url.expose().into();
                return Ok((name, entry));
            }
            Err(error) => {
                tracing::warn!("{error}; waiting for it to say which chain it is on");
                backoff.after(&error).await;
            }
        }
    }
}

/// An unknown chain gets Ethereum's rule; where that is wrong, the drift widens the bids.
async fn describe(node: &mut Node) -> Result<(String, Value), NodeError> {
    let chain_id = node.chain_id().await?;
    if let Some(preset) = preset_for_chain_id(chain_id) {
        return Ok((preset.to_owned(), json!({"preset": preset, "chain_id": chain_id})));
    }
    let mut entry = json!({"mechanism": "eip1559", "chain_id": chain_id});
    let head = node.head().await?;
    // A genesis block's time is often arbitrary.
    if let Some(earlier) = head.height.checked_sub(TIMED_BLOCKS).filter(|height| *height > 0)
        && let Some((then, now)) = node.headers(earlier..=earlier).await?[0].seconds().zip(head.seconds())
    {
        let quarters = (now.saturating_sub(then) as f64 / TIMED_BLOCKS as f64 * 4.0).round();
        entry["block_time"] = (quarters / 4.0).clamp(0.25, 15.0).into();
    }
    Ok((format!("evm-{chain_id}"), entry))
}
