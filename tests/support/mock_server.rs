//! A loopback server for mock nodes. One handler answers HTTP requests and WebSocket messages alike.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use flate2::write::GzEncoder;
use serde_json::Value;
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;
use tokio_tungstenite::tungstenite::protocol::Role;
use tokio_tungstenite::tungstenite::{Error, Message, WebSocket};

pub struct Request {
    /// The request line and the headers, in lower case.
    pub head: String,
    pub json: Value,
}

pub struct Response {
    pub status: u16,
    pub body: String,
    pub retry_after: Option<u64>,
    pub delay: Duration,
}

impl Response {
    pub fn new(status: u16, body: impl ToString) -> Self {
        Self { status, body: body.to_string(), retry_after: None, delay: Duration::ZERO }
    }
}

pub trait Handler: Send + Sync + 'static {
    /// Over a WebSocket, any status but 200 closes the connection.
    fn answer(&self, request: &Request) -> Response;

    /// What to push to a WebSocket, whenever that differs from the last push.
    fn push(&self) -> Option<String> {
        None
    }
}

/// Returns the address. It serves until the program ends.
pub fn serve(handler: Arc<dyn Handler>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            let handler = handler.clone();
            std::thread::spawn(move || converse(&socket, &*handler));
        }
    });
    address
}

fn converse(mut socket: &TcpStream, handler: &dyn Handler) -> std::io::Result<()> {
    socket.set_nodelay(true)?;
    let mut reader = BufReader::new(socket);
    loop {
        let lines: Vec<String> =
            reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        let header = |name: &str| lines.iter().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
        let head = lines.join("\n").to_ascii_lowercase();
        if lines.is_empty() {
            return Ok(());
        } else if let Some(key) = header("sec-websocket-key") {
            let accept = derive_accept_key(key.as_bytes());
            write!(
                socket,
                "HTTP/1.1 101 X\r\nconnection: upgrade\r\nupgrade: websocket\r\nsec-websocket-accept: {accept}\r\n\r\n"
            )?;
            return exchange_messages(socket, &head, handler).map_err(std::io::Error::other);
        }
        let length = header("content-length").map_or(0, |length| length.parse().unwrap());
        let json = serde_json::from_reader(reader.by_ref().take(length)).unwrap_or_default();
        let response = handler.answer(&Request { head, json });
        std::thread::sleep(response.delay);
        let mut extra = response.retry_after.map_or_else(String::new, |seconds| format!("retry-after: {seconds}\r\n"));
        let mut body = response.body.into_bytes();
        if body.len() > 2000 && header("accept-encoding").is_some_and(|offer| offer.contains("gzip")) {
            let mut packer = GzEncoder::new(Vec::new(), flate2::Compression::fast());
            packer.write_all(&body)?;
            (body, extra) = (packer.finish()?, extra + "content-encoding: gzip\r\n");
        }
        let head = format!("HTTP/1.1 {} X\r\n{extra}content-length: {}\r\n\r\n", response.status, body.len());
        socket.write_all(&[head.as_bytes(), &body].concat())?;
    }
}

fn exchange_messages(socket: &TcpStream, head: &str, handler: &dyn Handler) -> Result<(), Error> {
    socket.set_read_timeout(Some(Duration::from_millis(5)))?;
    let (mut socket, mut pushed) = (WebSocket::from_raw_socket(socket, Role::Server, None), None);
    loop {
        match socket.read() {
            Ok(message) => {
                let json = serde_json::from_slice(&message.into_data()).unwrap_or_default();
                let response = handler.answer(&Request { head: head.to_owned(), json });
                if response.status != 200 {
                    return Ok(());
                }
                std::thread::sleep(response.delay);
                socket.send(Message::text(response.body))?;
            }
            Err(Error::Io(error)) if error.kind() == std::io::ErrorKind::WouldBlock => {}
            Err(error) => return Err(error),
        }
        if let Some(push) = handler.push().filter(|push| pushed.as_ref() != Some(push)) {
            socket.send(Message::text(pushed.insert(push).clone()))?;
        }
    }
}
