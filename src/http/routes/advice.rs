//! What to pay.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode, Uri, header};
use axum::response::Response;
use serde::Serialize;
use utoipa::ToSchema;

use super::as_of::{AsOf, as_of};
use super::blobs::{Blobs, Cargo};
use crate::chain::{BlobPrice, Estimate, View};
use crate::estimate::{Bucket, Forecast, Offer, Wait};
use crate::http::App;
use crate::http::extract::{Query, no_data, not_supported, published, required};
use crate::http::reply::{self, Reply};
use crate::mechanism::MarketKind;
use crate::service::now_ms;

pub(super) const MAX_DEADLINE_SECONDS: f64 = 7.0 * 86_400.0;
const MAX_FORECAST_BLOCKS: u64 = 10_000;

/// A cache may be a small part of a block behind.
fn cache_control(block_time: f64, stale: bool) -> HeaderValue {
    HeaderValue::from_static(match block_time {
        _ if stale => "no-cache",
        ..1.0 => "public, max-age=0, must-revalidate",
        ..8.0 => "public, max-age=1",
        _ => "public, max-age=2",
    })
}

fn already_has(headers: &HeaderMap, tag: &[u8]) -> bool {
    let offered =
        headers.get_all(header::IF_NONE_MATCH).into_iter().flat_map(|list| list.as_bytes().split(|byte| *byte == b','));
    offered.map(<[u8]>::trim_ascii).any(|offer| offer == b"*" || offer.strip_prefix(b"W/").unwrap_or(offer) == tag)
}

/// The priority, normal and low buckets
#[utoipa::path(get, path = "/estimate", tag = "advice",
    params(("size" = Option<u64>, Query, description = "Gas or mass; each bucket then has the total `fee`", example = 21000),
        ("blobs" = Option<u64>, Query, description = "The blobs that it carries; it adds `blobPrice`, and each bucket's `maxBlobFee`")),
    responses((status = 200, description = "The buckets, with an ETag", body = Estimate), (status = 304, description = "Unchanged")))]
pub async fn estimate(State(app): State<Arc<App>>, request: Request) -> Reply {
    let chain = app.chain(request.uri())?;
    let query = Query::parse(request.uri(), &["size", "blobs"])?;
    let published = chain.published();
    let published = published.as_ref().ok_or_else(|| no_data(chain))?;
    let stale = published.view.is_stale(now_ms());
    let (encoded, cargo) = (published.encoded(stale), Cargo::asked(&published.view, &query)?);

    // A reorg can change the blob fee and nothing else, so such a reply has no tag.
    let tag = cargo.blobs.is_none().then_some(&encoded.tag);
    let mut response = if tag.is_some_and(|tag| already_has(request.headers(), tag)) {
        let mut unchanged = Response::new(Body::empty());
        *unchanged.status_mut() = StatusCode::NOT_MODIFIED;
        unchanged
    } else if cargo.size.is_some() || cargo.blobs.is_some() {
        let mut estimate = Estimate { stale, blobs: cargo.blob_price(), ..published.view.estimate.clone() };
        estimate.buckets.iter_mut().for_each(|bucket| cargo.load(bucket, &published.view));
        reply::json(&estimate)
    } else {
        reply::with_type("application/json", encoded.json.clone())
    };
    if let Some(Ok(tag)) = tag.cloned().map(HeaderValue::from_maybe_shared) {
        response.headers_mut().insert(header::ETAG, tag);
    }
    response.headers_mut().insert(header::CACHE_CONTROL, cache_control(published.view.policy.block_time, stale));
    Ok(response)
}

#[derive(Serialize, ToSchema)]
struct Quote {
    #[serde(flatten)]
    blobs: BlobPrice,
    bucket: Bucket,
}

/// A bucket for your own deadline and confidence
#[utoipa::path(get, path = "/quote", tag = "advice",
    params(
        ("within" = f64, Query, description = "The deadline in seconds; one under a block time means the next block",
            minimum = 0.001, maximum = 604800, example = 30),
        ("confidence" = Option<f64>, Query, description = "By default 0.95",
            minimum = 0.5, maximum = 0.99, example = 0.9),
        ("size" = Option<u64>, Query, description = "Gas or mass; the bucket then has the total `fee`"),
        ("blobs" = Option<u64>, Query, description = "The blobs that it carries; it adds `blobPrice`, and the bucket's `maxBlobFee`"),
        ("patient" = Option<bool>, Query, description = "Allow a bid that waits for the base price to fall"),
    ),
    responses((status = 200, description = "The bucket", body = AsOf<Quote>)))]
