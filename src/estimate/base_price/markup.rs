//! A bid of one price tips less as the base price rises, and more as it falls. So its markup on the base
//! price is not the tip, but whatever would have got in as often as the tip did.

use super::evidence::Evidence;
use super::series::window_minima;

/// It is judged on so many of the newest blocks.
const BLOCKS: usize = 256;

/// Oldest first. Prices are counted from the oldest one, so that a still price costs no digits.
pub struct Entries {
    prices: Vec<f32>,
    tips: Vec<f32>,
}

impl Entries {
    fn new(evidence: &Evidence) -> Self {
        let past = evidence.newest(BLOCKS);
        let origin = past.first().map_or(0.0, |oldest| oldest.price as f64);
        Self {
            prices: past.iter().map(|block| (block.price as f64 - origin) as f32).collect(),
            tips: past.iter().map(|block| block.clearing_tip as f64 as f32).collect(),
        }
    }
}

/// The markup, at a window's start, that matches `tip` within `blocks`. It is at least `tip`.
pub fn markup_like(evidence: &Evidence, tip: u64, blocks: u32) -> u64 {
    let Entries { prices, tips } = evidence.derived.entries.get_or_init(|| Entries::new(evidence));
    let (width, limit) = ((blocks as usize).min(tips.len() / 4).max(1), tip as f64 as f32);
    let hits = |needed: &[f32]| needed.iter().map(|needed| u32::from(*needed <= limit)).sum::<u32>() as usize;
    let wanted = hits(&window_minima(tips.clone(), width)).max(1);
    let mut markups = window_minima(prices.iter().zip(tips).map(|(price, tip)| price + tip).collect(), width);
    markups.iter_mut().zip(prices).for_each(|(markup, first)| *markup -= first);
    let Some(index) = (wanted - 1).checked_sub(hits(&markups)) else { return tip };
    // The bits of positive numbers order as the numbers do.
    let mut dearer: Vec<u32> = markups.iter().map(|it| if *it > limit { it.to_bits() } else { u32::MAX }).collect();
    if dearer.is_empty() { tip } else { tip.max(f32::from_bits(*dearer.select_nth_unstable(index).1) as u64) }
}
