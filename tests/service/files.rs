//! `feecast feed`, on block files as people keep them.

use std::io::Write;

use serde_json::{Value, json};

use crate::support::blocks::{json_lines, market};
use crate::support::{Folder, Server, assert_mentions, fails, feecast, succeeds};

pub fn feed(server: &Server, file: &str) -> std::process::Command {
    feecast(&["feed", file, "--chain", "main", "--url", &server.url])
}

pub fn history(content: &[u8]) -> Value {
    let (server, folder) = (Server::ethereum(), Folder::new());
    succeeds(&mut feed(&server, &folder.write("blocks", content)));
    server.get("/history").ok()
}

pub const CLEAN: &str = r#"{"height":100,"timestamp":1760717051,"used":30000000,"capacity":30000000,"price":"1234567890"}
{"height":101,"timestamp":1760717063,"used":7500000,"capacity":30000000,"price":"1388888876"}
"#;

#[test]
fn every_usual_export_gives_the_result_of_a_clean_file() {
    let spreadsheet = "Blocks, exported\r\n\r\nBlock Number;Time;Gas Used;Gas Limit;Base Fee (gwei);Note\r\n\
        101;17.10.2025 16:04:23;7.500.000;30.000.000;1,388888876;\"a;\r\nb\"\r\n;;;;;\r\n100;17.10.2025 16:04:11;30.000.000;30.000.000;1,23456789;é\r\n";
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(CLEAN.as_bytes()).unwrap();
    let exports: [Vec<u8>; 7] = [
        gzip.finish().unwrap(),
        format!("\u{feff}{spreadsheet}").into(),
        format!("\u{feff}{}", spreadsheet.replace(';', "\t")).encode_utf16().flat_map(u16::to_be_bytes).collect(),
        "number,timestamp,gas_used,gas_limit,base_fee_per_gas\n0x64,2025-10-17 16:04:11 UTC,30000000.0,\"30,000,000\",1234567890\n\
            101,2025-10-17 16:04:23.000 UTC,7500000,30000000,1.388888876E+09\n0x64,1760717051,30000000,30000000,1234567890"
            .into(),
        r#"[{"number": 100, "timestamp": 1760717051, "gasUsed": 3e7, "gasLimit": 30000000, "baseFeePerGas": 1234567890, "miner": "x"},
            {"number": 101, "timestamp": 1760717063, "gasUsed": 7500000, "gasLimit": 30000000, "baseFeePerGas": 1388888876}]"#
            .into(),
        format!(r#"{{"execution_id": "x", "result": {{"rows": [{}]}}}}"#, CLEAN.trim().replace('\n', ",")).into(),
        format!("{CLEAN}\n\n{CLEAN}").into(),
    ];
    let clean = history(CLEAN.as_bytes());
    assert_eq!(clean["blocks"][1]["price"], "1388888876");
    for export in exports {
        assert_eq!(history(&export), clean, "{}", String::from_utf8_lossy(&export));
    }
}

#[test]
fn spaces_around_a_column_name_do_not_hide_it() {
    assert_eq!(
        history(b"height,used,capacity,price,tip_p10 , \"tip_p50\"\n1,5,9,7,5,900")["blocks"][0]["clearingTip"],
        "5"
    );
}

#[test]
fn a_saved_fee_history_gives_the_same_prices_and_tips() {
    let (original, copy, folder) = (Server::ethereum(), Server::ethereum(), Folder::new());
    original.feed(&market(1, 200));
    let file =
        folder.write("history.json", original.rpc("eth_feeHistory", json!([200, "latest", [10, 50]])).to_string());
    assert_mentions(&succeeds(feed(&copy, &file).args(["--percentiles", "10,50"])), &["Fed 200 blocks", "drift 0"]);
    let advice = |server: &Server| ["feerate", "tip"].map(|field| server.estimate()["normalBuckets"][0][field].clone());
    assert_eq!(advice(&copy), advice(&original));
}

#[test]
fn what_is_ambiguous_or_missing_is_named_and_nothing_is_posted() {
    let (server, folder, header) =
        (Server::ethereum(), Folder::new(), "number,gas_used,gas_limit,base_fee\n1,5,10,7\n");
    let cases: [(String, &[&str]); 8] = [
        (format!("title\n{header}\n2,5,10,1.53267E+10"), &["line 5", "`base_fee`", "digits were lost"]),
        (format!("{header}2,5,10,0.43"), &["line 3", "gwei"]),
        (format!("{header}2,5,10,15.326"), &["line 3", "gwei with a fraction, or wei"]),
        (format!("{header}2,5,10"), &["line 3", "3 cells"]),
        (format!("{header}1,6,10,7"), &["lines 2 and 3", "height 1"]),
        (format!("{header}3,5,10,7"), &["from block 1 to block 3"]),
        ("number,base_fee\n1,7".into(), &["gas_used", "gas_limit"]),
        (format!("{CLEAN}\n{{\"height\": 102, \"used\": -1}}"), &["line 4", "`used`"]),
    ];
    for (text, parts) in cases {
        assert_mentions(&fails(&mut feed(&server, &folder.write("blocks.csv", text))), parts);
        assert_eq!(server.get("/state").status, 503);
    }
}

#[test]
fn feeding_again_goes_on_where_the_chain_is_and_fits_the_services_limits() {
    let server =
        Server::with_config(&json!({"limits": {"batch_blocks": 70}, "chains": {"main": {"preset": "ethereum"}}}));
    let (folder, blocks) = (Folder::new(), market(1, 300));
    succeeds(&mut feed(&server, &folder.write("part", json_lines(&blocks[..100]))));
    assert_mentions(
        &succeeds(&mut feed(&server, &folder.write("all", json_lines(&blocks)))),
        &["Fed 200 blocks", "100 were there", "height 300"],
    );
    assert_mentions(&fails(&mut feed(&server, &folder.write("other", json_lines(&market(2, 310))))), &["409"]);
    let mut altered = blocks;
    altered[150]["used"] = 1.into();
    assert_mentions(&fails(&mut feed(&server, &folder.write("altered", json_lines(&altered)))), &["409", "block 151"]);
}
