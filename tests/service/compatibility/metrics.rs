//! The names, types and labels of metrics.

use std::collections::BTreeSet;
use std::net::TcpListener;

use serde_json::json;

use super::{assert_every_release_holds, assert_reported};
use crate::support::Server;
use crate::support::blocks::market;

/// A `# TYPE` line as it is, or a series' name, with the names of its labels.
fn shape(line: &str) -> (&str, BTreeSet<&str>) {
    match line.split_once('{') {
        _ if line.starts_with('#') => (line, BTreeSet::new()),
        Some((name, rest)) => (name, rest.split(',').filter_map(|label| label.split(['=', '}']).next()).collect()),
        None => (line.split(' ').next().unwrap(), BTreeSet::new()),
    }
}

fn breaks(released: &str, page: &str) -> Vec<String> {
    let current: Vec<_> = page.lines().map(shape).collect();
    let is_gone = |line: &&str| {
        let (name, labels) = shape(line);
        !current.iter().any(|now| now.0 == name && now.1.is_superset(&labels))
    };
    released.lines().filter(is_gone).map(|line| format!("{line} is gone")).collect()
}

#[test]
fn released_metrics_are_still_served() {
    let silent_node = TcpListener::bind("127.0.0.1:0").unwrap();
    let followed = json!({"preset": "gnosis", "follow": format!("http://{}", silent_node.local_addr().unwrap())});
    let chains = json!({"main": {"preset": "ethereum"}, "followed": followed});
    let server = Server::with_config(&json!({"default_chain": "main", "chains": chains}));
    server.feed(&market(1, 200));
    let page = server.get("/metrics").text;
    assert_every_release_holds(|release| breaks(&std::fs::read_to_string(release.join("metrics.txt")).unwrap(), &page));
}

#[test]
fn each_kind_of_break_is_reported() {
    let page = "# TYPE height gauge\nheight{chain=\"main\",new=\"1\"} 9\nstreams 0\n";
    assert_eq!(breaks("# TYPE height gauge\nheight{chain}\nstreams", page), [""; 0]);
    for released in ["# TYPE height counter", "height{chain,gone}", "gone"] {
        assert_reported(&breaks(released, page), released);
    }
}
