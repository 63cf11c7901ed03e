//! `eth_feeHistory`. It takes whatever geth or reth takes, and answers in geth's shape.

use serde_json::Value;

use super::params::{BlockTag, quantity};
use super::{CANNOT_ANSWER, INVALID_PARAMS, RpcError, write_list};
use crate::chain::{Record, View};
use crate::http::wallet::evm::next_price;

const MAX_PERCENTILES: usize = 100;

pub struct Request {
    count: u64,
    newest: BlockTag,
    percentiles: Vec<f64>,
}

/// A fee history is mostly these, and `format!` is slow.
fn write_quantity(value: u64, json: &mut Vec<u8>) {
    let digits: [u8; 16] = std::array::from_fn(|index| b"0123456789abcdef"[(value >> (60 - 4 * index)) as usize & 15]);
    json.extend_from_slice(b"\"0x");
    json.extend_from_slice(&digits[(value | 1).leading_zeros() as usize / 4..]);
    json.push(b'"');
}

fn write_ratio(ratio: f64, json: &mut Vec<u8>) {
    // Memory takes every write.
    let _ = serde_json::to_writer(json, &ratio);
}

/// N + 1 fees and N ratios: zeros where there are no blobs, and nothing if any is unknown.
fn blob_history(view: &View, records: &[&Record]) -> Option<(Vec<u64>, Vec<f64>)> {
    let last = records.last()?;
    let known = |record: &&Record| match (view.spec.blobs(record.block.extras()), record.block.extras()) {
        (schedule, block) if block.excess_blob_gas.is_some() => schedule.fee(block).zip(schedule.fullness(block)),
        (schedule, _) => schedule.at(record.block.seconds()).is_none().then_some((0, 0.0)),
    };
    let (mut fees, ratios): (Vec<u64>, Vec<f64>) = records.iter().map(known).collect::<Option<_>>()?;
    let has_room = view.spec.blobs(last.block.extras()).at(last.block.seconds()).is_some();
    fees.push(if has_room { last.next_blobs(&view.spec, &view.policy)?.fee() } else { *fees.last()? });
    Some((fees, ratios))
}

impl Request {
    pub fn parse(params: &[Value]) -> Result<Self, RpcError> {
        let (count, newest) = (quantity(params.first(), "block count")?, BlockTag::parse(params.get(1))?);
        let percentiles: Option<Vec<f64>> = match params.get(2) {
            None | Some(Value::Null) => Some(Vec::new()),
            Some(list) => list.as_array().and_then(|list| list.iter().map(Value::as_f64).collect()),
        };
        let percentiles = percentiles
            .ok_or_else(|| RpcError::new(INVALID_PARAMS, "the reward percentiles must be an array of numbers"))?;
        let invalid =
            |reason: String| Err(RpcError::new(CANNOT_ANSWER, format!("invalid reward percentile: {reason}")));
        if percentiles.len() > MAX_PERCENTILES {
            return invalid(format!("over the query limit {MAX_PERCENTILES}"));
        }
        if let Some(outside) = percentiles.iter().find(|percent| !(0.0..=100.0).contains(*percent)) {
            return invalid(format!("{outside:?} lies outside 0 to 100"));
        }
        if let Some([before, after]) = percentiles.array_windows().find(|[before, after]| before > after) {
            return invalid(format!("{before} comes before {after}; they must rise"));
        }
        Ok(Self { count, newest, percentiles })
    }

    /// The result as JSON. A range that reaches past the oldest block that is kept is shortened.
    pub fn answer(&self, view: &View, values_left: &mut usize) -> Result<Vec<u8>, RpcError> {
        let (state, newest) = (&view.state, self.newest.height(&view.state));
        let refuse = |message: String| RpcError::new(CANNOT_ANSWER, message);
        if newest > state.height {
            return Err(refuse(format!("request beyond head block: requested {newest}, head {}", state.height)));
        }
        // A reply dates its rows by counting from the oldest, so it cannot reach across a skipped height.
        let in_a_row = state.records(newest, self.count).rev().zip((0..=newest).rev());
        let mut records: Vec<&Record> =
            in_a_row.map_while(|(record, height)| (record.block.height() == height).then_some(record)).collect();
        records.reverse();
        if records.is_empty() && self.count > 0 {
            return Err(refuse(format!(
                "block {newest} was skipped, or is older than the {} blocks that are kept",
                state.history.len()
            )));
        }
        *values_left = values_left.checked_sub(records.len() * (self.percentiles.len() + 4)).ok_or_else(|| {
            refuse(
                "the request asks for more numbers than limits.rpc_values; ask for fewer blocks or percentiles".into(),
            )
        })?;

        let following = newest.checked_add(1).and_then(|height| state.record(height));
        let last_price =
            (!records.is_empty()).then(|| following.map_or_else(|| next_price(view), |record| record.price.0));
        let write_rewards = |record: &&Record, json: &mut Vec<u8>| {
            // Unknown tips were at least what nodes admit, and a client would bid a 0 as it is.
            let least = if record.block.used().is_some_and(|used| used.0 > 0) { view.policy.min_tip() } else { 0 };
            let reward = |percent: &f64| record.block.tip_percentile(*percent).map_or(least, |tip| tip.0);
            write_list(json, self.percentiles.iter().map(reward), write_quantity);
        };
        let mut json = Vec::with_capacity(1024);
        json.extend_from_slice(br#"{"oldestBlock":"#);
        write_quantity(records.first().map_or(0, |record| record.block.height()), &mut json);
        if !self.percentiles.is_empty() {
            json.extend_from_slice(br#","reward":"#);
            write_list(&mut json, &records, write_rewards);
        }
        json.extend_from_slice(br#","baseFeePerGas":"#);
        write_list(&mut json, records.iter().map(|record| record.price.0).chain(last_price), write_quantity);
        json.extend_from_slice(br#","gasUsedRatio":"#);
        write_list(
            &mut json,
            records.iter().map(|record| record.block.fullness().unwrap_or(0.0).min(1.0)),
            write_ratio,
        );
        if let Some((fees, ratios)) = blob_history(view, &records) {
            json.extend_from_slice(br#","baseFeePerBlobGas":"#);
            write_list(&mut json, fees, write_quantity);
            json.extend_from_slice(br#","blobGasUsedRatio":"#);
            write_list(&mut json, ratios, write_ratio);
        }
        json.push(b'}');
        Ok(json)
    }
}
