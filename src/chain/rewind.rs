//! Checkpoints and the steps since, from which any recent state can be rebuilt.

use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::State;
use crate::event::{Block, DaCosts};
use crate::units::Height;

/// A reorg this deep can always be unwound.
const REORG_BLOCKS: usize = 128;
/// The most steps that a reorg replays before its own.
const SEGMENT_STEPS: usize = 128;
/// Only a flood of cost records between blocks reaches this.
const MAX_SEGMENTS: usize = 32;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Step {
    Block(Arc<Block>),
    DaCosts(Arc<DaCosts>),
}

impl Step {
    pub fn height(&self) -> Option<Height> {
        match self {
            Self::Block(block) => Some(block.height),
            Self::DaCosts(_) => None,
        }
    }
}

#[derive(Clone, Debug)]
struct Segment {
    start: Option<Arc<State>>,
    steps: Vec<Step>,
}

/// Segments begin at every 128th step, so replaying [`Rewind::whole`] builds the same ones again.
#[derive(Clone, Debug, Default)]
pub struct Rewind(VecDeque<Arc<Segment>>);

impl Rewind {
    /// Notes a step that is about to be applied to `before`.
    pub fn record(&mut self, before: &Option<Arc<State>>, step: Step) {
        match self.0.back_mut().filter(|segment| segment.steps.len() < SEGMENT_STEPS) {
            Some(segment) => Arc::make_mut(segment).steps.push(step),
            None => self.0.push_back(Arc::new(Segment { start: before.clone(), steps: vec![step] })),
        }
        let later_blocks = self.steps_from(1).filter_map(Step::height).count();
        if later_blocks > REORG_BLOCKS || self.0.len() > MAX_SEGMENTS {
            self.0.pop_front();
        }
    }

    fn steps_from(&self, segment: usize) -> impl Iterator<Item = &Step> {
        self.0.iter().skip(segment).flat_map(|segment| &segment.steps)
    }

    fn segment_of(&self, height: Height) -> Option<usize> {
        self.0.iter().position(|segment| segment.steps.iter().any(|step| step.height() == Some(height)))
    }

    pub fn reaches(&self, height: Height) -> bool {
        self.segment_of(height).is_some()
    }

    fn since(&self, segment: usize) -> Option<(Option<Arc<State>>, Vec<Step>)> {
        Some((self.0.get(segment)?.start.clone(), self.steps_from(segment).cloned().collect()))
    }

    /// Takes out the last checkpoint before a height that it [`reaches`](Self::reaches), and all the
    /// steps since.
    pub fn unwind(&mut self, height: Height) -> (Option<Arc<State>>, Vec<Step>) {
        let segment = self.segment_of(height).unwrap_or(0);
        let taken = self.since(segment).unwrap_or_default();
        self.0.truncate(segment);
        taken
    }

    /// The oldest checkpoint and all the steps since, if there are any.
    pub fn whole(&self) -> Option<(Option<Arc<State>>, Vec<Step>)> {
        self.since(0)
    }
}
