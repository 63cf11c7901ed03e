//! JSON-RPC over HTTP, bounded in time and size. No error holds the node's URL or its own words,
//! since either can carry an API key.

use std::net::IpAddr;
use std::time::Duration;

use reqwest::header::RETRY_AFTER;
use reqwest::{Client, StatusCode, Url};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use crate::input::body::typed;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const CALL_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_REPLY_BYTES: usize = 64 << 20;
/// Alchemy, Infura, QuickNode and Cloudflare throttle with these, often inside an HTTP 200.
const THROTTLE_CODES: [i64; 6] = [429, -32005, -32007, -32012, -32016, -32055];

#[derive(Debug, thiserror::Error)]
pub enum NodeError {
    #[error("the node is throttling us")]
    Throttled(Option<Duration>),
    /// It answered, and will not do this.
    #[error("the node refused {method} with code {code}")]
    Refused { method: &'static str, code: i64 },
    #[error("{0}")]
    Failed(String),
}

#[derive(Deserialize)]
struct Reply {
    id: Option<Value>,
    result: Option<Box<RawValue>>,
    error: Option<Value>,
}

impl Reply {
    fn into_result<T: DeserializeOwned>(self, method: &'static str) -> Result<Option<T>, NodeError> {
        if let Some(error) = self.error {
            let code = error["code"].as_i64().unwrap_or(0);
            let message = error["message"].as_str().or(error.as_str()).unwrap_or_default().to_ascii_lowercase();
            if THROTTLE_CODES.contains(&code) || message.contains("rate limit") || message.contains("too many requests")
            {
                let backoff = error["data"]["rate"]["backoff_seconds"].as_f64();
                return Err(NodeError::Throttled(
                    backoff.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
                ));
            }
            return Err(NodeError::Refused { method, code });
        }
        let unreadable = |field: String| {
            NodeError::Failed(format!("the node's reply to {method} is unreadable at `result.{field}`"))
        };
        self.result.map(|result| typed(&result).map_err(|refusal| unreadable(refusal.field))).transpose()
    }
}

pub struct NodeClient {
    http: Client,
    url: Url,
}

/// The innermost cause, which says what happened without saying where.
fn transport(error: reqwest::Error) -> NodeError {
    let timed_out = error.is_timeout();
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |cause| cause.source());
    let cause = match causes.filter_map(|cause| cause.downcast_ref::<std::io::Error>()).last().map(std::io::Error::kind)
    {
        _ if timed_out => "it timed out".to_owned(),
        Some(std::io::ErrorKind::InvalidData | std::io::ErrorKind::Other) => {
            "TLS failed; check its certificate".to_owned()
        }
        Some(kind) if kind.to_string() != "uncategorized error" => kind.to_string(),
        _ if error.is_connect() => "its name or address does not resolve".to_owned(),
        _ => "the connection broke".to_owned(),
    };
    NodeError::Failed(format!("the node did not answer: {cause}"))
}

fn retry_after(header: &str) -> Option<Duration> {
    header.trim().parse().map(Duration::from_secs).ok().or_else(|| {
        let then = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(header).ok()?;
        jiff::Timestamp::now().duration_until(then).try_into().ok()
    })
}

/// A client for one URL. Certificate roots are loaded only if it needs them.
pub fn http_client(url: &Url, timeout: Duration) -> Result<Client, String> {
    let builder =
        Client::builder().connect_timeout(CONNECT_TIMEOUT).timeout(timeout).redirect(reqwest::redirect::Policy::none());
    let builder = builder.user_agent(concat!("feecast/", env!("CARGO_PKG_VERSION")));
    let builder = if url.scheme() == "https" { builder } else { builder.tls_certs_only([]) };
    // A proxy would reach its own loopback, and see the token or key on the way.
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let is_local = host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback());
    let builder = if is_local { builder.no_proxy() } else { builder };
    builder.build().map_err(|error| {
        format!("no HTTP client could be made; are CA certificates installed? {}", error.without_url())
    })
}

impl NodeClient {
    pub fn new(url: Url) -> Result<Self, String> {
        Ok(Self { http: http_client(&url, CALL_TIMEOUT)?, url })
    }

    /// A null result is `None`.
    pub async fn call<T: DeserializeOwned>(&self, method: &'static str, params: Value) -> Result<Option<T>, NodeError> {
        let body = self.post(method, &json!({"jsonrpc": "2.0", "id": 0, "method": method, "params": params})).await?;
        serde_json::from_slice::<Reply>(&body).map_err(|_| not_json_rpc(method))?.into_result(method)
    }

    /// One result for each entry of `params`, in their order.
    pub async fn batch<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: &[Value],
    ) -> Result<Vec<Option<T>>, NodeError> {
        let call = |(id, params)| json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params});
        let body = self.post(method, &params.iter().enumerate().map(call).collect()).await?;
        let mut replies: Vec<Reply> = match serde_json::from_slice(&body) {
            Ok(replies) => replies,
            Err(_) => vec![serde_json::from_slice(&body).map_err(|_| not_json_rpc(method))?],
        };
        replies.sort_by_key(|reply| reply.id.as_ref().and_then(Value::as_u64));
        let results: Vec<_> = replies.into_iter().map(|reply| reply.into_result(method)).collect::<Result<_, _>>()?;
        if results.len() == params.len() { Ok(results) } else { Err(NodeError::Refused { method, code: 0 }) }
    }

    async fn post(&self, method: &'static str, request: &Value) -> Result<Vec<u8>, NodeError> {
        let mut response = self.http.post(self.url.clone()).json(request).send().await.map_err(transport)?;
        match response.status() {
            StatusCode::TOO_MANY_REQUESTS | StatusCode::PAYMENT_REQUIRED => {
                let header = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok());
                return Err(NodeError::Throttled(header.and_then(retry_after)));
            }
            status if status.is_client_error() => {
                return Err(NodeError::Refused { method, code: status.as_u16().into() });
            }
            status if !status.is_success() => {
                return Err(NodeError::Failed(format!("the node answered HTTP {status}")));
            }
            _ => {}
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(transport)? {
            if body.len() + chunk.len() > MAX_REPLY_BYTES {
                return Err(NodeError::Failed(format!("the node's reply to {method} is over 64 MiB")));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }
}

fn not_json_rpc(method: &str) -> NodeError {
    NodeError::Failed(format!("the node's reply to {method} is not JSON-RPC"))
}
