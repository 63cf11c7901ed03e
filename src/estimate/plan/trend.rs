//! Where a price stands against its own moving averages.

use serde::{Deserialize, Serialize};

/// In blocks. The longest ones show the daily cycle, and much of the saving comes from them.
const HALF_LIVES: [f64; 7] = [2.0, 8.0, 32.0, 128.0, 512.0, 2048.0, 8192.0];
const SWING_HALF_LIFE: f64 = 128.0;
pub const FEATURES: usize = 4 * HALF_LIVES.len() + 1;

/// All are 0 for a price that stands still, so there is nothing to wait for then.
pub type Features = [f64; FEATURES];

/// The share of the way that an average moves in so many blocks: 1 − 2^(−blocks / half-life), as its
/// Padé approximation, which needs no exponential.
fn rate(blocks: f64, half_life: f64) -> f64 {
    let steps = blocks * std::f64::consts::LN_2 / half_life;
    (steps / (1.0 + steps / 2.0)).min(1.0)
}

fn logarithm(price: u64) -> f64 {
    (price.max(1) as f64).ln()
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Trend {
    pub blocks: u64,
    /// Of the price's logarithm.
    means: [f64; HALF_LIVES.len()],
    /// The usual distance from the second of those, which is what an option to wait is worth.
    swing: f64,
}

impl Trend {
    /// The price stood for so many blocks. Until an average has had its time, it is a plain mean.
    pub fn see(&mut self, price: u64, blocks: u32) {
        self.blocks += u64::from(blocks);
        let (level, blocks) = (logarithm(price), f64::from(blocks));
        let least_rate = blocks / self.blocks as f64;
        for (mean, half_life) in self.means.iter_mut().zip(HALF_LIVES) {
            *mean += (level - *mean) * rate(blocks, half_life).max(least_rate);
        }
        self.swing += ((level - self.means[1]).abs() - self.swing) * rate(blocks, SWING_HALF_LIFE).max(least_rate);
    }

    /// For each average, the share u of the price that a return to it would save: its positive and its
    /// negative part, and their squares. A loss counts up to 1, since an order has a limit.
    pub fn features(&self, price: u64) -> Features {
        let (level, mut features) = (logarithm(price), [self.swing.min(1.0); FEATURES]);
        for (parts, mean) in features.as_chunks_mut().0.iter_mut().zip(self.means) {
            let share = (1.0 - (mean - level).exp()).max(-1.0);
            let (above, below) = (share.max(0.0), share.min(0.0));
            *parts = [above, below, above * above, below * below];
        }
        features
    }
}

/// An order's weight in a fit: the root of its price over the longest average. Dear orders make the total,
/// and all make the average.
pub fn weight(features: &Features) -> f64 {
    let share = features[FEATURES - 5] + features[FEATURES - 4];
    (1.0 - share).max(0.05).sqrt().recip()
}

pub fn dot(a: &Features, b: &Features) -> f64 {
    // Four sums at a time, since one would wait for each addition.
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let add =
        |sums: [f64; 4], (a, b): (&[f64; 4], &[f64; 4])| std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    a.iter().zip(b).fold([0.0; 4], add).into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).sum()
}
