//! This binary against an earlier release, which `BASELINE_BINARY` names, in the same run.

use std::io::Write;
use std::process::Command;
use std::time::Instant;

use serde_json::json;

use crate::harness::{cpu_seconds, data, ethereum, feed, print_ratio, race, recycled_blocks, start, start_binary, wrk};
use crate::support::{BINARY, Folder, feecast, isolated};

fn binaries() -> [String; 2] {
    [std::env::var("BASELINE_BINARY").expect("BASELINE_BINARY names an earlier release"), BINARY.into()]
}

/// The least of three rounds for the baseline and for us, which alternate.
fn best(measure: impl Fn(&str) -> f64) -> [f64; 2] {
    let rounds = [(); 3].map(|()| binaries().map(|binary| measure(&binary)));
    [0, 1].map(|index| rounds.iter().map(|round| round[index]).fold(f64::MAX, f64::min))
}

/// The seconds and the peak megabytes of a command, on both cores.
fn run(command: &Command) -> (f64, f64) {
    let mut unpinned = isolated("taskset");
    unpinned
        .args(["-c", "0,1"])
        .arg(command.get_program())
        .args(command.get_args())
        .stdout(std::process::Stdio::null());
    let (started, mut child, mut peak) = (Instant::now(), unpinned.spawn().unwrap(), 0.0);
    while child.try_wait().unwrap().is_none() {
        peak = crate::harness::megabytes_of(child.id(), "VmHWM").unwrap_or(peak);
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    assert!(child.wait().unwrap().success());
    (started.elapsed().as_secs_f64(), peak)
}

pub fn compare() {
    let config = json!({"chains": {"main": ethereum()}});
    let [old, new] = binaries().map(|binary| start_binary(&binary, &config));
    [&old, &new].into_iter().for_each(|server| feed(server, "main", "ethereum-tips.jsonl"));
    let [baseline, ours] =
        race([&|| wrk(&format!("{}/estimate", old.url), None), &|| wrk(&format!("{}/estimate", new.url), None)]);
    print_ratio("GET /estimate", ours, "the release", baseline);

    let [baseline, ours] = best(|binary| {
        let (server, mut blocks) = (start_binary(binary, &config), recycled_blocks(1));
        (0..50).for_each(|_| drop(server.post("/blocks", blocks.by_ref().take(1000).collect::<String>()).ok()));
        cpu_seconds(&server) * 1e6 / 50_000.0
    });
    println!("  a block with tips: {ours:.0} µs, {:.2} x the release ({baseline:.0} µs)", ours / baseline);

    let file = data("ethereum-100k.jsonl.gz");
    let [baseline, ours] = best(|binary| run(Command::new(binary).args(["backtest", &file, "--preset", "ethereum"])).0);
    println!(
        "  a back-test: {:.0} blocks a second, {:.2} x the release ({:.0})",
        1e5 / ours,
        baseline / ours,
        1e5 / baseline
    );

    let folder = Folder::new();
    let stored = json!({"storage": {"dir": folder.path("data")}, "chains": {"main": ethereum()}});
    let server = start_binary(&binaries()[0], &stored);
    feed(&server, "main", "ethereum-tips.jsonl");
    let mut later = recycled_blocks(crate::harness::next_height(&server));
    (0..199).for_each(|_| drop(server.post("/blocks", later.by_ref().take(10).collect::<String>()).ok()));
    drop(server);
    let [baseline, ours] = best(|binary| {
        let started = Instant::now();
        let _server = start_binary(binary, &stored);
        started.elapsed().as_secs_f64()
    });
    println!(
        "  a start from the release's store, with the estimator rebuilt: {ours:.2} s; the release takes {baseline:.2} s"
    );
}

pub fn large_file() {
    let (folder, server) = (Folder::new(), start(&json!({"chains": {"main": ethereum()}})));
    let mut file = std::io::BufWriter::new(std::fs::File::create(folder.path("blocks")).unwrap());
    recycled_blocks(1).take(1_000_000).for_each(|line| file.write_all(line.as_bytes()).unwrap());
    drop(file);
    for args in [
        &["backtest", "--preset", "ethereum", "--clearing-percentile", "10"][..],
        &["feed", "--chain", "main", "--url", &server.url],
    ] {
        let (seconds, megabytes) = run(feecast(args).arg(folder.path("blocks")));
        println!("  {} of a million blocks with tips: {seconds:.0} s, {megabytes:.0} MB at the peak", args[0]);
    }
}
