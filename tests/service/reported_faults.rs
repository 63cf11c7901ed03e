//! Faults that users have reported in other estimators, one scenario each.

use serde_json::{Value, json};

use crate::mock_node::{Fault, MockNode};
use crate::support::blocks::*;
use crate::support::{Folder, Server, amount, buckets, eventually, real};

fn with_floor(min_tip: u64, price: u64, blocks: impl IntoIterator<Item = Value>) -> Server {
    let server = Server::with_chain(json!({"preset": "ethereum", "min_tip": min_tip}));
    server.feed(&anchored(price, blocks));
    server
}

fn each(server: &Server, field: &str) -> Vec<u128> {
    buckets(&server.estimate()).iter().map(|bucket| amount(&bucket[field])).collect()
}

#[track_caller]
fn assert_tips_are(server: &Server, tip: u64) {
    assert!(each(server, "tip").iter().all(|advised| *advised == tip.into()), "{}", server.estimate());
}

#[test]
fn a_tip_does_not_reinforce_itself() {
    let blocks = (1..=20).map(|height| tipped(height, 100, 100 * GWEI)).chain((21..=60).map(|height| block(height, 0)));
    assert_tips_are(&with_floor(1000, GWEI, blocks), 1000);
}

#[test]
fn spare_capacity_means_the_floor_is_enough() {
    assert_tips_are(&with_floor(1_000_000, GWEI, (1..=50).map(|height| tipped(height, 5, 50 * GWEI))), 1_000_000);
}

#[test]
fn each_chain_has_its_own_floor() {
    assert_tips_are(&with_floor(1_000_000, 252, (1..=30).map(|height| block(height, 0))), 1_000_000);
}

#[test]
fn zero_rewards_do_not_give_a_zero_tip() {
    assert_tips_are(&with_floor(1, GWEI, (1..=30).map(|height| tipped(height, 60, 0))), 1);
}

#[test]
fn empty_blocks_do_not_give_a_tip_under_the_floor() {
    assert_tips_are(&with_floor(15_000_000, GWEI, (1..=10).map(|height| block(height, 0))), 15_000_000);
}

#[test]
fn the_admission_floor_holds_at_a_base_fee_of_zero() {
    let server = with_floor(80 * GWEI, 0, (1..=5).map(|height| block(height, 10)));
    assert!(
        [each(&server, "tip"), each(&server, "maxFee")].concat().iter().all(|value| *value >= u128::from(80 * GWEI))
    );
}

#[test]
fn a_cap_lasts_for_its_own_expected_wait() {
    let server = with_floor(0, 1000, (1..=500).map(|height| tipped(height, 70, 1 + height * 7919 % 1000)));
    let estimate = server.estimate();
    assert!(real(&estimate["lowBuckets"][0]["estimatedSeconds"]) > 24.0);
    for bucket in buckets(&estimate).into_iter().filter(|bucket| bucket["belowPrice"].is_null()) {
        let later = real(&estimate["price"]) * 1.05_f64.powf((real(&bucket["estimatedSeconds"]) / 12.0).ceil());
        assert!(real(&bucket["maxFee"]) >= later + real(&bucket["tip"]), "{bucket}");
    }
}

#[test]
fn the_base_fee_is_computed_and_not_sampled() {
    let server = with_floor(0, GWEI, (1..=40).map(|height| block(height, 100)));
    assert_eq!(amount(&server.estimate()["price"]), (0..40).fold(u128::from(GWEI), |price, _| price + price / 8));
}

#[test]
fn the_slow_tier_is_not_under_a_steady_base_fee() {
    let server = with_floor(3, 100, (1..=400).map(|height| block(height, 50)));
    assert!(each(&server, "maxFee").iter().all(|cap| *cap >= 103));
}

#[test]
fn caps_reflect_a_rise_at_once() {
    let server = with_floor(0, 1000, (1..=5).map(|height| block(height, 50)));
    server.feed(&[with(block(6, 100), json!({"price": 8000}))]);
    assert!(each(&server, "maxFee").iter().all(|cap| *cap >= 9000));
}

#[test]
fn a_forecast_has_headroom() {
    let server = Server::with_chain(json!({"preset": "fuel-v0", "initial": {"height": 0, "exec_gas_price": 1000}}));
    let forecast = server.get("/forecast?blocks=3").ok();
    assert!(amount(&forecast["worstCasePrice"]) >= 1331 && amount(&forecast["maxPrice"]) == 1331);
}

#[test]
fn old_state_is_stale_after_a_restart() {
    let folder = Folder::new();
    let start = || {
        Server::with_config(
            &json!({"storage": {"dir": folder.path("data")}, "chains": {"main": {"preset": "ethereum"}}}),
        )
    };
    start().feed(&anchored(GWEI, [with(block(1, 50), json!({"timestamp": now() - 86_400}))]));
    let server = start();
    assert_eq!(server.estimate()["stale"], true);
    server.get("/gas-station").is_problem(503, "stale", &[]);
}

#[test]
fn a_cold_start_is_served_and_marked_thin() {
    let estimate = with_floor(7, 100, [block(1, 50)]).estimate();
    assert_eq!(
        [&estimate["price"], &estimate["priorityBucket"]["tip"], &estimate["thinEvidence"]],
        [&json!("100"), &json!("7"), &json!(true)]
    );
}

#[test]
fn sparse_history_keeps_the_buckets_in_order() {
    let server = with_floor(0, GWEI, [block(1, 0)]);
    for height in 2..150 {
        server.feed(&[if height % 13 < 9 { tipped(height, 80, height * height % 97) } else { block(height, 0) }]);
        let waits: Vec<f64> =
            buckets(&server.estimate()).iter().map(|bucket| real(&bucket["estimatedSeconds"])).collect();
        assert!(each(&server, "feerate").iter().rev().is_sorted() && waits.is_sorted());
    }
}

