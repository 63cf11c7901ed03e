//! When to send, and what to send in a stuck transaction's place.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::blocks::*;
use crate::support::{Server, amount, real};

/// A chain whose price has the logarithm that `level` gives from the last one.
fn with_prices(blocks: u64, mut level: impl FnMut(f64, f64) -> f64) -> Server {
    let (server, mut rng, mut last) =
        (Server::with_chain(json!({"mechanism": "eip1559"})), ChaCha8Rng::seed_from_u64(5), 0.0);
    let one = |height| {
        last = level(last, rng.random_range(-1.0..1.0));
        with(block(height, 50), json!({"price": (1e10 * last.exp()) as u64}))
    };
    server.feed(&(1..=blocks).map(one).collect::<Vec<_>>());
    server
}

fn plan_at(server: &Server, price: f64, query: &str) -> Value {
    let height = server.get("/state").ok()["height"].as_u64().unwrap() + 1;
    server.feed(&[with(block(height, 50), json!({"price": price as u64}))]);
    server.get(&format!("/plan?{query}")).ok()
}

#[test]
fn it_waits_while_a_price_that_comes_back_is_dear_but_not_past_the_deadline_or_the_limit() {
    let server = with_prices(6000, |last, noise| 0.9 * last + 0.1 * noise);
    let dear = plan_at(&server, 1.3e10, "within=600&size=21000");
    assert_eq!([&dear["action"], &dear["reason"], &dear["reference"]], ["wait", "dear", "13000000000"]);
    assert!((0.05..0.6).contains(&real(&dear["expectedSaving"])), "{dear}");
    assert_eq!(dear["bucket"], server.get("/estimate?size=21000").ok()["priorityBucket"]);
    for (price, query, reason) in [
        (1.3e10, "within=23.9", "deadline"),
        (1.3e10, "within=0", "deadline"),
        (1.3e10, "within=600&reference=6500000000", "limit"),
        (1.3e10, "within=600&reference=11000000000&limit=1.1", "limit"),
        (0.6e10, "within=600&reference=13000000000", "cheap"),
    ] {
        let plan = plan_at(&server, price, query);
        assert_eq!([&plan["action"], &plan["reason"]], ["send", reason], "{query}");
    }
    let live = &server.get("/accuracy").ok()["plan"][0];
    assert!(
        real(&live["totalSaving"]) > 0.04 && real(&live["totalSaving"]) < real(&live["hindsightTotalSaving"]),
        "{live}"
    );
}

#[test]
fn it_sends_with_a_short_record_and_where_waiting_has_not_been_paying() {
    let short = with_prices(300, |last, noise| 0.9 * last + 0.1 * noise);
    assert_eq!(plan_at(&short, 1.3e10, "within=600")["reason"], "no_evidence");
    let climbing = with_prices(2000, |last, noise| last + 0.002 + 0.001 * noise);
    assert_eq!(climbing.get("/plan?within=3600").ok()["reason"], "no_evidence");
    assert_eq!(with_prices(1000, |_, _| 0.0).get("/plan?within=3600").ok()["action"], "send");
    Server::with_chain(json!({"preset": "kaspa"})).get("/plan?within=60").is_problem(404, "not_supported", &[]);
}

/// The rules of geth, reth, Nethermind and Besu, for a tip and a cap at the head's base fee.
fn every_pool_takes((tip, cap): (u128, u128), (new_tip, new_cap): (u128, u128), base_fee: u128) -> bool {
    let tenth_more = |old: u128, new: u128| new > old && new * 100 >= old * 110;
    let (paid, new_paid) = (cap.min(base_fee + tip), new_cap.min(base_fee + new_tip));
    tenth_more(tip, new_tip) && tenth_more(cap, new_cap) && new_paid * 100 >= paid * 110 && new_cap >= new_tip
}

#[test]
fn a_replacement_is_the_least_that_every_pool_takes_and_then_meets_the_deadline() {
    let server = Server::ethereum();
    server.feed(&anchored(900, (1..=60).map(|height| tipped(height, 50, 150))));
    for old @ (tip, cap) in
        [(100, 2000), (0, 1000), (15, 15), (5, 100), (100, 950), (400, 5000), ((1 << 60) + 1, (1 << 62) + 1)]
    {
        let reply = server.get(&format!("/replace?maxFee={cap}&tip={tip}")).ok();
        let [least, advised] =
            ["minimum", "bucket"].map(|key| (amount(&reply[key]["tip"]), amount(&reply[key]["maxFee"])));
        assert!(every_pool_takes(old, least, 900) && every_pool_takes(old, advised, 900), "{reply}");
        assert!(
            !every_pool_takes(old, (least.0 - 1, least.1), 900) && !every_pool_takes(old, (least.0, least.1 - 1), 900)
        );
        assert!(advised.0 >= 150 && advised.1 >= 900 + 150);
        assert_eq!(reply["action"], if tip >= 150 { "keep" } else { "replace" }, "{reply}");
    }
    let legacy = server.get("/replace?feerate=1000").ok();
    assert_eq!([&legacy["minimum"]["feerate"], &legacy["bucket"]["feerate"]], [1100, 1100]);
    assert_eq!([&legacy["action"], &server.get("/replace?feerate=1050").ok()["action"]], ["replace", "keep"]);
    for preset in ["arbitrum", "tiered", "avalanche-p"] {
        let reply = Server::with_chain(json!({"preset": preset})).get("/replace?feerate=1");
        reply.is_problem(404, "not_supported", &["nothing to replace"]);
    }
}

#[test]
fn the_hour_s_promise_is_kept_where_no_two_blocks_clear_at_one_tip() {
    let (server, mut rng) = (Server::ethereum(), ChaCha8Rng::seed_from_u64(2));
    let one = |height| tipped(height, 50, rng.random_range(GWEI / 10..GWEI));
    server.feed(&anchored(GWEI, (1..=12_000).map(one)));
    let low = &server.get("/accuracy").ok()["buckets"][2];
    assert!(real(&low["hitRate"]) > 0.86 && real(&low["overpayment"]) < 0.02, "{low}");
}

#[test]
fn a_later_deadline_or_a_lower_confidence_never_asks_for_more() {
    let server = Server::ethereum();
    for blocks in market(8, 900).chunks(150) {
        server.feed(blocks);
        let tip = |within: u32, confidence: f64| {
            amount(&server.get(&format!("/quote?within={within}&confidence={confidence}")).ok()["bucket"]["tip"])
        };
        let by_deadline = [86_400, 3600, 3500, 900, 360, 300, 120, 60, 48, 24, 12].map(|within| tip(within, 0.93));
        let by_confidence =
            [12, 60, 600].map(|within| [0.5, 0.6, 0.8, 0.93, 0.99].map(|confidence| tip(within, confidence)));
        assert!(
            by_deadline.is_sorted() && by_confidence.iter().all(|tips| tips.is_sorted()),
            "{by_deadline:?} {by_confidence:?}"
        );
    }
}
