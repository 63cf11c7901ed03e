//! Exact amounts. They are written as decimal strings, since JavaScript loses integers over 2^53,
//! and read from a JSON integer, a decimal string or a `0x` string.

use std::borrow::Cow;
use std::fmt;

use serde::de::{self, Deserializer, Visitor};
use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::{ObjectBuilder, OneOfBuilder, Schema, Type};

/// A block's number.
pub type Height = u64;

/// Milliseconds since the Unix epoch, wide enough for any `u64` of seconds.
pub type Millis = u128;

macro_rules! amount {
    ($(#[doc = $doc:literal] $name:ident($inner:ty) read by $read:ident;)*) => {$(
        #[doc = $doc]
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub $inner);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(&self.0)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $read(deserializer).map(Self)
            }
        }

        impl utoipa::ToSchema for $name {}

        impl utoipa::PartialSchema for $name {
            fn schema() -> RefOr<Schema> {
                amount_schema($doc)
            }
        }
    )*};
}

amount! {
    /// A price for one unit of size, in the chain's smallest coin.
    Price(u64) read by integer;
    /// An amount of block space: gas, mass or bytes.
    Gas(u64) read by integer;
    /// Any other exact 64-bit amount.
    Amount(u64) read by integer;
    /// An exact 128-bit amount, such as a total in wei.
    Wide(u128) read by wide;
    /// An exact amount that can be negative, such as a profit.
    Signed(i128) read by signed;
}

fn amount_schema(description: &str) -> RefOr<Schema> {
    let text = ObjectBuilder::new()
        .schema_type(Type::String)
        .pattern(Some("^([0-9]+|0x[0-9a-fA-F]+)$"))
        .examples(["1000000000"]);
    let number = ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(0));
    let description = format!("{} Replies always use a decimal string.", description.trim());
    let schema = OneOfBuilder::new().item(text).item(number).description(Some(description));
    Schema::OneOf(schema.build()).into()
}

/// Shortens a user's text for an error message.
pub(crate) fn excerpt(text: &str) -> Cow<'_, str> {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{}...", &text[..end]).into(),
        None => text.into(),
    }
}

pub(crate) fn parse_u128(text: &str) -> Result<u128, String> {
    let hex = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
    let (digits, radix) = hex.map_or((text, 10), |digits| (digits, 16));
    if digits.is_empty() || !digits.chars().all(|c| c.is_digit(radix)) {
        return Err(format!(
            "{:?} is not a whole number of 0 or more; write decimal digits, or 0x and hex digits",
            excerpt(text)
        ));
    }
    u128::from_str_radix(digits, radix).map_err(|_| format!("{} is above the limit of 2^128 - 1", excerpt(text)))
}

pub(crate) fn parse_u64(text: &str) -> Result<u64, String> {
    let value = parse_u128(text)?;
    u64::try_from(value).map_err(|_| format!("{value} is above the limit of 2^64 - 1"))
}

struct IntegerVisitor;

impl Visitor<'_> for IntegerVisitor {
    type Value = u64;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a whole number from 0 to 2^64 - 1, as an integer, a decimal string or a 0x string")
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<u64, E> {
        Ok(value)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<u64, E> {
        parse_u64(text).map_err(E::custom)
    }
}

/// Reads a count in any of an amount's spellings.
pub(crate) fn integer<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    deserializer.deserialize_any(IntegerVisitor)
}

pub(crate) fn optional_integer<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u64>, D::Error> {
    Ok(Option::<Amount>::deserialize(deserializer)?.map(|amount| amount.0))
}

/// An amount in any of its spellings, or nothing.
pub(crate) fn whole(value: &serde_json::Value) -> Option<u64> {
    integer(value).ok()
}

/// A number, or one in quotes.
pub(crate) fn real<E: de::Error>(value: &serde_json::Value) -> Result<f64, E> {
    let parsed = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
    parsed.ok_or_else(|| E::custom(format!("{} is not a number", excerpt(&value.to_string()))))
}

pub(crate) fn optional_real<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    Option::deserialize(deserializer)?.as_ref().map(real).transpose()
}

/// The digits as written: serde would round an integer over 64 bits to a float.
fn digits<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    Ok(Box::<RawValue>::deserialize(deserializer)?.get().trim_matches('"').to_owned())
}

fn wide<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u128, D::Error> {
    parse_u128(&digits(deserializer)?).map_err(de::Error::custom)
}

fn signed<'de, D: Deserializer<'de>>(deserializer: D) -> Result<i128, D::Error> {
    let text = digits(deserializer)?;
    let hex = || parse_u128(&text).ok().and_then(|value| i128::try_from(value).ok());
    text.parse()
        .ok()
        .or_else(hex)
        .ok_or_else(|| de::Error::custom(format!("{:?} is not a whole number that fits 128 bits", excerpt(&text))))
}

/// min(value, 2^64 - 1).
pub(crate) fn saturate(value: u128) -> u64 {
    u64::try_from(value).unwrap_or(u64::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_spellings_give_one_amount() {
        for text in ["255", "\"255\"", "\"0xff\""] {
            assert_eq!(serde_json::from_str::<Price>(text).unwrap(), Price(255));
            assert_eq!(serde_json::from_str::<Wide>(text).unwrap(), Wide(255));
        }
    }

    #[test]
    fn inexact_spellings_are_refused() {
        for text in ["-1", "1.5", "1e3", "\"+1\"", "\"\"", "\"0x\"", "\" 1\"", "true", "[1]"] {
            assert!(serde_json::from_str::<Price>(text).is_err(), "{text}");
            assert!(serde_json::from_str::<Wide>(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_wide_json_integer_keeps_every_digit() {
        let text = u128::MAX.to_string();
        assert_eq!(serde_json::from_str::<Wide>(&text).unwrap(), Wide(u128::MAX));
        assert!(serde_json::from_str::<Price>("18446744073709551616").is_err());
    }
}
