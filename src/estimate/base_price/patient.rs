//! A day of prices in coarse spans, for bids that wait for the price to fall.
//!
//! A span records its least price as a multiple of an *anchor*: the usual price at its start,
//! which a brief rise does not lift.

use serde::{Deserialize, Serialize};

use super::series::{real_quantile, window_minima};
use crate::estimate::{BucketName, Observation, Policy, Promise, price_record};

const SPANS_IN_AN_HOUR: u32 = 30;
const CAPACITY: usize = 24 * SPANS_IN_AN_HOUR as usize;
/// A window is only as wide as leaves this many that do not overlap.
const MIN_WINDOWS: usize = 4;
const MIN_SPANS: usize = 8;
/// Neighbouring windows say much the same, so a mean wait is of no more than so many.
const MEAN_WINDOWS: usize = 128;
/// Misses lower θ, and the bid aims at its miss rate times e^θ. Verdicts come too late to gamble on, so it only tightens.
const STEP: f64 = 0.08;
const TIGHTEST: f64 = -3.0;
/// Bids with overlapping windows miss in runs, so a few such runs are put down to chance.
const SLACK: f64 = 4.0 * STEP;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Span {
    anchor: u64,
    opening_price: u64,
    /// The least base price among the blocks that the low bucket's tip cleared.
    least: u64,
}

/// How far the price has dipped within a deadline, and how long that took.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Dip {
    /// As a multiple of the anchor.
    pub ratio: f64,
    pub mean_blocks: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Spans {
    blocks_each: u32,
    closed: Vec<Span>,
    open: Option<(Span, u32)>,
    tip: u64,
    theta: f64,
    /// The patient bucket's dip, which changes only when a span closes.
    hourly: Option<Dip>,
}

impl Spans {
    pub fn blocks_each(&self) -> usize {
        self.blocks_each.max(1) as usize
    }

    /// The tip that the spans assume.
    pub fn tip(&self) -> u64 {
        self.tip
    }

    pub fn hourly(&self) -> Option<Dip> {
        self.hourly
    }

    pub fn opening_prices(&self) -> Vec<u64> {
        self.closed.iter().map(|span| span.opening_price).collect()
    }

    /// From the chain's thinned record, which does not show the anchors.
    pub fn after<'a>(record: impl Iterator<Item = &'a price_record::Span>, policy: &Policy) -> Self {
        let span = |kept: &price_record::Span| Span {
            anchor: kept.opening.max(1),
            opening_price: kept.opening,
            least: kept.least,
        };
        let mut closed: Vec<Span> = record.map(span).collect();
        closed.drain(..closed.len().saturating_sub(CAPACITY));
        let blocks_each = policy.promise(BucketName::Patient).blocks.div_ceil(SPANS_IN_AN_HOUR);
        Self { blocks_each, closed, ..Self::default() }
    }

    pub fn is_due(&self) -> bool {
        self.open.is_none()
    }

    /// Notes what was known before a span's first block.
    pub fn open(&mut self, anchor: u64, price: u64, tip: u64) {
        (self.open, self.tip) = (Some((Span { anchor: anchor.max(1), opening_price: price, least: u64::MAX }, 0)), tip);
    }

    /// Bids whose windows overlap share their fate, so each counts for less.
    pub fn settle(&mut self, hit: bool, promise: Promise) {
        let overlap = f64::from(promise.blocks.min(crate::estimate::scoreboard::MAX_OPEN_BIDS));
        self.theta = (self.theta + STEP * (f64::from(hit) - promise.confidence) / overlap).clamp(TIGHTEST, 0.0);
    }

    pub fn observe(&mut self, block: &Observation, policy: &Policy) {
        let promise = policy.promise(BucketName::Patient);
        let blocks_each = promise.blocks.div_ceil(SPANS_IN_AN_HOUR);
        self.blocks_each = blocks_each;
        let Some((span, blocks)) = &mut self.open else { return };
        if block.clearing_tip <= self.tip {
            span.least = span.least.min(block.price);
        }
        *blocks += 1;
        if *blocks >= blocks_each {
            self.closed.push(*span);
            self.open = None;
            if self.closed.len() > CAPACITY {
                self.closed.remove(0);
            }
            self.hourly = self.dip(promise);
        }
    }

    /// The spans of a deadline that there is evidence for.
    fn window(&self, blocks: u32) -> Option<usize> {
        let width = (blocks as usize / self.blocks_each()).min(self.closed.len() / MIN_WINDOWS);
        (width > 0 && self.closed.len() >= MIN_SPANS).then_some(width)
    }

    pub fn dip(&self, promise: Promise) -> Option<Dip> {
        let width = self.window(promise.blocks)?;
        let minima = window_minima(self.closed.iter().map(|span| span.least).collect(), width);
        let mut ratios: Vec<f64> =
            minima.iter().zip(&self.closed).map(|(least, first)| *least as f64 / first.anchor as f64).collect();
        // A quantile of n windows covers the next less often than its level says, by a factor of 1 + 1/n.
        // Overlapping windows say more than disjoint ones, so a full day of them needs no correction.
        let thinness = width as f64 / self.closed.len() as f64 - width as f64 / CAPACITY as f64;
        let miss_rate = (1.0 - promise.confidence) * (self.theta + SLACK).min(0.0).exp();
        let ratio = real_quantile(&mut ratios, ((1.0 - miss_rate) * (1.0 + thinness)).min(1.0))?;
        // A window that never reached the ratio counts in full.
        let waits = self.waits(ratio, width, ratios.len().div_ceil(MEAN_WINDOWS));
        let (count, spans) = (waits.len(), waits.map(|spans| spans.map_or(width as f64, |spans| spans as f64 + 0.5)));
        Some(Dip { ratio, mean_blocks: spans.sum::<f64>() / count as f64 * self.blocks_each() as f64 })
    }

    /// For every `step`th past window, the spans that passed before one reached `ratio` of the anchor.
    fn waits(&self, ratio: f64, width: usize, step: usize) -> impl ExactSizeIterator<Item = Option<usize>> {
        self.closed.windows(width).step_by(step).map(move |window| {
            let limit = (window[0].anchor as f64 * ratio).ceil() as u64;
            window.iter().position(|span| span.least <= limit && span.least < u64::MAX)
        })
    }

    /// The chance that the price reaches `ratio` of the anchor, by the end of each coming span.
    pub fn chances(&self, ratio: f64, blocks: u32) -> Vec<f64> {
        let Some(width) = self.window(blocks) else { return Vec::new() };
        let waits = self.waits(ratio, width, 1);
        let share = 1.0 / waits.len() as f64;
        let mut chances = vec![0.0; width];
        waits.flatten().for_each(|spans| chances[spans] += share);
        super::series::accumulate(&mut chances);
        chances
    }
}
