//! Entry points for `cargo fuzz`; no other build has them. Each panics on a broken promise.

use std::sync::{Arc, LazyLock};

use serde_json::json;

use crate::chain::{Chain, Change, Event, View};
use crate::config::ChainConfig;
use crate::event::Block;
use crate::input::{body, file, text};
use crate::service::Published;
use crate::units::{Price, Signed, Wide};

static CHAINS: LazyLock<Vec<Chain>> = LazyLock::new(|| {
    let presets =
        ["ethereum", "base", "avalanche-c", "avalanche-sae", "avalanche-validators", "aimd", "fuel", "tiered"];
    presets.map(|name| Chain::new(Arc::new(ChainConfig::parse(name, json!({"preset": name})).unwrap().spec))).into()
});

/// Whatever is read must come back the same from the journal's form.
fn assert_round_trip<T: serde::Serialize + serde::de::DeserializeOwned + PartialEq + std::fmt::Debug>(value: &T) {
    assert_eq!(&serde_json::from_str::<T>(&serde_json::to_string(value).unwrap()).unwrap(), value);
}

fn view_of(chain: &Chain, blocks: &[Block]) -> Option<View> {
    let mut chain = chain.clone();
    chain.apply(&Event::new(0, Change::blocks(blocks.to_vec(), true))).ok()?;
    chain.view()
}

/// Amounts in JSON.
pub fn amounts(bytes: &[u8]) {
    serde_json::from_slice::<Price>(bytes).iter().for_each(assert_round_trip);
    serde_json::from_slice::<Wide>(bytes).iter().for_each(assert_round_trip);
    serde_json::from_slice::<Signed>(bytes).iter().for_each(assert_round_trip);
}

/// Bodies of `POST blocks`, node headers among them, and what chains then make of them.
pub fn headers(bytes: &[u8]) {
    let Ok(blocks) = body::decode(bytes, 32).and_then(|text| body::blocks(&text, 20)) else { return };
    assert_round_trip(&blocks);
    for view in CHAINS.iter().filter_map(|chain| view_of(chain, &blocks)) {
        let _ = (view.forecast(3), view.quote(60.0, 0.9, true), view.wait(view.quote(1.0, 0.5, false).feerate, None));
        let _ = crate::http::answer_for_fuzzing(
            r#"{"id":1,"method":"eth_feeHistory","params":[9,"latest",[1,99]]}"#,
            &Published::new(view),
        );
    }
}

/// Block files.
pub fn block_files(bytes: &[u8]) {
    if let Ok(file) = text::decode_file(bytes).and_then(|text| file::parse(&text, &[10.0, 50.0])) {
        assert_round_trip(&file.blocks);
        let _ = file.first_gap();
    }
}

/// JSON-RPC requests.
pub fn json_rpc(bytes: &[u8]) {
    static VIEW: LazyLock<Published> = LazyLock::new(|| {
        let block =
            |height| json!({"height": height, "used": 9, "capacity": 10, "price": 7, "tips": [{"tip": 1, "size": 9}]});
        let blocks = [5, 6, 7].map(|height| serde_json::from_value(block(height)).unwrap());
        Published::new(view_of(&CHAINS[0], &blocks).unwrap())
    });
    if let Ok(text) = body::decode(bytes, 32) {
        let reply = crate::http::answer_for_fuzzing(&text, &VIEW).unwrap();
        serde_json::from_str::<serde::de::IgnoredAny>(&reply).unwrap();
    }
}
