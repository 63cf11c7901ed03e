//! The stored form of an entry: `FC`, a version byte, and gzipped JSON. Gzip brings a checksum.

use std::io::{BufWriter, Read};

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::JournalError;

/// Every earlier version must stay readable: `tests/fixtures` holds a store of each.
const FORMAT_VERSION: u8 = 1;

pub fn encode(entry: &impl Serialize) -> Result<Vec<u8>, JournalError> {
    let write = || {
        let mut out = BufWriter::new(GzEncoder::new(vec![b'F', b'C', FORMAT_VERSION], Compression::fast()));
        serde_json::to_writer(&mut out, entry)?;
        out.into_inner()?.finish()
    };
    write()
        .map_err(|error: std::io::Error| JournalError::Unavailable(format!("an entry could not be encoded: {error}")))
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, JournalError> {
    let damaged = |reason: &dyn std::fmt::Display| JournalError::Unreadable(format!("an entry is damaged: {reason}"));
    match bytes {
        [b'F', b'C', FORMAT_VERSION, packed @ ..] => {
            let mut json = Vec::new();
            GzDecoder::new(packed).read_to_end(&mut json).map_err(|error| damaged(&error))?;
            serde_json::from_slice(&json).map_err(|error| damaged(&error))
        }
        [b'F', b'C', version, ..] => Err(JournalError::Unreadable(format!(
            "it is in format {version}, and this release reads up to {FORMAT_VERSION}; run the release that wrote it, or a later one"
        ))),
        _ => Err(damaged(&"it is not one of ours")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_later_format_is_named_and_not_guessed_at() {
        let mut bytes = encode(&7).unwrap();
        assert_eq!(decode::<u8>(&bytes).unwrap(), 7);
        bytes[2] += 1;
        assert!(decode::<u8>(&bytes).unwrap_err().to_string().contains("format 2"));
    }
}
