//! The log on NATS JetStream. Its expected-sequence check orders the writers; we add no consensus.
//!
//! A chain's entries are the messages on `STREAM.CHAIN.log`. One that is too large for a message
//! goes first in parts, on `STREAM.CHAIN.part`, and counts only once a log message lists them.

use std::error::Error;
use std::time::{Duration, Instant};

use async_nats::connection::State;
use async_nats::jetstream::context::{PublishError, PublishErrorKind};
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::stream::{Config, LastRawMessageErrorKind, StorageType, Stream};
use async_nats::jetstream::{self, Context, ErrorCode};
use async_nats::{Client, ConnectOptions, ServerAddr};
use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use tokio::runtime::Handle;

use super::{Journal, JournalError, Position};
use crate::config::Nats;

const PARTS_HEADER: &str = "Feecast-Parts";
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
/// A cluster that has just started needs some seconds to elect its leaders.
const START_PATIENCE: Duration = Duration::from_secs(20);

#[derive(Clone)]
pub struct Cluster {
    client: Client,
    context: Context,
    stream: Stream,
    name: String,
}

fn unavailable(error: impl std::fmt::Display) -> JournalError {
    JournalError::Unavailable(format!("NATS is not answering: {error}"))
}

/// A cluster has a second code for this, for when the winner's message is still being replicated.
fn lost_the_race(error: &PublishError) -> bool {
    let code =
        error.source().and_then(|source| source.downcast_ref::<jetstream::Error>()).map(jetstream::Error::error_code);
    error.kind() == PublishErrorKind::WrongLastSequence || code == Some(ErrorCode::STREAM_WRONG_LAST_SEQUENCE_CONSTANT)
}

