//! A chain is a fold over its events: ordering, duplicates, reorgs, forks and history.
//! It does no I/O and reads no clock; an event brings its own time.

mod advice;
mod amend;
mod commit;
mod error;
mod event;
mod kept;
mod placement;
mod receipts;
mod record;
mod rewind;
mod schedule;
mod snapshot;
mod spec;
mod state;
mod surcharges;
#[cfg(test)]
pub mod tests;
mod view;

use std::sync::Arc;

pub use advice::Advice;
use amend::Head;
pub use commit::{Action, Commit, Edit, Regime, Step};
pub use error::ChainError;
pub use event::{Change, Event};
use placement::{Placement, place};
pub use receipts::{Receipt, Receipts};
pub use record::Record;
use rewind::Rewind;
pub use schedule::{Activation, Schedule, Terms};
pub use snapshot::Snapshot;
pub use spec::{ChainSpec, Initial};
pub use state::{HISTORY_BLOCKS, State};
pub use surcharges::RollupFee;
pub use view::{BlobPrice, Estimate, View};

use crate::event::{Block, EventKind, Notice};
use crate::mechanism::{AnyParams, Refusal};
use crate::units::{Height, saturate};

/// A copy is cheap. A writer applies an event to a copy and keeps it only on success, which is what
/// makes a batch whole or nothing.
#[derive(Clone, Debug)]
pub struct Chain {
    spec: Arc<ChainSpec>,
    /// Absent until the first step.
    state: Option<Arc<State>>,
    /// The configured state, which stands in until then.
    initial: Option<Arc<State>>,
    rewind: Rewind,
    pulse: Pulse,
    reorgs: u64,
    receipts: Receipts,
}

/// When the chain last showed life.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pulse {
    /// The time of the newest block or, on a chain without blocks, notice.
    pub event_at_ms: Option<u64>,
    pub heartbeat_at_ms: Option<u64>,
    /// No block has come since that heartbeat.
    pub idle: bool,
}

impl Pulse {
    pub fn note_block(&mut self, block: &Block, at_ms: u64) {
        // A block from the future must not keep the chain fresh for ever.
        self.event_at_ms = Some(block.time().map_or(at_ms, |time| saturate(time).min(at_ms)));
        self.idle = false;
    }

    pub fn note_heartbeat(&mut self, at_ms: u64) {
        (self.heartbeat_at_ms, self.idle) = (self.heartbeat_at_ms.max(Some(at_ms)), true);
    }
}

impl Chain {
    pub fn new(spec: Arc<ChainSpec>) -> Self {
        let initial = spec.initial.as_ref().map(|initial| Arc::new(State::new(initial.regime.clone(), initial.height)));
        let (rewind, pulse, receipts) = Default::default();
        Self { spec, state: None, initial, rewind, pulse, reorgs: 0, receipts }
    }

    pub fn spec(&self) -> &Arc<ChainSpec> {
        &self.spec
    }

    pub fn state(&self) -> Option<&State> {
        self.state.as_deref().or(self.initial.as_deref())
    }

    /// Whether a write with this key has been applied.
    pub fn has_applied(&self, receipt: &Receipt) -> Result<bool, ChainError> {
        self.receipts.hold(receipt)
    }

    /// Decides what comes of an event, and applies it. After an error the chain must be discarded.
    pub fn apply(&mut self, event: &Event) -> Result<Commit, ChainError> {
        self.spec.admit(event.change.kind())?;
        let mut commit = Commit { at_ms: event.at_ms, edits: Vec::new(), receipt: event.receipt };
        if let (None, Some(initial)) = (&self.state, &self.initial)
            && event.change.kind() != EventKind::Heartbeat
        {
            self.enact(Edit::Restart(Some((initial.height, initial.regime.clone()))), &mut commit)?;
        }
        match &event.change {
            Change::Blocks { blocks, resync } => self.apply_blocks(blocks, *resync, &mut commit)?,
            Change::Heartbeat => self.enact(Edit::Heartbeat, &mut commit)?,
            Change::Notice(notice) => self.apply_notice(notice, &mut commit)?,
        }
        self.close(&commit);
        Ok(commit)
    }

