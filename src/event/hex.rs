use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::units::excerpt;

/// Bytes that are written as `0x` and two hex digits each.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct HexBytes(pub Box<[u8]>);

impl FromStr for HexBytes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // Neither pass branches on a digit, so both run on many at a time.
        let all_hex = |digits: &[u8]| digits.iter().fold(true, |all, digit| all & digit.is_ascii_hexdigit());
        let nibble = |digit: u8| (digit & 15) + 9 * (digit >> 6);
        let byte = |[high, low]: &[u8; 2]| nibble(*high) << 4 | nibble(*low);
        (text.as_bytes().strip_prefix(b"0x"))
            .filter(|digits| digits.len().is_multiple_of(2) && all_hex(digits))
            .map(|digits| Self(digits.as_chunks().0.iter().map(byte).collect()))
            .ok_or_else(|| format!("{:?} is not 0x and an even number of hex digits", excerpt(text)))
    }
}

impl fmt::Display for HexBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("0x")?;
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl Serialize for HexBytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for HexBytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_pair_of_characters_is_read_as_its_byte_or_refused() {
        for [high, low] in (0..=u16::MAX).map(|pair| pair.to_be_bytes().map(char::from)) {
            let byte = high.to_digit(16).zip(low.to_digit(16)).map(|(high, low)| vec![(high * 16 + low) as u8]);
            assert_eq!(format!("0x{high}{low}").parse().ok().map(|bytes: HexBytes| bytes.0.to_vec()), byte);
        }
        assert!(["0x1", "12", ""].iter().all(|text| text.parse::<HexBytes>().is_err()));
    }
}
