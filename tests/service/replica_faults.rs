//! Replicas on a NATS that freezes, goes backwards or has limits.

use std::process::Command;
use std::slice;

use serde_json::{Value, json};

use crate::nats_cluster::{Cluster, Node, deliver, free_ports, refusal_of, replica_with};
use crate::support::blocks::{market, with};
use crate::support::{HTTP, Reply, Server, assert_mentions, eventually, project_file, succeeds};

const RELOADED: &str = "is loaded again";

fn replica(node: &Node) -> Server {
    replica_with(json!({"nats_url": node.url("u:hunter2@")}))
}

fn stream_with(settings: Value) -> Value {
    with(json!({"name": "feecast", "subjects": ["feecast.>"]}), settings)
}

fn storage_up(replica: &Server) -> bool {
    replica.get("/chains").ok()["chains"][0]["storageUp"] == true
}

fn feed_singly(replica: &Server, blocks: &[Value]) {
    blocks.chunks(1).for_each(|block| drop(replica.feed(block)));
}

#[track_caller]
fn assert_converge(one: &Server, other: &Server) {
    eventually("the replicas agree", || one.replies("") == other.replies("") && storage_up(one));
}

#[test]
#[ignore = "needs nats-server"]
fn a_replica_notices_a_lost_tail_whether_or_not_its_numbers_are_used_again() {
    // The other replica leaves the log shorter than it was, as long, one longer, or much longer.
    for height in [1, 3, 4, 8] {
        let (mut node, ours, theirs) = (Node::start(&[]), market(1, 3), market(2, 9));
        let (old, [store, synced]) = (replica(&node), ["store", "synced"].map(|name| node.folder.path(name)));
        old.feed(&ours[..1]);
        node.stop();
        succeeds(Command::new("cp").args(["-R", &store, &synced]));
        node.revive();
        ours[1..].chunks(1).for_each(|block| deliver(slice::from_ref(&old), 0, block));
        old.signal("STOP");
        node.stop();
        std::fs::remove_dir_all(&store).unwrap();
        std::fs::rename(&synced, &store).unwrap();
        node.revive();

        let new = replica(&node);
        feed_singly(&new, &theirs[1..height]);
        old.signal("CONT");
        assert_converge(&old, &new);
        assert_mentions(&old.log(), &["lost its newest messages", RELOADED]);
        old.feed(&theirs[height..]);
        assert_converge(&new, &old);
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_replica_starts_afresh_after_a_purge_or_a_deleted_stream() {
    let node = Node::start(&[]);
    let replicas = [replica(&node), replica(&node)];
    replicas[0].feed(&market(0, 9));
    for (round, (verb, body)) in
        (1..).zip([("PURGE", json!({"filter": "feecast.main.>"})), ("PURGE", json!({})), ("DELETE", Value::Null)])
    {
        assert_converge(&replicas[1], &replicas[0]);
        replicas[1].signal("STOP");
        node.stream(verb, body);
        deliver(&replicas[..1], 0, &market(round, 9 - round));
        assert_eq!(replicas[0].estimate()["height"], 9 - round);
        replicas[1].signal("CONT");
        for replica in &replicas {
            eventually("it says so", || replica.log().matches(RELOADED).count() as u64 == round);
        }
    }
    assert_converge(&replicas[1], &replica(&node));
    assert_mentions(&replicas[0].log(), &["is made again"]);
}

#[test]
#[ignore = "needs nats-server"]
fn another_replicas_snapshots_are_no_loss() {
    let (node, blocks) = (Node::start(&[]), market(1, 3300));
    let (writer, reader) = (replica(&node), replica(&node));
    writer.feed(&blocks[..1100]);
    assert_converge(&reader, &writer);
    reader.signal("STOP");
    blocks[1100..].chunks(550).for_each(|batch| drop(writer.feed(batch)));
    assert!(node.stream("INFO", json!({}))["state"]["first_seq"].as_u64() > Some(6));
    reader.signal("CONT");
    assert_converge(&reader, &writer);
    assert!(!reader.log().contains(RELOADED), "{}", reader.log());
}

#[test]
#[ignore = "needs nats-server"]
fn a_lagging_copys_answer_is_no_loss() {
    let (node, blocks) = (Node::start(&[]), market(1, 3));
    let running = replica(&node);
    running.feed(&blocks);
    node.add_lagging_copy();
    // Each doubt costs a probe, which takes a sequence number.
    eventually("the copy has often answered first", || {
        (0..50).for_each(|_| drop(running.post("/blocks", "[]")));
        node.stream("INFO", json!({}))["state"]["last_seq"].as_u64() > Some(7)
    });
    assert!(!running.log().contains(RELOADED), "{}", running.log());
    assert_eq!(running.estimate()["height"], 3);
}

#[test]
#[ignore = "needs nats-server"]
fn an_entry_deleted_from_the_middle_is_named() {
    let node = Node::start(&[]);
    feed_singly(&replica(&node), &market(1, 5));
    node.stream("MSG.DELETE", json!({"seq": 4}));
    assert_mentions(&refusal_of(json!({"nats_url": node.url("")})), &["entry 4 of its log is missing"]);
}

#[test]
#[ignore = "needs nats-server"]
fn replicas_leave_a_frozen_server_and_its_thaw_disturbs_nothing() {
    for freeze_leader in [true, false] {
        let (cluster, blocks) = (Cluster::start(), market(1, 30));
        let replicas = cluster.nodes.each_ref().map(replica);
        deliver(&replicas, 0, &blocks[..1]);
        let frozen = (cluster.stream_leader() + usize::from(!freeze_leader)) % 3;
        cluster.nodes[frozen].signal("STOP");
        // What the first attempt sent waits in the frozen server's socket.
        blocks[1..10].chunks(1).for_each(|block| deliver(&replicas[frozen..=frozen], 0, block));
        cluster.nodes[frozen].signal("CONT");
        blocks[10..].chunks(1).enumerate().for_each(|(turn, block)| deliver(&replicas, turn, block));

        let alone = replica_with(json!({}));
        alone.feed(&blocks);
        for replica in &replicas {
            assert_converge(replica, &alone);
            assert!(!replica.log().contains(RELOADED), "{}", replica.log());
        }
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_stream_that_would_lose_entries_stops_the_start() {
    for (setting, value) in [
        ("max_msgs", json!(20)),
        ("max_bytes", json!(1 << 20)),
        ("max_age", json!(3_600_000_000_000_u64)),
        ("max_msgs_per_subject", json!(20)),
        ("retention", json!("interest")),
        ("retention", json!("workqueue")),
        ("storage", json!("memory")),
        ("persist_mode", json!("async")),
        ("no_ack", json!(true)),
        ("subjects", json!(["feecast.*.log"])),
        ("subject_transform", json!({"src": "feecast.>", "dest": "moved.>"})),
    ] {
        let node = Node::start(&[]);
        node.stream("CREATE", stream_with(json!({setting: value})));
        assert_mentions(&refusal_of(json!({"nats_url": node.url("")})), &[&format!("its `{setting}`")]);
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_limit_that_is_added_later_stops_writes_until_it_is_gone() {
    let (node, blocks) = (Node::start(&[]), market(1, 11));
    let running = replica(&node);
    feed_singly(&running, &blocks[..10]);
    node.stream("UPDATE", stream_with(json!({"max_msgs": 5})));
    eventually("it notices", || !storage_up(&running));
    running.post("/blocks", &blocks[10]).is_problem(503, "storage_unavailable", &["`max_msgs` drops old entries"]);

    node.stream("UPDATE", stream_with(json!({})));
    deliver(slice::from_ref(&running), 0, &blocks[10..]);
    eventually("a snapshot mends the log", || node.stream("INFO", json!({}))["state"]["messages"].as_u64() < Some(5));
    assert_converge(&replica(&node), &running);
}

#[test]
#[ignore = "needs nats-server"]
fn snapshots_keep_a_log_within_limits_that_refuse_new_messages() {
    for limit in [
        json!({"max_msgs": 20}),
        json!({"max_bytes": 60_000}),
        json!({"max_msgs_per_subject": 20, "discard_new_per_subject": true}),
        json!({"max_msg_size": 600}),
    ] {
        let node = Node::start(&[]);
        node.stream("CREATE", stream_with(with(limit, json!({"discard": "new"}))));
        let running = replica(&node);
        feed_singly(&running, &market(1, 200));
        running.feed(&market(1, 230)[200..]);
        assert_converge(&replica(&node), &running);
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_full_stream_is_named_and_loses_nothing() {
    let (node, blocks) = (Node::start(&[]), market(1, 900));
    let running = replica_with(json!({"nats_url": node.url(""), "nats_max_bytes": 8000}));
    running.feed(&blocks[..3]);
    running.post("/blocks", json!(blocks[3..])).is_problem(503, "storage_unavailable", &["`max_bytes`"]);
    assert_eq!(replica(&node).estimate()["height"], 3);
    node.stream("UPDATE", stream_with(json!({"discard": "new", "max_bytes": 1 << 20})));
    running.feed(&blocks[3..]);
    assert_converge(&replica(&node), &running);
}

#[test]
#[ignore = "needs nats-server"]
fn a_stream_that_nats_will_not_make_names_the_setting() {
    let node = Node::with_config(
        "accounts { A { jetstream { max_bytes_required: true, max_file: 10M }, users: [{user: u, password: p}] } }",
    );
    let storage = |more| with(json!({"nats_url": node.url("u:p@")}), more);
    assert_mentions(&refusal_of(storage(json!({}))), &["10113", "nats_max_bytes"]);
    assert_mentions(&refusal_of(storage(json!({"nats_max_bytes": 1 << 30}))), &["nats_max_bytes", "lower it"]);
    let copies = json!({"nats_max_bytes": 1 << 20, "nats_replicas": 3});
    assert_mentions(&refusal_of(storage(copies)), &["10074", "nats_replicas"]);
    replica_with(storage(json!({"nats_max_bytes": 1 << 20}))).feed(&market(1, 3));
}

#[test]
#[ignore = "needs nats-server"]
fn a_lone_leaf_node_gets_one_copy() {
    let [port] = free_ports();
    let _hub = Node::with_config(&format!("jetstream {{ domain: hub }}\nleafnodes {{ listen: \"127.0.0.1:{port}\" }}"));
    let leaf = Node::with_config(&format!(
        "jetstream {{ domain: leaf }}\nleafnodes {{ remotes: [{{ url: \"nats://127.0.0.1:{port}\" }}] }}"
    ));
    replica(&leaf).feed(&market(1, 3));
    assert_eq!(leaf.stream("INFO", json!({}))["config"]["num_replicas"], 1);
}

#[test]
#[ignore = "needs nats-server"]
fn the_compose_files_servers_sync_every_write() {
    let compose = std::fs::read_to_string(project_file("docs/compose.yaml")).unwrap();
    for text in ["command: -c /etc/nats/sync.conf -js", "./nats.conf:/etc/nats/sync.conf"] {
        assert_eq!(compose.matches(text).count(), 3);
    }
    let [monitor] = free_ports();
    let _node = Node::start(&["-c", project_file("docs/nats.conf").to_str().unwrap(), "-m", &monitor.to_string()]);
    let status = Reply::of(HTTP.get(format!("http://127.0.0.1:{monitor}/varz"))).ok();
    assert_eq!(status["jetstream"]["config"]["sync_always"], true);
}
