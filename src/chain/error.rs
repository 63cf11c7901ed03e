use crate::mechanism::Refusal;
use crate::units::Height;

/// Why a chain will not take an event.
#[derive(Debug, thiserror::Error)]
pub enum ChainError {
    /// No chain could have such an event.
    #[error("{0}")]
    Impossible(String),
    /// It contradicts what the chain holds.
    #[error("{0}")]
    Conflict(String),
    /// It skips blocks.
    #[error("{detail}")]
    Gap { expected: Height, detail: String },
    /// The mechanism has no such event.
    #[error("{0}")]
    NotSupported(String),
    /// Its idempotency key is another write's.
    #[error("{0}")]
    KeyReused(String),
}

impl ChainError {
    pub(super) fn gap(expected: Height) -> Self {
        let detail = format!(
            "`height`: {expected} must come next; post the missing blocks, or add ?resync=true to start afresh"
        );
        Self::Gap { expected, detail }
    }

    /// Names the block, and its place in a batch.
    pub(super) fn in_block(mut self, height: Height, index: Option<usize>) -> Self {
        let (Self::Impossible(detail)
        | Self::Conflict(detail)
        | Self::Gap { detail, .. }
        | Self::NotSupported(detail)
        | Self::KeyReused(detail)) = &mut self;
        let place = index.map_or_else(String::new, |index| format!(" (item {} of the batch)", index + 1));
        *detail = format!("block {height}{place}: {detail}");
        self
    }
}

impl From<Refusal> for ChainError {
    fn from(refusal: Refusal) -> Self {
        Self::Impossible(refusal.to_string())
    }
}
