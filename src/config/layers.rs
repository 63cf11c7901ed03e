//! Lays the file, the environment and the flags over one another.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::table::{overlay, read_table};
use super::{Sources, presets};
use crate::mechanism::{Refusal, ensure};

const SECTIONS: [&str; 5] = ["server", "storage", "limits", "log", "chains"];
/// A variable for one of these stays text even when it looks like a number.
const TEXT_KEYS: &[&str] = &[
    "default_chain",
    "listen",
    "ingest_token",
    "ingest_token_file",
    "dir",
    "nats_url",
    "nats_stream",
    "nats_credentials_file",
    "nats_nkey_file",
    "nats_ca_file",
    "nats_cert_file",
    "nats_key_file",
    "follow",
    "unit",
];
const TOKEN_KEYS: [&str; 2] = ["ingest_token", "ingest_token_file"];
/// Variables that stand for flags.
const FLAG_VARIABLES: [&str; 4] = ["config", "url", "token", "follow_header"];

pub struct Layered {
    pub settings: Value,
    pub preset_chains: bool,
    pub warnings: Vec<String>,
}

pub fn merge(sources: &Sources, variables: BTreeMap<String, String>) -> Result<Layered, Refusal> {
    let mut settings = Value::Object(sources.file.as_deref().map(read_table).transpose()?.unwrap_or_default());
    let preset_chains = settings.get("chains").is_none();
    if preset_chains {
        settings["chains"] = presets::names().map(|name| (name, json!({"preset": name}))).collect();
    }
    // A token from a variable replaces the file's, in whichever form the file has it.
    if TOKEN_KEYS
        .iter()
        .any(|key| variables.keys().any(|name| name.eq_ignore_ascii_case(&format!("FEECAST_SERVER__{key}"))))
        && let Some(Value::Object(server)) = settings.get_mut("server")
    {
        server.retain(|key, _| !TOKEN_KEYS.contains(&key.as_str()));
    }
    let mut warnings = Vec::new();
    for (variable, text) in variables {
        let Some(key) = variable.strip_prefix("FEECAST_").map(str::to_ascii_lowercase) else { continue };
        if key.contains("__") || key == "default_chain" {
            let layer = variable_layer(&settings, &key, text);
            overlay(&mut settings, layer);
        } else if !FLAG_VARIABLES.contains(&key.as_str()) {
            let misspelt = TEXT_KEYS.contains(&key.as_str())
                || SECTIONS.iter().any(|section| key.starts_with(&format!("{section}_")));
            ensure!(
                !misspelt,
                variable,
                "it is no setting; write FEECAST_SECTION__KEY, with two underscores, as in FEECAST_SERVER__LISTEN"
            );
            // Kubernetes sets variables such as FEECAST_PORT for a service of that name.
            warnings.push(format!("{variable} is no setting, and is ignored"));
        }
    }
    if let Some(listen) = &sources.listen {
        overlay(&mut settings, json!({"server": {"listen": listen}}));
    }
    Ok(Layered { settings, preset_chains, warnings })
}

fn variable_layer(settings: &Value, key: &str, text: String) -> Value {
    let mut path: Vec<&str> = key.split("__").collect();
    // A variable's name has no case and no hyphen, which a chain's may.
    if let (["chains", chain, ..], Some(chains)) = (path.as_slice(), settings["chains"].as_object())
        && let Some(name) = chains.keys().find(|name| name.replace('-', "_").eq_ignore_ascii_case(chain))
    {
        path[1] = name;
    }
    // A header's name has hyphens, and its value is text.
    let header = matches!(path.as_slice(), [.., "follow_headers", _]).then(|| path[path.len() - 1].replace('_', "-"));
    if let Some((name, leaf)) = header.as_ref().zip(path.last_mut()) {
        *leaf = name;
    }
    let is_list_of_nodes = path.last() == Some(&"follow") && text.starts_with('[');
    let is_text = header.is_some() || (path.last().is_some_and(|leaf| TEXT_KEYS.contains(leaf)) && !is_list_of_nodes);
    let value = serde_json::from_str(&text).ok().filter(|_| !is_text).unwrap_or(Value::String(text));
    path.into_iter().rev().fold(value, |inner, key| json!({key: inner}))
}