#[test]
fn orphans_are_forgotten() {
    let linked = |height, hash: &str, parent: &str, full| {
        with(tipped(height, full, full), json!({"hash": hash, "parentHash": parent}))
    };
    let (first, replacement) = (linked(10, "10", "9", 50), linked(11, "11b", "10", 20));
    let forked = with_floor(
        0,
        GWEI,
        [first.clone(), linked(11, "11a", "10", 90), linked(12, "12a", "11a", 90), replacement.clone()],
    );
    assert_eq!(forked.replies(""), with_floor(0, GWEI, [first, replacement]).replies(""));
}

#[test]
fn an_acknowledged_block_is_in_the_fee_history() {
    let server = with_floor(0, GWEI, (1..=4).map(|height| block(height, 50)));
    for height in 5..40 {
        server.feed(&[block(height, 50)]);
        let history = &server.rpc("eth_feeHistory", json!([4, "latest", []]))["result"];
        assert_eq!(amount(&history["oldestBlock"]), u128::from(height - 3));
        assert_eq!(["gasUsedRatio", "baseFeePerGas"].map(|field| history[field].as_array().unwrap().len()), [4, 5]);
    }
}

#[test]
fn an_empty_200_from_upstream_is_survived_and_reported() {
    let node = MockNode::start(1, 5);
    let server = Server::with_chain(json!({"preset": "ethereum", "follow": node.url, "poll_seconds": 0.02}));
    eventually("the backfill", || server.get("/estimate").status == 200);
    node.fail(Some(Fault::EmptyBody));
    eventually("the fault shows", || server.metric("feecast_chain_node_up") == Some(0.0));
    let age = server.metric("feecast_chain_age_seconds");
    eventually("the age grows", || server.metric("feecast_chain_age_seconds") > age);
    assert_eq!(server.estimate()["height"], 5);
}

#[test]
fn op_stack_parameters_come_from_the_header() {
    let server = Server::with_chain(json!({"preset": "optimism"}));
    let header = json!({"height": 1, "used": 2_000_000, "capacity": 60_000_000, "price": 1_000_000, "extraData": "0x00000000fa0000003c"});
    assert_eq!(server.feed(&[header])["price"], "1004000");
}

#[test]
fn no_nan_reaches_the_wire() {
    let server = Server::with_chain(
        json!({"preset": "ethereum", "blob_schedule": [{"from": 0, "target": 0, "max": 0, "update_fraction": 1}]}),
    );
    server
        .feed(&anchored(GWEI, [with(block(1, 50), json!({"timestamp": now(), "blobGasUsed": 0, "excessBlobGas": 0}))]));
    assert_eq!(server.rpc("eth_feeHistory", json!([1, "latest", []]))["result"]["blobGasUsedRatio"], json!([0.0]));
    server.post("/blocks", json!({"height": 2, "used": 0, "capacity": 0})).is_problem(
        422,
        "invalid_event",
        &["`capacity`"],
    );
}

#[test]
fn reward_percentiles_are_weighted_by_gas() {
    let tips = json!([{"tip": 10, "size": 58_000}, {"tip": 1, "size": 21_000}, {"tip": 2, "size": 21_000}]);
    let server = with_floor(0, GWEI, [json!({"height": 1, "used": 100_000, "capacity": CAPACITY, "tips": tips})]);
    assert_eq!(
        server.rpc("eth_feeHistory", json!([1, "latest", [0, 20, 30, 100]]))["result"]["reward"],
        json!([["0x1", "0x1", "0x2", "0xa"]])
    );
}

#[test]
fn no_margin_is_hidden_in_the_gas_price() {
    let server = with_floor(0, 100, (1..=20).map(|height| tipped(height, 50, 2)));
    assert_eq!(server.rpc("eth_gasPrice", json!([]))["result"], "0x66");
    assert_eq!(server.rpc("eth_getBlockByNumber", json!(["latest", false]))["result"]["baseFeePerGas"], "0x64");
    assert_eq!(
        server.rpc("eth_feeHistory", json!([1, "latest", []]))["result"]["baseFeePerGas"],
        json!(["0x64", "0x64"])
    );
}

#[test]
fn there_is_a_truly_cheap_tier_in_a_brief_spike() {
    let spike = (301..=310).map(|height| with(block(height, 50), json!({"price": 40 * GWEI})));
    let estimate = with_floor(0, 2 * GWEI, (1..=300).map(|height| block(height, 50)).chain(spike)).estimate();
    let patient = &estimate["lowBuckets"][1];
    assert_eq!((&patient["belowPrice"], amount(&patient["maxFee"])), (&json!(true), u128::from(2 * GWEI)));
    // It takes 23 empty blocks to fall that far.
    assert!((23.0 * 12.0..3600.0).contains(&real(&patient["estimatedSeconds"])));
}

#[test]
fn priority_aims_at_one_block_however_short() {
    let kaspa = Server::with_chain(json!({"preset": "kaspa", "initial": {"height": 0}}));
    let fast =
        Server::with_chain(json!({"mechanism": "eip1559", "block_time": 0.1, "initial": {"height": 0, "price": 1}}));
    for priority in [kaspa, fast].map(|server| server.estimate()["priorityBucket"].clone()) {
        assert!(priority["withinSeconds"] == 0.1 && real(&priority["estimatedSeconds"]) <= 0.1, "{priority}");
    }
}
