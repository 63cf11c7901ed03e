//! Format 1, as release 26079ea wrote it. It is only ever read.

use std::sync::Arc;

use serde::Deserialize;

use super::advice::{Calibration, Evidence, Spans};
use crate::estimate::Feerate;
use crate::event::{Block, DaCosts, MempoolUpdate};
use crate::mechanism::{AnyParams, AnyRule};
use crate::units::{Height, Price, Wide};

#[derive(Deserialize)]
pub enum Entry {
    Snapshot(Box<Snapshot>),
    Event(Event),
}

#[derive(Deserialize)]
pub struct Event {
    pub at_ms: u64,
    pub change: Change,
}

#[derive(Deserialize)]
pub enum Change {
    Blocks { blocks: Vec<Arc<Block>>, resync: bool },
    Heartbeat,
    Mempool(MempoolUpdate),
    DaCosts(Arc<DaCosts>),
}

#[derive(Deserialize)]
pub struct Snapshot {
    pub params: AnyParams,
    pub initial: Option<(Height, AnyRule)>,
    pub checkpoint: Option<State>,
    pub steps: Vec<Step>,
    pub pulse: Pulse,
    pub reorgs: u64,
}

#[derive(Deserialize)]
pub enum Step {
    Block(Arc<Block>),
    DaCosts(Arc<DaCosts>),
}

#[derive(Deserialize)]
pub struct Pulse {
    pub event_at_ms: Option<u64>,
    pub heartbeat_at_ms: Option<u64>,
    pub idle: bool,
}

#[derive(Deserialize)]
pub struct State {
    pub rule: AnyRule,
    pub height: Height,
    pub estimator: Estimator,
    pub history: Vec<Record>,
    pub drift: u64,
}

#[derive(Deserialize)]
pub struct Record {
    pub block: Arc<Block>,
    pub price: Price,
    pub clearing_tip: Price,
    pub fullness: Option<f64>,
    #[serde(default)]
    pub tier_prices: Vec<f64>,
    pub advice: [Advice; 4],
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Advice {
    pub feerate: Feerate,
    pub max_fee: Option<Wide>,
    pub tip: Option<Price>,
}

#[derive(Deserialize)]
pub struct Estimator {
    pub blocks_seen: u64,
    pub evidence: Evidence,
    pub spans: Spans,
    pub calibration: Calibration,
    pub scorecards: [Scorecard; 4],
}

#[derive(Deserialize)]
pub struct Scorecard {
    pub open: Vec<OpenBid>,
    pub tally: Tally,
}

#[derive(Deserialize)]
pub struct OpenBid {
    pub max_fee: u64,
    pub tip: u64,
    pub blocks_left: u32,
    pub waited: u32,
    pub paid: Option<u64>,
    pub least: u64,
}

#[derive(Deserialize)]
pub struct Tally {
    pub samples: u64,
    pub hits: u64,
    pub paid: u128,
    pub least: u128,
    pub waited: u64,
}
