//! How fresh a followed chain is, against anvil.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::harness::{Rival, anvil, start};
use crate::support::mock_server::{self, Handler, Request, Response};
use crate::support::{HTTP, Reply, Server, amount};

/// The first that anvil funds.
const ACCOUNT: &str = "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266";

fn call_with(url: &str, method: &str, params: &Value) -> Value {
    let call = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
    Reply::of(HTTP.post(url).json(&call)).ok()["result"].take()
}

fn call(url: &str, method: &str) -> Value {
    call_with(url, method, &json!([]))
}

/// Passes calls on to a node, and holds each answer back.
struct Distant {
    node: String,
    delay_ms: AtomicU64,
}

impl Handler for Distant {
    fn answer(&self, request: &Request) -> Response {
        let delay = Duration::from_millis(self.delay_ms.load(Ordering::Relaxed));
        Response { delay, ..Response::new(200, Reply::of(HTTP.post(&self.node).json(&request.json)).text) }
    }
}

fn distant(node: &Rival, delay_ms: u64) -> (Arc<Distant>, String) {
    let proxy = Arc::new(Distant { node: node.url.clone(), delay_ms: delay_ms.into() });
    (proxy.clone(), format!("http://{}", mock_server::serve(proxy)))
}

fn height(server: &Server) -> u128 {
    server.get("/estimate").json["height"].as_u64().unwrap_or(0).into()
}

/// From sending a transfer, which anvil mines at once, until the estimate shows its block, in milliseconds.
fn mine_and_wait(node: &Rival, server: &Server) -> f64 {
    let (next, started) = (amount(&call(&node.url, "eth_blockNumber")) + 1, Instant::now());
    let transfer = json!([{"from": ACCOUNT, "to": ACCOUNT, "value": "0x1"}]);
    assert!(call_with(&node.url, "eth_sendTransaction", &transfer).is_string());
    while height(server) < next {
        assert!(started.elapsed() < Duration::from_secs(60));
        std::thread::sleep(Duration::from_micros(300));
    }
    started.elapsed().as_secs_f64() * 1000.0
}

fn follower(follow: Value, node: &Rival) -> Server {
    let server = start(&json!({"chains": {"main": {"mechanism": "eip1559", "follow": follow}}}));
    mine_and_wait(node, &server);
    server
}

pub fn freshness() {
    // The fastest preset has a block every 200 ms.
    for (way, scheme, blocks, least_gap_ms) in
        [("a WebSocket", "ws", 300, 200), ("a WebSocket, in a burst", "ws", 300, 5), ("polling", "http", 100, 200)]
    {
        let node = anvil();
        let server = follower(node.url.replace("http", scheme).into(), &node);
        let delay = |index: u64| {
            std::thread::sleep(Duration::from_millis(least_gap_ms + index * 37 % 40));
            mine_and_wait(&node, &server)
        };
        let mut delays: Vec<f64> = (0..blocks).map(delay).collect();
        delays.sort_by(f64::total_cmp);
        let at = |share: f64| delays[(share * blocks as f64).ceil() as usize - 1];
        println!(
            "  a new block shows by {way}: {:.1} ms at the median, {:.1} ms at the 99th percentile",
            at(0.5),
            at(0.99)
        );
    }

    let node = anvil();
    let (server, started) = (follower(distant(&node, 100).1.into(), &node), Instant::now());
    let lag = |count: u32| {
        call(&node.url, "evm_mine");
        std::thread::sleep((Duration::from_millis(200) * count).saturating_sub(started.elapsed()));
        amount(&call(&node.url, "eth_blockNumber")) - height(&server)
    };
    let lags: Vec<u128> = (1..=100).map(lag).collect();
    let worst = |lags: &[u128]| lags.iter().copied().max().unwrap();
    println!(
        "  five blocks a second, 100 ms away: at most {} behind in the first 10 s, {} in the next",
        worst(&lags[..50]),
        worst(&lags[50..])
    );

    let node = anvil();
    let (first, url) = distant(&node, 0);
    let server = follower(json!([url, node.url]), &node);
    first.delay_ms.store(600_000, Ordering::Relaxed);
    println!("  after the first of two nodes hangs, a block shows in {:.1} s", mine_and_wait(&node, &server) / 1000.0);
}
