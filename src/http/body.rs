use std::time::Duration;

use axum::body::{Body, HttpBody};
use http_body_util::BodyExt;
use tokio::time::{Instant, timeout_at};

use super::problem::{Code, Problem};

/// Each this many bytes that arrive earn the sender another second.
const BYTES_PER_SECOND: usize = 64 << 10;

/// Reads a body of up to `limit` bytes. A declared length past that is refused unread.
pub async fn read(mut body: Body, limit: usize, limit_name: &str, patience: Duration) -> Result<Vec<u8>, Problem> {
    let too_large =
        || Code::TooLarge.because(format!("the body is larger than limits.{limit_name}, {limit} bytes; split it"));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    let (started, mut bytes) = (Instant::now(), Vec::new());
    loop {
        let earned = started + Duration::from_secs((bytes.len() / BYTES_PER_SECOND) as u64);
        let Ok(frame) = timeout_at(earned.min(Instant::now()) + patience, body.frame()).await else {
            return Err(Code::Timeout.because("the body came too slowly; see limits.client_timeout_seconds"));
        };
        let Some(frame) = frame else { return Ok(bytes) };
        let frame = frame.map_err(|_| Code::MalformedBody.because("the body was cut short"))?;
        let data = frame.data_ref().map_or(&[][..], |data| data);
        if bytes.len() + data.len() > limit {
            return Err(too_large());
        }
        bytes.extend_from_slice(data);
        if body.is_end_stream() {
            return Ok(bytes);
        }
    }
}
