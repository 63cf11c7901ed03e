//! Other estimators' advice after each block, from their published rules.

use crate::chain::Record;
use crate::estimate::Bid;

const GWEI: u64 = 1_000_000_000;
/// geth's starting tip, and op-geth's floor.
const LEAST_TIP: u64 = 1_000_000;
const MOST_TIP: u64 = 500 * GWEI;
/// The most blocks that any peer looks back.
pub const LOOK_BACK: u64 = 40;

pub struct Peer {
    pub name: &'static str,
    /// The percentiles that it reads; `None` if it counts transactions, which percentiles by gas
    /// can only approximate.
    pub reads: Option<&'static [f64]>,
}

/// In the order of [`Peers::bids`].
pub const PEERS: [Peer; 8] = [
    Peer { name: "alloy", reads: Some(&[20.0]) },
    Peer { name: "geth, legacy price", reads: None },
    Peer { name: "geth + viem", reads: None },
    Peer { name: "geth + ethers", reads: None },
    Peer { name: "op-geth", reads: None },
    Peer { name: "MetaMask (retired) low", reads: Some(&[10.0]) },
    Peer { name: "MetaMask (retired) medium", reads: Some(&[20.0]) },
    Peer { name: "MetaMask (retired) high", reads: Some(&[30.0]) },
];

/// geth's oracle remembers its last answer.
pub struct Peers {
    geth_tip: u64,
}

impl Default for Peers {
    fn default() -> Self {
        Self { geth_tip: LEAST_TIP }
    }
}

fn reward(record: &Record, percent: f64) -> u64 {
    record.block.tip_percentile(percent).unwrap_or_default().0
}

fn sorted(values: impl Iterator<Item = u64>) -> Vec<u64> {
    let mut values: Vec<u64> = values.collect();
    values.sort_unstable();
    values
}

/// The median of the non-zero 20th percentiles of ten blocks.
fn alloy_tip(recent: &[&Record]) -> u64 {
    let rewards = sorted(recent.iter().take(10).map(|record| reward(record, 20.0)).filter(|reward| *reward > 0));
    if rewards.is_empty() { 1 } else { rewards[(rewards.len() - 1) / 2].midpoint(rewards[rewards.len() / 2]) }
}

/// The 60th percentile of each of 20 blocks' three lowest tips, for which the lowest percentiles stand in.
fn geth_tip(recent: &[&Record], last: u64) -> u64 {
    let (mut samples, mut wanted) = (Vec::new(), 20);
    for (visited, record) in recent.iter().enumerate() {
        if visited >= wanted {
            break;
        }
        let lowest = (0..=20).map(|step| reward(record, f64::from(step * 5))).filter(|tip| *tip >= 2).take(3);
        let mut tips: Vec<u64> = lowest.collect();
        tips.resize(tips.len().max(1), last);
        wanted += usize::from(tips.len() == 1 && samples.len() + wanted - visited < 40);
        samples.append(&mut tips);
    }
    let samples = sorted(samples.into_iter());
    samples.get(samples.len().saturating_sub(1) * 60 / 100).map_or(last, |tip| MOST_TIP.min(*tip))
}

/// It asks whether the largest transaction would fit again; a block over 95% full stands in for that.
fn op_geth_tip(head: &Record) -> u64 {
    let median = reward(head, 50.0);
    if head.fullness.is_some_and(|fullness| fullness > 0.95) {
        median.saturating_add(median / 10).clamp(LEAST_TIP, MOST_TIP)
    } else {
        LEAST_TIP
    }
}

/// A share of the lower median of five blocks, with a floor.
fn metamask_tip(recent: &[&Record], percent: f64, share_percent: u128, floor: u64) -> u64 {
    let rewards = sorted(recent.iter().take(5).map(|record| reward(record, percent)));
    crate::units::saturate(u128::from(rewards[(rewards.len() - 1) / 2]) * share_percent / 100).max(floor)
}

impl Peers {
    /// `recent` is newest first, and not empty. Every cap is on the last base fee, not the next.
    pub fn bids(&mut self, recent: &[&Record]) -> [Bid; PEERS.len()] {
        self.geth_tip = geth_tip(recent, self.geth_tip);
        let capped = |percent: u128, tip: u64| Bid {
            max_fee: u128::from(recent[0].price.0) * percent / 100 + u128::from(tip),
            tip,
        };
        let legacy = |tip: u64| Bid { tip: u64::MAX, ..capped(100, tip) };
        [
            capped(200, alloy_tip(recent)),
            legacy(self.geth_tip),
            capped(120, self.geth_tip),
            capped(200, self.geth_tip),
            legacy(op_geth_tip(recent[0])),
            capped(110, metamask_tip(recent, 10.0, 94, GWEI)),
            capped(120, metamask_tip(recent, 20.0, 97, GWEI * 3 / 2)),
            capped(125, metamask_tip(recent, 30.0, 98, 2 * GWEI)),
        ]
    }
}
