//! How time and memory grow with blocks, chains and the mempool.

use std::time::Instant;

use serde_json::{Value, json};

use crate::harness::{self, cpu_seconds, ethereum, fed, megabytes, print_ratio, race, recycled_blocks, start, wrk};
use crate::support::{Folder, Server};

fn seconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64()
}

pub fn feed() {
    let folder = Folder::new();
    let config = |dir: &str| json!({"storage": {"dir": dir}, "chains": {"main": ethereum()}});
    let [in_memory, journalled] = ["", &folder.path("data")].map(|dir| {
        let server = start(&config(dir));
        seconds(|| harness::feed(&server, "main", "ethereum-100k.jsonl.gz"))
    });
    println!(
        "  100,000 blocks, journal on: {journalled:.1} s, {:.2} x memory only ({in_memory:.1} s)",
        journalled / in_memory
    );
    let stored = std::fs::metadata(folder.path("data/main.redb")).unwrap().len() as f64 / 1e6;
    println!(
        "  then {stored:.1} MB on disk, and a start in {:.2} s",
        seconds(|| drop(start(&config(&folder.path("data")))))
    );
}

fn with_chains(count: usize) -> Server {
    let names = || (0..count).map(|index| format!("c{index}"));
    let server = start(&json!({"chains": names().map(|name| (name, ethereum())).collect::<Value>()}));
    let taken = seconds(|| names().for_each(|name| harness::feed(&server, &name, "ethereum-tips.jsonl")));
    println!("  {count} chains: fed in {taken:.1} s; {:.0} MB at the peak", megabytes(&server, "VmHWM"));
    server
}

pub fn chains() {
    let (one, hundred, thousand) = (fed(), with_chains(100), with_chains(1000));
    let read = |server: &Server, chain: &str| wrk(&format!("{}/chains/{chain}/estimate", server.url), None);
    let [baseline, among_hundred, among_thousand] =
        race([&|| read(&one, "main"), &|| read(&hundred, "c57"), &|| read(&thousand, "c577")]);
    print_ratio("GET estimate among 100 chains", among_hundred, "one chain", baseline);
    print_ratio("GET estimate among 1,000 chains", among_thousand, "one chain", baseline);
}

/// The time includes parsing and the rule, so it bounds what estimating adds.
pub fn blocks() {
    const BATCH: usize = 1000;
    let (server, mut blocks) = (start(&json!({"chains": {"main": ethereum()}})), recycled_blocks(1));
    let (mut posted, mut first) = (0, None);
    for total in [100_000, 1_000_000, 10_000_000] {
        let before = cpu_seconds(&server);
        (posted..total)
            .step_by(BATCH)
            .for_each(|_| drop(server.post("/blocks", blocks.by_ref().take(BATCH).collect::<String>()).ok()));
        let (micros, memory) =
            ((cpu_seconds(&server) - before) * 1e6 / (total - posted) as f64, megabytes(&server, "VmHWM"));
        let (first_micros, first_memory) = *first.get_or_insert((micros, memory));
        println!(
            "  {total} blocks with tips: {micros:.0} µs each ({:.2} x), {memory:.0} MB at the peak ({:.2} x)",
            micros / first_micros,
            memory / first_memory
        );
        posted = total;
    }
}

pub fn mempool() {
    const BATCH: u64 = 10_000;
    let transaction = |index: u64| {
        let scrambled = index.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        format!(
            r#"{{"id":"{scrambled:064x}","fee":{},"mass":{}}}"#,
            200_000 + (scrambled >> 40),
            1500 + scrambled % 3000
        )
    };
    let post = |size: u64| {
        let server = start(&json!({"chains": {"main": {"preset": "kaspa"}}}));
        let before = cpu_seconds(&server);
        for first in (0..size).step_by(BATCH as usize) {
            server
                .post(
                    "/mempool",
                    format!(r#"{{"add":[{}]}}"#, (first..first + BATCH).map(transaction).collect::<Vec<_>>().join(",")),
                )
                .ok();
        }
        (cpu_seconds(&server) - before, megabytes(&server, "VmHWM"))
    };
    let mut rounds = [(); 5].map(|()| [100_000, 1_000_000].map(post));
    rounds.sort_by(|a, b| (a[1].0 / a[0].0).total_cmp(&(b[1].0 / b[0].0)));
    let [small, large] = rounds[2];
    println!("  100,000 transactions over HTTP: {:.2} s of CPU, {:.0} MB at the peak", small.0, small.1);
    println!(
        "  1,000,000: {:.2} s ({:.1} x), {:.0} MB ({:.1} x)",
        large.0,
        large.0 / small.0,
        large.1,
        large.1 / small.1
    );
}
