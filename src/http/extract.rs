//! What a request names: a chain, and query parameters.

use std::borrow::Cow;
use std::ops::RangeInclusive;
use std::sync::Arc;

use axum::http::Uri;

use super::App;
use super::problem::{Code, Problem};
use crate::estimate::Feerate;
use crate::service::{LiveChain, Published, now_ms};
use crate::units::{excerpt, parse_u64};

/// The chain and the route of a path under `/chains/NAME/`.
pub(super) fn chain_and_route(path: &str) -> Option<(&str, &str)> {
    path.strip_prefix("/chains/")?.split_once('/')
}

impl App {
    /// The chain under `/chains/NAME/`, or the default one for a route at the root.
    pub(super) fn chain(&self, uri: &Uri) -> Result<&Arc<LiveChain>, Problem> {
        match chain_and_route(uri.path()) {
            Some((name, _)) => self.named_chain(name),
            None => self.service.default_chain().ok_or_else(|| {
                Code::UnknownChain.because("there is no default chain; use /chains/NAME/..., or set default_chain")
            }),
        }
    }

    /// A place among the streams and WebSockets, which stay open.
    pub(super) fn open_stream(&self) -> Result<tokio::sync::OwnedSemaphorePermit, Problem> {
        self.streams.clone().try_acquire_owned().map_err(|_| {
            let limit = self.limits.streams;
            Code::Busy
                .because(format!("the service has its limit of {limit} streams, limits.streams; poll the estimate"))
        })
    }

    pub(super) fn named_chain(&self, name: &str) -> Result<&Arc<LiveChain>, Problem> {
        let unknown =
            || Code::UnknownChain.because(format!("there is no chain {:?}; GET /chains lists them", excerpt(name)));
        self.service.chain(name).ok_or_else(unknown)
    }
}

pub fn no_data(chain: &LiveChain) -> Problem {
    let remedy = if chain.follows_a_node() {
        "its node has not given a block"
    } else {
        "post its first event, or run with --demo"
    };
    Code::NoData.because(format!("chain {:?} has nothing to go on yet; {remedy}", chain.spec.name))
}

pub fn not_supported(chain: &LiveChain, route: &str) -> Problem {
    Code::NotSupported.because(chain.spec.lacks(route))
}

pub fn published(chain: &LiveChain) -> Result<Arc<Published>, Problem> {
    chain.current().ok_or_else(|| no_data(chain))
}

/// For formats that cannot mark an estimate as stale.
pub fn fresh(chain: &LiveChain) -> Result<Arc<Published>, Problem> {
    let published = published(chain)?;
    if published.view.is_stale(now_ms()) {
        let (name, seconds) = (&chain.spec.name, published.view.stale_after_ms as f64 / 1000.0);
        return Err(Code::Stale.because(format!(
            "chain {name:?} is stale: it has no block or heartbeat from the last {seconds} seconds"
        )));
    }
    Ok(published)
}

pub struct Query<'a>(Vec<(Cow<'a, str>, Cow<'a, str>)>);

fn bad(name: &str, reason: impl std::fmt::Display) -> Problem {
    Code::BadQuery.because(format!("`{}`: {reason}", excerpt(name)))
}

impl<'a> Query<'a> {
    /// A misspelt parameter is refused, since ignoring it would give other advice than was asked
    /// for. One that starts with `_` is a cache buster.
    pub fn parse(uri: &'a Uri, known: &[&str]) -> Result<Self, Problem> {
        let mut pairs: Vec<(Cow<'a, str>, Cow<'a, str>)> = Vec::new();
        for (name, value) in form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes()) {
            if name.starts_with('_') {
                continue;
            } else if !known.contains(&&*name) {
                let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
                return Err(bad(&name, format!("no such parameter; this route takes {known}")));
            } else if pairs.iter().any(|(earlier, _)| *earlier == name) {
                return Err(bad(&name, "it is given twice"));
            }
            pairs.push((name, value));
        }
        Ok(Self(pairs))
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| &**value)
    }

    pub fn integer(&self, name: &str, max: u64) -> Result<Option<u64>, Problem> {
        match self.text(name).map(parse_u64).transpose().map_err(|reason| bad(name, reason))? {
            Some(value) if value > max => Err(bad(name, format!("{value} is above the limit of {max}"))),
            value => Ok(value),
        }
    }

    pub fn real(&self, name: &str, range: RangeInclusive<f64>) -> Result<Option<f64>, Problem> {
        let parse = |text: &str| {
            let value = text.parse().ok().or_else(|| parse_u64(text).ok().map(|whole| whole as f64));
            let (low, high) = (range.start(), range.end());
            let refuse = || {
                let span =
                    if *high == f64::MAX { format!("of {low} or more") } else { format!("from {low} to {high}") };
                bad(name, format!("{:?} is not a plain number {span}", excerpt(text)))
            };
            value.filter(|value| range.contains(value)).ok_or_else(refuse)
        };
        self.text(name).map(parse).transpose()
    }

    /// A single price, or a cap and a tip.
    pub fn bid(&self) -> Result<(Feerate, Option<u64>), Problem> {
        match (self.real("feerate", 0.0..=f64::MAX)?, self.integer("maxFee", u64::MAX)?, self.integer("tip", u64::MAX)?)
        {
            (Some(feerate), None, None) => Ok((Feerate::new(feerate), None)),
            (None, Some(max_fee), Some(tip)) if tip > max_fee => {
                Err(bad("tip", format!("{tip} is above the `maxFee` of {max_fee}, which includes it")))
            }
            (None, Some(max_fee), Some(tip)) => Ok((Feerate::at_least(max_fee.into()), Some(tip))),
            _ => Err(Code::BadQuery.because("give either `feerate`, or both `maxFee` and `tip`")),
        }
    }

    pub fn flag(&self, name: &str) -> Result<bool, Problem> {
        match self.text(name) {
            Some("true") => Ok(true),
            Some("false") | None => Ok(false),
            Some(other) => Err(bad(name, format!("{:?} is neither true nor false", excerpt(other)))),
        }
    }
}

pub fn required<T>(value: Option<T>, name: &str) -> Result<T, Problem> {
    value.ok_or_else(|| bad(name, format!("missing; add ?{name}=...")))
}
