//! Request bodies: one JSON value, or blocks as an object, an array or JSON Lines.

use std::borrow::Cow;
use std::fmt;

use serde::de::{self, DeserializeOwned, Deserializer, SeqAccess};
use serde_json::value::RawValue;

use super::json::{members, typed};
use super::{node, text};
use crate::event::Block;
use crate::mechanism::{Refusal, ensure};

/// Optional fields as people misspell them; one that was ignored would change the advice unseen.
const NEAR_MISSES: [(&str, &str); 14] = [
    ("tip", "tips"),
    ("tip_percentiles", "tipPercentiles"),
    ("parent_hash", "parentHash"),
    ("timestamp_ms", "timestampMs"),
    ("baseFee", "price"),
    ("baseFeePerGas", "price"),
    ("base_fee", "price"),
    ("extra_data", "extraData"),
    ("blob_gas_used", "blobGasUsed"),
    ("ext_data_gas_used", "extDataGasUsed"),
    ("desired_target_excess", "desiredTargetExcess"),
    ("target_to_excess_scaling", "targetToExcessScaling"),
    ("min_price", "minPrice"),
    ("static_pricing", "staticPricing"),
];

#[derive(Debug, thiserror::Error)]
pub enum BodyError {
    #[error("the body is not JSON: {0}")]
    Malformed(String),
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    TooLarge(String),
}

impl From<serde_json::Error> for BodyError {
    fn from(error: serde_json::Error) -> Self {
        Self::Malformed(error.to_string())
    }
}

/// The body as text, if it nests no deeper than `max_depth`.
pub fn decode(body: &[u8], max_depth: usize) -> Result<Cow<'_, str>, BodyError> {
    let hint = if body.starts_with(&[0x1f, 0x8b]) { "it is gzipped; unpack it first" } else { "it is not UTF-8" };
    let text = text::decode_unicode(body).ok_or_else(|| BodyError::Malformed(hint.into()))?;
    // Counting is much faster than following the strings, and settles it for most calls.
    if text.bytes().filter(|byte| matches!(byte, b'[' | b'{')).count() <= max_depth {
        return Ok(text);
    }
    let (mut depth, mut in_string, mut escaped) = (0_usize, false, false);
    for byte in text.bytes() {
        match (in_string, byte) {
            _ if escaped => escaped = false,
            (true, b'\\') => escaped = true,
            (_, b'"') => in_string = !in_string,
            (false, b'[' | b'{') if depth >= max_depth => {
                return Err(BodyError::TooLarge(format!("the JSON nests deeper than limits.nesting, {max_depth}")));
            }
            (false, b'[' | b'{') => depth += 1,
            (false, b']' | b'}') => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(text)
}

/// A body that holds one JSON object.
pub fn object<T: DeserializeOwned>(text: &str) -> Result<T, BodyError> {
    let json: &RawValue = serde_json::from_str(text)?;
    // Serde would also take an array, by position.
    let parsed =
        if json.get().starts_with('{') { typed(json) } else { Err(Refusal::new("", "the body must be a JSON object")) };
    parsed.map_err(|refusal| BodyError::Invalid(refusal.to_string()))
}

struct FirstItems(usize);

impl<'de> de::Visitor<'de> for FirstItems {
    type Value = Vec<&'de RawValue>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = array.next_element::<&RawValue>()? {
            items.extend((items.len() < self.0).then_some(item));
        }
        Ok(items)
    }
}

/// Up to `count` of the values in a text, with the items of its arrays in their place.
pub fn items(text: &str, count: usize) -> Result<Vec<&RawValue>, serde_json::Error> {
    let mut items = Vec::new();
    for value in serde_json::Deserializer::from_str(text).into_iter::<&RawValue>() {
        let value = value?;
        if value.get().starts_with('[') {
            items.extend(
                serde_json::Deserializer::from_str(value.get()).deserialize_seq(FirstItems(count - items.len()))?,
            );
        } else if items.len() < count {
            items.push(value);
        }
    }
    Ok(items)
}

/// Blocks in our own form or a node's. `[]` gives none.
pub fn blocks(text: &str, max_blocks: usize) -> Result<Vec<Block>, BodyError> {
    if text.trim().is_empty() {
        return Err(BodyError::Malformed("it is empty; post a block, or [] as a heartbeat".into()));
    }
    let items = items(text, max_blocks.saturating_add(1))?;
    if items.len() > max_blocks {
        return Err(BodyError::TooLarge(format!(
            "the batch has more blocks than limits.batch_blocks, {max_blocks}; split it"
        )));
    }
    let locate = |index: usize, refusal: Refusal| match items.len() {
        1 => BodyError::Invalid(refusal.to_string()),
        _ => BodyError::Invalid(format!("item {} of the batch: {refusal}", index + 1)),
    };
    items.iter().enumerate().map(|(index, item)| block(item).map_err(|refusal| locate(index, refusal))).collect()
}

fn block(json: &RawValue) -> Result<Block, Refusal> {
    let json = node::unwrap_reply(json)?;
    let members = members(json)?;
    if members.contains_key("number") && !members.contains_key("height") {
        return typed::<node::Header>(json)?.into_block();
    }
    for (written, meant) in NEAR_MISSES {
        ensure!(
            !members.contains_key(written) || members.contains_key(meant),
            written,
            "no such field; write `{meant}`"
        );
    }
    typed(json)
}
