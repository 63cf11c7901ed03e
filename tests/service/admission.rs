//! What a chain admits, learned from what was paid, from its node and from its preset.

use serde_json::{Value, json};

use crate::mock_node::{MockBlock, MockNode, PRODUCER, Tx, hex, strangers};
use crate::support::blocks::*;
use crate::support::{Server, amount, buckets};

pub fn tips(server: &Server) -> Vec<u64> {
    buckets(&server.estimate())[..3].iter().map(|bucket| amount(&bucket["tip"]) as u64).collect()
}

fn tip_floor(server: &Server) -> (u64, String) {
    let floor = &server.estimate()["floors"]["tip"];
    (amount(&floor["value"]) as u64, floor["source"].as_str().unwrap().to_owned())
}

fn node(chain_id: u64, block: MockBlock) -> MockNode {
    MockNode::with_blocks(chain_id, 1000, 2.0, vec![block; 70])
}

fn from(sender: &str, tip: u64, gas: u64) -> Tx {
    Tx { tip: tip as i64, gas, from: sender.into(), kind: 2 }
}

#[test]
fn on_a_quiet_chain_no_bid_goes_under_what_all_pay_and_the_node_asks() {
    const FLOOR: u64 = 50_000_000;
    let quiet = MockBlock::new(7, 2_000_000_000, strangers(4, FLOOR, 150_000));
    for chain_id in [59144, 7001] {
        let server = node(chain_id, quiet.clone()).suggesting(FLOOR).followed();
        assert_eq!((tips(&server), tip_floor(&server)), (vec![FLOOR; 3], (FLOOR, "node".into())));
    }
    for silent in [node(7001, quiet.clone()), node(7001, quiet).suggesting(0)] {
        let server = silent.followed();
        assert_eq!((tips(&server), tip_floor(&server)), (vec![FLOOR; 3], (FLOOR, "paid".into())));
    }
}

#[test]
fn a_nodes_gas_price_counts_where_its_tip_says_far_less() {
    for (paid, advised) in [(GWEI, GWEI), (1000, 1000)] {
        let node = node(7001, MockBlock::new(7, 2_000_000_000, strangers(4, paid, 150_000))).suggesting(1);
        node.spoil(|call, reply| {
            if call["method"] == "eth_gasPrice" {
                reply["result"] = hex(GWEI + 7).into();
            }
        });
        assert_eq!(tips(&node.followed()), [advised; 3]);
    }
}

#[test]
fn an_empty_chain_goes_by_its_node_or_its_preset() {
    let server = node(7001, MockBlock::new(7, CAPACITY, Vec::new())).suggesting(9000).followed();
    assert_eq!(tips(&server), [9000; 3]);
    let gnosis = Server::with_chain(json!({"preset": "gnosis"}));
    gnosis.feed(&anchored(7, (1..=100).map(|height| block(height, 0))));
    assert_eq!((tips(&gnosis), tip_floor(&gnosis)), (vec![1; 3], (1, "preset".into())));
}

#[test]
fn a_bid_that_nothing_supports_is_no_hit_and_its_floor_is_unknown() {
    let server = Server::with_chain(json!({"mechanism": "eip1559"}));
    server.feed(&anchored(7, (1..=100).map(|height| block(height, height % 2 * 50))));
    let priority = &server.get("/accuracy").ok()["buckets"][0];
    assert_eq!(
        [&priority["hitRate"], &priority["samples"], &priority["unsupported"]],
        [&Value::Null, &json!(0), &json!(99)]
    );
    assert_eq!(tip_floor(&server), (0, "unknown".into()));
}

#[test]
fn privileged_senders_do_not_set_the_price() {
    for privileged in 1..=3 {
        let cheap = (0..privileged).map(|sender| from(&format!("0xc{sender}"), GWEI, 3_000_000 / privileged));
        let txs = cheap.chain(vec![from("0xb", 3 * GWEI, 1_000_000); 12]).collect();
        let server = node(56, MockBlock::new(0, 100_000_000, txs)).suggesting(3 * GWEI).followed();
        assert_eq!(tips(&server), [3 * GWEI; 3]);
    }
    let lone_oracle = node(7001, MockBlock::new(GWEI, CAPACITY, vec![from("0xc", 0, 50_000)])).suggesting(GWEI);
    assert_eq!(tips(&lone_oracle.followed()), [GWEI; 3]);
}

