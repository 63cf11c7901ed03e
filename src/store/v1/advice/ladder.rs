//! The tip for the next block.

use std::sync::LazyLock;

use super::evidence::{Evidence, RECENT};

const PENALTY_SHARE: f64 = 0.4;
pub fn recency(age: usize) -> f64 {
    static WEIGHTS: LazyLock<Vec<f64>> = LazyLock::new(|| {
        const DECAY: f64 = 1.0 - std::f64::consts::LN_2 / RECENT as f64;
        std::iter::successors(Some(1.0), |weight| Some(weight * DECAY)).take(1024).collect()
    });
    WEIGHTS.get(age).copied().unwrap_or(0.0)
}
pub struct Ladder(Vec<(u64, f64)>);

impl Ladder {
    pub fn new(evidence: &Evidence) -> Self {
        let mut rungs: Vec<(u64, f64)> = Vec::with_capacity(evidence.len());
        let mut total = 0.0;
        for (tip, age) in evidence.by_tip() {
            total += recency(age);
            match rungs.last_mut() {
                Some(rung) if rung.0 == tip => rung.1 = total,
                _ => rungs.push((tip, total)),
            }
        }
        rungs.iter_mut().for_each(|rung| rung.1 /= total);
        Self(rungs)
    }
    pub fn chance(&self, tip: u64) -> f64 {
        match self.0.partition_point(|rung| rung.0 <= tip).checked_sub(1) {
            Some(index) => self.0[index].1,
            None => f64::from(self.0.is_empty()),
        }
    }
    pub fn cheapest(&self, evidence: &Evidence, miss_rate: f64) -> u64 {
        let spread = evidence.tip_quantile(1.0 - miss_rate).saturating_sub(evidence.tip_quantile(0.25));
        let penalty = PENALTY_SHARE * spread as f64 / miss_rate;
        let safe_enough = &self.0[self.0.partition_point(|rung| rung.1 < 1.0 - 3.0 * miss_rate)..];
        let costs = safe_enough.iter().map(|&(tip, chance)| (tip as f64 + penalty * (1.0 - chance), tip));
        costs.reduce(|best, other| if other.0 < best.0 { other } else { best }).map_or(0, |(_, tip)| tip)
    }
}
