//! The fold itself: the facts of a chain, and the estimator that is derived from them.

use std::sync::Arc;

use imbl::Vector;

use super::advice::Advice;
use super::amend::Head;
use super::{Action, ChainSpec, Record, Regime, Step, Terms};
use crate::estimate::price_record::PriceRecord;
use crate::estimate::{BucketName, Estimator, Observation, Offer, Policy, Scoreboard, Scoring};
use crate::event::Block;
use crate::mechanism::{Refusal, ensure};
use crate::units::{Height, Price};

/// As many as `eth_feeHistory` serves.
pub const HISTORY_BLOCKS: usize = 1024;
/// The rule counts as exact while it has given so many prices in a row.
const EXACT_RUN: u32 = 16;
/// One odd price is a correction. Two within so many blocks call the rule into doubt.
const DOUBT_BLOCKS: u32 = 8;

#[derive(Clone, Debug)]
pub struct State {
    pub regime: Regime,
    pub height: Height,
    /// Oldest first, ending at `height`. Only a followed chain can skip heights.
    pub history: Vector<Arc<Record>>,
    pub prices: PriceRecord,
    pub scores: Scoreboard,
    /// The blocks whose own price differed from the computed one.
    pub drift: u64,
    /// A block has come with the parameters of an L1 data fee.
    pub has_had_l1: bool,
    /// All else is fact; this is derived.
    pub estimator: Estimator,
}

impl State {
    pub fn new(regime: Regime, height: Height) -> Self {
        let (history, prices, scores, estimator) = Default::default();
        Self { regime, height, history, prices, scores, drift: 0, has_had_l1: false, estimator }
    }

    /// Where a block at this height is kept, or would be.
    fn index_of(&self, height: Height) -> Result<usize, usize> {
        let age = self.height.checked_sub(height).ok_or(self.history.len())?;
        match usize::try_from(age).ok().and_then(|age| self.history.len().checked_sub(age)?.checked_sub(1)) {
            Some(index) if self.history[index].block.height() == height => Ok(index),
            _ => self.history.binary_search_by(|record| record.block.height().cmp(&height)),
        }
    }

    pub fn record(&self, height: Height) -> Option<&Record> {
        self.index_of(height).ok().map(|index| &*self.history[index])
    }

    /// The newest block below a height.
    pub fn record_before(&self, height: Height) -> Option<&Record> {
        let (Ok(index) | Err(index)) = self.index_of(height);
        Some(&self.history[index.checked_sub(1)?])
    }

    pub fn head(&self) -> Option<&Record> {
        self.history.back().map(|record| &**record)
    }

    /// Up to `count` of the blocks that end at `newest`, oldest first.
    pub fn records(&self, newest: Height, count: u64) -> impl DoubleEndedIterator<Item = &Record> {
        let end = self.index_of(newest).map_or_else(|index| index, |index| index + 1);
        let start = end.saturating_sub(usize::try_from(count).unwrap_or(usize::MAX));
        (start..end).map(|index| &*self.history[index])
    }

