//! Settings, in a file and as variables.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde_json::{Value, json};

use super::{assert_every_release_holds, assert_reported, read_json};
use crate::support::{Folder, feecast};

/// Keys that are tried one at a time.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Group {
    /// The rest of the file.
    beside: Value,
    /// By dotted key, a value of each type that was taken. The first is also tried as a variable.
    samples: BTreeMap<String, Vec<Value>>,
}

fn refusal(folder: &Folder, file: impl AsRef<Path>, variable: Option<(&str, &str)>) -> Option<String> {
    let mut command = feecast(&["check-config"]);
    let output = command.arg(file.as_ref()).envs(variable).current_dir(&folder.0).output().unwrap();
    (!output.status.success()).then(|| String::from_utf8_lossy(&output.stderr).trim().to_owned())
}

impl Group {
    fn breaks(&self) -> Vec<String> {
        let (folder, mut breaks) = (Folder::new(), Vec::new());
        folder.write("token", "secret\n");
        let beside = folder.write("beside.json", self.beside.to_string());
        for (key, samples) in &self.samples {
            for sample in samples {
                let mut settings = self.beside.clone();
                *key.split('.').fold(&mut settings, |table, part| &mut table[part]) = sample.clone();
                let refused = refusal(&folder, folder.write("sample.json", settings.to_string()), None);
                breaks.extend(refused.map(|reason| format!("{key} = {sample} is refused: {reason}")));
            }
            let variable = format!("FEECAST_{}", key.replace('.', "__").to_uppercase());
            let text = samples[0].as_str().map_or_else(|| samples[0].to_string(), str::to_owned);
            let refused = refusal(&folder, &beside, Some((&variable, &text)));
            breaks.extend(refused.map(|reason| format!("{variable}={text} is refused: {reason}")));
        }
        breaks
    }
}

#[test]
fn released_settings_are_still_taken() {
    assert_every_release_holds(|release| {
        let groups: Vec<Group> = read_json(release, "settings.json");
        groups
            .iter()
            .flat_map(Group::breaks)
            .chain(refusal(&Folder::new(), release.join("default.toml"), None))
            .collect()
    });
}

#[test]
fn each_kind_of_break_is_reported() {
    let group = json!({"beside": {"chains": {"main": {"mechanism": "eip1559"}}}, "samples": {
        "limits.gone": [1],
        "limits.streams": [1, true],
        "chains.main.preset": ["gone"],
        "chains.main.params.gone": [1],
    }});
    let breaks = Group::deserialize(group).unwrap().breaks();
    for expected in ["limits.gone = 1", "FEECAST_LIMITS__GONE=1", "streams = true", "preset = \"gone\"", "params.gone"]
    {
        assert_reported(&breaks, expected);
    }
    assert!(!breaks.iter().any(|found| found.contains("streams = 1")), "{breaks:#?}");
}
