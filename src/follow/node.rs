//! An EVM node as a source of blocks, using the best of what it offers.

use std::ops::RangeInclusive;

use serde_json::{Value, json};

use super::client::{NodeClient, NodeError};
use crate::config::{Secret, parse_node_url};
use crate::event::Block;
use crate::input::node::{FeeHistory, Header, Receipt, tips_from_receipts};
use crate::units::{Amount, Height};

/// Receipts are exact but large, so a longer run of blocks takes its tips from the fee history.
const MAX_RECEIPT_BLOCKS: usize = 4;
const METHOD_NOT_FOUND: i64 = -32601;

pub struct Node {
    client: NodeClient,
    batches: bool,
    receipts: bool,
}

fn quantity(value: u64) -> String {
    format!("{value:#x}")
}

fn into_block(header: Option<Header>) -> Result<Block, NodeError> {
    let header = header.ok_or_else(|| NodeError::Failed("the node lacks a block below its own head".into()))?;
    header.into_block().map_err(|refusal| NodeError::Failed(format!("the node's block is unusable: {refusal}")))
}

fn moved() -> NodeError {
    NodeError::Failed("the node's chain changed between two calls".into())
}

impl Node {
    pub fn new(url: &Secret) -> Result<Self, String> {
        let client = NodeClient::new(parse_node_url(url).map_err(|refusal| refusal.to_string())?)?;
        Ok(Self { client, batches: true, receipts: true })
    }

    /// A node that comes back may be another program, so what it offers is tried anew.
    pub async fn chain_id(&mut self) -> Result<u64, NodeError> {
        (self.batches, self.receipts) = (true, true);
        let id: Option<Amount> = self.client.call("eth_chainId", json!([])).await?;
        id.map(|id| id.0).ok_or_else(|| NodeError::Failed("the node gave no chain id".into()))
    }

    /// Hosted nodes that hide this method do not serve while they sync.
    pub async fn is_syncing(&self) -> Result<bool, NodeError> {
        match self.client.call::<Value>("eth_syncing", json!([])).await {
            Err(NodeError::Refused { .. }) => Ok(false),
            status => Ok(status?.is_some_and(|status| status != false)),
        }
    }

    pub async fn head(&self) -> Result<Block, NodeError> {
        into_block(self.client.call("eth_getBlockByNumber", json!(["latest", false])).await?)
    }

    pub async fn headers(&mut self, heights: RangeInclusive<Height>) -> Result<Vec<Block>, NodeError> {
        const METHOD: &str = "eth_getBlockByNumber";
        let params: Vec<Value> = heights.clone().map(|height| json!([quantity(height), false])).collect();
        let mut headers = Vec::new();
        if self.batches && params.len() > 1 {
            match self.client.batch(METHOD, &params).await {
                Err(NodeError::Refused { .. }) => self.batches = false,
                batch => headers = batch?,
            }
        }
        for params in params.into_iter().skip(headers.len()) {
            headers.push(self.client.call(METHOD, params).await?);
        }
        let blocks: Vec<Block> = headers.into_iter().map(into_block).collect::<Result<_, _>>()?;
        if blocks.iter().map(|block| block.height).eq(heights) { Ok(blocks) } else { Err(moved()) }
    }

    /// Whether the node had them, from either source.
    pub async fn add_tips(&mut self, blocks: &mut [Block]) -> Result<bool, NodeError> {
        #[expect(clippy::if_same_then_else, reason = "the order decides which source is asked first")]
        Ok(if blocks.len() <= MAX_RECEIPT_BLOCKS {
            self.add_receipts(blocks).await? || self.add_fee_history(blocks).await?
        } else {
            self.add_fee_history(blocks).await? || self.add_receipts(blocks).await?
        })
    }

    /// Whether the node had them.
    async fn add_receipts(&mut self, blocks: &mut [Block]) -> Result<bool, NodeError> {
        if !self.receipts {
            return Ok(false);
        }
        for block in blocks.iter_mut().filter(|block| block.used.is_some_and(|used| used.0 > 0)) {
            let receipts =
                match self.client.call::<Vec<Receipt>>("eth_getBlockReceipts", json!([quantity(block.height)])).await {
                    Ok(Some(receipts)) if !receipts.is_empty() => receipts,
                    Ok(_) => return Ok(false),
                    Err(NodeError::Refused { code, .. }) => {
                        self.receipts = code != METHOD_NOT_FOUND;
                        return Ok(false);
                    }
                    Err(error) => return Err(error),
                };
            let hashes = receipts.iter().filter_map(|receipt| receipt.block_hash.as_deref().zip(block.hash.as_deref()));
            if hashes.into_iter().any(|(theirs, ours)| !theirs.eq_ignore_ascii_case(ours)) {
                return Err(moved());
            }
            block.tips =
                Some(tips_from_receipts(&receipts, block.price.unwrap_or_default()).map_err(NodeError::Failed)?);
        }
        Ok(true)
    }

    /// Whether the node had it.
    async fn add_fee_history(&self, blocks: &mut [Block]) -> Result<bool, NodeError> {
        let Some(newest) = blocks.last().map(|block| block.height) else { return Ok(true) };
        let percentiles: Vec<f64> = (0..=20).map(|step| f64::from(step * 5)).collect();
        let params = json!([quantity(blocks.len() as u64), quantity(newest), percentiles]);
        let history: FeeHistory = match self.client.call("eth_feeHistory", params).await {
            Ok(Some(history)) => history,
            Ok(None) | Err(NodeError::Refused { .. }) => return Ok(false),
            Err(error) => return Err(error),
        };
        for block in blocks.iter_mut() {
            let index = block.height.checked_sub(history.oldest_block.0).and_then(|index| usize::try_from(index).ok());
            // A history names no hashes; a row with another base fee is of another branch.
            if let Some(index) = index.filter(|index| history.base_fee_per_gas.get(*index) == block.price.as_ref()) {
                block.tip_percentiles = history.tips(index, &percentiles).map_err(NodeError::Failed)?;
            }
        }
        Ok(blocks.iter().all(|block| block.tip_percentiles.is_some() || block.used.is_some_and(|used| used.0 == 0)))
    }
}