pub async fn quote(State(app): State<Arc<App>>, uri: Uri) -> Reply {
    let chain = app.chain(&uri)?;
    let query = Query::parse(&uri, &["within", "confidence", "size", "blobs", "patient"])?;
    let within = required(query.real("within", 0.001..=MAX_DEADLINE_SECONDS)?, "within")?;
    let confidence = query.real("confidence", 0.5..=0.99)?.unwrap_or(0.95);
    let (patient, published) = (query.flag("patient")?, published(chain)?);
    let (cargo, mut bucket) =
        (Cargo::asked(&published.view, &query)?, published.view.quote(within, confidence, patient));
    cargo.load(&mut bucket, &published.view);
    Ok(as_of(&published.view, Quote { blobs: cargo.blob_price(), bucket }))
}

/// The expected wait of a given bid
#[utoipa::path(get, path = "/wait", tag = "advice",
    params(
        ("feerate" = Option<f64>, Query, description = "A bid of one price", minimum = 0, example = 800000000),
        ("maxFee" = Option<u64>, Query, description = "With `tip`, a bid in two parts"),
        ("tip" = Option<u64>, Query, description = "With `maxFee`, a bid in two parts"),
    ),
    responses((status = 200, description = "The wait, and the chance by each bucket's deadline", body = AsOf<Wait>)))]
pub async fn wait(State(app): State<Arc<App>>, uri: Uri) -> Reply {
    let chain = app.chain(&uri)?;
    let (max_fee, tip) = Query::parse(&uri, &["feerate", "maxFee", "tip"])?.bid()?;
    let published = published(chain)?;
    Ok(as_of(&published.view, published.view.wait(max_fee, tip)))
}

#[derive(Serialize, ToSchema)]
#[schema(examples(json!({"tiers": [{"tier": 0, "price": 54.2, "delayBlocks": 1, "delaySeconds": 20, "size": 180}]})))]
struct Tiers {
    /// Fastest first.
    tiers: Vec<TierQuote>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct TierQuote {
    tier: usize,
    price: f64,
    delay_blocks: u64,
    delay_seconds: f64,
    /// The transactions that it holds.
    size: u64,
}

/// The price and delay of each tier
#[utoipa::path(get, path = "/tiers", tag = "advice", responses((status = 200, description = "The tiers", body = AsOf<Tiers>)))]
pub async fn tiers(State(app): State<Arc<App>>, uri: Uri) -> Reply {
    let chain = app.chain(&uri)?;
    Query::parse(&uri, &[])?;
    let published = (chain.spec.profile().market == MarketKind::Tiers).then(|| published(chain)).transpose()?;
    let Some(view @ View { offer: Offer::Tiers(tiers), .. }) = published.as_ref().map(|published| &published.view)
    else {
        return Err(not_supported(chain, "tiers"));
    };
    let quote = |(tier, terms): (usize, &crate::mechanism::tiered::Tier)| TierQuote {
        tier,
        price: terms.price,
        delay_blocks: terms.delay_blocks,
        delay_seconds: view.policy.seconds(terms.delay_blocks as f64),
        size: terms.size,
    };
    Ok(as_of(view, Tiers { tiers: tiers.iter().enumerate().map(quote).collect() }))
}

#[derive(Serialize, ToSchema)]
struct Forecasts {
    #[serde(flatten)]
    gas: Forecast,
    /// The same for the blob fee, when the request gave `blobs`.
    #[serde(skip_serializing_if = "Option::is_none")]
    blobs: Option<Forecast>,
}

/// Bounds and likely values of the base price
#[utoipa::path(get, path = "/forecast", tag = "advice",
    params(
        ("blocks" = u32, Query, description = "How many further blocks", maximum = 10000, example = 10),
        ("blobs" = Option<u64>, Query, description = "With 1 or more, the blob fee is forecast too"),
    ),
    responses((status = 200, description = "The forecast", body = AsOf<Forecasts>)))]
pub async fn forecast(State(app): State<Arc<App>>, uri: Uri) -> Reply {
    let chain = app.chain(&uri)?;
    let lacks = || not_supported(chain, "base price to forecast");
    if !chain.spec.has_base_price() {
        return Err(lacks());
    }
    let query = Query::parse(&uri, &["blocks", "blobs"])?;
    let blocks = u32::try_from(required(query.integer("blocks", MAX_FORECAST_BLOCKS)?, "blocks")?).unwrap_or(u32::MAX);
    let view = &published(chain)?.view;
    let blobs = Blobs::asked(view, &query)?.map(|blobs| view.blob_forecast(blobs.next, blocks));
    Ok(as_of(view, Forecasts { gas: view.forecast(blocks).ok_or_else(lacks)?, blobs }))
}
