/// Expected wait against feerate: T(f) = c·W / f³ + c.
///
/// One transaction is drawn every c seconds. A newcomer of weight f³ against the others' total W
/// wins a draw with chance f³ / (W + f³), so it waits (W + f³) / f³ draws on average.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Curve {
    pub(super) draw_interval: f64,
    pub(super) weight: f64,
    pub(super) block_time: f64,
    pub(super) min_feerate: f64,
    /// How many times heavier than the average mass the ready transactions are; at least 1.
    pub(super) heaviness: f64,
    /// A node's own four buckets, where this is its curve.
    pub(super) told: Option<[(f64, f64); 4]>,
}

impl Curve {
    /// The least feerate that nodes relay.
    pub fn min_feerate(&self) -> f64 {
        self.min_feerate
    }

    /// The seconds between two blocks.
    pub fn block_time(&self) -> f64 {
        self.block_time
    }

    /// The mean wait in seconds at a positive `feerate`.
    pub fn wait(&self, feerate: f64) -> f64 {
        self.draw_interval * self.weight / (feerate * feerate * feerate) + self.draw_interval
    }

    /// The least feerate that is relayed and whose mean wait is `seconds`, or one block if longer.
    pub fn feerate(&self, seconds: f64) -> f64 {
        // The draw interval is below the block time, but rounding can bring them together.
        let spare = (seconds.max(self.block_time) - self.draw_interval).max(self.block_time * f64::EPSILON);
        (self.draw_interval * self.weight / spare).cbrt().max(self.min_feerate)
    }

    /// The chance of being drawn within `seconds`: 1 − (1 + f³/W)^(−draws). Rivals who are drawn
    /// leave, so with few of them the real chance is higher.
    pub fn chance(&self, feerate: f64, seconds: f64) -> f64 {
        -(-self.draws(seconds) * (feerate * feerate * feerate / self.weight).ln_1p()).exp_m1()
    }

    /// The least feerate that is relayed and has this `chance`, which is below 1, within `seconds`.
    pub fn feerate_for_chance(&self, chance: f64, seconds: f64) -> f64 {
        (self.weight * (-(-chance).ln_1p() / self.draws(seconds)).exp_m1()).cbrt().max(self.min_feerate)
    }

    /// A block has at least one.
    fn draws(&self, seconds: f64) -> f64 {
        (seconds / (self.draw_interval * self.heaviness)).max(seconds / self.block_time).max(1.0)
    }

    /// The feerate and the mean wait of each of [`feerates`](Self::feerates).
    pub(crate) fn points(&self) -> [(f64, f64); 4] {
        self.told.unwrap_or_else(|| self.feerates().map(|feerate| (feerate, self.wait(feerate))))
    }

    /// Upstream's high, normal, mid and low feerates. They never rise along that order and never
    /// fall below the minimum, even where upstream's rounding lets them.
    pub fn feerates(&self) -> [f64; 4] {
        let high = self.feerate(self.block_time);
        let low = self.feerate(3600.0).max(self.quantile(self.min_feerate, high, 0.25)).min(high);
        let mid = self.feerate(1800.0).max(self.quantile(self.min_feerate, high, 0.5)).max(low).min(high);
        let normal = self.feerate(60.0).max(self.quantile(low, high, 0.66)).max(mid).min(high);
        [high, normal, mid, low]
    }

    /// The feerate that cuts off `share` of the area under T - c between `lower` and `upper`.
    fn quantile(&self, lower: f64, upper: f64, share: f64) -> f64 {
        if lower == upper || self.weight == 0.0 {
            return lower;
        }
        ((1.0 - share) / (lower * lower) + share / (upper * upper)).powf(-0.5).max(lower).min(upper)
    }
}
