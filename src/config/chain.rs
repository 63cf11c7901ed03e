//! One entry of the `chains` table.

use std::time::Duration;

use reqwest::Url;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::layers::overlay;
use super::{Secret, check_name, presets};
use crate::chain::{BlobFork, ChainSpec, Initial};
use crate::estimate::{Confidences, Policy};
use crate::mechanism::{AnyParams, Refusal, ensure, from_json_value};
use crate::units::{Amount, Price};

#[derive(Clone, Debug)]
pub struct ChainConfig {
    pub spec: ChainSpec,
    /// The URL of an EVM node to take blocks from.
    pub follow: Option<Secret>,
    pub polling: Polling,
}

/// How to follow a node, whether the chain or `--follow` names it.
#[derive(Clone, Copy, Debug)]
pub struct Polling {
    pub interval: Duration,
    /// A head that stands still may mean an idle chain, and not a stuck node.
    pub blocks_on_demand: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Written {
    preset: Option<String>,
    mechanism: Option<String>,
    params: Map<String, Value>,
    initial: Option<Map<String, Value>>,
    chain_id: Option<Amount>,
    unit: Option<String>,
    block_time: Option<f64>,
    min_tip: Price,
    stale_after_seconds: Option<f64>,
    confidence: Confidences,
    clearing_percentile: Option<f64>,
    busy_fullness: Option<f64>,
    max_price_change: Option<f64>,
    blob_schedule: Vec<BlobFork>,
    follow: Option<Secret>,
    poll_seconds: Option<f64>,
    blocks_on_demand: Option<bool>,
}

fn within(value: f64, low: f64, high: f64, field: &str) -> Result<f64, Refusal> {
    ensure!((low..=high).contains(&value), field, "{value} lies outside {low} to {high}");
    Ok(value)
}

/// The message does not quote the URL, which may hold a key.
pub fn parse_node_url(url: &Secret) -> Result<Url, Refusal> {
    let parsed = Url::parse(url.expose()).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
    parsed.ok_or_else(|| Refusal::new("follow", "it must be a URL that starts with http:// or https://"))
}

impl ChainConfig {
    pub fn parse(name: &str, mut table: Value) -> Result<Self, Refusal> {
        ensure!(table.is_object(), "", "it must be a table, with a `preset` or a `mechanism`");
        if let Some(preset) = table.get("preset").map(presets::preset).transpose()? {
            let own = std::mem::replace(&mut table, preset);
            overlay(&mut table, own);
        }
        check_name(name, "")?;
        let mut written: Written = from_json_value(&table)?;
        let mechanism = written.mechanism.as_deref().ok_or_else(|| {
            Refusal::new("mechanism", format!("missing; give a `preset`, or one of {}", AnyParams::NAMES.join(", ")))
        })?;
        let params = AnyParams::parse(mechanism, &Value::Object(std::mem::take(&mut written.params)))?;
        let initial = written.initial.take().map(|table| initial(&params, table)).transpose();
        let policy = written.policy(&params)?;
        let stale_after = written.stale_after_seconds.unwrap_or((5.0 * policy.block_time).max(60.0));
        ensure!(stale_after > 0.0, "stale_after_seconds", "{stale_after} must be above 0");
        let blobs_fit = |fork: &BlobFork| fork.target <= fork.max;
        ensure!(written.blob_schedule.iter().all(blobs_fit), "blob_schedule", "a `target` is above its `max`");
        written.blob_schedule.sort_by_key(|fork| fork.from);

        let (follow, polling) = (written.follow(&params)?, written.polling(&policy)?);
        let spec = ChainSpec {
            name: name.to_owned(),
            initial: initial.map_err(|refusal| refusal.within("initial"))?,
            policy,
            unit: written.unit.unwrap_or_else(|| params.default_unit().into()),
            chain_id: written.chain_id.map(|id| id.0),
            stale_after_ms: (stale_after * 1000.0) as u64,
            blob_schedule: written.blob_schedule,
            simulated: false,
            params,
        };
        Ok(Self { spec, follow, polling })
    }
}

fn initial(params: &AnyParams, mut table: Map<String, Value>) -> Result<Initial, Refusal> {
    let height =
        table.remove("height").ok_or_else(|| Refusal::new("height", "missing; give the last block's height"))?;
    let Amount(height) = from_json_value(&height).map_err(|refusal| refusal.within("height"))?;
    Ok(Initial { height, rule: params.start(&Value::Object(table))? })
}

impl Written {
    fn policy(&self, params: &AnyParams) -> Result<Policy, Refusal> {
        let mut block_time = self.block_time.unwrap_or(params.default_block_time());
        if let AnyParams::Kaspa(kaspa) = params {
            ensure!(self.min_tip.0 == 0, "min_tip", "kaspa has no tips; set params.min_feerate");
            block_time = self.block_time.unwrap_or((1.0 / kaspa.blocks_per_second as f64).max(0.001));
        }
        let Confidences { priority, normal, low } = self.confidence;
        within(priority, 0.5, 0.99, "confidence.priority")?;
        within(normal, 0.5, 0.99, "confidence.normal")?;
        within(low, 0.5, 0.99, "confidence.low")?;
        Ok(Policy {
            block_time: within(block_time, 0.001, 86_400.0, "block_time")?,
            min_tip: self.min_tip.0,
            confidence: self.confidence,
            clearing_percentile: within(self.clearing_percentile.unwrap_or(10.0), 0.0, 100.0, "clearing_percentile")?,
            busy_fullness: within(self.busy_fullness.unwrap_or(0.1), 0.0, 1.0, "busy_fullness")?,
            max_price_change: self
                .max_price_change
                .map(|share| within(share, 0.0, 1.0, "max_price_change"))
                .transpose()?,
        })
    }

    fn polling(&self, policy: &Policy) -> Result<Polling, Refusal> {
        let seconds = self.poll_seconds.unwrap_or((policy.block_time / 6.0).clamp(0.2, 1.0));
        let on_a_timetable = self.chain_id.is_some_and(|id| presets::keeps_a_timetable(id.0));
        Ok(Polling {
            interval: Duration::from_secs_f64(within(seconds, 0.01, 3600.0, "poll_seconds")?),
            blocks_on_demand: self.blocks_on_demand.unwrap_or(!on_a_timetable),
        })
    }

    fn follow(&self, params: &AnyParams) -> Result<Option<Secret>, Refusal> {
        let Some(url) = self.follow.clone() else { return Ok(None) };
        parse_node_url(&url)?;
        let is_evm =
            matches!(params, AnyParams::Eip1559(_) | AnyParams::Aimd(_) | AnyParams::Acp176(_) | AnyParams::Acp194(_));
        ensure!(
            is_evm,
            "follow",
            "only an EVM node can be followed, and {} runs on none; post its events",
            params.name()
        );
        Ok(Some(url))
    }
}
