//! Replicas on a real NATS cluster.

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};

use crate::mock_node::MockNode;
use crate::support::blocks::market;
use crate::support::{Folder, Reply, Server, assert_mentions, eventually, fails, feecast};

struct Cluster {
    folder: Folder,
    /// Each node's client port and cluster port.
    ports: [[u16; 2]; 3],
    nodes: [Option<Child>; 3],
}

impl Cluster {
    fn start() -> Self {
        let listeners = [(); 3].map(|()| [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap()));
        let ports = listeners.map(|pair| pair.map(|listener| listener.local_addr().unwrap().port()));
        let mut cluster = Self { folder: Folder::new(), ports, nodes: Default::default() };
        (0..3).for_each(|node| cluster.revive(node));
        cluster
    }

    fn urls(&self, which: usize, login: &str) -> String {
        self.ports.map(|ports| format!("nats://{login}127.0.0.1:{}", ports[which])).join(",")
    }

    fn revive(&mut self, node: usize) {
        let [client, cluster] = self.ports[node];
        let flags = format!(
            "-js -a 127.0.0.1 -p {client} -n n{node} --user u --pass hunter2 --cluster_name test --cluster nats://127.0.0.1:{cluster}"
        );
        let mut command = Command::new("nats-server");
        command.args(flags.split(' ')).args([
            "-sd",
            &self.folder.path(&node.to_string()),
            "--routes",
            &self.urls(1, ""),
        ]);
        self.nodes[node] = Some(command.stderr(Stdio::null()).spawn().expect("nats-server is on the PATH"));
    }

    fn kill(&mut self, node: usize) {
        if let Some(mut child) = self.nodes[node].take() {
            child.kill().unwrap();
            child.wait().unwrap();
        }
    }

    fn config(&self, chain: Value) -> Value {
        json!({"storage": {"nats_url": self.urls(0, "u:hunter2@")}, "chains": {"main": chain}})
    }

    fn replica(&self, chain: &Value) -> Server {
        Server::with_config(&self.config(chain.clone()))
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        (0..3).for_each(|node| self.kill(node));
    }
}

/// Tries the replicas in turn, as a feed would, until one acknowledges.
fn deliver(replicas: &[Server], first: usize, batch: &[Value]) {
    let mut turns = replicas.iter().cycle().skip(first);
    eventually("a replica takes the batch", || {
        Reply::try_of(turns.next().unwrap().request("POST", "/blocks").json(batch)).is_ok_and(|reply| {
            assert!([200, 503].contains(&reply.status), "{}", reply.text);
            reply.status == 200
        })
    });
}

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

    let changed = cluster.folder.write("changed.json", cluster.config(json!({"preset": "base"})).to_string());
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
