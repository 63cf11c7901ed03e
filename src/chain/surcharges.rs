//! What a transaction pays beside its gas, as a view has it.

use super::View;
use crate::estimate::Forecast;
use crate::event::{L1Formula, L1Parameters};
use crate::mechanism::surcharge::Charge;
use crate::mechanism::surcharge::blobs::NextBlobs;

/// Parameters change with each of Ethereum's blocks, so those of a block that is older than this are not used.
const L1_SECONDS: f64 = 60.0;
const LEAST_L1_BLOCKS: u32 = 8;

/// One charge of a rollup.
#[derive(Clone, Copy)]
pub enum RollupFee {
    None,
    Unknown,
    By(L1Parameters),
}

impl View {
    /// The L1 data fee, and the operator fee.
    pub fn rollup_fees(&self) -> [RollupFee; 2] {
        let recent =
            self.state.records(self.state.height, self.policy.blocks_in(L1_SECONDS).max(LEAST_L1_BLOCKS).into());
        let newest = self
            .state
            .has_had_l1
            .then(|| recent.rev().find_map(|record| record.block.extras().l1.as_deref()))
            .flatten();
        let is_op_stack = self.state.has_had_l1 || self.state.regime.rule.params().is_op_stack();
        [self.spec.surcharges.l1, self.spec.surcharges.operator].map(|charge| match (charge, newest) {
            (Some(Charge::None), _) => RollupFee::None,
            (None, _) if !is_op_stack => RollupFee::None,
            (None | Some(Charge::OpStack), Some(known)) if known.formula != L1Formula::Unknown => RollupFee::By(*known),
            _ => RollupFee::Unknown,
        })
    }

    /// Whether the chain has a blob market, known to us or not.
    pub fn has_blobs(&self) -> bool {
        let schedule = |head: &super::Record| self.spec.blobs(head.block.extras()).at(None).is_some();
        self.state.head().map_or(!self.spec.blob_schedule.is_empty(), schedule)
    }

    pub fn next_blobs(&self) -> Option<NextBlobs<'_>> {
        self.state.head()?.next_blobs(&self.spec, &self.policy)
    }

    /// Whether the schedule gave the newest block's excess, as far as there is a parent to show it.
    pub fn blob_price_is_exact(&self) -> bool {
        let pair = self.state.head().zip(self.state.height.checked_sub(1).and_then(|height| self.state.record(height)));
        let check = |(head, parent): (&super::Record, &super::Record)| {
            let fork = self.spec.blobs(head.block.extras()).at(head.block.seconds())?;
            let foretold = fork.next_excess(
                parent.block.extras().excess_blob_gas?.0,
                parent.block.extras().blob_gas_used?.0,
                parent.price.0,
            );
            Some(foretold == head.block.extras().excess_blob_gas?.0)
        };
        pair.and_then(check).unwrap_or(true)
    }

    pub fn blob_forecast(&self, next: NextBlobs<'_>, blocks: u32) -> Forecast {
        let fees = self.state.history.iter().filter_map(|record| record.blob_fee(&self.spec));
        crate::estimate::blobs::forecast(next, &fees.collect::<Vec<_>>(), blocks)
    }
}
