//! An EVM node that a test can grow, fork and break.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::{Value, json};

use crate::support::amount;
use crate::support::blocks::{CAPACITY, GWEI, now};

pub const SECRET: &str = "sEcReT-api-key";
/// The tips differ, so that a test can tell which source was used.
pub const RECEIPT_TIP: u64 = 111;
pub const HISTORY_TIP: u64 = 222;

#[derive(Clone, Copy)]
pub enum Fault {
    EmptyBody,
    Http(u16),
    /// An error inside an HTTP 200, which quotes the URL as some providers do.
    RpcError(i64),
}

#[derive(Default)]
pub struct NodeState {
    pub chain_id: u64,
    pub lacks_receipts_and_batches: bool,
    pub syncing: bool,
    /// The calls of a batch past this many are throttled.
    pub batch_allowance: Option<usize>,
    /// So many calls for tips meet a node that lacks the block.
    pub lagging_calls: usize,
    pub requests: usize,
    headers: Vec<Value>,
    fault: Option<Fault>,
    made: u64,
}

pub struct MockNode {
    pub url: String,
    state: Arc<Mutex<NodeState>>,
}

fn hex(value: impl Into<u128>) -> String {
    format!("{:#x}", value.into())
}

impl MockNode {
    pub fn start(chain_id: u64, head: u64) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let state = Arc::new(Mutex::new(NodeState { chain_id, ..NodeState::default() }));
        let node = Self { url: format!("http://{}/{SECRET}", listener.local_addr().unwrap()), state: state.clone() };
        node.mine(head + 1);
        std::thread::spawn(move || listener.incoming().flatten().for_each(|socket| drop(answer(&socket, &state))));
        node
    }

    pub fn state(&self) -> MutexGuard<'_, NodeState> {
        self.state.lock().unwrap()
    }

    pub fn fail(&self, fault: Option<Fault>) {
        self.state().fault = fault;
    }

    pub fn mine(&self, count: u64) {
        self.fork(0, count);
    }

    /// Replaces the newest `depth` blocks with `count` others. Blocks are half full, so the price stays.
    pub fn fork(&self, depth: usize, count: u64) {
        let mut state = self.state();
        let kept = state.headers.len() - depth;
        state.headers.truncate(kept);
        for _ in 0..count {
            state.made += 1;
            let header = json!({
                "number": hex(state.headers.len() as u64), "hash": format!("{:#066x}", state.made), "timestamp": hex(now()),
                "parentHash": state.headers.last().map_or(json!("0x00"), |parent| parent["hash"].clone()),
                "gasUsed": hex(CAPACITY / 2), "gasLimit": hex(CAPACITY), "baseFeePerGas": hex(GWEI), "transactions": [],
            });
            state.headers.push(header);
        }
    }

    pub fn head_hash(&self) -> Value {
        self.state().headers.last().unwrap()["hash"].clone()
    }
}

fn answer(mut socket: &TcpStream, state: &Mutex<NodeState>) -> std::io::Result<()> {
    let (mut reader, mut length) = (BufReader::new(socket), 0);
    for line in reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()) {
        length = line.strip_prefix("content-length: ").map_or(length, |value| value.parse().unwrap());
    }
    let request: Value = serde_json::from_reader(reader.take(length))?;
    let mut state = state.lock().unwrap();
    state.requests += 1;
    let error = |code: i64| {
        json!({"jsonrpc": "2.0", "id": null, "error": {"code": code, "message": format!("no, {SECRET}")}}).to_string()
    };
    let (status, body) = match (state.fault, request.as_array()) {
        (Some(Fault::EmptyBody), _) => (200, String::new()),
        (Some(Fault::Http(status)), _) => (status, SECRET.into()),
        (Some(Fault::RpcError(code)), _) => (200, error(code)),
        (None, Some(_)) if state.lacks_receipts_and_batches => (200, error(-32600)),
        (None, Some(calls)) if state.batch_allowance.is_some_and(|most| calls.len() > most) => {
            (200, format!("[{},{}]", state.call(&calls[0]), error(-32007)))
        }
        (None, Some(calls)) => (200, calls.iter().rev().map(|call| state.call(call)).collect::<Value>().to_string()),
        (None, None) => (200, state.call(&request).to_string()),
    };
    write!(socket, "HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}", body.len())
}

impl NodeState {
    fn call(&mut self, call: &Value) -> Value {
        if self.lagging_calls > 0
            && ["eth_getBlockReceipts", "eth_feeHistory"].contains(&call["method"].as_str().unwrap())
        {
            self.lagging_calls -= 1;
            return json!({"jsonrpc": "2.0", "id": call["id"], "error": {"code": -32000, "message": "header not found"}});
        }
        let params = &call["params"];
        let header =
            |tag: &Value| if tag == "latest" { self.headers.last() } else { self.headers.get(amount(tag) as usize) };
        let result = match call["method"].as_str().unwrap() {
            "eth_chainId" => json!(hex(self.chain_id)),
            "eth_syncing" => json!(self.syncing),
            "eth_getBlockByNumber" => json!(header(&params[0])),
            "eth_getBlockReceipts" if !self.lacks_receipts_and_batches => json!(header(&params[0]).map(|header| [
                json!({"blockHash": header["hash"], "type": "0x7e", "gasUsed": hex(CAPACITY / 4), "effectiveGasPrice": hex(GWEI)}),
                json!({"blockHash": header["hash"], "type": "0x2", "gasUsed": hex(CAPACITY / 4), "effectiveGasPrice": hex(GWEI + RECEIPT_TIP)}),
            ])),
            "eth_feeHistory" => {
                let (count, row) = (amount(&params[0]) as usize, vec![hex(HISTORY_TIP); params[2].as_array().unwrap().len()]);
                json!({"oldestBlock": hex(amount(&params[1]) + 1 - count as u128), "baseFeePerGas": vec![hex(GWEI); count + 1],
                    "gasUsedRatio": vec![0.5; count], "reward": vec![row; count]})
            }
            _ => return json!({"jsonrpc": "2.0", "id": call["id"], "error": {"code": -32601, "message": "no such method"}}),
        };
        json!({"jsonrpc": "2.0", "id": call["id"], "result": result})
    }
}
