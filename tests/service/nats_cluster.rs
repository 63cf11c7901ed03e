//! Real NATS servers on loopback: one alone, or a cluster of three.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Folder, Reply, Server, eventually, fails, feecast, succeeds};

pub fn free_ports<const N: usize>() -> [u16; N] {
    [(); N].map(|()| TcpListener::bind("127.0.0.1:0").unwrap()).map(|listener| listener.local_addr().unwrap().port())
}

pub struct Node {
    pub folder: Folder,
    pub port: u16,
    flags: Vec<String>,
    process: Option<Child>,
}

impl Node {
    pub fn start(flags: &[&str]) -> Self {
        Self::start_on(free_ports::<1>()[0], flags)
    }

    fn start_on(port: u16, flags: &[&str]) -> Self {
        let flags = flags.iter().map(|flag| (*flag).to_owned()).collect();
        let mut node = Self { folder: Folder::new(), port, flags, process: None };
        node.revive();
        node
    }

    pub fn with_config(text: &str) -> Self {
        let folder = Folder::new();
        Self::start(&["-c", &folder.write("nats.conf", text)])
    }

    pub fn revive(&mut self) {
        let (port, store) = (self.port.to_string(), self.folder.path("store"));
        let mut command = Command::new("nats-server");
        command.args(["-js", "-a", "127.0.0.1", "-p", &port, "-n", &port, "-sd", &store]).args(&self.flags);
        let process = self.process.insert(command.stderr(Stdio::null()).spawn().expect("nats-server is on the PATH"));
        eventually("NATS listens", || {
            assert!(process.try_wait().unwrap().is_none(), "{command:?} ended");
            TcpStream::connect(("127.0.0.1", self.port)).is_ok()
        });
    }

    pub fn signal(&self, signal: &str) {
        succeeds(Command::new("sh").args(["-c", &format!("kill -{signal} {}", self.process.as_ref().unwrap().id())]));
    }

    /// Lets it write out what it holds.
    pub fn stop(&mut self) {
        self.signal("TERM");
        self.process.take().unwrap().wait().unwrap();
    }

    pub fn kill(&mut self) {
        if let Some(mut child) = self.process.take() {
            child.kill().unwrap();
            child.wait().unwrap();
        }
    }

    pub fn url(&self, login: &str) -> String {
        format!("nats://{login}127.0.0.1:{}", self.port)
    }

    /// A JetStream request about the stream `feecast`, as an operator's tool would make it.
    #[track_caller]
    pub fn stream(&self, verb: &str, body: Value) -> Value {
        let mut socket = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
        let (login, body) = (json!({"verbose": false, "user": "u", "pass": "hunter2"}), body.to_string());
        let body = if body == "null" { "" } else { &body };
        let request = format!("PUB $JS.API.STREAM.{verb}.feecast reply {}\r\n{body}", body.len());
        write!(socket, "CONNECT {login}\r\nSUB reply 1\r\n{request}\r\n").unwrap();
        let mut lines = BufReader::new(socket).lines().map(Result::unwrap).skip_while(|line| !line.starts_with("MSG"));
        let reply: Value = serde_json::from_str(&lines.nth(1).unwrap()).unwrap();
        assert!(reply["error"].is_null(), "{reply}");
        reply
    }

    /// Until the server ends, races it to answer each read, as a deposed leader with an empty copy would.
    pub fn add_lagging_copy(&self) {
        let mut socket = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        socket.set_nodelay(true).unwrap();
        write!(socket, "CONNECT {}\r\nSUB $JS.API.STREAM.MSG.GET.feecast 1\r\n", json!({"verbose": false})).unwrap();
        let answer = json!({"error": {"code": 404, "err_code": 10037, "description": "no message found"}}).to_string();
        std::thread::spawn(move || {
            for line in BufReader::new(socket.try_clone().unwrap()).lines().map_while(Result::ok) {
                if let ["MSG", _, _, inbox, _] = line.split(' ').collect::<Vec<_>>()[..] {
                    let _ = socket.write_all(format!("PUB {inbox} {}\r\n{answer}\r\n", answer.len()).as_bytes());
                }
            }
        });
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.kill();
    }
}

pub struct Cluster {
    pub folder: Folder,
    pub nodes: [Node; 3],
}

impl Cluster {
    pub fn start() -> Self {
        let ports = free_ports::<6>();
        let routes: Vec<String> = ports[3..].iter().map(|port| format!("nats://127.0.0.1:{port}")).collect();
        let nodes = [0, 1, 2].map(|node| {
            let (own, all) = (&routes[node], routes.join(","));
            let flags = format!("--user u --pass hunter2 --cluster_name test --cluster {own} --routes {all}");
            Node::start_on(ports[node], &flags.split(' ').collect::<Vec<_>>())
        });
        Self { folder: Folder::new(), nodes }
    }

    pub fn revive(&mut self, node: usize) {
        self.nodes[node].revive();
    }

    pub fn kill(&mut self, node: usize) {
        self.nodes[node].kill();
    }

    pub fn stream_leader(&self) -> usize {
        let info = self.nodes[0].stream("INFO", json!({}));
        self.nodes.iter().position(|node| info["cluster"]["leader"].as_str() == Some(&node.port.to_string())).unwrap()
    }

    pub fn config(&self, chain: Value) -> Value {
        let urls = self.nodes.each_ref().map(|node| node.url("u:hunter2@")).join(",");
        json!({"storage": {"nats_url": urls}, "chains": {"main": chain}})
    }

    pub fn replica(&self, chain: &Value) -> Server {
        Server::with_config(&self.config(chain.clone()))
    }
}

fn config_with(storage: Value) -> Value {
    json!({"storage": storage, "chains": {"main": {"preset": "ethereum", "stale_after_seconds": 3600}}})
}

pub fn replica_with(storage: Value) -> Server {
    Server::with_config(&config_with(storage))
}

/// What a start with this `storage` table says, which must fail without waiting for a cure.
#[track_caller]
pub fn refusal_of(storage: Value) -> String {
    let folder = Folder::new();
    let config = folder.write("config.json", config_with(storage).to_string());
    let refusal = fails(&mut feecast(&["--listen", "127.0.0.1:0", "--config", &config]));
    assert!(!refusal.contains("waiting for NATS"), "{refusal}");
    refusal
}

/// Tries the replicas in turn, as a feed would, until one acknowledges.
pub fn deliver(replicas: &[Server], first: usize, batch: &[Value]) {
    let mut turns = replicas.iter().cycle().skip(first);
    eventually("a replica takes the batch", || {
        Reply::try_of(turns.next().unwrap().request("POST", "/blocks").json(batch)).is_ok_and(|reply| {
            assert!([200, 503].contains(&reply.status), "{}", reply.text);
            reply.status == 200
        })
    });
}
