//! What came of an event. A commit holds every decision that took the settings or the estimator, so
//! replaying it gives the same facts under any of either.

use std::sync::Arc;

use super::{Receipt, Record};
use crate::estimate::Scoring;
use crate::event::Notice;
use crate::mechanism::{AnyParams, AnyRule};
use crate::units::Height;

#[derive(Debug, Default)]
pub struct Commit {
    pub at_ms: u64,
    /// None, if the event changed nothing.
    pub edits: Vec<Edit>,
    pub receipt: Option<Receipt>,
}

impl Commit {
    /// A rough count of the work that replaying it takes, in blocks.
    pub fn effort(&self) -> usize {
        let effort = |edit: &Edit| match edit {
            Edit::Step(Step { action: Action::Notice(notice), .. }) => notice.effort(),
            Edit::Unwind(_) => super::rewind::SEGMENT_STEPS / 2,
            _ => 1,
        };
        self.edits.iter().map(effort).sum()
    }
}

#[derive(Debug)]
pub enum Edit {
    /// Forgets all blocks, and starts from this state or else from the next step.
    Restart(Option<(Height, Regime)>),
    /// Takes back everything after the last block below this height.
    Unwind(Height),
    Step(Step),
    Heartbeat,
}

/// A rule, and how it stands to the configuration and the headers.
#[derive(Clone, Debug)]
pub struct Regime {
    pub rule: AnyRule,
    /// The configured constants when it was set. Blocks and inference may have moved the rule's own.
    pub configured: AnyParams,
    /// A bit for each recent block that charged another price than the rule gave; the newest is lowest.
    pub misses: u32,
}

impl Regime {
    pub fn new(rule: AnyRule, configured: &AnyParams) -> Self {
        Self { rule, configured: configured.clone(), misses: 0 }
    }
}

#[derive(Clone, Debug)]
pub struct Step {
    /// A change of rule that comes first.
    pub before: Option<Arc<Regime>>,
    pub action: Action,
}

#[derive(Clone, Debug)]
pub enum Action {
    Block {
        record: Arc<Record>,
        scoring: Scoring,
        /// A change of rule that gives the next block's price.
        after: Option<Arc<Regime>>,
    },
    Notice(Notice),
}

impl Step {
    pub fn record(&self) -> Option<&Record> {
        match &self.action {
            Action::Block { record, .. } => Some(record),
            Action::Notice(_) => None,
        }
    }

    pub fn height(&self) -> Option<Height> {
        self.record().map(|record| record.block.height())
    }

    pub fn notice(&self) -> Option<&Notice> {
        match &self.action {
            Action::Notice(notice) => Some(notice),
            Action::Block { .. } => None,
        }
    }
}