    /// The configured terms of the next block, if it comes on time.
    pub fn terms<'a>(&self, spec: &'a ChainSpec) -> &'a Terms {
        match self.head() {
            Some(head) => spec.schedule.after(&head.block.whole()),
            None => spec.initial_terms(self.height),
        }
    }

    pub fn policy(&self, spec: &ChainSpec) -> Policy {
        self.estimator.refine(&self.terms(spec).policy)
    }

    pub fn offer(&self, policy: &Policy) -> Offer {
        Offer::new(&self.regime.rule.market(), policy, self.head().map(|head| head.price))
    }

    pub fn rule_is_exact(&self) -> bool {
        self.regime.misses.trailing_zeros() >= EXACT_RUN
    }

    /// Applies a new block, and decides all that follows from it. The block that `anchors` a rule may
    /// have a price that the rule skips, but we had computed none to differ from.
    pub(super) fn settle(&mut self, block: Arc<Block>, anchors: bool, spec: &ChainSpec) -> Result<Action, Refusal> {
        if let (Some(seconds), Some(ms)) = (block.timestamp, block.timestamp_ms) {
            ensure!(ms / 1000 == seconds, "timestampMs", "{ms} does not fall in the second of `timestamp`, {seconds}");
        }
        let (configured, upcoming) = (&spec.schedule.of(&block).policy, spec.schedule.after(&block));
        let on_sale = (!spec.has_base_price()).then(|| {
            let policy = self.estimator.refine(configured);
            let offer = self.offer(&policy);
            (Scoring::settled_by(&block, &offer, &offer.buckets(&self.estimator, &policy)), offer.sales())
        });
        let rule_before = (upcoming.params != self.regime.configured).then(|| self.regime.rule.clone());

        let mut applied = self.regime.rule.advance(&block)?;
        if anchors {
            applied.computed = applied.charged;
        }
        let observation =
            self.estimator.read(&block, &applied, on_sale.as_ref().map_or(&[], |sold| &sold.1), configured);
        let policy = self.estimator.refine(&upcoming.policy);
        self.take_in(&block, &observation, &policy);
        let after = match rule_before {
            // A change that cannot be made yet is tried again, or refused, when its block comes.
            Some(rule_before) => {
                let head = || Some(Head { block: &block, rule_before, notices_after: Vec::new() });
                self.regime.amended(&upcoming.params, Some((&block, applied.charged)), head).ok().flatten()
            }
            None if spec.learns_rule => self.inferred(&block),
            None => None,
        };
        if let Some(regime) = &after {
            self.regime = regime.clone();
        }

        let offer = Offer::new(&self.regime.rule.market(), &policy, Some(applied.charged));
        let buckets = offer.buckets(&self.estimator, &policy);
        let (scoring, sales) = on_sale.unwrap_or_else(|| (Scoring::deadlines_of(&buckets), Box::default()));
        let advice = BucketName::ALL.map(|name| Advice::of(buckets.get(name))).into();
        let Observation { clearing_tip, supported, .. } = observation;
        let record = Arc::new(Record::new(block, applied, sales, Price(clearing_tip), supported, advice));
        self.keep(record.clone(), scoring, spec, &policy);
        Ok(Action::Block { record, scoring, after: after.map(Arc::new) })
    }

    /// A rule that explains the headers better than the one in force.
    fn inferred(&self, newest: &Block) -> Option<Regime> {
        let Regime { rule, configured, misses } = &self.regime;
        if misses & 1 == 0 || (misses & ((1 << DOUBT_BLOCKS) - 1)).count_ones() < 2 {
            return None;
        }
        let earlier = self.history.iter().rev().take(u32::BITS as usize).map(|record| record.block.shared());
        let earlier: Vec<Arc<Block>> = earlier.collect();
        let recent: Vec<&Block> = std::iter::once(newest).chain(earlier.iter().map(Arc::as_ref)).collect();
        let (rule, misses) = rule.infer(configured, &recent)?;
        Some(Regime { rule, configured: configured.clone(), misses })
    }

    /// Applies a step that was decided before. Its change of rule has been made.
    pub(super) fn replay(&mut self, step: &Step, spec: &ChainSpec) -> Result<(), Refusal> {
        let (record, scoring, after) = match &step.action {
            Action::Notice(notice) => return self.regime.rule.take(notice),
            Action::Block { record, scoring, after } => (record, scoring, after),
        };
        let block = record.block.whole();
        self.regime.rule.advance(&block)?;
        let policy = reread(&mut self.estimator, record, spec);
        self.take_in(&block, &record.observation(), &policy);
        if let Some(regime) = after {
            self.regime = Regime::clone(regime);
        }
        self.keep(record.clone(), *scoring, spec, &policy);
        Ok(())
    }

    fn take_in(&mut self, block: &Block, observation: &Observation, policy: &Policy) {
        let missed = observation.price != observation.computed_price;
        self.drift += u64::from(missed);
        self.regime.misses = self.regime.misses << 1 | u32::from(missed);
        self.prices.add(block.height, block.seconds(), observation.price, policy.block_time);
        self.scores.observe(observation, |bucket, hit| self.estimator.settle(bucket, hit, policy));
        self.estimator.learn(observation, policy);
    }

    fn keep(&mut self, record: Arc<Record>, scoring: Scoring, spec: &ChainSpec, policy: &Policy) {
        foresee(&mut self.estimator, &record, self.regime.rule.market().base_price(), spec, policy);
        self.scores.enter(scoring, record.advice.bids());
        self.height = record.block.height();
        self.has_had_l1 |= record.block.extras().l1.is_some();
        self.history.push_back(record);
        if self.history.len() > HISTORY_BLOCKS {
            self.history.pop_front();
        }
    }

    /// Derives the estimator afresh: from the thinned record up to the oldest kept block, then block by block.
    pub fn rebuild_estimator(&mut self, spec: &ChainSpec) {
        let oldest = self.history.front().map_or(0, |record| record.block.height());
        let spans: Vec<_> = self.prices.spans().take_while(|span| span.height < oldest).collect();
        self.estimator = Estimator::after(spans.iter().copied(), &self.terms(spec).policy);
        let last_price = self.regime.rule.market().base_price();
        let next_prices =
            self.history.iter().skip(1).map(|next| last_price.and(Some(next.computed()))).chain([last_price]);
        for (record, next_price) in self.history.iter().zip(next_prices) {
            let policy = reread(&mut self.estimator, record, spec);
            self.estimator.learn(&record.observation(), &policy);
            foresee(&mut self.estimator, record, next_price, spec, &policy);
        }
    }
}

/// Shows the estimator a kept block, whose recorded reading stands. Returns the policy after it.
fn reread(estimator: &mut Estimator, record: &Record, spec: &ChainSpec) -> Policy {
    let block = record.block.whole();
    estimator.read(&block, &record.applied(), record.sales(), &spec.schedule.of(&block).policy);
    estimator.refine(&spec.schedule.after(&block).policy)
}

/// Shows the estimator the prices that follow a kept block.
fn foresee(estimator: &mut Estimator, record: &Record, next_price: Option<Price>, spec: &ChainSpec, policy: &Policy) {
    if let Some(Price(price)) = next_price {
        estimator.planner.see(price, policy);
    }
    if let Some((next, charged)) = record.next_blobs(spec, policy).zip(record.blob_fee(spec)) {
        let bids = record.advice.bids();
        estimator.blobs.get_or_insert_default().see(&record.observation(), charged, bids, next, policy);
    }
}