    /// Applies what was decided before, by this process or another.
    pub fn replay(&mut self, commit: &Commit) -> Result<(), ChainError> {
        commit.edits.iter().try_for_each(|edit| self.replay_edit(edit, commit.at_ms))?;
        self.close(commit);
        Ok(())
    }

    fn close(&mut self, commit: &Commit) {
        for edit in &commit.edits {
            match edit {
                Edit::Step(step) if let Some(record) = step.record() => {
                    self.pulse.note_block(&record.block.whole(), commit.at_ms)
                }
                Edit::Step(_) if !self.takes_blocks() => self.pulse.event_at_ms = Some(commit.at_ms),
                _ => {}
            }
        }
        commit.receipt.into_iter().for_each(|receipt| self.receipts.keep(receipt));
    }

    fn takes_blocks(&self) -> bool {
        self.spec.profile().takes.contains(&EventKind::Blocks)
    }

    fn enact(&mut self, edit: Edit, commit: &mut Commit) -> Result<(), ChainError> {
        self.replay_edit(&edit, commit.at_ms)?;
        commit.edits.push(edit);
        Ok(())
    }

    fn replay_edit(&mut self, edit: &Edit, at_ms: u64) -> Result<(), ChainError> {
        match edit {
            Edit::Restart(start) => {
                self.state = start.as_ref().map(|(height, regime)| Arc::new(State::new(regime.clone(), *height)));
                self.rewind = Rewind::default();
            }
            Edit::Unwind(height) => drop(self.unwind(*height)?),
            Edit::Step(step) => self.replay_step(step.clone())?,
            Edit::Heartbeat => self.pulse.note_heartbeat(at_ms),
        }
        Ok(())
    }

    fn replay_step(&mut self, step: Step) -> Result<(), ChainError> {
        let replay = |state: &mut State, spec: &ChainSpec| state.replay(&step, spec).map(|()| step.action.clone());
        self.step(step.before.clone(), replay).map(drop)
    }

    /// Sets the rule, acts, and keeps the step for a reorg.
    fn step(
        &mut self,
        before: Option<Arc<Regime>>,
        act: impl FnOnce(&mut State, &ChainSpec) -> Result<Action, Refusal>,
    ) -> Result<Step, ChainError> {
        let checkpoint = self.takes_blocks().then(|| self.rewind.checkpoint(&self.state));
        match (&mut self.state, before.as_deref().cloned()) {
            (Some(state), Some(regime)) => Arc::make_mut(state).regime = regime,
            (None, Some(regime)) => self.state = Some(Arc::new(State::new(regime, 0))),
            (_, None) => {}
        }
        let no_block = || ChainError::Conflict("the chain has no block yet; post one first".into());
        let step = Step { action: act(Arc::make_mut(self.state.as_mut().ok_or_else(no_block)?), &self.spec)?, before };
        if let Some(checkpoint) = checkpoint {
            self.rewind.record(checkpoint, step.clone());
        }
        Ok(step)
    }

    /// Replays all but the orphans from the checkpoint before them, so nothing of them remains.
    /// Returns the notices that came after the last block that is left.
    fn unwind(&mut self, height: Height) -> Result<Vec<Notice>, ChainError> {
        let (checkpoint, mut steps) = self.rewind.unwind(height);
        let kept = steps.iter().rposition(|step| step.height().is_some_and(|kept| kept < height));
        let dropped = steps.split_off(kept.map_or(0, |index| index + 1));
        (self.state, self.reorgs) = (checkpoint, self.reorgs + 1);
        steps.into_iter().try_for_each(|step| self.replay_step(step))?;
        Ok(dropped.iter().filter_map(Step::notice).cloned().collect())
    }

