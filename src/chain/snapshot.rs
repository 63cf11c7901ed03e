use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::rewind::{Rewind, Step};
use super::{Chain, ChainError, ChainSpec, Pulse, State};
use crate::mechanism::{AnyParams, AnyRule};
use crate::units::Height;

/// A whole chain as it is stored: the oldest checkpoint and the steps since, so that a restored
/// chain can unwind the same reorgs.
#[derive(Debug, Serialize, Deserialize)]
pub struct Snapshot {
    params: AnyParams,
    initial: Option<(Height, AnyRule)>,
    checkpoint: Option<Arc<State>>,
    steps: Vec<Step>,
    pulse: Pulse,
    reorgs: u64,
}

fn as_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

impl Chain {
    pub fn snapshot(&self) -> Snapshot {
        let (checkpoint, steps) = self.rewind.whole().unwrap_or_else(|| (self.state.clone(), Vec::new()));
        let Self { spec, pulse, reorgs, .. } = self.clone();
        let initial = spec.initial.clone().map(|initial| (initial.height, initial.rule));
        Snapshot { params: spec.params.clone(), initial, checkpoint, steps, pulse, reorgs }
    }

    /// Refuses a snapshot that was made under another rule.
    pub fn restore(spec: Arc<ChainSpec>, snapshot: Snapshot) -> Result<Self, ChainError> {
        let Snapshot { params, initial, checkpoint, steps, pulse, reorgs } = snapshot;
        if params != spec.params {
            let (stored, configured) = (as_json(&params), as_json(&spec.params));
            return Err(ChainError::Conflict(format!(
                "it was stored with the mechanism and params {stored}, but the configuration gives {configured}"
            )));
        }
        // Once it is stored, `initial` may be left out.
        if let Some((stored, configured)) = initial.zip(spec.initial.as_ref())
            && as_json(&stored) != as_json(&(configured.height, &configured.rule))
        {
            return Err(ChainError::Conflict(format!("it was stored with another `initial`, at height {}", stored.0)));
        }
        let state = checkpoint.or_else(|| steps.is_empty().then(|| Self::new(spec.clone()).state).flatten());
        let mut chain = Self { spec, state, rewind: Rewind::default(), pulse, reorgs };
        steps.into_iter().try_for_each(|step| chain.step(step))?;
        Ok(chain)
    }
}
