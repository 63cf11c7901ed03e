use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::event::{Block, DaCosts, MempoolUpdate};

/// One write, as it is journalled. It is applied whole or not at all.
#[derive(Debug, Serialize, Deserialize)]
pub struct Event {
    /// When it arrived, in milliseconds since the Unix epoch.
    pub at_ms: u64,
    pub change: Change,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Change {
    /// With `resync`, a block that does not fit anchors the chain afresh.
    Blocks {
        blocks: Vec<Arc<Block>>,
        resync: bool,
    },
    /// The feed is alive and the chain is idle.
    Heartbeat,
    Mempool(MempoolUpdate),
    DaCosts(DaCosts),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EventKind {
    Blocks,
    Heartbeat,
    Mempool,
    DaCosts,
}

impl Change {
    pub fn kind(&self) -> EventKind {
        match self {
            Self::Blocks { .. } => EventKind::Blocks,
            Self::Heartbeat => EventKind::Heartbeat,
            Self::Mempool(_) => EventKind::Mempool,
            Self::DaCosts(_) => EventKind::DaCosts,
        }
    }

    /// No blocks make a heartbeat.
    pub fn blocks(blocks: impl IntoIterator<Item = Block>, resync: bool) -> Self {
        let blocks: Vec<_> = blocks.into_iter().map(Arc::new).collect();
        if blocks.is_empty() { Self::Heartbeat } else { Self::Blocks { blocks, resync } }
    }

    /// A rough count of the work that applying it takes, in blocks.
    pub fn effort(&self) -> usize {
        match self {
            Self::Blocks { blocks, .. } => blocks.len(),
            Self::Heartbeat | Self::DaCosts(_) => 1,
            Self::Mempool(update) => {
                1 + (update.transactions.as_ref().map_or(0, Vec::len) + update.add.len() + update.remove.len()) / 16
            }
        }
    }
}
