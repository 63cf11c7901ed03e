//! `Idempotency-Key`.

use serde_json::{Value, json};

use crate::nats_cluster::Node;
use crate::support::{Folder, Reply, Server};

fn fuel(storage: &Value) -> Server {
    Server::with_config(&json!({"storage": storage, "chains": {"main": {"preset": "fuel"}}}))
}

fn record(server: &Server, key: &str, cost: u64) -> Reply {
    let body = json!({"fromHeight": 1, "toHeight": 1, "bytes": 10, "costWei": cost});
    Reply::of(server.request("POST", "/da-costs").header("idempotency-key", key).json(&body))
}

/// The known cost after it, and whether it was a repeat.
#[track_caller]
fn outcome(reply: Reply) -> (u128, bool) {
    let replayed = reply.headers.contains_key("idempotent-replayed");
    (crate::support::amount(&reply.ok()["state"]["knownDaCost"]), replayed)
}

fn blocks(heights: std::ops::RangeInclusive<u64>) -> Vec<Value> {
    heights.map(|height| json!({"height": height, "used": 1, "capacity": 2, "bytes": 10, "feeWei": 0})).collect()
}

#[test]
fn a_keyed_write_counts_once_across_restarts_and_snapshots() {
    let folder = Folder::new();
    let storage = json!({"dir": folder.path("data")});
    let server = fuel(&storage);
    record(&server, "a", 100).is_problem(409, "conflict", &["no block"]);
    server.feed(&blocks(1..=1));
    assert_eq!(
        [record(&server, "a", 100), record(&server, "\"a\"", 100), record(&server, "b", 100)].map(outcome),
        [(100, false), (100, true), (200, false)]
    );
    record(&server, "a", 7).is_problem(422, "key_reused", &["Idempotency-Key"]);
    record(&server, &"k".repeat(256), 7).is_problem(400, "bad_query", &["255"]);
    drop(server);
    let server = fuel(&storage);
    assert_eq!(outcome(record(&server, "b", 100)), (200, true));
    server.feed(&blocks(2..=1100));
    drop(server);
    assert_eq!(outcome(record(&fuel(&storage), "a", 100)), (200, true));
}

#[test]
#[ignore = "needs nats-server"]
fn a_keyed_write_that_races_to_every_replica_counts_once() {
    let nats = Node::start(&[]);
    let replicas = [(); 3].map(|()| fuel(&json!({"nats_url": nats.url("")})));
    replicas[0].feed(&blocks(1..=1));
    for turn in 1..=10 {
        let mut outcomes = std::thread::scope(|scope| {
            let posts = replicas
                .each_ref()
                .map(|replica| scope.spawn(move || outcome(record(replica, &turn.to_string(), 100))));
            posts.map(|post| post.join().unwrap())
        });
        outcomes.sort_unstable();
        assert_eq!(outcomes, [(100 * turn, false), (100 * turn, true), (100 * turn, true)]);
    }
}
