//! Every upstream vector, through the HTTP API.

use serde_json::{Map, Value, json};

use crate::support::{Server, project_file};

/// Strings compare exactly, reals to 1e-9 relative, and lists at their exact length.
pub fn holds(expected: &Value, actual: &Value) -> bool {
    match (expected, actual) {
        (Value::Object(members), _) => members.iter().all(|(key, value)| holds(value, &actual[key])),
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| holds(a, b)),
        (Value::Number(a), Value::Number(b)) if a.is_f64() || b.is_f64() => {
            let (a, b) = (a.as_f64().unwrap(), b.as_f64().unwrap());
            (a - b).abs() <= 1e-9 * a.abs()
        }
        _ => expected == actual,
    }
}

fn run(mechanism: &str) {
    let text = std::fs::read_to_string(project_file(&format!("tests/vectors/{mechanism}.jsonl"))).unwrap();
    let cases: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(cases.len() >= 18);
    let chains: Map<String, Value> =
        cases.iter().map(|case| (case["name"].as_str().unwrap().into(), case["chain"].clone())).collect();
    let server = Server::with_config(&json!({"chains": chains}));
    for case in &cases {
        let chain = format!("/chains/{}", case["name"].as_str().unwrap());
        let state = || server.get(&format!("{chain}/state")).ok();
        for step in case["steps"].as_array().unwrap() {
            let before = state();
            let reply = match step["post"].as_str() {
                Some(route) => server.post(&format!("{chain}/{route}"), &step["body"]),
                None => {
                    let pairs = step["query"].as_object().into_iter().flatten();
                    let query: Vec<String> =
                        pairs.map(|(key, value)| format!("{key}={}", value.as_str().unwrap())).collect();
                    server.get(&format!("{chain}/{}?{}", step["get"].as_str().unwrap(), query.join("&")))
                }
            };
            if step["rejected"] == true {
                assert!((400..500).contains(&reply.status), "{chain}: {step} gave {}", reply.text);
                assert_eq!(state(), before, "{chain}: {step}");
            } else {
                assert!(
                    reply.status == 200 && holds(&step["expect"], &reply.json),
                    "{chain}: {step} gave {}",
                    reply.text
                );
                assert!(step["post"].is_null() || reply.json == state());
            }
        }
    }
}

macro_rules! vectors {
    ($($name:ident),*) => {$(
        #[test]
        fn $name() {
            run(&stringify!($name).replace('_', "-"));
        }
    )*};
}

vectors!(tiered, eip1559, aimd, acp176, acp194, acp77, acp103, fuel_v0, fuel_v1, kaspa);
