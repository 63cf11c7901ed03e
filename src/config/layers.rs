//! Lays the file, the environment and the flags over one another.

use std::collections::BTreeMap;
use std::path::Path;

use config::{FileFormat, Source};
use serde_json::{Map, Value, json};

use super::{Sources, presets};
use crate::input::text;
use crate::mechanism::{Refusal, ensure};

const SECTIONS: [&str; 5] = ["server", "storage", "limits", "log", "chains"];
/// A variable for one of these stays text even when it looks like a number.
const TEXT_KEYS: [&str; 9] = [
    "default_chain",
    "listen",
    "ingest_token",
    "ingest_token_file",
    "dir",
    "nats_url",
    "nats_stream",
    "follow",
    "unit",
];
const TOKEN_KEYS: [&str; 2] = ["ingest_token", "ingest_token_file"];
/// Variables that stand for flags.
const FLAG_VARIABLES: [&str; 3] = ["config", "url", "token"];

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

/// Tables merge key by key; anything else is replaced.
pub fn overlay(base: &mut Value, layer: Value) {
    match (base, layer) {
        (Value::Object(base), Value::Object(layer)) => {
            layer.into_iter().for_each(|(key, value)| overlay(base.entry(key).or_insert(Value::Null), value));
        }
        (base, layer) => *base = layer,
    }
}

fn variable_layer(settings: &Value, key: &str, text: String) -> Value {
    let mut path: Vec<&str> = key.split("__").collect();
    // A variable's name has no case and no hyphen, which a chain's may.
    if let (["chains", chain, ..], Some(chains)) = (path.as_slice(), settings["chains"].as_object())
        && let Some(name) = chains.keys().find(|name| name.replace('-', "_").eq_ignore_ascii_case(chain))
    {
        path[1] = name;
    }
    let is_text = path.last().is_some_and(|leaf| TEXT_KEYS.contains(leaf));
    let value = serde_json::from_str(&text).ok().filter(|_| !is_text).unwrap_or(Value::String(text));
    path.into_iter().rev().fold(value, |inner, key| json!({key: inner}))
}

/// Reads a TOML or JSON file, by its extension.
pub fn read_table(path: &Path) -> Result<Map<String, Value>, Refusal> {
    let refuse = |reason: String| Refusal::new("", format!("{}: {reason}", path.display()));
    let format = match path.extension().map(std::ffi::OsStr::to_ascii_lowercase) {
        Some(extension) if extension == "toml" => FileFormat::Toml,
        Some(extension) if extension == "json" => FileFormat::Json,
        _ => return Err(refuse("the name must end in .toml or .json".into())),
    };
    let text = text::read(path).map_err(|reason| Refusal::new("", reason))?;
    let hint = if text.contains(['“', '”']) { " (it has curly quotes; use straight ones)" } else { "" };
    parse_table(&text, format).map_err(|reason| refuse(reason + hint))
}

pub fn parse_table(text: &str, format: FileFormat) -> Result<Map<String, Value>, String> {
    if format == FileFormat::Json {
        // The config crate would round an integer over 2^63 to a float.
        return match serde_json::from_str(text).map_err(|error| error.to_string())? {
            Value::Object(table) => Ok(table),
            _ => Err("it must hold one JSON object".into()),
        };
    }
    let table = config::File::from_str(text, format).collect();
    let table = table.and_then(|table| config::Value::new(None, table).try_deserialize()).map_err(|error| {
        // The parser quotes the line at fault, which may hold a secret.
        let is_quote = |line: &str| line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit()).starts_with('|');
        error
            .to_string()
            .lines()
            .filter(|line| !is_quote(line) && !line.trim().is_empty())
            .collect::<Vec<_>>()
            .join(": ")
    })?;
    // TOML has no null, so one stands for a float that JSON lacks. It would pass for an absent key.
    key_of_null(&table).map_or(Ok(table), |key| Err(format!("`{key}`: it must be a finite number")))
}

fn key_of_null(table: &Map<String, Value>) -> Option<String> {
    table.iter().find_map(|(key, value)| match value {
        Value::Null => Some(key.clone()),
        Value::Object(inner) => key_of_null(inner).map(|rest| format!("{key}.{rest}")),
        _ => None,
    })
}
