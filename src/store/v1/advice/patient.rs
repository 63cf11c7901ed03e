//! A day of prices, for the patient bid.

use serde::Deserialize;

use super::Observation;
use super::calibration::Calibration;
use super::series::{real_quantile, window_minima};
use crate::estimate::{BucketName, Policy, Promise};

const SPANS_IN_AN_HOUR: u32 = 30;
const CAPACITY: usize = 24 * SPANS_IN_AN_HOUR as usize;
const MIN_WINDOWS: usize = 4;
const MIN_SPANS: usize = 8;

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Span {
    anchor: u64,
    pub opening_price: u64,
    pub least: u64,
}
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Dip {
    pub ratio: f64,
}

#[derive(Clone, Debug, Default, Deserialize)]
pub struct Spans {
    blocks_each: u32,
    pub closed: Vec<Span>,
    pub open: Option<(Span, u32)>,
    tip: u64,
    hourly: Option<Dip>,
}

impl Spans {
    pub fn blocks_each(&self) -> usize {
        self.blocks_each.max(1) as usize
    }

    pub fn hourly(&self) -> Option<Dip> {
        self.hourly
    }
    pub fn expect(&mut self, anchor: u64, price: u64, tip: u64) {
        self.tip = tip;
        self.open.get_or_insert((Span { anchor: anchor.max(1), opening_price: price, least: u64::MAX }, 0));
    }

    pub fn observe(&mut self, block: &Observation, policy: &Policy, calibration: &Calibration) {
        let promise = policy.promise(BucketName::Patient);
        let blocks_each = promise.blocks.div_ceil(SPANS_IN_AN_HOUR);
        if self.blocks_each != blocks_each {
            *self = Self { blocks_each, ..Self::default() };
        }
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
            self.hourly = self.dip(promise, calibration);
        }
    }
    fn window(&self, blocks: u32) -> Option<usize> {
        let width = (blocks as usize / self.blocks_each()).min(self.closed.len() / MIN_WINDOWS);
        (width > 0 && self.closed.len() >= MIN_SPANS).then_some(width)
    }

    fn dip(&self, promise: Promise, calibration: &Calibration) -> Option<Dip> {
        let width = self.window(promise.blocks)?;
        let minima = window_minima(self.closed.iter().map(|span| span.least).collect(), width);
        let mut ratios: Vec<f64> =
            minima.iter().zip(&self.closed).map(|(least, first)| *least as f64 / first.anchor as f64).collect();
        let thinness = width as f64 / self.closed.len() as f64 - width as f64 / CAPACITY as f64;
        let ratio = real_quantile(&mut ratios, calibration.patient_level(promise.confidence, thinness))?;
        Some(Dip { ratio })
    }
}