impl Cluster {
    pub async fn connect(settings: &Nats) -> Result<Self, String> {
        let started = Instant::now();
        loop {
            match Self::try_connect(settings).await {
                Ok(cluster) => return Ok(cluster),
                Err(error) if started.elapsed() > START_PATIENCE => {
                    return Err(format!("`storage.nats_url`: {error}; check that the server runs, with JetStream on"));
                }
                Err(error) => tracing::warn!("waiting for NATS: {error}"),
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    async fn try_connect(settings: &Nats) -> Result<Self, Box<dyn Error + Send + Sync>> {
        let servers: Vec<ServerAddr> =
            settings.url.expose().split(',').map(|url| url.trim().parse()).collect::<Result<_, _>>()?;
        let options = match servers.iter().find_map(|server| Some((server.username()?, server.password()))) {
            Some((user, Some(password))) => ConnectOptions::with_user_and_password(user.into(), password.into()),
            Some((token, None)) => ConnectOptions::with_token(token.into()),
            None => ConnectOptions::new(),
        };
        let client = options.name("feecast").no_echo().connection_timeout(REQUEST_TIMEOUT).connect(servers).await?;
        let mut context = jetstream::new(client.clone());
        context.set_timeout(REQUEST_TIMEOUT);
        let name = settings.stream.clone();
        let config = Config {
            name: name.clone(),
            subjects: vec![format!("{name}.>")],
            storage: StorageType::File,
            num_replicas: settings.replicas.unwrap_or(if client.server_info().cluster.is_some() { 3 } else { 1 }),
            ..Config::default()
        };
        let stream = context.get_or_create_stream(config).await?;
        // A stream that another replica has just made answers no read until it has a leader.
        match stream.get_last_raw_message_by_subject(&format!("{name}.none")).await {
            Err(error) if error.kind() != LastRawMessageErrorKind::NoMessageFound => Err(error.into()),
            _ => Ok(Self { client, context, stream, name }),
        }
    }

    /// It lies outside the stream's subjects, so hints are not stored.
    fn hint_subject(&self, chain: &str) -> String {
        format!("{}-changed.{chain}", self.name)
    }

    pub async fn changes(&self, chain: &str) -> Result<BoxStream<'static, ()>, String> {
        let hints =
            self.client.subscribe(self.hint_subject(chain)).await.map_err(|error| unavailable(error).to_string())?;
        Ok(hints.map(|_| ()).boxed())
    }

    pub fn journal(&self, chain: &str) -> NatsJournal {
        NatsJournal { cluster: self.clone(), chain: chain.to_owned(), runtime: Handle::current() }
    }
}

pub struct NatsJournal {
    cluster: Cluster,
    chain: String,
    runtime: Handle,
}

impl NatsJournal {
    fn subject(&self, leaf: &str) -> String {
        format!("{}.{}.{leaf}", self.cluster.name, self.chain)
    }

    /// The client would hold a message back while it is disconnected, and send it after our 503.
    fn check_connection(&self) -> Result<(), JournalError> {
        if self.cluster.client.connection_state() == State::Connected {
            Ok(())
        } else {
            Err(unavailable("not connected"))
        }
    }

    async fn read(&self, position: Position) -> Result<Option<(Position, Vec<u8>)>, JournalError> {
        self.check_connection()?;
        let stream = &self.cluster.stream;
        let message =
            match stream.raw_message_builder().sequence(position + 1).next_by_subject(self.subject("log")).send().await
            {
                Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => return Ok(None),
                other => other.map_err(unavailable)?,
            };
        let mut entry = message.payload.to_vec();
        for part in message.headers.get(PARTS_HEADER).into_iter().flat_map(|parts| parts.as_str().split(',')) {
            let sequence =
                part.parse().map_err(|_| JournalError::Unreadable("an entry's list of parts is damaged".into()))?;
            entry.extend_from_slice(&stream.get_raw_message(sequence).await.map_err(unavailable)?.payload);
        }
        Ok(Some((message.sequence, entry)))
    }

    async fn publish(&self, leaf: &str, message: PublishMessage) -> Result<Position, PublishError> {
        Ok(self.cluster.context.send_publish(self.subject(leaf), message).await?.await?.sequence)
    }

    /// The sequences of the entry's first message and of its log message.
    async fn write(&self, position: Position, entry: &[u8]) -> Result<(Position, Position), JournalError> {
        self.check_connection()?;
        let part_bytes = (self.cluster.client.server_info().max_payload / 2).max(1);
        let carrying = |bytes: &[u8]| PublishMessage::build().payload(Bytes::copy_from_slice(bytes));
        let mut parts = Vec::new();
        let message = if entry.len() <= part_bytes {
            carrying(entry)
        } else {
            for part in entry.chunks(part_bytes) {
                parts.push(self.publish("part", carrying(part)).await.map_err(unavailable)?);
            }
            PublishMessage::build().header(PARTS_HEADER, parts.iter().map(u64::to_string).collect::<Vec<_>>().join(","))
        };
        let sequence = match self.publish("log", message.expected_last_subject_sequence(position)).await {
            Ok(sequence) => sequence,
            Err(error) if lost_the_race(&error) => return Err(JournalError::Behind),
            // The acknowledgement may be all that was lost.
            Err(error) => match self.read(position).await {
                Ok(Some((sequence, stored))) if stored == entry => sequence,
                Ok(Some(_)) => return Err(JournalError::Behind),
                _ => return Err(unavailable(error)),
            },
        };
        // A lost hint only delays the others until their next poll.
        let _ = self.cluster.client.publish(self.cluster.hint_subject(&self.chain), Bytes::new()).await;
        Ok((parts.first().copied().unwrap_or(sequence), sequence))
    }
}

impl Journal for NatsJournal {
    fn read_after(&mut self, position: Position) -> Result<Option<(Position, Vec<u8>)>, JournalError> {
        self.runtime.block_on(self.read(position))
    }

    fn append(&mut self, position: Position, entry: &[u8]) -> Result<Position, JournalError> {
        Ok(self.runtime.block_on(self.write(position, entry))?.1)
    }

    /// A replica whose next entry has been purged meets the snapshot in its place.
    fn compact(&mut self, position: Position, snapshot: &[u8]) -> Result<Position, JournalError> {
        self.runtime.block_on(async {
            let (first, sequence) = self.write(position, snapshot).await?;
            // To NATS, a purge below sequence 1 would mean a purge of everything.
            if first > 1
                && let Err(error) = self.cluster.stream.purge().filter(self.subject(">")).sequence(first).await
            {
                tracing::warn!(chain = self.chain, "old entries stay until the next snapshot: {error}");
            }
            Ok(sequence)
        })
    }

    fn remedy(&self) -> String {
        format!("rename the chain, or purge the NATS subject {} to start it afresh", self.subject(">"))
    }
}