#[test]
fn where_strangers_get_in_for_less_we_keep_our_lead_over_the_node() {
    let busy = node(1, MockBlock::new(GWEI, CAPACITY, strangers(10, 2_000_000, 1_500_000))).suggesting(GWEI);
    let server = busy.followed();
    assert_eq!((tips(&server), tip_floor(&server)), (vec![2_000_000; 3], (2_000_000, "paid".into())));
    let under_the_preset = MockBlock::new(0, CAPACITY, strangers(5, 10_000_000, 21_000));
    let lowered = MockNode::with_blocks(56, 1000, 2.0, vec![under_the_preset; 200]).suggesting(10_000_000);
    assert_eq!(tip_floor(&lowered.followed()), (10_000_000, "paid".into()));
}

#[test]
fn a_floor_that_rises_is_followed() {
    let paying = |tip| MockBlock::new(7, CAPACITY, strangers(5, tip, 21_000));
    let node = node(7001, paying(1000));
    let server = node.followed();
    (0..40).for_each(|_| node.add(0, paying(9000)));
    node.await_follower(&server);
    assert_eq!(tips(&server), [9000; 3]);
}

#[test]
fn the_producers_own_and_system_transactions_are_left_out_of_posted_blocks() {
    let system = [0x7e, 0x7d, 0x7b, 0x6a].map(|kind| Tx { kind, ..from("0xdead", 0, 2_000_000) });
    let txs = [from(&PRODUCER.to_uppercase(), 1, 9_000_000)].into_iter().chain(system).chain([from(
        "0xb",
        2 * GWEI,
        1_000_000,
    )]);
    let (node, server) = (node(1, MockBlock::new(GWEI, 36_000_000, txs.collect())), Server::ethereum());
    server.feed(&(1000..1070).map(|height| node.state().header(height, true).unwrap()).collect::<Vec<_>>());
    assert_eq!(tips(&server), [2 * GWEI; 3]);
}

#[test]
fn an_auction_shows_in_blocks_that_look_empty() {
    let crowded = |height: u64, gas: u64, least: u64, spread: u64| {
        let tips: Value = (0..200).map(|index| json!({"tip": least + spread * index, "size": gas})).collect();
        json!({"height": height, "used": 200 * gas, "capacity": 400_000_000, "price": 5_000_000, "tips": tips})
    };
    for spread in [0, 1000] {
        let server = Server::with_chain(json!({"preset": "base", "min_tip": 1_000_000}));
        server.feed(&(1..=100).map(|height| crowded(height, 300_000, 1_000_000, spread)).collect::<Vec<_>>());
        server.feed(&(101..=160).map(|height| crowded(height, 160_000, 500_000_000, spread)).collect::<Vec<_>>());
        assert!(tips(&server)[0] >= 500_000_000);
    }
}

#[test]
fn a_pools_margin_over_the_base_fee_comes_from_the_preset_or_the_node() {
    for (chain_id, price, source) in [(146, 52_500_000_001_u64, "preset"), (7001, 55_000_000_001, "node")] {
        let node = node(chain_id, MockBlock::new(50 * GWEI, 5 * GWEI, strangers(1, 1, 300_000))).suggesting(1);
        node.spoil(|call, reply| {
            if call["method"] == "eth_gasPrice" {
                reply["result"] = hex(55 * GWEI).into();
            }
        });
        let server = node.followed();
        assert_eq!(server.rpc("eth_gasPrice", json!([]))["result"], hex(price));
        assert_eq!(server.estimate()["floors"]["marginPercent"]["source"], source);
        assert!(server.get(&format!("/wait?feerate={}", 51 * GWEI)).ok()["estimatedSeconds"].is_null());
    }
}
