//! The one place where bytes become text.

use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// A gzipped file may not unpack to more than this.
const MAX_UNPACKED_BYTES: u64 = 4 << 30;

/// A byte-order mark decides. Without one, UTF-16 shows in the zero beside the first letter.
fn marked_encoding(bytes: &[u8]) -> (&'static Encoding, &[u8]) {
    match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, mark)), _) => (encoding, &bytes[mark..]),
        (None, [1..=255, 0, ..]) => (UTF_16LE, bytes),
        (None, [0, 1..=255, ..]) => (UTF_16BE, bytes),
        (None, _) => (UTF_8, bytes),
    }
}

/// UTF-8 or UTF-16, or nothing if it is malformed.
pub fn decode_unicode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let (encoding, rest) = marked_encoding(bytes);
    encoding.decode_without_bom_handling_and_without_replacement(rest)
}

/// A file's text. Keys and numbers are ASCII, so any legacy code page reads as well as another.
pub fn decode_file(bytes: &[u8]) -> Result<String, String> {
    match bytes {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return Err("it is a spreadsheet or a zip archive; save it as CSV".into());
        }
        [b'P', b'A', b'R', b'1', ..] => return Err("it is a Parquet file; export it as CSV or JSON Lines".into()),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err("it is in UTF-32; save it as UTF-8".into()),
        _ => {}
    }
    let text =
        decode_unicode(bytes).unwrap_or_else(|| WINDOWS_1252.decode_without_bom_handling(marked_encoding(bytes).1).0);
    // DOS tools end a file with Ctrl-Z, and files that were joined keep each one's mark.
    let text = text.trim_end_matches(['\u{1a}', '\0']);
    if text.contains('\0') {
        return Err("it is not text".into());
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{feff}', ""))
}

/// Reads a file, or standard input for `-`, unpacking gzip. An error names the file.
pub fn read(path: &Path) -> Result<String, String> {
    let text = read_bytes(path).map_err(|error| error.to_string()).and_then(|bytes| decode_file(&bytes));
    text.map_err(|reason| format!("{}: {reason}", path.display()))
}

fn read_bytes(path: &Path) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if path == Path::new("-") {
        std::io::stdin().read_to_end(&mut bytes)?;
    } else {
        bytes = std::fs::read(path)?;
    }
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(bytes);
    }
    let mut unpacked = Vec::new();
    let mut gzip = flate2::read::MultiGzDecoder::new(bytes.as_slice()).take(MAX_UNPACKED_BYTES);
    gzip.read_to_end(&mut unpacked)
        .map_err(|error| std::io::Error::other(format!("its gzip data is cut short or damaged: {error}")))?;
    if gzip.limit() == 0 {
        return Err(std::io::Error::other("it unpacks to over 4 GiB; split it"));
    }
    Ok(unpacked)
}
