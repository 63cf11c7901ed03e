//! Posts a block file to a running service.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use reqwest::StatusCode;

use super::client::{ServiceClient, Target, success};
use super::{Outcome, output};
use crate::chain::HISTORY_BLOCKS;
use crate::config::Secret;
use crate::event::Block;
use crate::input::file::{self, BlockFile};

/// A batch ends early at this size, far below the service's default limit.
const BATCH_BYTES: usize = 4 << 20;

#[derive(Args)]
pub struct FileArgs {
    /// JSON Lines, a JSON array, a saved eth_feeHistory reply or CSV; plain or gzipped; - for standard input
    file: PathBuf,
    /// The percentiles that a saved eth_feeHistory reply was asked for
    #[arg(long, value_name = "P,P,...", value_delimiter = ',')]
    percentiles: Vec<f64>,
}

impl FileArgs {
    pub fn read(&self) -> Outcome<BlockFile> {
        let file = file::read(&self.file, &self.percentiles)?;
        file.notes.iter().for_each(|note| output::note(note));
        Ok(file)
    }
}

#[derive(Args)]
pub struct FeedArgs {
    #[command(flatten)]
    file: FileArgs,
    /// The chain to post to
    #[arg(long, value_name = "NAME")]
    chain: String,
    #[command(flatten)]
    target: Target,
    /// The service's ingest token [default: from the configuration]
    #[arg(long, env = "FEECAST_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Anchor the chain afresh wherever the file does not join it
    #[arg(long)]
    resync: bool,
    /// The most blocks in one request
    #[arg(long, value_name = "N", default_value_t = 2000, value_parser = clap::value_parser!(u32).range(1..))]
    batch: u32,
}

pub fn run(args: &FeedArgs) -> Outcome {
    let client = args.target.connect(args.token.clone().map(Secret::new), Duration::from_secs(120))?;
    let file = args.file.read()?;
    if let Some(gap) = file.first_gap().filter(|_| !args.resync) {
        return Err(format!("{gap}; nothing was posted. With --resync, the chain starts afresh after each gap").into());
    }
    let (mut rest, held) =
        if args.resync { (file.blocks.as_slice(), 0) } else { unposted(&client, &args.chain, &file.blocks)? };
    let (total, mut batch_blocks) = (rest.len(), args.batch as usize);
    let bar = output::progress(total as u64, "blocks");
    let mut state = serde_json::Value::Null;
    while !rest.is_empty() {
        let (body, count) = batch(&rest[..batch_blocks.min(rest.len())])?;
        let reply =
            client.send(&["chains", &args.chain, "blocks"], args.resync.then_some("resync=true"), Some(body))?;
        if reply.0 == StatusCode::PAYLOAD_TOO_LARGE && count > 1 {
            batch_blocks = count / 2;
            continue;
        }
        let with_our_flag =
            |error: Box<dyn std::error::Error + Send + Sync>| error.to_string().replace("?resync=true", "--resync");
        state = success(reply).map_err(with_our_flag).map_err(|error| match total - rest.len() {
            0 => format!("{error}. Nothing was posted"),
            _ => format!(
                "{error}. The blocks before {} are in; feed the mended file again to go on from there",
                rest[0].height
            ),
        })?;
        rest = &rest[count..];
        bar.inc(count as u64);
    }
    drop(bar);
    let (fed, price) = (file.blocks.len() - held, state["price"].as_str().unwrap_or_default());
    let skipped = if held > 0 { format!(" ({held} were there already)") } else { String::new() };
    let summary = format!(
        "Fed {fed} blocks to {}{skipped}: height {}, next price {price}, drift {}",
        args.chain, state["height"], state["drift"]
    );
    output::print(&(output::printable(&summary) + "\n"))
}

/// The blocks to post, and the number that the chain holds. Those in its history are posted again,
/// so that the service checks that the file and the chain agree.
fn unposted<'a>(client: &ServiceClient, chain: &str, blocks: &'a [Block]) -> Outcome<(&'a [Block], usize)> {
    let reply = client.send(&["chains", chain, "state"], None, None)?;
    if reply.1["code"] == "no_data" {
        return Ok((blocks, 0));
    }
    let height = success(reply)?["height"].as_u64().unwrap_or(0);
    let history =
        success(client.send(&["chains", chain, "history"], Some(&format!("blocks={HISTORY_BLOCKS}")), None)?)?;
    let held = blocks.partition_point(|block| block.height <= height);
    // A chain that has only its `initial` state keeps no block to compare.
    let oldest = history["blocks"][0]["height"].as_u64();
    let forgotten = oldest.map_or(held, |oldest| blocks.partition_point(|block| block.height < oldest));
    Ok((&blocks[forgotten.min(blocks.len().saturating_sub(1))..], held))
}

/// JSON Lines of the first blocks, and their number.
fn batch(blocks: &[Block]) -> Outcome<(Vec<u8>, usize)> {
    let (mut body, mut count) = (Vec::new(), 0);
    while count < blocks.len() && body.len() < BATCH_BYTES {
        serde_json::to_writer(&mut body, &blocks[count])?;
        body.push(b'\n');
        count += 1;
    }
    Ok((body, count))
}
