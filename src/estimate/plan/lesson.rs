//! What a chain has taught about one length of wait. Three regressions learn side by side: a slow one from
//! the prior that the market is expected to follow, one from the other prior, and a quick one.

use serde::{Deserialize, Serialize};

use super::Weights;
use super::orders::Order;
use super::trend::{self, Features, Trend, dot};

/// The made-up orders of one wait that are open at a time.
pub const TEACHING_OPEN: u32 = 4;
/// The share of its error that one whole wait takes out of each regression.
const RATES: [f64; 3] = [0.002, 0.01, 0.1];
/// Another regression takes the first one's place while its squared error is less by so many standard errors.
const LEAST_LEAD: f64 = 1.5;
/// Waiting is advised while its recent saving is so many standard errors above 0, over about so many waits.
const LEAST_ERRORS: f64 = 2.0;
const REMEMBERED_WAITS: f64 = 200.0;
const LEAST_WAITS: f64 = 4.0;

/// Each regression's.
pub type Priors = [&'static Weights; RATES.len()];

/// What a chain has added to a prior, for one wait.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Regression {
    shift: Features,
    /// Fading sums over whole waits: of how far its squared error was under the first's, and of that squared.
    lead: [f64; 2],
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Lesson {
    regressions: [Regression; RATES.len()],
    /// Fading sums over whole waits: of 1, of the saving, of its square, and of the features' square.
    sums: [f64; 4],
}

impl Lesson {
    pub fn learn(&mut self, priors: Priors, index: usize, order: &Order<(Trend, bool)>) {
        let (features, saving) = (order.note.0.features(order.reference), (1.0 - order.ratio()).max(-1.5));
        let (share, weight) = (1.0 / f64::from(TEACHING_OPEN.min(1 << index)), trend::weight(&features));
        let (taken, size) = (if order.note.1 { saving } else { 0.0 }, weight * dot(&features, &features));
        let fade = |(sum, value): (&mut f64, f64)| *sum += share * (value - *sum / REMEMBERED_WAITS);
        self.sums.iter_mut().zip([1.0, taken, taken * taken, size]).for_each(fade);
        // Normalised least mean squares, by the usual size of the features, or by these if they are far larger.
        let scale = share * weight / (self.sums[3] / self.sums[0]).max(size / 20.0).max(1e-12);
        let mut first_error = None;
        for ((regression, prior), rate) in self.regressions.iter_mut().zip(priors).zip(RATES) {
            let error = saving - dot(&prior[index], &features) - dot(&regression.shift, &features);
            let lead = weight * (first_error.get_or_insert(error).powi(2) - error * error);
            regression.lead.iter_mut().zip([lead, lead * lead]).for_each(fade);
            regression
                .shift
                .iter_mut()
                .zip(features)
                .for_each(|(shift, feature)| *shift += rate * scale * error * feature);
        }
    }

    pub fn saving(&self, priors: Priors, index: usize, features: &Features) -> f64 {
        let leads = |(regression, _): &(&Regression, _)| regression.lead[0] > LEAST_LEAD * regression.lead[1].sqrt();
        let best = self.regressions.iter().zip(priors).filter(leads).max_by(|a, b| a.0.lead[0].total_cmp(&b.0.lead[0]));
        let (regression, prior) = best.unwrap_or((&self.regressions[0], priors[0]));
        dot(&prior[index], features) + dot(&regression.shift, features)
    }

    pub fn has_been_paying(&self) -> bool {
        let [waits, saving, squares, _] = self.sums;
        waits >= LEAST_WAITS && saving > LEAST_ERRORS * (squares - saving * saving / waits).max(0.0).sqrt()
    }
}
