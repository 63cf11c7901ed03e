//! A back-test as a table, JSON and a plot.

use serde::Serialize;

use super::QUOTE;
use super::trial::{Fidelity, Score};
use crate::lab::plot::{self, Panel};
use crate::lab::table::{self, number, percent};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    pub(super) chain: String,
    pub(super) blocks: usize,
    pub(super) blocks_with_tips: usize,
    pub(super) warm_up: usize,
    /// The blocks whose price differed from the rule's.
    pub(super) drift: u64,
    pub(super) results: Vec<Score>,
}

fn row(score: &Score) -> Vec<String> {
    vec![
        score.strategy.clone(),
        format!("{:?}", score.fidelity).to_lowercase(),
        score.within_blocks.to_string(),
        number(score.confidence, 3),
        number(score.hit_rate, 3),
        percent(score.overpayment, 2),
        number(score.mean_cap, 2),
        number(score.mean_wait_seconds, 1),
    ]
}

impl Report {
    fn by_percentile(&self) -> impl Iterator<Item = &[Score]> {
        self.results.chunk_by(|a, b| a.clearing_percentile == b.clearing_percentile)
    }

    pub fn table(&self) -> String {
        let Self { chain, blocks, blocks_with_tips, warm_up, drift, .. } = self;
        let mut text = format!(
            "{chain}: {blocks} blocks, {blocks_with_tips} with tips; the first {warm_up} warm up; {drift} drift from the rule\n"
        );
        if *blocks_with_tips == 0 {
            text += "With no tips, any tip at all is overpayment, so compare only the caps and the patient bucket.\n";
        }
        for scores in self.by_percentile() {
            let mut shown: Vec<&Score> = scores.iter().filter(|score| score.strategy != QUOTE).collect();
            shown.sort_by_key(|score| (score.within_blocks, score.fidelity != Fidelity::Ours));
            let mut rows = vec![table::header(&[
                "strategy",
                "fidelity",
                "blocks",
                "promise",
                "hit rate",
                "overpayment",
                "cap",
                "wait (s)",
            ])];
            rows.extend(shown.into_iter().map(row));
            text +=
                &format!("\nClearing tip: percentile {}\n{}", scores[0].clearing_percentile, table::render(&rows, 2));
            if let Some(patient) =
                scores.iter().find(|score| score.strategy == "patient" && score.total_saving.is_some())
            {
                let (median, total) = (percent(patient.median_saving, 1), percent(patient.total_saving, 1));
                text += &format!("The patient bucket's median saving is {median}, and its total saving {total}.\n");
            }
        }
        text + "\nblocks: the deadline. cap: the mean fee cap less its tip, over the next price; a single price counts whole.\n\
            promise: the confidence asked for; a quote's is never under 0.5, whatever alloy's hit rate.\n\
            A hit is a bid that reaches a block's clearing tip in time, which stands in for real inclusion.\n"
    }

    /// Next-block overpayment against hit rate.
    pub fn plot(&self) -> Result<String, String> {
        let point = |score: &Score| Some((score.hit_rate?, (100.0 * score.overpayment?).max(0.01)));
        let panel = |scores: &[Score]| {
            let next_block = || scores.iter().filter(|score| score.within_blocks == 1);
            let curve = (
                "feecast quotes".to_owned(),
                next_block().filter(|score| score.strategy == QUOTE).filter_map(point).collect(),
            );
            let shown = |score: &&Score| score.strategy == "priority" || score.fidelity != Fidelity::Ours;
            let dots = next_block()
                .filter(shown)
                .map(|score| (score.strategy.replace(" (retired)", ""), point(score).into_iter().collect()));
            Panel {
                title: format!(
                    "{}: the next block, clearing at percentile {}",
                    self.chain, scores[0].clearing_percentile
                ),
                x_label: "hit rate",
                y_label: "overpayment, %",
                log_y: true,
                series: [curve].into_iter().chain(dots).collect(),
            }
        };
        plot::svg(&self.by_percentile().map(panel).collect::<Vec<_>>())
    }
}
