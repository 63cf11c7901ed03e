//! A chain is a fold over its events: ordering, duplicates, reorgs and history.
//! It does no I/O and reads no clock; an event brings its own time.

mod advice;
mod error;
mod event;
mod rewind;
mod snapshot;
mod spec;
mod state;
#[cfg(test)]
mod tests;
mod view;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use advice::Advice;
pub use error::ChainError;
pub use event::{Change, Event, EventKind};
use rewind::{Rewind, Step};
pub use snapshot::Snapshot;
pub use spec::{BlobFork, ChainSpec, Initial};
pub use state::{HISTORY_BLOCKS, Record, State};
pub use view::{Estimate, View};

use crate::event::Block;
use crate::mechanism::AnyRule;
use crate::units::saturate;

/// A copy is cheap. A writer applies an event to a copy and keeps it only on success, which is what
/// makes a batch whole or nothing.
#[derive(Clone, Debug)]
pub struct Chain {
    spec: Arc<ChainSpec>,
    /// Absent until something anchors the chain.
    state: Option<Arc<State>>,
    rewind: Rewind,
    pulse: Pulse,
    reorgs: u64,
}

/// When the chain last showed life.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Pulse {
    /// The time of the newest block or mempool update.
    event_at_ms: Option<u64>,
    heartbeat_at_ms: Option<u64>,
    /// No block has come since that heartbeat.
    idle: bool,
}

/// Where a posted block stands against the chain.
enum Placement {
    Next,
    Duplicate,
    Replacement,
}

impl Chain {
    pub fn new(spec: Arc<ChainSpec>) -> Self {
        let state = spec.initial.as_ref().map(|initial| Arc::new(State::new(initial.rule.clone(), initial.height)));
        Self { spec, state, rewind: Rewind::default(), pulse: Pulse::default(), reorgs: 0 }
    }

    pub fn spec(&self) -> &Arc<ChainSpec> {
        &self.spec
    }

    pub fn state(&self) -> Option<&State> {
        self.state.as_deref()
    }

    /// Whether the event changed anything. After an error the chain must be discarded.
    pub fn apply(&mut self, event: &Event) -> Result<bool, ChainError> {
        self.spec.admit(event.change.kind())?;
        match &event.change {
            Change::Blocks { blocks, resync } => return self.apply_blocks(blocks, *resync, event.at_ms),
            Change::Heartbeat => {
                self.pulse.heartbeat_at_ms = self.pulse.heartbeat_at_ms.max(Some(event.at_ms));
                self.pulse.idle = true;
            }
            Change::DaCosts(record) => self.step(Step::DaCosts(Arc::new(record.clone())))?,
            Change::Mempool(update) => {
                let state = match self.state.take() {
                    Some(state) => state,
                    None => Arc::new(State::new(self.spec.params.anchor(&Block::default())?, 0)),
                };
                if let AnyRule::Kaspa(rule) = &mut Arc::make_mut(self.state.insert(state)).rule {
                    rule.update(update)?;
                }
                self.pulse.event_at_ms = Some(event.at_ms);
            }
        }
        Ok(true)
    }

    fn apply_blocks(&mut self, blocks: &[Arc<Block>], resync: bool, at_ms: u64) -> Result<bool, ChainError> {
        let mut changed = false;
        // A refused batch leaves nothing behind, so its sender must resume from here.
        let resume_at =
            self.state().map_or(blocks.first().map_or(0, |first| first.height), |state| state.height.saturating_add(1));
        for (index, block) in blocks.iter().enumerate() {
            let locate = |error: ChainError| error.in_block(block.height, (blocks.len() > 1).then_some(index));
            match self.place(block) {
                Ok(Placement::Duplicate) => continue,
                Ok(Placement::Next) => self.step(Step::Block(block.clone())),
                Ok(Placement::Replacement) => self.reorganise(block),
                // A batch that runs backwards is a mistake, not a wish to start again.
                Err(error) if resync && (index == 0 || matches!(error, ChainError::Gap { .. })) => {
                    (self.state, self.rewind) = (None, Rewind::default());
                    self.step(Step::Block(block.clone()))
                }
                Err(ChainError::Gap { detail, .. }) => Err(ChainError::Gap { expected: resume_at, detail }),
                Err(error) => Err(error),
            }
            .map_err(locate)?;
            // A block from the future must not keep the chain fresh for ever.
            self.pulse.event_at_ms = Some(block.time().map_or(at_ms, |time| saturate(time).min(at_ms)));
            self.pulse.idle = false;
            changed = true;
        }
        Ok(changed)
    }

