//! The newest 512 blocks.

use serde::Deserialize;

use super::Observation;
use super::series::{quantile, real_quantile, window_minima};

const CAPACITY: usize = 512;
pub const RECENT: usize = 40;
const MIN_WINDOWS: usize = 32;
const TYPICAL_WINDOW: f64 = 5.0;
const STREAK: usize = 4;

#[derive(Clone, Debug, Default, Deserialize)]
pub struct Evidence {
    blocks: Vec<Observation>,
    by_tip: Vec<(u64, u64)>,
    next_serial: u64,
    records: [Option<(u64, u64)>; 3],
}

impl Evidence {
    pub fn len(&self) -> usize {
        self.blocks.len()
    }
    pub fn newest(&self, count: usize) -> &[Observation] {
        &self.blocks[self.len().saturating_sub(count)..]
    }
    pub fn by_tip(&self) -> impl ExactSizeIterator<Item = (u64, usize)> {
        self.by_tip.iter().map(|&(tip, serial)| (tip, (self.next_serial - 1 - serial) as usize))
    }
    pub fn tip_quantile(&self, level: f64) -> u64 {
        self.by_tip.get(super::series::rank(self.len(), level)).map_or(0, |entry| entry.0)
    }

    pub fn push(&mut self, block: Observation) {
        let entry = (block.clearing_tip, self.next_serial);
        if self.len() >= RECENT && block.clearing_tip > self.highest_tip(RECENT) {
            self.records = [Some(entry), self.records[0], self.records[1]];
        }
        if self.len() >= CAPACITY {
            let oldest = (self.blocks[0].clearing_tip, self.next_serial - self.len() as u64);
            self.blocks.remove(0);
            if let Ok(index) = self.by_tip.binary_search(&oldest) {
                self.by_tip.remove(index);
            }
        }
        self.blocks.push(block);
        self.by_tip.insert(self.by_tip.partition_point(|other| *other < entry), entry);
        self.next_serial += 1;
    }

    fn highest_tip(&self, count: usize) -> u64 {
        self.newest(count).iter().map(|block| block.clearing_tip).max().unwrap_or(0)
    }

    fn lowest_tip(&self, count: usize) -> u64 {
        self.newest(count).iter().map(|block| block.clearing_tip).min().unwrap_or(0)
    }
    pub fn recent_spread(&self) -> u64 {
        let mut tips: Vec<u64> = self.newest(RECENT).iter().map(|block| block.clearing_tip).collect();
        quantile(&mut tips, 0.75).unwrap_or(0) - quantile(&mut tips, 0.25).unwrap_or(0)
    }
    pub fn tip_ceiling(&self, confidence: f64) -> u64 {
        let horizon = ((1.5 / (1.0 - confidence)).round() as usize).max(RECENT);
        let second_highest = if self.len() > 2 { self.by_tip[self.len() - 2].0 } else { u64::MAX };
        self.highest_tip(horizon).min(second_highest)
    }
    pub fn tip_floor(&self, width: usize) -> u64 {
        let streak = self.lowest_tip(STREAK);
        let stepped_up = streak > self.tip_quantile(0.9);
        let level = if stepped_up { streak } else { self.lowest_tip(width.max(STREAK)) };
        level.max(self.climb().filter(|_| streak > self.tip_quantile(0.5)).unwrap_or(0))
    }
    fn climb(&self) -> Option<u64> {
        let ((second, _), (third, serial)) = (self.records[1]?, self.records[2]?);
        let growth = (second as f64 / third.max(1) as f64).powi(3).min(2.0);
        (self.next_serial - serial <= (RECENT / 3) as u64).then_some((second as f64 * growth) as u64)
    }
    pub fn window(&self, blocks: u32) -> usize {
        (blocks as usize).min(self.len() / MIN_WINDOWS).max(1)
    }
    fn window_count(&self) -> usize {
        (self.len() + 1).saturating_sub(self.window(u32::MAX))
    }
    pub fn thinness(&self) -> f64 {
        TYPICAL_WINDOW / self.len().max(1) as f64
    }
    pub fn window_tip(&self, width: usize, level: f64) -> u64 {
        let tips = self.newest(self.window_count() + width - 1).iter().map(|block| block.clearing_tip).collect();
        quantile(&mut window_minima(tips, width), level).unwrap_or(0)
    }
    pub fn window_markup(&self, width: usize, level: f64) -> u64 {
        let mut markups = window_minima(self.blocks.iter().map(Observation::entry_price).collect(), width);
        markups.truncate(self.window_count());
        for (markup, first) in markups.iter_mut().zip(&self.blocks) {
            *markup = markup.saturating_sub(first.price);
        }
        quantile(&mut markups, level).unwrap_or(0)
    }
    pub fn growth(&self, blocks: usize, level: f64) -> f64 {
        let lag = blocks.min(self.len() / 2).max(1);
        let span = self.newest(RECENT + lag);
        let ratio = |(from, to): (&Observation, &Observation)| to.price as f64 / from.price.max(1) as f64;
        let mut ratios: Vec<f64> = span.iter().zip(span.iter().skip(lag)).map(ratio).collect();
        real_quantile(&mut ratios, level).map_or(1.0, |ratio| ratio.powf(blocks as f64 / lag as f64))
    }
    pub fn drift(&self) -> f64 {
        let mut greatest = [1.0_f64; 2];
        for block in self.newest(RECENT).iter().filter(|block| block.price > block.computed_price) {
            let ratio = block.price as f64 / block.computed_price.max(1) as f64;
            greatest = [greatest[0].max(ratio), greatest[1].max(ratio.min(greatest[0]))];
        }
        greatest[1].min(2.0)
    }
    pub fn median_price(&self, count: usize) -> Option<u64> {
        quantile(&mut self.newest(count).iter().map(|block| block.price).collect::<Vec<_>>(), 0.5)
    }
}
