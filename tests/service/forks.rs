//! Rules that change: by a fork, or by new settings over a stored chain.

use serde_json::{Value, json};

use crate::rules::next_fee;
use crate::support::blocks::*;
use crate::support::{Folder, Server, amount, assert_mentions, fails, feecast};

fn forked(forks: Value) -> Server {
    Server::with_chain(json!({"mechanism": "eip1559", "block_time": 2, "forks": forks}))
}

fn prices(server: &Server) -> Vec<u64> {
    let (history, next) = (server.get("/history").ok(), server.estimate());
    history["blocks"].as_array().unwrap().iter().chain([&next]).map(|block| amount(&block["price"]) as u64).collect()
}

fn full(height: u64, timestamp: u64) -> Value {
    with(block(height, 100), json!({"timestamp": timestamp}))
}

/// The prices of full blocks, each risen by its denominator.
fn rising(denominators: &[u64]) -> Vec<u64> {
    let later = denominators.iter().scan(GWEI, |fee, denominator| {
        *fee = next_fee(*fee, 2, 1, *denominator);
        Some(*fee)
    });
    [GWEI].into_iter().chain(later).collect()
}

#[test]
fn a_fork_gives_the_price_of_its_first_block_and_lies_over_those_before() {
    let server =
        forked(json!([{"height": 4, "params": {"denominator": 50}}, {"height": 5, "min_tip": 7, "block_time": 1.5}]));
    server.feed(&anchored(GWEI, (1..=3).map(|height| block(height, 100))));
    assert_eq!((prices(&server), amount(&server.estimate()["priorityBucket"]["tip"])), (rising(&[8, 8, 50]), 0));
    server.feed(&[block(4, 100)]);
    let priority = &server.estimate()["priorityBucket"];
    assert_eq!(
        (prices(&server), amount(&priority["tip"]), &priority["withinSeconds"]),
        (rising(&[8, 8, 50, 50]), 7, &json!(1.5))
    );
}

#[test]
fn a_fork_by_time_goes_by_the_blocks_own_time_however_early_or_late() {
    let forks = json!([{"timestamp": 100, "params": {"denominator": 50}}]);
    for (times, denominators) in
        [([90, 98, 100], [8, 50, 50]), ([50, 60, 500], [8, 50, 50]), ([98, 99, 99], [8, 8, 50])]
    {
        let server = forked(forks.clone());
        server.feed(&anchored(GWEI, (1..).zip(times).map(|(height, time)| full(height, time))));
        assert_eq!((prices(&server), &server.get("/state").ok()["drift"]), (rising(&denominators), &json!(0)));
    }
    let timeless = forked(forks);
    timeless.feed(&anchored(GWEI, [block(1, 100)]));
    assert_eq!(prices(&timeless), rising(&[50]));
}

#[test]
fn a_reorg_across_a_fork_leaves_no_trace() {
    let branch: Vec<Value> = (126..=140)
        .map(|height| with(tipped(height, 90, 5), json!({"hash": format!("b{height}"), "parentHash": format!("{}{}", if height == 126 { "a" } else { "b" }, height - 1)})))
        .collect();
    for fork in [json!({"height": 129, "params": {"denominator": 50}}), json!({"height": 129, "mechanism": "aimd"})] {
        let (reorged, clean, blocks) = (forked(json!([fork])), forked(json!([fork])), market(1, 150));
        reorged.feed(&blocks);
        clean.feed(&blocks[..125]);
        for part in [&branch[..1], &branch[1..]] {
            assert_eq!(reorged.feed(part), clean.feed(part));
            assert!(reorged.replies("") == clean.replies(""));
        }
    }
}

fn stored(folder: &Folder, chain: Value) -> Value {
    json!({"storage": {"dir": folder.path("data")}, "chains": {"main": with(chain, json!({"stale_after_seconds": 1e10}))}})
}

