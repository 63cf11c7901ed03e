//! Block files as people keep them. The result equals that of a clean file, or an error names the
//! line and the cause.

mod columns;
mod date;
mod delimited;
mod json;
mod number;

use std::path::Path;

use super::text;
use crate::event::Block;

#[derive(Debug, Default)]
pub struct BlockFile {
    /// By rising height, each once.
    pub blocks: Vec<Block>,
    /// What was assumed or left out.
    pub notes: Vec<String>,
}

/// A block, and the line on which it starts.
type Row = (usize, Block);

/// `percentiles` are those that a saved `eth_feeHistory` reply was asked for.
pub fn read(path: &Path, percentiles: &[f64]) -> Result<BlockFile, String> {
    parse(&text::read(path)?, percentiles).map_err(|reason| format!("{}: {reason}", path.display()))
}

pub fn parse(text: &str, percentiles: &[f64]) -> Result<BlockFile, String> {
    let mut notes = Vec::new();
    let mut rows = if text.trim_start().starts_with(['{', '[']) {
        json::rows(text, percentiles, &mut notes)?
    } else {
        delimited::rows(text)?
    };
    if rows.is_empty() {
        return Err("it holds no blocks".into());
    }
    rows.sort_by_key(|(_, block)| block.height);
    rows.dedup_by(|(_, later), (_, earlier)| later == earlier);
    if let Some([(first, block), (second, _)]) = rows.array_windows().find(|[a, b]| a.1.height == b.1.height) {
        return Err(format!("lines {first} and {second} give different blocks for height {}; keep one", block.height));
    }
    Ok(BlockFile { blocks: rows.into_iter().map(|(_, block)| block).collect(), notes })
}

impl BlockFile {
    /// Says which blocks are missing first, if any are.
    pub fn first_gap(&self) -> Option<String> {
        let [before, after] = self.blocks.array_windows().find(|[a, b]| b.height - a.height > 1)?;
        Some(format!("the file jumps from block {} to block {}", before.height, after.height))
    }
}