    fn place(&self, block: &Block) -> Result<Placement, ChainError> {
        let Some(state) = self.state() else { return Ok(Placement::Next) };
        let parent_hash = block.height.checked_sub(1).and_then(|parent| state.record(parent)?.block.hash.as_deref());
        let claimed_parent = block.parent_hash.as_deref();
        if block.height > state.height {
            let expected = state.height + 1;
            return match parent_hash.zip(claimed_parent) {
                _ if block.height > expected => Err(ChainError::gap(expected)),
                Some((ours, theirs)) if ours != theirs => Err(ChainError::Conflict(format!(
                    "`parentHash`: {theirs:?} is not our last block, {ours:?}; post the new branch from where it forks"
                ))),
                _ => Ok(Placement::Next),
            };
        }
        let Some(known) = state.record(block.height).map(|record| &*record.block) else {
            return Err(ChainError::Conflict(format!(
                "`height`: the chain is at {} and keeps no block this old to compare; post the next one, or add ?resync=true",
                state.height
            )));
        };
        if is_same_block(known, block) {
            return Ok(Placement::Duplicate);
        }
        let forks_here = claimed_parent.is_some() && claimed_parent == parent_hash.or(known.parent_hash.as_deref());
        if !forks_here || (block.hash.is_some() && block.hash == known.hash) {
            return Err(ChainError::Conflict(
                "`height`: the chain has another block here; a reorg needs a new `hash` and the `parentHash` of our block before it, or add ?resync=true to start afresh".into(),
            ));
        }
        if !self.rewind.reaches(block.height) {
            return Err(ChainError::Conflict(format!(
                "`height`: a reorg from {} is too deep to unwind; add ?resync=true to start afresh",
                state.height
            )));
        }
        Ok(Placement::Replacement)
    }

    fn step(&mut self, step: Step) -> Result<(), ChainError> {
        self.rewind.record(&self.state, step.clone());
        match step {
            Step::Block(block) => {
                let anchors = self.state.is_none();
                let state = match self.state.take() {
                    Some(state) => state,
                    None => Arc::new(State::new(self.spec.params.anchor(&block)?, block.height)),
                };
                let state = Arc::make_mut(self.state.insert(state));
                state.apply(block, &self.spec.policy)?;
                if anchors {
                    // Its price may be one that the rule skips, but we had computed none to differ from.
                    state.drift = 0;
                }
            }
            Step::DaCosts(record) => match self.state.as_mut().map(|state| &mut Arc::make_mut(state).rule) {
                Some(AnyRule::FuelV1(rule)) => rule.record_da_costs(&record)?,
                _ => return Err(ChainError::Conflict("the chain has no block yet; post one before its costs".into())),
            },
        }
        Ok(())
    }

    /// Replays all but the orphans from the checkpoint before them, so nothing of them remains.
    fn reorganise(&mut self, replacement: &Arc<Block>) -> Result<(), ChainError> {
        let (checkpoint, steps) = self.rewind.unwind(replacement.height);
        self.state = checkpoint;
        let mut survivors =
            steps.into_iter().filter(|step| step.height().is_none_or(|height| height < replacement.height));
        self.reorgs += 1;
        if self.state.is_none() && !survivors.clone().any(|step| step.height().is_some()) {
            // The anchor itself is replaced, and costs need a block before them.
            self.step(Step::Block(replacement.clone()))?;
            return survivors.try_for_each(|step| self.step(step));
        }
        survivors.chain([Step::Block(replacement.clone())]).try_for_each(|step| self.step(step))
    }
}

/// Two feeds may know one block's tips in different detail.
fn is_same_block(known: &Block, posted: &Block) -> bool {
    let bare = |block: &Block| Block { tips: None, tip_percentiles: None, ..block.clone() };
    known == posted || (known.hash.is_some() && bare(known) == bare(posted))
}
