//! Posting blocks: forms, order, reorgs and time.

use serde_json::json;

use crate::support::blocks::*;
use crate::support::{Server, amount};

#[test]
fn one_block_an_array_and_json_lines_give_the_same_chain() {
    let blocks = market(1, 3);
    let [singly, array, lines] = [(); 3].map(|()| Server::ethereum());
    blocks.iter().for_each(|block| drop(singly.post("/blocks", block).ok()));
    array.feed(&blocks);
    lines.post("/chains/main/blocks", format!("\u{feff}{}\r\n", json_lines(&blocks))).ok();
    assert_eq!(singly.replies(""), array.replies(""));
    assert_eq!(singly.replies(""), lines.replies("/chains/main"));
}

#[test]
fn a_bad_block_is_named_and_changes_nothing_even_inside_a_batch() {
    let server = Server::ethereum();
    server.feed(&market(1, 2));
    let before = server.replies("");
    let cases = [
        (json!({"used": CAPACITY + 1}), 422, "invalid_event", "`used`: 30000001"),
        (json!({"used": -1}), 422, "invalid_event", "`used`"),
        (json!({"used": "1.5"}), 422, "invalid_event", "`used`: \"1.5\""),
        (json!({"used": null}), 422, "invalid_event", "`used`: missing"),
        (json!({"used": 0, "capacity": 1}), 422, "invalid_event", "`capacity`"),
        (json!({"price": "18446744073709551616"}), 422, "invalid_event", "`price`"),
        (json!({"tips": [{"tip": "x", "size": 1}]}), 422, "invalid_event", "`tips[0].tip`"),
        (json!({"tipPercentiles": {"10": 5, "50": 4}}), 422, "invalid_event", "`tipPercentiles`"),
        (json!({"tip_percentiles": {"10": 5}}), 422, "invalid_event", "write `tipPercentiles`"),
        (json!({"timestamp": 5, "timestampMs": 9000}), 422, "invalid_event", "`timestampMs`"),
        (json!({"height": 9}), 409, "gap", "4 must come next"),
        (json!({"height": 1}), 409, "conflict", "`height`"),
    ];
    for (fault, status, code, detail) in cases {
        server.post("/blocks", json!([block(3, 50), with(block(4, 50), fault), block(5, 50)])).is_problem(
            status,
            code,
            &["item 2", detail],
        );
        assert_eq!(server.replies(""), before);
    }
    server.post("/blocks", format!("{}\n{{\"height\": ", block(3, 50))).is_problem(400, "malformed_body", &["line 2"]);
    server.post("/blocks", "").is_problem(400, "malformed_body", &["empty"]);
    server.post("/blocks", "[[]]").is_problem(422, "invalid_event", &["not a JSON object"]);
    server.post("/blocks", with(block(3, 50), json!({"parentHash": "b2"}))).is_problem(
        409,
        "conflict",
        &["`parentHash`"],
    );
    assert_eq!(server.replies(""), before);
}

#[test]
fn the_first_block_must_give_a_price() {
    let server = Server::ethereum();
    server.get("/estimate").is_problem(503, "no_data", &["main"]);
    server.post("/blocks", block(1, 50)).is_problem(422, "invalid_event", &["`price`", "starting price"]);
    assert!(server.post("/blocks", "[]").ok()["height"].is_null());
    server.get("/state").is_problem(503, "no_data", &[]);
}

#[test]
fn known_blocks_again_change_nothing() {
    let (server, blocks) = (Server::ethereum(), market(2, 30));
    server.feed(&blocks[..20]);
    let before = server.replies("");
    assert_eq!(server.feed(&blocks[3..9])["height"], 20);
    assert_eq!(server.replies(""), before);
    assert_eq!(server.feed(&blocks)["height"], 30);
}

#[test]
fn a_gap_names_the_height_and_resync_anchors_afresh() {
    let (server, fresh) = (Server::ethereum(), Server::ethereum());
    server.feed(&market(3, 10));
    let later = with(block(500, 100), json!({"price": 800}));
    assert_eq!(server.post("/blocks", &later).json["expectedHeight"], 11);
    let holed = server.post("/blocks", json!([{"height": 11, "used": 0, "capacity": 10}, later]));
    assert!(holed.json["expectedHeight"] == 11 && holed.text.contains("12 must come next"), "{}", holed.text);
    assert_eq!(server.post("/blocks?resync=true", &later).ok()["price"], "900");
    fresh.post("/blocks", &later).ok();
    assert_eq!(server.replies(""), fresh.replies(""));
}

#[test]
fn a_reorg_128_deep_leaves_no_trace() {
    let (server, clean, blocks) = (Server::ethereum(), Server::ethereum(), market(4, 1300));
    let replacement = with(tipped(1173, 99, 7), json!({"hash": "b1173", "parentHash": "a1172"}));
    server.feed(&blocks);
    server.post("/blocks", with(block(900, 1), json!({"hash": "b900", "parentHash": "a899"}))).is_problem(
        409,
        "conflict",
        &["too deep"],
    );
    server.post("/blocks", &replacement).ok();
    clean.feed(&[&blocks[..1172], &[replacement]].concat());
    assert_eq!(server.replies(""), clean.replies(""));
    assert_eq!(server.metric("feecast_chain_reorgs_total"), Some(1.0));
}