    fn apply_blocks(&mut self, blocks: &[Arc<Block>], resync: bool, commit: &mut Commit) -> Result<(), ChainError> {
        // A refused batch leaves nothing behind, so its sender must resume from here.
        let resume_at =
            self.state().map_or(blocks.first().map_or(0, |first| first.height), |state| state.height.saturating_add(1));
        for (index, block) in blocks.iter().enumerate() {
            let locate = |error: ChainError| error.in_block(block.height, (blocks.len() > 1).then_some(index));
            match self.state.as_ref().map_or(Ok(Placement::Next), |state| place(block, state, &self.rewind)) {
                Ok(Placement::Duplicate) => Ok(()),
                Ok(Placement::Next) => self.apply_block(block, commit),
                Ok(Placement::Replacement) => self.reorganise(block, commit),
                // A batch that runs backwards is a mistake, not a wish to start again.
                Err(error) if resync && (index == 0 || matches!(error, ChainError::Gap { .. })) => {
                    self.enact(Edit::Restart(None), commit).and_then(|()| self.apply_block(block, commit))
                }
                Err(ChainError::Gap { detail, .. }) => Err(ChainError::Gap { expected: resume_at, detail }),
                Err(error) => Err(error),
            }
            .map_err(locate)?;
        }
        Ok(())
    }

    fn reorganise(&mut self, replacement: &Arc<Block>, commit: &mut Commit) -> Result<(), ChainError> {
        let notices = self.unwind(replacement.height)?;
        commit.edits.push(Edit::Unwind(replacement.height));
        // A notice needs a block before it, so it follows one that replaces the anchor itself.
        let (earlier, later) = notices.split_at(if self.state.is_some() { notices.len() } else { 0 });
        earlier.iter().try_for_each(|notice| self.apply_notice(notice, commit))?;
        self.apply_block(replacement, commit)?;
        later.iter().try_for_each(|notice| self.apply_notice(notice, commit))
    }

    fn apply_block(&mut self, block: &Arc<Block>, commit: &mut Commit) -> Result<(), ChainError> {
        let params = &self.spec.schedule.of(block).params;
        let (before, anchors) = match self.state.as_deref().filter(|_| !block.notes().reanchor) {
            None => (Some(Regime::new(params.anchor(block)?, params)), true),
            Some(state) if state.regime.switches_to(params) => {
                (Some(Regime::switched_for(block, state.head(), params)?), true)
            }
            Some(state) => (self.amendment(state, params)?, false),
        };
        let step = self.step(before.map(Arc::new), |state, spec| state.settle(block.clone(), anchors, spec))?;
        commit.edits.push(Edit::Step(step));
        Ok(())
    }

    fn apply_notice(&mut self, notice: &Notice, commit: &mut Commit) -> Result<(), ChainError> {
        let before = match &self.state {
            Some(state) => self.amendment(state, &state.terms(&self.spec).params)?,
            None if self.takes_blocks() => None,
            None => {
                let params = &self.spec.initial_terms(0).params;
                Some(Regime::new(params.anchor(&Block::default())?, params))
            }
        };
        let take =
            |state: &mut State, _: &ChainSpec| state.regime.rule.take(notice).map(|()| Action::Notice(notice.clone()));
        commit.edits.push(Edit::Step(self.step(before.map(Arc::new), take)?));
        Ok(())
    }

    /// See [`Regime::amended`].
    fn amendment(&self, state: &State, params: &AnyParams) -> Result<Option<Regime>, Refusal> {
        let head = state.head().map(|head| (head.block.whole(), head.price));
        let newest = head.as_ref().map(|(block, price)| (&**block, *price));
        state.regime.amended(params, newest, || {
            let (rule_before, notices_after) = self.rewind.rule_before(state.height)?;
            Some(Head { block: newest?.0, rule_before, notices_after })
        })
    }
}
