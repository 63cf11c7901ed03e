//! Compares two JSON schemas by the values they allow, however those are named or composed.

use serde_json::{Value, json};

/// Ends the walk of a schema that contains itself.
const MAX_DEPTH: usize = 12;
const LOWER_BOUNDS: [&str; 4] = ["minimum", "exclusiveMinimum", "minLength", "minItems"];
const UPPER_BOUNDS: [&str; 4] = ["maximum", "exclusiveMaximum", "maxLength", "maxItems"];

/// A request may come to allow more, and a reply to promise more.
#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    Request,
    Reply,
}

#[derive(Clone, Copy)]
pub struct Documents<'a> {
    pub released: &'a Value,
    pub current: &'a Value,
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

pub fn resolve<'a>(document: &'a Value, value: &'a Value) -> &'a Value {
    value["$ref"].as_str().map_or(value, |target| resolve(document, document.pointer(&target[1..]).expect(target)))
}

/// The forms that a value may take, each of one type and free of `oneOf`, `anyOf` and `allOf`.
fn forms(document: &Value, schema: &Value) -> Vec<Value> {
    let schema = resolve(document, schema);
    if let Some(choices) = schema.get("oneOf").or(schema.get("anyOf")) {
        return list(choices).iter().flat_map(|choice| forms(document, choice)).collect();
    }
    if let Some(parts) = schema.get("allOf") {
        return list(parts).iter().fold(vec![json!({})], |wholes, part| {
            let part = forms(document, part);
            wholes.iter().flat_map(|whole| part.iter().map(|form| joined(whole.clone(), form))).collect()
        });
    }
    match &schema["type"] {
        Value::Array(kinds) => kinds.iter().map(|kind| joined(schema.clone(), &json!({"type": kind}))).collect(),
        _ => vec![schema.clone()],
    }
}

fn joined(mut whole: Value, part: &Value) -> Value {
    for (key, value) in entries(part) {
        match (key.as_str(), &mut whole[key]) {
            ("required", Value::Array(names)) => names.extend_from_slice(list(value)),
            ("properties", Value::Object(fields)) => fields.extend(value.as_object().unwrap().clone()),
            (_, slot) => *slot = value.clone(),
        }
    }
    whole
}

impl Documents<'_> {
    pub fn schema_breaks(self, at: &str, flow: Flow, old: &Value, new: &Value) -> Vec<String> {
        let (old, new) = (forms(self.released, old), forms(self.current, new));
        let untyped = |forms: &[Value]| forms.iter().any(|form| form["type"].is_null());
        if at.matches(['.', '[']).count() > MAX_DEPTH || untyped(if flow == Flow::Request { &new } else { &old }) {
            return Vec::new();
        }
        let mut breaks = Vec::new();
        for form in old.iter().filter(|form| flow == Flow::Request || form["type"] != "null") {
            let same_type = new.iter().filter(|other| other["type"] == form["type"]);
            let closest = same_type.map(|other| self.form_breaks(at, flow, form, other)).min_by_key(Vec::len);
            breaks.extend(closest.unwrap_or_else(|| vec![format!("{at} is no longer of type {}", form["type"])]));
        }
        if flow == Flow::Reply {
            let unheard_of = new.iter().filter(|form| old.iter().all(|other| other["type"] != form["type"]));
            breaks.extend(unheard_of.map(|form| format!("{at} may now be of type {}", form["type"])));
        }
        breaks
    }

    fn form_breaks(self, at: &str, flow: Flow, old: &Value, new: &Value) -> Vec<String> {
        if old["type"] == "null" {
            return Vec::new();
        }
        let mut breaks = constraint_breaks(at, flow, old, new);
        for (name, field) in entries(&old["properties"]) {
            match new["properties"].get(name) {
                Some(now) => breaks.extend(self.schema_breaks(&format!("{at}.{name}"), flow, field, now)),
                None => breaks.push(format!("{at}.{name} is gone")),
            }
        }
        for key in ["items", "additionalProperties"].into_iter().filter(|key| old[key].is_object()) {
            breaks.extend(self.schema_breaks(&format!("{at}[]"), flow, &old[key], &new[key]));
        }
        breaks
    }
}

fn constraint_breaks(at: &str, flow: Flow, old: &Value, new: &Value) -> Vec<String> {
    // All that the sender may send must be something that the receiver takes.
    let (sent, taken, change) = match flow {
        Flow::Request => (old, new, "is now required"),
        Flow::Reply => (new, old, "is no longer required"),
    };
    let unsent = list(&taken["required"]).iter().filter(|name| !list(&sent["required"]).contains(name));
    let mut breaks: Vec<_> = unsent.map(|name| format!("{at}.{} {change}", name.as_str().unwrap())).collect();

    if new["enum"].is_array() {
        let lost = list(&old["enum"]).iter().filter(|value| !list(&new["enum"]).contains(value));
        breaks.extend(lost.map(|value| format!("{at} has lost the value {value}")));
    }
    let bound = |form: &Value, key: &str, absent: f64| form[key].as_f64().unwrap_or(absent);
    let lower = LOWER_BOUNDS.into_iter().filter(|key| bound(sent, key, f64::MIN) < bound(taken, key, f64::MIN));
    let upper = UPPER_BOUNDS.into_iter().filter(|key| bound(sent, key, f64::MAX) > bound(taken, key, f64::MAX));
    let widened = sent["format"] == "int32" && taken["format"] == "int64";
    let others = [
        ("format", !taken["format"].is_null() && sent["format"] != taken["format"] && !widened),
        ("pattern", !taken["pattern"].is_null() && sent["pattern"] != taken["pattern"]),
        ("enum", taken["enum"].is_array() && sent["enum"].is_null()),
        ("additionalProperties", taken["additionalProperties"] == false && sent["additionalProperties"] != false),
    ];
    let changed = lower.chain(upper).chain(others.into_iter().filter(|(_, broken)| *broken).map(|(key, _)| key));
    breaks.extend(changed.map(|key| format!("{at} has changed its {key} from {} to {}", old[key], new[key])));
    breaks
}