#[test]
fn a_reorg_keeps_the_cost_records_that_came_after_an_orphan() {
    let fuel = |height: u64, hash: &str| {
        with(
            block(height, 60),
            json!({"bytes": 500, "feeWei": 9, "hash": format!("{hash}{height}"), "parentHash": format!("a{}", height - 1)}),
        )
    };
    let record = json!({"fromHeight": 1, "toHeight": 1, "bytes": 100, "costWei": "1000000000000000000000"});
    let [forked, clean] = [vec![fuel(1, "a"), fuel(2, "a")], vec![fuel(1, "a")]].map(|blocks| {
        let server = Server::with_chain(json!({"preset": "fuel"}));
        server.feed(&blocks);
        server.post("/da-costs", &record).ok();
        assert_eq!(server.post("/blocks", fuel(2, "b")).ok()["state"]["knownDaCost"], record["costWei"]);
        server.replies("")
    });
    assert_eq!(forked, clean);
}

#[test]
fn a_posted_price_overrides_ours_and_counts_as_drift() {
    let server = Server::ethereum();
    let state = server.feed(&anchored(1000, [block(1, 50), with(block(2, 100), json!({"price": "0x7d0"}))]));
    assert_eq!((&state["price"], &state["drift"]), (&json!("2250"), &json!(1)));
}

#[test]
fn a_first_price_that_the_rule_skips_is_no_drift() {
    let server = Server::with_chain(json!({"preset": "avalanche-c"}));
    assert_eq!(server.feed(&[json!({"height": 1, "timestamp": now(), "used": 0, "price": GWEI})])["drift"], 0);
}

#[test]
fn milliseconds_given_as_seconds_are_refused() {
    let server = Server::with_chain(json!({"preset": "avalanche-c"}));
    let at = |height: u64, timestamp: u64| json!({"height": height, "timestamp": timestamp, "used": 0, "price": 1});
    server.feed(&[at(1, 1_800_000_000)]);
    server.post("/blocks", at(2, 1_800_000_002_000)).is_problem(422, "invalid_event", &["timestampMs"]);
    server.feed(&[at(2, 1_800_000_002)]);
}

#[test]
fn a_heartbeat_lets_a_time_based_price_decay_and_silence_does_not() {
    for preset in ["avalanche-c", "avalanche-sae", "avalanche-validators"] {
        let server = Server::with_chain(json!({"preset": preset, "stale_after_seconds": 30}));
        let first = json!({"height": 1, "timestamp": now() - 600, "used": 0, "validators": 0, "price": GWEI});
        let state = server.post("/blocks", first).ok();
        assert_eq!((&server.estimate()["price"], &server.estimate()["stale"]), (&state["price"], &json!(true)));

        assert_eq!(server.post("/blocks", "[]").ok(), state);
        assert!(amount(&server.estimate()["price"]) < amount(&state["price"]), "{preset}");
        assert_eq!(server.estimate()["stale"], false);
        // The heartbeat did not move the rule's own clock.
        server.post("/blocks", json!({"height": 2, "timestamp": now() - 500, "used": 0, "validators": 0})).ok();
        assert_eq!(server.estimate()["stale"], false);
    }
}

#[test]
fn a_bid_covers_a_rent_that_rises_before_the_next_block() {
    let server = Server::with_chain(json!({"preset": "avalanche-validators"}));
    server.post("/blocks", json!({"height": 1, "timestamp": 100, "validators": 20_000, "price": GWEI})).ok();
    let estimate = server.estimate();
    let next = server.post("/blocks", json!({"height": 2, "timestamp": 160, "validators": 20_000})).ok();
    assert!(amount(&next["price"]) > amount(&estimate["price"]));
    assert_eq!(estimate["lowBuckets"][0]["feerate"].as_u64().map(u128::from), Some(amount(&next["price"])));
}

#[test]
fn the_stream_sends_the_estimate_now_at_each_change_and_when_it_goes_stale() {
    let (server, blocks) = (Server::with_chain(json!({"preset": "ethereum", "stale_after_seconds": 2})), market(5, 6));
    server.feed(&blocks[..1]);
    let mut stream = server.stream("/stream");
    blocks[1..].iter().for_each(|block| drop(server.post("/blocks", block).ok()));
    let mut heights: Vec<u64> = Vec::new();
    let stale = stream
        .by_ref()
        .inspect(|estimate| heights.push(estimate["height"].as_u64().unwrap()))
        .find(|estimate| estimate["height"] == 6 && estimate["stale"] == true);
    heights.dedup();
    assert_eq!(heights, [1, 2, 3, 4, 5, 6]);
    assert_eq!(stale, Some(server.estimate()));
}
