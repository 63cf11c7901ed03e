//! Follows nodes. A driver paces, retries and fails over, and each family of chains gives it a
//! [`Source`]. Nobody can mend what a node says, so a source takes what is usable and counts the rest.

mod driver;
mod error;
mod evm;
mod fuel;
mod gauges;
mod json_rpc;
mod kaspa;
mod lag;
mod link;
mod oddities;
mod p_chain;
mod source;

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use driver::{Backoff, asked_wait};
use error::NodeError;
pub use link::http_client;
use link::{Hurry, Link};
use source::{Feed, Source};

use crate::config::{Endpoint, Found, Polling};
use crate::mechanism::Family;
use crate::service::LiveChain;

type Identity = Result<Vec<Found>, NodeError>;

/// A family's source, with its type put away.
struct Protocol {
    family: Family,
    drive: fn(Feed, Vec<Link>, Hurry) -> BoxFuture<'static, ()>,
    identify: fn(&Link) -> BoxFuture<'_, Identity>,
}

impl Protocol {
    const fn of<S: Source>(family: Family) -> Self {
        Self {
            family,
            drive: |feed, links, hurry| driver::run(feed, links.into_iter().map(S::new).collect(), hurry).boxed(),
            identify: |link| S::identify(link).boxed(),
        }
    }
}

/// The one list of families, in the order in which an unknown node is asked.
const PROTOCOLS: &[Protocol] = &[
    Protocol::of::<evm::Evm>(Family::Evm),
    Protocol::of::<kaspa::Kaspa>(Family::Kaspa),
    Protocol::of::<fuel::Fuel>(Family::Fuel),
    Protocol::of::<p_chain::PChain>(Family::PChain),
];

fn links(nodes: &[Endpoint], least_gap: Duration) -> Result<(Vec<Link>, Hurry), String> {
    let hurry = Hurry::new((nodes.len() > 1).into());
    Ok((nodes.iter().map(|node| Link::new(node, least_gap, hurry.clone())).collect::<Result<_, _>>()?, hurry))
}

/// The task that follows one chain's nodes for as long as it is polled.
pub fn task(chain: Arc<LiveChain>, nodes: &[Endpoint], polling: Polling) -> Result<BoxFuture<'static, ()>, String> {
    let protocol = PROTOCOLS.iter().find(|protocol| Some(protocol.family) == chain.spec.profile().family);
    let protocol = protocol.ok_or_else(|| chain.spec.lacks("node to follow"))?;
    let (links, hurry) = links(nodes, polling.request_gap)?;
    Ok((protocol.drive)(Feed::new(chain, polling), links, hurry))
}

async fn identify_node(link: &Link) -> Result<Vec<Found>, NodeError> {
    let mut first_error = None;
    let is_reachable =
        |protocol: &&Protocol| protocol.family.scheme().is_none_or(|scheme| (scheme == "ws") == link.is_websocket());
    for protocol in PROTOCOLS.iter().filter(is_reachable) {
        match (protocol.identify)(link).await {
            Ok(found) => return Ok(found),
            Err(error @ NodeError::Throttled(_)) => return Err(error),
            // Over a WebSocket, a node of another family may hang up.
            Err(error @ NodeError::Unreachable(_)) if !link.is_websocket() => return Err(error),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    Err(first_error.unwrap_or_else(NodeError::timed_out))
}

/// Asks the nodes what chain they are on, until one answers.
pub async fn identify(nodes: &[Endpoint]) -> Result<Vec<Found>, String> {
    let ((links, hurry), mut backoff) = (links(nodes, Duration::ZERO)?, Backoff::default());
    loop {
        let mut asked = Duration::MAX;
        for (node, link) in links.iter().enumerate() {
            match identify_node(link).await {
                Ok(found) => return Ok(found),
                Err(error) => {
                    tracing::warn!(node, "{error}; waiting for it to say which chain it is on");
                    asked = asked.min(asked_wait(&error));
                }
            }
        }
        hurry.store(false, std::sync::atomic::Ordering::Relaxed);
        backoff.wait(asked).await;
    }
}
