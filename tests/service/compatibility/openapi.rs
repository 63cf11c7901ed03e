//! Routes, parameters, statuses and fields.

use serde_json::{Value, json};

use super::schema::{Documents, Flow, entries, list, resolve};
use super::{assert_every_release_holds, assert_reported, first_release, read_json};
use crate::support::{feecast, json_of};

impl Documents<'_> {
    fn breaks(self) -> Vec<String> {
        let mut breaks = Vec::new();
        for (path, methods) in entries(&self.released["paths"]) {
            for (method, old) in entries(methods) {
                let at = format!("{method} {path}");
                match self.current["paths"][path].get(method) {
                    Some(new) => {
                        breaks.extend(self.parameter_breaks(&at, old, new));
                        breaks.extend(self.request_breaks(&at, old, new));
                        breaks.extend(self.reply_breaks(&at, old, new));
                    }
                    None => breaks.push(format!("{at} is gone")),
                }
            }
        }
        breaks
    }

    fn parameter_breaks(self, at: &str, old: &Value, new: &Value) -> Vec<String> {
        let old: Vec<_> = list(&old["parameters"]).iter().map(|one| resolve(self.released, one)).collect();
        let new: Vec<_> = list(&new["parameters"]).iter().map(|one| resolve(self.current, one)).collect();
        let same = |one: &Value, other: &Value| one["name"] == other["name"] && one["in"] == other["in"];
        let name = |parameter: &Value| format!("{at} parameter {}", parameter["name"].as_str().unwrap());
        let mut breaks = Vec::new();
        for was in &old {
            match new.iter().find(|now| same(was, now)) {
                Some(now) => {
                    breaks.extend(self.schema_breaks(&name(was), Flow::Request, &was["schema"], &now["schema"]))
                }
                None => breaks.push(format!("{} is gone", name(was))),
            }
        }
        for now in new.iter().filter(|now| now["required"] == true) {
            if !old.iter().any(|was| same(was, now) && was["required"] == true) {
                breaks.push(format!("{} is now required", name(now)));
            }
        }
        breaks
    }

    fn request_breaks(self, at: &str, old: &Value, new: &Value) -> Vec<String> {
        let (was, now) = (resolve(self.released, &old["requestBody"]), resolve(self.current, &new["requestBody"]));
        let mut breaks = self.content_breaks(&format!("{at} body"), Flow::Request, was, now);
        if now["required"] == true && was["required"] != true {
            breaks.push(format!("{at} body is now required"));
        }
        let ways_in = |document: &Value, operation: &Value| match list(
            operation.get("security").unwrap_or(&document["security"]),
        ) {
            [] => vec![json!({})],
            ways => ways.to_vec(),
        };
        let ways = ways_in(self.current, new);
        let closed = ways_in(self.released, old).into_iter().filter(|way| !ways.contains(way));
        breaks.extend(closed.map(|way| format!("{at} no longer takes the credentials {way}")));
        breaks
    }

    fn reply_breaks(self, at: &str, old: &Value, new: &Value) -> Vec<String> {
        let of_status = |(status, was): (&String, &Value)| {
            let at = format!("{at} {status}");
            let Some(now) = new["responses"].get(status) else { return vec![format!("{at} is gone")] };
            self.content_breaks(&at, Flow::Reply, resolve(self.released, was), resolve(self.current, now))
        };
        entries(&old["responses"]).flat_map(of_status).collect()
    }

    fn content_breaks(self, at: &str, flow: Flow, old: &Value, new: &Value) -> Vec<String> {
        let of_type = |(kind, was): (&String, &Value)| match new["content"].get(kind) {
            Some(now) => self.schema_breaks(at, flow, &was["schema"], &now["schema"]),
            None => vec![format!("{at} is no longer {kind}")],
        };
        entries(&old["content"]).flat_map(of_type).collect()
    }
}

#[test]
fn released_routes_still_hold() {
    let current = json_of(&mut feecast(&["openapi"]));
    assert_every_release_holds(|release| {
        Documents { released: &read_json(release, "openapi.json"), current: &current }.breaks()
    });
}

