//! Our buckets, the plain baseline and the peers, on the same blocks.

use super::Sight;
use super::baseline::Baseline;
use super::peers::{PEERS, Peers};
use super::trial::{Fidelity, Score, Trial};
use crate::estimate::{BucketName, Policy};

/// Deadlines are those of the first block that is scored.
struct Trials {
    ours: [Trial; 4],
    /// At the priority bucket's deadline, and at the normal one's.
    peers: Vec<[Trial; PEERS.len()]>,
    baselines: [Trial; 3],
}

#[derive(Default)]
pub struct Contest {
    peers: Peers,
    /// From the first block with tips on.
    baselines: Option<[Baseline; 3]>,
    trials: Option<Trials>,
}

impl Trials {
    fn new(policy: &Policy) -> Self {
        let promising = |strategy: &str, bucket| {
            let promise = policy.promise(bucket);
            Trial::new(strategy, policy, promise.blocks, Some(promise.confidence))
        };
        let mut deadlines = vec![1, policy.promise(BucketName::Normal).blocks];
        deadlines.dedup();
        Self {
            ours: BucketName::ALL.map(|name| promising(name.as_str(), name)),
            peers: deadlines
                .into_iter()
                .map(|blocks| PEERS.map(|peer| Trial::new(peer.name, policy, blocks, None)))
                .collect(),
            baselines: BucketName::BY_DEADLINE.map(|name| promising("baseline", name)),
        }
    }
}

impl Contest {
    pub fn step(&mut self, Sight { head, policy, scored }: &Sight) {
        let (seen, peer_bids) = (head.observation(), self.peers.bids(head));
        if seen.has_tips {
            self.baselines
                .get_or_insert_with(|| BucketName::BY_DEADLINE.map(|name| Baseline::new(policy.promise(name))));
        }
        let baseline_bids =
            self.baselines.as_mut().map(|all| all.each_mut().map(|baseline| baseline.bid(&seen, policy)));
        let Some(block) = scored else { return };
        let trials = self.trials.get_or_insert_with(|| Trials::new(policy));
        let ours = trials.ours.iter_mut().zip(head.advice.bids().into_iter().flatten());
        let peers = trials.peers.iter_mut().flat_map(|trials| trials.iter_mut().zip(peer_bids));
        let baselines = trials.baselines.iter_mut().zip(baseline_bids.into_iter().flatten());
        ours.chain(peers).chain(baselines).for_each(|(trial, bid)| trial.step(block, bid));
    }

    pub fn scores(self) -> Vec<Score> {
        let Some(Trials { ours, peers, baselines }) = self.trials else { return Vec::new() };
        let ours = ours.map(|trial| trial.score(Fidelity::Ours));
        let peers = peers.into_iter().flat_map(|trials| trials.into_iter().zip(self.peers.fidelities()));
        let baselines =
            baselines.into_iter().filter(|_| self.baselines.is_some()).map(|trial| (trial, Fidelity::Exact));
        ours.into_iter().chain(peers.chain(baselines).map(|(trial, fidelity)| trial.score(fidelity))).collect()
    }
}
