//! How soon every open stream hears of a block.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use crate::harness::{fed, megabytes, next_height, recycled_blocks};
use crate::support::PATIENCE;

const UPDATES: usize = 10;

fn read_until(mut socket: &TcpStream, wanted: &str) {
    let (mut text, mut buffer) = (String::new(), [0; 4096]);
    while !text.contains(wanted) {
        let count = socket.read(&mut buffer).unwrap();
        assert!(count > 0, "a stream ended");
        text += std::str::from_utf8(&buffer[..count]).unwrap();
    }
}

/// The longest that any stream waited for any update, and the server's memory.
fn slowest_update(streams: usize) -> (Duration, f64) {
    let server = fed();
    let open = |_| {
        let mut socket = TcpStream::connect(server.address()).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.write_all(b"GET /stream HTTP/1.1\r\nhost: bench\r\n\r\n").unwrap();
        read_until(&socket, "lowBuckets");
        socket
    };
    let (sockets, first): (Vec<TcpStream>, u64) = ((0..streams).map(open).collect(), next_height(&server));
    let update = |(height, block): (u64, String)| {
        let (started, wanted) = (Instant::now(), format!("\"height\":{height},"));
        server.post("/blocks", block).ok();
        sockets.iter().for_each(|socket| read_until(socket, &wanted));
        started.elapsed()
    };
    ((first..).zip(recycled_blocks(first)).take(UPDATES).map(update).max().unwrap(), megabytes(&server, "VmRSS"))
}

pub fn fan_out() {
    rlimit::increase_nofile_limit(11_000).unwrap();
    let [(few, _), (many, memory)] = [1000, 10_000].map(slowest_update);
    println!(
        "  the slowest of {UPDATES} updates to 10,000 streams: {many:.0?}, {:.1} x 1,000 streams ({few:.0?}); {memory:.0} MB",
        many.div_duration_f64(few)
    );
}
