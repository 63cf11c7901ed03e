//! Some providers refuse a method outside their plan as if it came too fast, which no pace would mend. So a
//! method that can be done without speaks for the provider's rate only while it has been getting through.

use std::collections::HashSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

#[derive(Default)]
pub struct Unproven {
    optional: &'static [&'static str],
    passing: Mutex<HashSet<&'static str>>,
}

impl Unproven {
    pub fn among(optional: &'static [&'static str]) -> Self {
        Self { optional, ..Self::default() }
    }

    fn passing(&self) -> MutexGuard<'_, HashSet<&'static str>> {
        self.passing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether this refusal says nothing of the pace. After one, the method has to pass again.
    pub fn throttled(&self, method: &'static str) -> bool {
        self.optional.contains(&method) && !self.passing().remove(method)
    }

    pub fn passed(&self, method: &'static str) {
        self.passing().insert(method);
    }
}
