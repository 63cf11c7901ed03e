//! What is worked out from the evidence when it is first needed, and kept until the next block.

use std::sync::OnceLock;

use super::ladder::HORIZONS;
use super::markup::Entries;

#[derive(Default)]
pub struct Derived {
    pub weights: [OnceLock<Vec<f32>>; HORIZONS.len()],
    pub entries: OnceLock<Entries>,
}

/// A copy is made only to take the next block.
impl Clone for Derived {
    fn clone(&self) -> Self {
        Self::default()
    }
}

/// What has been asked for is no part of a chain's state.
impl std::fmt::Debug for Derived {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Derived")
    }
}
