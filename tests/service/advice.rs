//! Whether the advice keeps its promise, on made-up markets that the constants were not chosen on.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::{Value, json};

use crate::support::blocks::*;
use crate::support::{Server, amount, buckets, real};

fn hit_rates(tip: impl Fn(u64, f64) -> f64) -> (f64, f64) {
    let (server, mut rng) = (Server::ethereum(), ChaCha8Rng::seed_from_u64(9));
    let one = |height| tipped(height, rng.random_range(20..83), tip(height, rng.sample(StandardNormal)) as u64);
    server.feed(&anchored(GWEI, (1..=2000).map(one)));
    let accuracy = server.get("/accuracy").ok();
    (real(&accuracy["buckets"][0]["hitRate"]), real(&accuracy["buckets"][1]["hitRate"]))
}

#[test]
fn promises_hold_in_steady_heavy_tailed_shifting_and_climbing_markets() {
    let markets = [
        hit_rates(|_, noise| 1e7 * (1.0 + 0.1 * noise)),
        hit_rates(|_, noise| 1e7 * (2.0 * noise).exp()),
        hit_rates(|height, noise| if height / 300 % 2 == 0 { 1e7 } else { 1e9 } * (0.5 * noise).exp()),
        hit_rates(|height, noise| 1e7 * ((height as f64 / 100.0).sin() + 0.3 * noise).exp()),
        hit_rates(|height, noise| 1e4 * (height as f64 / 200.0 + 0.2 * noise).exp()),
    ];
    assert!(markets.iter().all(|(priority, normal)| (0.93..0.98).contains(priority) && *normal >= 0.93), "{markets:?}");
}

fn priority_tip(server: &Server) -> u128 {
    amount(&server.estimate()["priorityBucket"]["tip"])
}

#[test]
fn it_rises_to_a_spike_at_once_and_lets_go_within_forty_blocks() {
    let (server, calm) = (Server::ethereum(), market(1, 400));
    server.feed(&calm[..200]);
    server.feed(&(201..=204).map(|height| tipped(height, 50, 90 * GWEI)).collect::<Vec<_>>());
    assert!(buckets(&server.estimate())[..2].iter().all(|bucket| amount(&bucket["tip"]) >= u128::from(90 * GWEI)));
    server.feed(&(205..=360).map(|height| tipped(height, 50, 90 * GWEI)).collect::<Vec<_>>());
    server.feed(&calm[360..]);
    assert!(priority_tip(&server) < 60_000_000);
}

#[test]
fn one_outlier_does_not_capture_it_however_short_the_history() {
    for length in [3, 15, 300] {
        let server = Server::ethereum();
        server.feed(&market(2, length));
        server.feed(&[tipped(length + 1, 90, 5000 * GWEI)]);
        assert!(priority_tip(&server) < 60_000_000, "after {length} blocks");
        assert_eq!(server.estimate()["thinEvidence"], length < 40);
    }
}

#[test]
fn asking_changes_nothing() {
    let (asked, left_alone, blocks) = (Server::ethereum(), Server::ethereum(), market(3, 60));
    for block in &blocks {
        asked.post("/blocks", block).ok();
        asked.get("/quote?within=12&confidence=0.99").ok();
    }
    left_alone.feed(&blocks);
    assert_eq!(asked.replies(""), left_alone.replies(""));
}

