//! The production code over recorded blocks, beside other estimators. Blocks go in one at a time,
//! so no bid can see a block that it is scored on.

mod peers;
mod report;
mod trial;

use std::sync::Arc;

use rayon::prelude::*;

use peers::{LOOK_BACK, PEERS, Peers};
pub use report::Report;
use trial::{Fidelity, Score, Trial};

use crate::chain::{Chain, ChainSpec, Change, Event, Record, State};
use crate::estimate::{BucketName, Observation, Policy};
use crate::event::Block;

/// The confidences of the next-block quotes that trace our curve of cost against hit rate.
const CURVE: [f64; 7] = [0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99];
const USUAL_WARM_UP: usize = 128;
const QUOTE: &str = "quote";
const MATCHED_QUOTE: &str = "quote at alloy's hit rate";

/// `blocks` are consecutive. Bids are scored from the one made after the `warm_up`th block on.
pub fn run(
    spec: &ChainSpec,
    blocks: Vec<Block>,
    percentiles: &[f64],
    warm_up: Option<usize>,
) -> Result<Report, String> {
    if !spec.has_base_price() {
        return Err(format!("a back-test scores bids against a base price, which {} has not", spec.mechanism()));
    }
    // The bid after the last block meets no block to be scored on.
    let bids = blocks.len().saturating_sub(1);
    let warm_up = warm_up.unwrap_or(if bids > USUAL_WARM_UP { USUAL_WARM_UP } else { bids / 2 });
    if bids <= warm_up {
        return Err(format!(
            "{} blocks leave nothing to score after a warm-up of {warm_up}; it takes two more than that",
            blocks.len()
        ));
    }
    let blocks: Vec<Arc<Block>> = blocks.into_iter().map(Arc::new).collect();
    let with_tips = blocks.iter().filter(|block| block.tip_percentile(50.0).is_some()).count();
    // Without tips, every percentile gives the same.
    let percentiles = if with_tips == 0 { &percentiles[..percentiles.len().min(1)] } else { percentiles };
    let at_percentile = |percentile: &f64| {
        let mut spec = spec.clone();
        spec.schedule.all_mut().for_each(|terms| terms.policy.clearing_percentile = *percentile);
        spec.initial = spec.initial.filter(|initial| initial.height.checked_add(1) == Some(blocks[0].height));
        Replay { spec: Arc::new(spec), blocks: &blocks, warm_up }.score_all(with_tips > 0)
    };
    let scored: Vec<(Vec<Score>, u64)> = percentiles.par_iter().map(at_percentile).collect::<Result<_, _>>()?;
    let drift = scored.first().map_or(0, |(_, drift)| *drift);
    let results = scored.into_iter().flat_map(|(scores, _)| scores).collect();
    Ok(Report { chain: spec.name.clone(), blocks: blocks.len(), blocks_with_tips: with_tips, warm_up, drift, results })
}

struct Replay<'a> {
    spec: Arc<ChainSpec>,
    blocks: &'a [Arc<Block>],
    warm_up: usize,
}