#[test]
fn new_params_give_the_next_price_and_leave_the_past_alone() {
    let folder = Folder::new();
    let start = |denominator: u64| {
        Server::with_config(&stored(&folder, json!({"mechanism": "eip1559", "params": {"denominator": denominator}})))
    };
    let past = |server: &Server| (server.get("/history").text, server.get("/accuracy").text);
    let first = start(8);
    first.feed(&anchored(GWEI, (1..=3).map(|height| tipped(height, 100, 9 * height))));
    let before = past(&first);
    drop(first);
    let second = start(50);
    assert_eq!((prices(&second), past(&second)), (rising(&[8, 8, 50]), before));
    assert_mentions(&second.log(), &["denominator 8 -> 50, from block 4"]);
    second.feed(&[block(4, 100)]);
    let replies = second.replies("");
    drop(second);
    assert_eq!(start(50).replies(""), replies);
    assert_eq!(prices(&start(8)), rising(&[8, 8, 50, 8]));
}

#[test]
fn every_mechanism_takes_new_params_over_its_store() {
    let event =
        json!({"height": 1, "timestamp": 5, "used": 90, "capacity": 100, "bytes": 1, "feeWei": 1, "validators": 9});
    let priced = with(event.clone(), json!({"price": 2000}));
    let cases = [
        ("aimd", &priced, json!({"max_learning_rate": 0.1}), "2160"),
        ("fuel-v0", &priced, json!({"exec_gas_price_change_percent": 50}), "3000"),
        ("fuel-v1", &priced, json!({"exec_gas_price_change_percent": 50, "gas_price_factor": 7}), "2500"),
        ("acp194", &priced, json!({"min_price": 9000}), "9000"),
        ("acp77", &event, json!({"min_price": 600}), "600"),
        ("tiered", &json!({"height": 1, "tierUsage": [120]}), json!({"block_size": 240}), "1"),
    ];
    for (mechanism, block, params, price) in cases {
        let folder = Folder::new();
        Server::with_config(&stored(&folder, json!({"mechanism": mechanism}))).post("/blocks", block).ok();
        let changed = Server::with_config(&stored(&folder, json!({"mechanism": mechanism, "params": params})));
        assert_eq!(changed.get("/state").ok()["price"], price, "{mechanism}");
    }
}

#[test]
fn acp176_hands_over_to_acp194_with_its_history() {
    let folder = Folder::new();
    let timed =
        |height: u64| json!({"height": height, "timestamp": 2 * height, "used": 1_000_000, "capacity": 10_000_000});
    Server::with_config(&stored(&folder, json!({"mechanism": "acp176"}))).feed(&anchored(GWEI, (1..=5).map(timed)));
    let server = Server::with_config(&stored(&folder, json!({"mechanism": "acp194"})));
    assert_mentions(&server.log(), &["mechanism acp176 -> acp194"]);
    assert_eq!(server.estimate()["priceExact"], false);
    let state = server.feed(&[with(timed(6), json!({"price": 5000}))]);
    assert_eq!(
        (&state["state"]["baseFee"], &state["state"]["staticPricing"], &state["drift"]),
        (&json!("5000"), &json!(false), &json!(0))
    );
    assert_eq!((prices(&server).len(), prices(&server)[0], &server.estimate()["priceExact"]), (7, GWEI, &json!(true)));

    let by_fork =
        Server::with_chain(json!({"mechanism": "acp176", "forks": [{"timestamp": 12, "mechanism": "acp194"}]}));
    by_fork.feed(&anchored(GWEI, (1..=6).map(timed)));
    assert_eq!(by_fork.get("/chains").ok()["chains"][0]["mechanism"], "acp194");
    assert!(prices(&by_fork)[5].abs_diff(prices(&by_fork)[4]) < GWEI / 20);
}

#[test]
fn a_change_that_the_state_cannot_follow_stops_the_start() {
    let folder = Folder::new();
    Server::with_config(&stored(&folder, json!({"mechanism": "acp77"})))
        .feed(&[json!({"height": 1, "timestamp": 1, "validators": 900})]);
    let before = std::fs::read(folder.path("data/main.redb")).unwrap();
    let config =
        folder.write("a.json", stored(&folder, json!({"mechanism": "acp77", "params": {"capacity": 800}})).to_string());
    assert_mentions(
        &fails(&mut feecast(&["--listen", "127.0.0.1:0", "--config", &config])),
        &["capacity 20000 -> 800", "900 is above"],
    );
    assert!(std::fs::read(folder.path("data/main.redb")).unwrap() == before);
}