/// Sets the value at `pointer`, or removes it if it is null. A last part of `-` appends.
fn breaks_after(released: &Value, pointer: &str, value: Value) -> Vec<String> {
    let section = if pointer.starts_with("~1") { "/paths" } else { "/components/schemas" };
    let (pointer, mut current) = (format!("{section}/{pointer}"), released.clone());
    let (parent, key) = pointer.rsplit_once('/').unwrap();
    match (current.pointer_mut(parent).expect(parent), key.replace("~1", "/"), value) {
        (Value::Array(items), _, value) if key == "-" => items.push(value),
        (Value::Object(table), key, Value::Null) => drop(table.remove(&key).unwrap()),
        (table, key, value) => table[key] = value,
    }
    Documents { released, current: &current }.breaks()
}

#[test]
fn each_kind_of_break_is_reported() {
    let released = read_json(&first_release(), "openapi.json");
    let needed = json!({"name": "key", "in": "header", "required": true});
    let mutations = [
        ("~1quote", Value::Null, "get /quote is gone"),
        ("~1blocks/post", Value::Null, "post /blocks is gone"),
        ("~1estimate/get/parameters", json!([]), "parameter size is gone"),
        ("~1estimate/get/parameters/0/in", json!("header"), "parameter size is gone"),
        ("~1estimate/get/parameters/0/required", json!(true), "parameter size is now required"),
        ("~1estimate/get/parameters/0/schema/type", json!("string"), "size is no longer of type \"integer\""),
        ("~1estimate/get/parameters/0/schema/maximum", json!(9), "size has changed its maximum"),
        ("~1estimate/get/parameters/0/schema/minimum", json!(9), "size has changed its minimum"),
        ("~1estimate/get/parameters/0/schema/enum", json!([9]), "size has changed its enum"),
        ("~1estimate/get/parameters/-", needed, "parameter key is now required"),
        ("~1estimate/get/requestBody", json!({"required": true}), "body is now required"),
        ("~1estimate/get/security", json!([{"token": []}]), "no longer takes the credentials {}"),
        ("~1estimate/get/responses/304", Value::Null, "get /estimate 304 is gone"),
        ("~1stream/get/responses/200/content", json!({}), "is no longer text/event-stream"),
        ("Estimate/allOf/1/properties/timestamp", Value::Null, "200.timestamp is gone"),
        ("Bucket/properties/tip", Value::Null, "200.lowBuckets[].tip is gone"),
        ("Bucket/required", json!(["feerate"]), "priorityBucket.withinBlocks is no longer required"),
        ("Bucket/properties/withinBlocks/format", json!("int64"), "withinBlocks has changed its format"),
        ("Feerate/type", json!("string"), "feerate is no longer of type \"number\""),
        ("Health/properties/status/type", json!(["string", "null"]), "status may now be of type \"null\""),
        ("AsOf_Forecast/allOf/0/properties/quantiles/additionalProperties", json!({"type": "number"}), "quantiles[]"),
        ("Trend/enum", json!(["up", "down"]), "has lost the value \"level\""),
        ("Block/required/-", json!("hash"), "body[].hash is now required"),
        ("Block/properties/hash/type", json!("string"), "body.hash is no longer of type \"null\""),
        ("Block/properties/hash/pattern", json!("^0x"), "body.hash has changed its pattern"),
        ("Tip/additionalProperties", json!(false), "has changed its additionalProperties"),
        ("Gas/oneOf", json!([{"type": "string"}]), "body.bytes is no longer of type \"integer\""),
    ];
    for (pointer, value, expected) in mutations {
        assert_reported(&breaks_after(&released, pointer, value), expected);
    }
}

#[test]
fn additions_are_no_breaks() {
    let released: Value = read_json(&first_release(), "openapi.json");
    let additions = [
        ("~1new", json!({"get": {}})),
        ("~1estimate/get/parameters/-", json!({"name": "new", "in": "query"})),
        ("~1estimate/get/responses/429", json!({})),
        ("Bucket/properties/new", json!({"type": "string"})),
        ("Bucket/required/-", json!("tip")),
        ("Bucket/properties/fee/type", json!("string")),
        ("Bucket/properties/feerate", released["components"]["schemas"]["Feerate"].clone()),
        ("Code/enum/-", json!("new")),
        ("DaCosts/required", json!([])),
        ("DaCosts/properties/toHeight/format", json!("int64")),
    ];
    for (pointer, value) in additions {
        assert_eq!(breaks_after(&released, pointer, value), [""; 0], "{pointer}");
    }
}