#[test]
fn quote_wait_and_forecast_agree_with_the_buckets() {
    let server = Server::ethereum();
    server.feed(&market(4, 700));
    let estimate = server.get("/estimate?size=21000").ok();
    let (priority, price) = (&estimate["priorityBucket"], amount(&estimate["price"]));
    assert_eq!(&server.get("/quote?within=12&confidence=0.95&size=21000").ok()["bucket"], priority);
    assert_eq!(amount(&priority["fee"]), amount(&priority["feerate"]) * 21000);

    let wait = |query: String| server.get(&format!("/wait?{query}")).ok();
    let chances = |wait: &Value| {
        wait["chances"].as_array().unwrap().iter().map(|chance| real(&chance["chance"])).collect::<Vec<_>>()
    };
    let advised = wait(format!("maxFee={}&tip={}", amount(&priority["maxFee"]), amount(&priority["tip"])));
    assert!(
        chances(&advised)[0] > 0.85 && chances(&advised).is_sorted() && real(&advised["estimatedSeconds"]) < 15.0,
        "{advised}"
    );
    assert_eq!(chances(&wait(format!("feerate={}", price - 1)))[0], 0.0);
    assert!(wait("feerate=1".into())["estimatedSeconds"].is_null());

    let forecast = server.get("/forecast?blocks=2").ok();
    let ladder = [
        &forecast["minPrice"],
        &forecast["quantiles"]["5"],
        &forecast["quantiles"]["95"],
        &forecast["worstCasePrice"],
        &forecast["maxPrice"],
    ];
    assert!(ladder.map(amount).is_sorted(), "{forecast}");
    let after_two_full = amount(&server.feed(&[block(701, 100), block(702, 100)])["price"]);
    assert_eq!(after_two_full, amount(&forecast["worstCasePrice"]));
    assert!(amount(&priority["maxFee"]) >= after_two_full + amount(&priority["tip"]));
}

#[test]
fn a_rule_that_is_not_quite_ours_widens_the_bid() {
    let server = Server::with_chain(json!({"preset": "polygon"}));
    let price = |height: u64| (1e10 * 1.03_f64.powi(height as i32)) as u64;
    server.feed(&(1..=20).map(|height| with(block(height, 50), json!({"price": price(height)}))).collect::<Vec<_>>());
    let priority = &server.estimate()["priorityBucket"];
    assert!(amount(&priority["feerate"]) + 2 >= u128::from(price(21)) + amount(&priority["tip"]));
    assert!(real(&server.get("/forecast?blocks=10").ok()["maxPrice"]) >= price(20) as f64 * 1.05_f64.powi(11) - 1.0);
}

#[test]
fn a_tiered_bucket_is_the_cheapest_tier_that_meets_its_deadline() {
    let server = Server::with_chain(json!({"preset": "tiered", "block_time": 30, "params": {"tier_frequency": 15}}));
    for height in 1..=50 {
        let tiers = server.get("/tiers").json["tiers"].as_array().map_or(1, Vec::len);
        server.post("/blocks", json!({"height": height, "tierUsage": vec![240; tiers]})).ok();
    }
    let (estimate, tiers) = (server.estimate(), server.get("/tiers").ok());
    assert_eq!(buckets(&estimate).iter().map(|bucket| bucket["tier"].as_u64().unwrap()).collect::<Vec<_>>(), [0, 1, 3]);
    assert_eq!(real(&estimate["normalBuckets"][0]["feerate"]), real(&tiers["tiers"][1]["price"]));
    let wait = server.get(&format!("/wait?feerate={}", tiers["tiers"][2]["price"])).ok();
    assert_eq!(wait["estimatedSeconds"], tiers["tiers"][2]["delaySeconds"]);
}

#[test]
fn kaspas_quote_and_wait_lie_on_one_curve() {
    let server = Server::with_chain(json!({"preset": "kaspa"}));
    let transactions: Vec<Value> =
        (0..3000).map(|id| json!({"id": id.to_string(), "fee": 20_000_000 + id, "mass": 2000})).collect();
    server.post("/mempool", json!({"transactions": transactions})).ok();
    let bucket = &server.get("/quote?within=5").ok()["bucket"];
    let wait = server.get(&format!("/wait?feerate={}", bucket["feerate"])).ok();
    assert_eq!((&bucket["confidence"], &bucket["estimatedSeconds"]), (&json!(0.95), &wait["estimatedSeconds"]));
    let whole = server.get("/info/fee-estimate").ok();
    assert_eq!(
        amount(&whole["priorityBucket"]["feerate"]) as f64,
        real(&server.estimate()["priorityBucket"]["feerate"]).ceil()
    );
}
