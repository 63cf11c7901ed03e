//! Settings: a file, then `FEECAST_*` variables, then flags, checked as a whole.

mod chain;
mod layers;
mod presets;
mod sections;
mod storage;

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;
use serde_json::Value;

pub use chain::{ChainConfig, Polling, parse_node_url};
pub use layers::read_table;
pub use presets::preset_for_chain_id;
pub use sections::{Limits, Log, LogFormat, Secret, Server};
pub use storage::{Nats, NatsIdentity, Storage};

use crate::mechanism::{Refusal, ensure, from_json_value};

/// Where settings come from, besides the environment.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    pub file: Option<PathBuf>,
    pub listen: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Config {
    /// Absent only when a file lists several chains and names none.
    pub default_chain: Option<String>,
    pub server: Server,
    pub storage: Storage,
    pub limits: Limits,
    pub log: Log,
    pub chains: BTreeMap<String, ChainConfig>,
    /// The chains are the built-in ones, not a file's.
    preset_chains: bool,
    /// What the operator should hear, once there is a log.
    pub warnings: Vec<String>,
    default_is_named: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Written {
    default_chain: Option<String>,
    server: sections::WrittenServer,
    storage: storage::WrittenStorage,
    limits: Limits,
    log: Log,
    chains: BTreeMap<String, Value>,
}

impl Config {
    pub fn load(sources: &Sources) -> Result<Self, Refusal> {
        let variables =
            std::env::vars_os().filter_map(|(key, value)| Some((key.into_string().ok()?, value.into_string().ok()?)));
        let layered = layers::merge(sources, variables.collect())?;
        let written: Written = from_json_value(&layered.settings)?;
        written.limits.check().map_err(|refusal| refusal.within("limits"))?;
        ensure!(
            !written.chains.is_empty(),
            "chains",
            "the table is empty; add a chain, or remove it to get every preset"
        );

        let mut chains = BTreeMap::new();
        for (name, table) in written.chains {
            let chain =
                ChainConfig::parse(&name, table).map_err(|refusal| refusal.within(&format!("chains.{name}")))?;
            let twin = chains.keys().find(|other: &&String| other.eq_ignore_ascii_case(&name));
            ensure!(twin.is_none(), format!("chains.{name}"), "another chain's name differs only in case");
            chains.insert(name, chain);
        }
        let implied = match chains.keys().next() {
            Some(lone) if chains.len() == 1 => Some(lone.clone()),
            _ => layered.preset_chains.then(|| "tiered".to_owned()),
        };
        let default_is_named = written.default_chain.is_some();
        let default_chain = written.default_chain.or(implied);
        if let Some(name) = &default_chain {
            let names = chains.keys().map(String::as_str).collect::<Vec<_>>().join(", ");
            ensure!(chains.contains_key(name), "default_chain", "{name:?} is not a chain; choose from {names}");
        }
        Ok(Self {
            default_chain,
            server: written.server.check().map_err(|refusal| refusal.within("server"))?,
            storage: written.storage.check().map_err(|refusal| refusal.within("storage"))?,
            limits: written.limits,
            log: written.log,
            chains,
            preset_chains: layered.preset_chains,
            warnings: layered.warnings,
            default_is_named,
        })
    }

    /// Adds the chain of `--follow`, or gives its node to a configured chain with the same id. It
    /// becomes the default unless one is named, and replaces the presets unless they are kept.
    /// Returns whether a configured chain took the node.
    pub fn add_followed(&mut self, name: &str, followed: ChainConfig, keep_presets: bool) -> Result<bool, Refusal> {
        let id = followed.spec.chain_id;
        let same_id = self.chains.iter_mut().find(|(_, chain)| id.is_some() && chain.spec.chain_id == id);
        let configured = same_id.is_some();
        let name = match same_id {
            Some((name, chain)) => {
                chain.follow = followed.follow;
                name.clone()
            }
            None => {
                let displaced = self.chains.insert(name.to_owned(), followed);
                ensure!(
                    displaced.is_none(),
                    format!("chains.{name}"),
                    "--follow needs this name for a chain with another id"
                );
                name.to_owned()
            }
        };
        if self.preset_chains && !keep_presets && !self.default_is_named {
            self.chains.retain(|other, chain| *other == name || chain.follow.is_some());
        }
        if !self.default_is_named {
            self.default_chain = Some(name);
        }
        Ok(configured)
    }
}

/// Names go into URLs, file names, NATS subjects and metric labels.
fn check_name(name: &str, field: &str) -> Result<(), Refusal> {
    let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    ensure!(
        plain && (1..=64).contains(&name.len()),
        field,
        "the name {name:?} must be 1 to 64 letters, digits, - and _"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_commented_file_holds_the_real_defaults() {
        let file = Some(concat!(env!("CARGO_MANIFEST_DIR"), "/config/default.toml").into());
        let from_file = Config::load(&Sources { file, listen: None }).unwrap();
        assert_eq!(format!("{from_file:?}"), format!("{:?}", Config::load(&Sources::default()).unwrap()));
        assert_eq!(from_file.chains.len(), 13);
    }
}
