//! Replicas on a real NATS cluster.

use serde_json::json;

use crate::mock_node::MockNode;
use crate::nats_cluster::{Cluster, deliver};
use crate::support::blocks::market;
use crate::support::{Server, assert_mentions, eventually, fails, feecast};

#[test]
#[ignore = "needs nats-server"]
fn every_acknowledged_block_survives_the_loss_of_a_replica_and_of_each_nats_node() {
    let (mut cluster, chain) = (Cluster::start(), json!({"preset": "ethereum", "stale_after_seconds": 3600}));
    let mut replicas: Vec<Server> = (0..3).map(|_| cluster.replica(&chain)).collect();
    let (alone, blocks) = (Server::with_chain(chain.clone()), market(1, 2400));
    // Each node dies once, so the stream's leader is among them.
    for (round, part) in blocks.chunks(800).enumerate() {
        std::thread::scope(|scope| {
            scope.spawn(|| part.chunks(5).enumerate().for_each(|(turn, batch)| deliver(&replicas, turn, batch)));
            eventually("writes are under way", || {
                replicas[2].get("/state").json["height"].as_u64() > Some(800 * round as u64 + 100)
            });
            cluster.kill(round);
            replicas[0].signal("KILL");
        });
        cluster.revive(round);
        replicas[0] = cluster.replica(&chain);
        alone.feed(part);
        replicas
            .iter()
            .for_each(|replica| eventually("the replica has every block", || replica.replies("") == alone.replies("")));
    }

    let changed = cluster.folder.write("changed.json", cluster.config(json!({"preset": "tiered"})).to_string());
    assert_mentions(
        &fails(&mut feecast(&["--listen", "127.0.0.1:0", "--config", &changed])),
        &["Put the settings back"],
    );

    (0..3).for_each(|node| cluster.kill(node));
    replicas[1].post("/blocks", "[]").is_problem(503, "storage_unavailable", &["NATS"]);
    assert_eq!(replicas[1].replies(""), alone.replies(""));
    (0..3).for_each(|node| cluster.revive(node));
    deliver(&replicas[1..2], 0, &market(1, 2401)[2400..]);
    assert!(replicas.iter().all(|replica| !replica.log().contains("hunter2")));
}

#[test]
#[ignore = "needs nats-server"]
fn racing_writes_each_count_once_and_a_large_one_arrives_whole() {
    let (cluster, chain) = (Cluster::start(), json!({"preset": "kaspa", "stale_after_seconds": 3600}));
    let replicas: Vec<Server> = (0..3).map(|_| cluster.replica(&chain)).collect();
    let transaction = |id: u64| json!({"id": format!("{:x}", u128::from(id).wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835)), "fee": id, "mass": 2000});
    std::thread::scope(|scope| {
        for (index, replica) in (0..).zip(&replicas) {
            scope.spawn(move || {
                (0..40).for_each(|turn| {
                    drop(replica.post("/mempool", json!({"add": [transaction(3 * turn + index)]})).ok())
                })
            });
        }
    });
    let state = replicas[0].post("/mempool", json!({"add": (1000..61_000).map(transaction).collect::<Vec<_>>()})).ok();
    assert_eq!(state["state"]["transactionCount"], 60_120);
    for replica in replicas.iter().chain([&cluster.replica(&chain)]) {
        eventually("the replicas agree", || replica.replies("") == replicas[0].replies(""));
    }
}

#[test]
#[ignore = "needs nats-server"]
fn replicas_that_start_together_on_a_new_cluster_all_come_up() {
    let (cluster, chain) = (Cluster::start(), json!({"preset": "ethereum"}));
    let replicas = std::thread::scope(|scope| {
        [(); 5].map(|()| scope.spawn(|| cluster.replica(&chain))).map(|start| start.join().unwrap())
    });
    deliver(&replicas, 0, &market(1, 3));
    eventually("all have the blocks", || replicas.iter().all(|replica| replica.get("/state").json["height"] == 3));
}

#[test]
#[ignore = "needs nats-server"]
fn two_replicas_that_follow_one_node_do_no_harm() {
    let (cluster, node) = (Cluster::start(), MockNode::start(1, 99));
    let chain = json!({"preset": "ethereum", "follow": node.url, "poll_seconds": 0.01, "stale_after_seconds": 3600});
    let replicas = [cluster.replica(&chain), cluster.replica(&chain)];
    for depth in [0, 0, 3, 0, 0] {
        replicas.iter().for_each(|replica| {
            eventually("it is level", || replica.get("/history?blocks=1").json["blocks"][0]["hash"] == node.head_hash())
        });
        node.fork(depth, depth as u64 + 1);
    }
    eventually("the replicas agree", || {
        replicas[0].estimate()["samples"] == 105 && replicas[0].replies("") == replicas[1].replies("")
    });
    assert_eq!(replicas[0].metric("feecast_chain_reorgs_total"), Some(1.0));
}
