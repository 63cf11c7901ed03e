//! The model behind every tip. F(b) is the chance that a tip b clears one coming block: the share of past
//! blocks that it cleared, each weighted by how recent it is and how like the present its parent was.
//! A deadline is worth k independent draws, so b misses it with chance (1 − F(b))^k.

use std::ops::Range;
use std::sync::LazyLock;

use super::evidence::{CAPACITY, Evidence, Sample};

/// The deadlines, in blocks, that have a ladder and a calibration of their own. Others go by the one below.
pub const HORIZONS: [u32; 4] = [1, 5, 30, 300];
/// For the next block. Further ahead, older blocks count for more, and the likeness of parents for less.
const HALF_LIFE_BLOCKS: f64 = 60.0;
const HALF_LIFE_EXPONENT: f64 = 0.2;
const LIKENESS: f64 = 48.0;
/// Unequal weights leave about this share of the blocks to count.
const EFFECTIVE_SHARE: f64 = 0.5;
const LEAST_VARIANCE: f64 = 1e-4;
/// The promise holds on average; no single bid takes more than so many times its risk.
const MOST_RISK: f64 = 4.0;

/// Each block's weight by its age, for a horizon.
pub fn recency(horizon: usize) -> &'static [f32; CAPACITY] {
    static WEIGHTS: LazyLock<[[f32; CAPACITY]; HORIZONS.len()]> = LazyLock::new(|| {
        let half_lives = HORIZONS.map(|blocks| HALF_LIFE_BLOCKS * f64::from(blocks).powf(HALF_LIFE_EXPONENT));
        half_lives.map(|half_life| std::array::from_fn(|age| (-(age as f64) / half_life).exp2() as f32))
    });
    &WEIGHTS[horizon]
}

/// What a bid aims at.
#[derive(Clone, Copy)]
pub struct Aim {
    pub miss_rate: f64,
    /// k.
    pub draws: f64,
    /// What a miss costs, in units of tip.
    pub penalty: f64,
}

/// Each clearing tip that was seen, cheapest first, with F.
pub struct Ladder<'a> {
    samples: &'a [Sample],
    /// The weight of all up to each sample.
    weights: &'a [f32],
}

impl<'a> Ladder<'a> {
    pub fn new(evidence: &'a Evidence, horizon: usize) -> Self {
        let weights = evidence.derived.weights[horizon].get_or_init(|| Self::weights(evidence, horizon));
        Self { samples: evidence.by_tip(), weights }
    }

    fn weights(evidence: &Evidence, horizon: usize) -> Vec<f32> {
        let (samples, recency, level) = (evidence.by_tip(), recency(horizon), evidence.level());
        let likeness = (LIKENESS / f64::from(HORIZONS[horizon]) / (evidence.level_variance() + LEAST_VARIANCE)) as f32;
        let weight = |sample: &Sample| recency[evidence.age(sample)] / (1.0 + likeness * (sample.1 - level).powi(2));
        let mut total = 0.0;
        let running = move |weight: f32| {
            total += weight;
            total
        };
        samples.iter().map(weight).map(running).collect()
    }

    fn total(&self) -> f32 {
        self.weights.last().copied().unwrap_or(1.0)
    }

    /// F. With no evidence, any admissible tip is taken to clear.
    pub fn chance(&self, tip: u64) -> f64 {
        match self.samples.partition_point(|sample| sample.0 <= tip).checked_sub(1) {
            Some(index) => (self.weights[index] / self.total()).into(),
            None => f64::from(self.samples.is_empty()),
        }
    }

    /// F is itself a sample's. The r-th cheapest of n blocks is missed k times in a row with chance
    /// (n / (n + k))^r, which is as if there were only n·ln(1 + k/n) draws.
    fn discounted(&self, draws: f64) -> f64 {
        let blocks = (EFFECTIVE_SHARE * self.samples.len() as f64).max(1.0);
        if draws > 1.0 { 1.0 + blocks * ((draws - 1.0) / blocks).ln_1p() } else { draws }
    }

    /// The tip that minimises tip + penalty · chance of a miss.
    ///
    /// A fixed quantile pays whatever the tail asks. With a price on misses, the bid buys certainty
    /// while it is cheap and declines it while it is dear, which costs less for the same mean hit rate.
    pub fn cheapest(&self, aim: Aim) -> u64 {
        let (total, draws) = (self.total(), self.discounted(aim.draws) as f32);
        let power = |base: f32, exponent: f32| if exponent == 1.0 { base } else { base.powf(exponent) };
        let least_weight = total * (1.0 - power(((MOST_RISK * aim.miss_rate) as f32).min(1.0), draws.recip()));
        let loss = |index: usize| aim.penalty * f64::from(power(1.0 - self.weights[index] / total, draws));
        let Some(top) = self.samples.len().checked_sub(1) else { return 0 };
        let mut best = (self.samples[top].0 as f64, self.samples[top].0);
        self.search(self.weights.partition_point(|weight| *weight < least_weight)..top, 0.0, &loss, &mut best);
        best.1
    }

    /// Branch and bound: no rung of a range costs less than the lowest one's tip and the loss at the rung above it.
    fn search(&self, mut rungs: Range<usize>, loss_above: f64, loss: &impl Fn(usize) -> f64, best: &mut (f64, u64)) {
        while !rungs.is_empty() && self.samples[rungs.start].0 as f64 + loss_above < best.0 {
            let middle = rungs.start + rungs.len() / 2;
            let (tip, loss_here) = (self.samples[middle].0, loss(middle));
            if tip as f64 + loss_here < best.0 {
                *best = (tip as f64 + loss_here, tip);
            }
            self.search(rungs.start..middle, loss_here, loss, best);
            rungs.start = middle + 1;
        }
    }
}
