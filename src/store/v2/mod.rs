//! Format 2. These types are the format, and serve no other end. A new field needs
//! `#[serde(default)]`; any other change needs a new version.
//!
//! Blocks and notices are kept as they are posted, and a rule as its mechanism's `stored_as!` gives it.

mod checkpoint;
mod steps;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use checkpoint::Checkpoint;
use steps::{Regime, Step};

use crate::chain::{self, ChainSpec, Pulse, Receipts};
use crate::mechanism::AnyRule;
use crate::units::Height;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Entry {
    Snapshot(Box<Snapshot>),
    Commit(Commit),
}

/// The digests of an idempotency key and of its request.
type Receipt = (u128, u64);

#[derive(Serialize, Deserialize)]
pub struct Snapshot {
    initial: Option<(Height, AnyRule)>,
    checkpoint: Option<Checkpoint>,
    steps: Vec<Step>,
    event_at_ms: Option<u64>,
    heartbeat_at_ms: Option<u64>,
    idle: bool,
    reorgs: u64,
    receipts: Vec<Receipt>,
}

#[derive(Serialize, Deserialize)]
pub struct Commit {
    at_ms: u64,
    edits: Vec<Edit>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    receipt: Option<Receipt>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Edit {
    Restart(Option<(Height, Box<Regime>)>),
    Unwind(Height),
    Step(Step),
    Heartbeat,
}

fn stored_receipt(receipt: &chain::Receipt) -> Receipt {
    (receipt.key, receipt.request)
}

fn working_receipt((key, request): Receipt) -> chain::Receipt {
    chain::Receipt { key, request }
}

impl Entry {
    pub fn snapshot(snapshot: &chain::Snapshot, estimator_tag: &str) -> Self {
        let Pulse { event_at_ms, heartbeat_at_ms, idle } = snapshot.pulse;
        Self::Snapshot(Box::new(Snapshot {
            initial: snapshot.initial.clone(),
            checkpoint: snapshot.checkpoint.as_deref().map(|state| Checkpoint::new(state, estimator_tag)),
            steps: snapshot.steps.iter().map(Step::from).collect(),
            event_at_ms,
            heartbeat_at_ms,
            idle,
            reorgs: snapshot.reorgs,
            receipts: snapshot.receipts.0.iter().map(stored_receipt).collect(),
        }))
    }

    pub fn commit(commit: &chain::Commit) -> Self {
        let edit = |edit: &chain::Edit| match edit {
            chain::Edit::Restart(start) => {
                Edit::Restart(start.as_ref().map(|(height, regime)| (*height, Box::new(regime.into()))))
            }
            chain::Edit::Unwind(height) => Edit::Unwind(*height),
            chain::Edit::Step(step) => Edit::Step(step.into()),
            chain::Edit::Heartbeat => Edit::Heartbeat,
        };
        let (edits, receipt) = (commit.edits.iter().map(edit).collect(), commit.receipt.as_ref().map(stored_receipt));
        Self::Commit(Commit { at_ms: commit.at_ms, edits, receipt })
    }
}

impl Snapshot {
    pub fn into_working(self, spec: &ChainSpec, estimator_tag: &str) -> chain::Snapshot {
        chain::Snapshot {
            initial: self.initial,
            checkpoint: self.checkpoint.map(|checkpoint| Arc::new(checkpoint.into_working(spec, estimator_tag))),
            steps: self.steps.into_iter().map(Into::into).collect(),
            pulse: Pulse { event_at_ms: self.event_at_ms, heartbeat_at_ms: self.heartbeat_at_ms, idle: self.idle },
            reorgs: self.reorgs,
            receipts: Receipts(self.receipts.into_iter().map(working_receipt).collect()),
        }
    }
}

impl From<Commit> for chain::Commit {
    fn from(stored: Commit) -> Self {
        let edit = |edit| match edit {
            Edit::Restart(start) => chain::Edit::Restart(start.map(|(height, regime)| (height, (*regime).into()))),
            Edit::Unwind(height) => chain::Edit::Unwind(height),
            Edit::Step(step) => chain::Edit::Step(step.into()),
            Edit::Heartbeat => chain::Edit::Heartbeat,
        };
        let edits = stored.edits.into_iter().map(edit).collect();
        Self { at_ms: stored.at_ms, edits, receipt: stored.receipt.map(working_receipt) }
    }
}
