//! Where the regressions start.

use std::sync::LazyLock;

use super::trend::FEATURES;
use super::{WAITS, Weights};

/// For a price that comes back, as Ethereum's base fee does. `feecast fit-plan` writes it, and a test reads it.
pub static COMES_BACK: LazyLock<Weights> =
    LazyLock::new(|| serde_json::from_str(include_str!("prior.json")).unwrap_or([[0.0; FEATURES]; WAITS]));

/// For one that adds up its demand slowly and so runs on, as a blob fee does. It is set, not fitted: wait
/// while the price is under its third average.
pub static RUNS_ON: LazyLock<Weights> = LazyLock::new(|| {
    let weight = |index: usize| -(f64::from(1 << index) / 64.0).min(0.5);
    std::array::from_fn(|index| {
        std::array::from_fn(|feature| if matches!(feature, 8 | 9) { weight(index) } else { 0.0 })
    })
});

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shipped_prior_has_every_wait() {
        assert!(COMES_BACK.iter().all(|weights| weights.iter().any(|weight| *weight != 0.0)));
    }
}