impl Replay<'_> {
    /// Deadlines are those at the end of the file.
    fn policy(&self) -> &Policy {
        &self.blocks.last().map_or(self.spec.schedule.newest(), |last| self.spec.schedule.of(last)).policy
    }

    /// Calls `after_block` with each state, and with its newest block once the warm-up is over.
    /// Returns the drift.
    fn each_block(&self, mut after_block: impl FnMut(&State, Option<&Observation>)) -> Result<u64, String> {
        let mut chain = Chain::new(self.spec.clone());
        for (index, block) in self.blocks.iter().enumerate() {
            let change = Change::Blocks { blocks: vec![block.clone()], resync: false };
            chain.apply(&Event::new(0, change)).map_err(|error| error.to_string())?;
            if let Some(state) = chain.state() {
                // A file without tips still shows what the price did, so every block is scored.
                let newest = state.head().map(|head| Observation { supported: true, ..head.observation() });
                after_block(state, newest.as_ref().filter(|_| index >= self.warm_up));
            }
        }
        Ok(chain.state().map_or(0, |state| state.drift))
    }

    fn score_all(&self, has_tips: bool) -> Result<(Vec<Score>, u64), String> {
        let (mut scores, drift) = self.score_buckets_and_peers()?;
        let alloy_rate = scores.iter().find(|score| score.strategy == PEERS[0].name).and_then(|score| score.hit_rate);
        if let Some(rate) = alloy_rate.filter(|_| has_tips) {
            let matched = (MATCHED_QUOTE, ((rate * 1000.0).round() / 1000.0).clamp(0.5, 0.99));
            scores.extend(self.score_quotes(
                &[matched].into_iter().chain(CURVE.map(|confidence| (QUOTE, confidence))).collect::<Vec<_>>(),
            )?);
        }
        Ok((scores, drift))
    }

    fn fidelity(&self, reads: Option<&[f64]>) -> Fidelity {
        let lists = |block: &Arc<Block>, percent: &f64| {
            block.tips.is_some() || block.tip_percentiles.as_ref().is_some_and(|tips| tips.lists(*percent))
        };
        let knowable =
            |block: &Arc<Block>, percent: &f64| lists(block, percent) || block.used.is_some_and(|used| used.0 == 0);
        let exact = reads
            .is_some_and(|reads| self.blocks.iter().all(|block| reads.iter().all(|percent| knowable(block, percent))));
        if exact { Fidelity::Exact } else { Fidelity::Approximate }
    }

    /// Each peer is scored at the priority bucket's deadline and at the normal one's.
    fn score_buckets_and_peers(&self) -> Result<(Vec<Score>, u64), String> {
        let policy = self.policy();
        let mut ours = BucketName::ALL.map(|name| {
            let promise = policy.promise(name);
            Trial::new(name.as_str(), Fidelity::Ours, promise.blocks, Some(promise.confidence))
        });
        let mut deadlines = vec![1, policy.promise(BucketName::Normal).blocks];
        deadlines.dedup();
        let at_deadline =
            |blocks: &u32| PEERS.map(|peer| Trial::new(peer.name, self.fidelity(peer.reads), *blocks, None));
        let (mut theirs, mut peers) = (deadlines.iter().map(at_deadline).collect::<Vec<_>>(), Peers::default());

        let drift = self.each_block(|state, scored| {
            let recent: Vec<&Record> = state.records(state.height, LOOK_BACK).rev().collect();
            let bids = peers.bids(&recent);
            let Some(block) = scored else { return };
            ours.iter_mut()
                .zip(recent[0].advice.unpack().iter().filter_map(|advice| advice.bid()))
                .for_each(|(trial, bid)| trial.step(block, bid));
            theirs
                .iter_mut()
                .flat_map(|trials| trials.iter_mut().zip(bids))
                .for_each(|(trial, bid)| trial.step(block, bid));
        })?;
        Ok((ours.into_iter().chain(theirs.into_iter().flatten()).map(|trial| trial.score(policy)).collect(), drift))
    }

    fn score_quotes(&self, quotes: &[(&str, f64)]) -> Result<Vec<Score>, String> {
        let policy = self.policy();
        let mut trials: Vec<_> =
            quotes.iter().map(|(name, confidence)| Trial::new(*name, Fidelity::Ours, 1, Some(*confidence))).collect();
        self.each_block(|state, scored| {
            let Some(block) = scored else { return };
            let policy = &state.policy(&self.spec);
            let offer = state.offer(policy);
            for (trial, (_, confidence)) in trials.iter_mut().zip(quotes) {
                if let Some(bid) = offer.quote(&state.estimator, policy, policy.block_time, *confidence, false).bid() {
                    trial.step(block, bid);
                }
            }
        })?;
        Ok(trials.into_iter().map(|trial| trial.score(policy)).collect())
    }
}
