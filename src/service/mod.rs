//! The running chains. Each has one writer; readers take an immutable view and never wait.

mod live;
mod memo;
mod published;
mod writer;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use tokio::task::JoinSet;

pub use live::{LiveChain, Update};
pub use published::Published;
pub use writer::WriteError;

use crate::config::Config;
use crate::journal::Store;
use crate::units::saturate;

/// How soon a stream hears that its chain has gone stale.
const STALENESS_CHECK: Duration = Duration::from_millis(250);
/// Proxies drop a stream that stays silent.
const CHECKS_PER_KEEP_ALIVE: u32 = 60;
/// How late a replica can be when a hint is lost.
const REPLICA_POLL: Duration = Duration::from_secs(1);

pub fn now_ms() -> u64 {
    saturate(SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis())
}

pub struct Service {
    store: Arc<Store>,
    chains: BTreeMap<String, Arc<LiveChain>>,
    default: Option<Arc<LiveChain>>,
    /// Dropping the service ends these.
    _tasks: JoinSet<()>,
}

impl Service {
    /// Restores every chain, or takes it over from a `previous` service on the same storage. Nothing
    /// stored is changed until a chain is written to.
    pub async fn start(config: &Config, previous: Option<&Self>) -> Result<Self, String> {
        let store = match previous {
            Some(previous) => previous.store.clone(),
            None => Arc::new(Store::open(&config.storage).await?),
        };
        let (mut chains, mut tasks) = (BTreeMap::new(), JoinSet::new());
        for (name, chain) in &config.chains {
            let changes = store.changes(name).await?;
            let live = match previous.and_then(|previous| previous.chain(name)).filter(|live| !live.spec.simulated) {
                Some(live) => live.clone(),
                None => {
                    LiveChain::restore(&chain.spec, store.journal(name), config.limits.mempool_transactions).await?
                }
            };
            live.set_follows_a_node(chain.follow.is_some());
            if let Some(changes) = changes {
                tasks.spawn(keep_up(live.clone(), changes));
            }
            chains.insert(name.clone(), live);
        }
        tasks.spawn(watch_the_clock(chains.values().cloned().collect()));
        let default = config.default_chain.as_ref().and_then(|name| chains.get(name)).cloned();
        Ok(Self { store, chains, default, _tasks: tasks })
    }

    pub fn chain(&self, name: &str) -> Option<&Arc<LiveChain>> {
        self.chains.get(name)
    }

    pub fn default_chain(&self) -> Option<&Arc<LiveChain>> {
        self.default.as_ref()
    }

    /// In the order of their names.
    pub fn chains(&self) -> impl Iterator<Item = &Arc<LiveChain>> {
        self.chains.values()
    }

    pub fn end_streams(&self) {
        self.chains().for_each(|chain| chain.broadcast(Update::End));
    }
}

async fn watch_the_clock(chains: Vec<Arc<LiveChain>>) {
    loop {
        for _ in 0..CHECKS_PER_KEEP_ALIVE {
            tokio::time::sleep(STALENESS_CHECK).await;
            chains.iter().for_each(|chain| chain.announce());
        }
        chains.iter().for_each(|chain| chain.broadcast(Update::KeepAlive));
    }
}

/// Takes in what other replicas write.
async fn keep_up(chain: Arc<LiveChain>, changes: BoxStream<'static, ()>) {
    let mut hints = changes.chain(futures_util::stream::pending()).ready_chunks(1024);
    loop {
        let _ = tokio::time::timeout(REPLICA_POLL, hints.next()).await;
        chain.catch_up().await;
    }
}
