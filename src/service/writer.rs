//! A chain and its journal, kept in step: an event counts only once it is durable.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::chain::{Chain, ChainError, ChainSpec, Event, Snapshot};
use crate::journal::{self, Journal, JournalError, Position};
use crate::mechanism::AnyRule;

/// A snapshot is due after this many blocks' worth of events, which bounds the time of a start.
const SNAPSHOT_EFFORT: usize = 1000;
/// A large snapshot waits for more events, so that snapshots cost a bounded share of each.
const SNAPSHOT_BYTES_PER_EFFORT: usize = 500;
/// A snapshot is also due once the events since the last take this much room, or more than it did.
const SNAPSHOT_LOG_BYTES: usize = 4 << 20;
/// How long a write competes with other replicas.
const CONTENTION_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Debug, thiserror::Error)]
pub enum WriteError {
    #[error(transparent)]
    Refused(#[from] ChainError),
    #[error("the mempool would hold {count} transactions, above limits.mempool_transactions, {limit}")]
    MempoolFull { count: usize, limit: usize },
    #[error(transparent)]
    Storage(#[from] JournalError),
    #[error("the writer failed")]
    Failed,
}

#[derive(Serialize, Deserialize)]
enum Entry<E> {
    Snapshot(Box<Snapshot>),
    Event(E),
}

/// What has been journalled since the last snapshot.
#[derive(Default)]
struct Backlog {
    snapshot_bytes: usize,
    effort: usize,
    bytes: usize,
}

pub struct Writer {
    chain: Chain,
    journal: Option<Box<dyn Journal>>,
    position: Position,
    backlog: Backlog,
    mempool_limit: usize,
    /// The chain has changed since it was last taken.
    changed: bool,
}

impl Writer {
    /// An error says what to do.
    pub fn restore(
        spec: Arc<ChainSpec>,
        journal: Option<Box<dyn Journal>>,
        mempool_limit: usize,
    ) -> Result<Self, String> {
        let name = spec.name.clone();
        let remedy = journal.as_ref().map(|journal| journal.remedy()).unwrap_or_default();
        let mut writer = Self {
            chain: Chain::new(spec),
            journal,
            position: 0,
            backlog: Backlog::default(),
            mempool_limit,
            changed: true,
        };
        let advice = |error: &WriteError| match error {
            WriteError::Refused(_) => format!("Put the settings back, or {remedy}"),
            WriteError::Storage(JournalError::Unreadable(_)) => format!("Restore a backup, or {remedy}"),
            _ => "Start again once the storage works".to_owned(),
        };
        writer
            .catch_up()
            .map_err(|error| format!("chain {name:?}: {error}. Nothing was changed. {}", advice(&error)))?;
        Ok(writer)
    }

    /// The chain, if it has changed since the last call.
    pub fn take_change(&mut self) -> Option<&Chain> {
        std::mem::take(&mut self.changed).then_some(&self.chain)
    }

    /// Applies the entries that this writer has not seen. The log is the truth, so one that has gone
    /// backwards is read again from its start.
    pub fn catch_up(&mut self) -> Result<(), WriteError> {
        match self.read_on() {
            Err(WriteError::Storage(JournalError::Rewound(cause))) => {
                tracing::error!(chain = self.chain.spec().name, "{cause}; the chain is loaded again from the log");
                (self.chain, self.position) = (Chain::new(self.chain.spec().clone()), 0);
                self.read_on()?;
                self.changed = true;
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn read_on(&mut self) -> Result<(), WriteError> {
        while let Some(journal) = &mut self.journal
            && let Some((position, bytes)) = journal.read_after(self.position)?
        {
            match journal::decode::<Entry<Event>>(&bytes)? {
                Entry::Snapshot(snapshot) => {
                    self.chain = Chain::restore(self.chain.spec().clone(), *snapshot)?;
                    self.backlog = Backlog { snapshot_bytes: bytes.len(), ..Backlog::default() };
                }
                Entry::Event(_) if self.position == 0 => {
                    return Err(JournalError::Unreadable("its log has lost its beginning".into()).into());
                }
                Entry::Event(event) => {
                    let mut next = self.chain.clone();
                    next.apply(&event)?;
                    self.accept(next, &event, bytes.len());
                }
            }
            (self.position, self.changed) = (position, true);
        }
        Ok(())
    }

    pub fn write(&mut self, event: &Event) -> Result<(), WriteError> {
        let started = Instant::now();
        loop {
            match self.try_write(event) {
                Err(WriteError::Storage(JournalError::Behind | JournalError::Rewound(_)))
                    if started.elapsed() < CONTENTION_PATIENCE =>
                {
                    std::thread::sleep(Duration::from_millis(2));
                }
                outcome => return outcome,
            }
        }
    }

    fn try_write(&mut self, event: &Event) -> Result<(), WriteError> {
        // Even a refusal must rest on what other replicas have written.
        self.catch_up().map_err(|error| match error {
            WriteError::Refused(reason) => {
                JournalError::Unreadable(format!("the shared log does not fit this replica: {reason}")).into()
            }
            other => other,
        })?;
        let mut next = self.chain.clone();
        if !next.apply(event)? {
            return Ok(());
        }
        if let Some(AnyRule::Kaspa(rule)) = next.state().map(|state| &state.rule)
            && let count = rule.transaction_count()
            && count > self.mempool_limit
        {
            return Err(WriteError::MempoolFull { count, limit: self.mempool_limit });
        }
        if self.position == 0 {
            self.snapshot()?;
        }
        let mut stored_bytes = 0;
        if let Some(journal) = &mut self.journal {
            let entry = journal::encode(&Entry::Event(event))?;
            self.position = journal.append(self.position, &entry)?;
            stored_bytes = entry.len();
        }
        self.accept(next, event, stored_bytes);
        Ok(())
    }

    fn accept(&mut self, next: Chain, event: &Event, stored_bytes: usize) {
        self.backlog.effort = self.backlog.effort.saturating_add(event.change.effort());
        self.backlog.bytes += stored_bytes;
        (self.chain, self.changed) = (next, true);
    }

    /// A failure loses nothing: the events stay, and a later write tries again.
    pub fn snapshot_if_due(&mut self) {
        let Backlog { snapshot_bytes, effort, bytes } = self.backlog;
        let due = effort >= SNAPSHOT_EFFORT.max(snapshot_bytes / SNAPSHOT_BYTES_PER_EFFORT)
            || bytes >= SNAPSHOT_LOG_BYTES.max(snapshot_bytes);
        if due && let Err(error) = self.snapshot() {
            tracing::warn!(chain = self.chain.spec().name, "the snapshot is put off: {error}");
            self.backlog = Backlog { snapshot_bytes, effort: effort * 9 / 10, bytes: bytes / 10 * 9 };
        }
    }

    fn snapshot(&mut self) -> Result<(), JournalError> {
        if let Some(journal) = &mut self.journal {
            let entry = journal::encode(&Entry::<()>::Snapshot(Box::new(self.chain.snapshot())))?;
            self.position = journal.compact(self.position, &entry)?;
            self.backlog = Backlog { snapshot_bytes: entry.len(), ..Backlog::default() };
        }
        Ok(())
    }
}
