//! The envelope of an entry: `FC`, a version byte, and gzipped JSON. Gzip brings a checksum.

use std::io::{BufWriter, Read};

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use serde::Serialize;

use super::JournalError;

pub fn encode(version: u8, entry: &impl Serialize) -> Result<Vec<u8>, JournalError> {
    let write = || {
        let mut out = BufWriter::new(GzEncoder::new(vec![b'F', b'C', version], Compression::fast()));
        serde_json::to_writer(&mut out, entry)?;
        out.into_inner()?.finish()
    };
    write()
        .map_err(|error: std::io::Error| JournalError::Unavailable(format!("an entry could not be encoded: {error}")))
}

impl JournalError {
    pub fn damaged(reason: impl std::fmt::Display) -> Self {
        Self::Unreadable(format!("an entry is damaged: {reason}"))
    }
}

/// The version and the JSON of an entry in a format up to `newest`.
pub fn decode(bytes: &[u8], newest: u8) -> Result<(u8, Vec<u8>), JournalError> {
    match bytes {
        [b'F', b'C', version, packed @ ..] if (1..=newest).contains(version) => {
            let mut json = Vec::new();
            GzDecoder::new(packed).read_to_end(&mut json).map_err(JournalError::damaged)?;
            Ok((*version, json))
        }
        [b'F', b'C', version, ..] => Err(JournalError::Unreadable(format!(
            "it is in format {version}, and this release reads up to {newest}; run the release that wrote it, or a later one"
        ))),
        _ => Err(JournalError::damaged("it is not one of ours")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_later_format_is_named_and_not_guessed_at() {
        let bytes = encode(3, &7).unwrap();
        assert_eq!(decode(&bytes, 3).unwrap(), (3, b"7".to_vec()));
        assert!(decode(&bytes, 2).unwrap_err().to_string().contains("format 3"));
    }
}
