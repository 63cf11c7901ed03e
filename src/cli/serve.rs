//! Runs the service.

use std::pin::pin;

use clap::Args;
use tokio::net::{TcpListener, TcpSocket};
use tokio::task::JoinSet;

use super::{ConfigArgs, Outcome, logging};
use crate::config::{ChainConfig, Config, Secret, Storage, parse_node_url};
use crate::http::{self, App};
use crate::service::Service;
use crate::{follow, lab};

/// Room for thousands of streams that reconnect at once.
const ACCEPT_BACKLOG: u32 = 4096;
/// Kept back from connections, for refusals and for the process itself.
const SPARE_FILES: u64 = 320;

#[derive(Args)]
pub struct ServeArgs {
    #[command(flatten)]
    config: ConfigArgs,
    /// Feed simulated demand to every chain that follows no node; nothing is stored
    #[arg(long)]
    demo: bool,
    /// Follow one EVM node, choosing the preset by its chain id
    #[arg(long, value_name = "URL")]
    follow: Option<String>,
}

pub fn run(args: &ServeArgs) -> Outcome {
    let mut config = args.config.load()?;
    let node_url = args.follow.clone().map(Secret::new);
    node_url.as_ref().map(parse_node_url).transpose()?;
    logging::start(config.log);
    config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    fit_to_open_files(&mut config);
    if args.demo && !matches!(std::mem::replace(&mut config.storage, Storage::Memory), Storage::Memory) {
        tracing::info!("the demo leaves the configured storage alone");
    }
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build()?;
    let outcome = runtime.block_on(serve(config, node_url, args.demo));
    // Every write that was acknowledged is durable, so a long query need not be waited for.
    runtime.shutdown_timeout(std::time::Duration::from_secs(1));
    outcome
}

/// Running out of files would fail the journal's writes, so connections are refused first.
fn fit_to_open_files(config: &mut Config) {
    let spare = SPARE_FILES + 2 * config.chains.len() as u64;
    let wanted = config.limits.connections as u64 + spare;
    if let Ok(allowed) = rlimit::increase_nofile_limit(wanted)
        && allowed < wanted
    {
        config.limits.connections =
            usize::try_from(allowed.saturating_sub(spare).max(allowed / 4)).unwrap_or(usize::MAX);
        tracing::warn!(
            "the system allows {allowed} open files, so limits.connections is {}",
            config.limits.connections
        );
    }
}

fn bind(address: std::net::SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    #[cfg(unix)]
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(ACCEPT_BACKLOG)
}

async fn serve(mut config: Config, node_url: Option<Secret>, demo: bool) -> Outcome {
    let mut stop = pin!(stop_signal()?);
    let address = config.server.listen;
    let listen = || -> Outcome<TcpListener> {
        let listener = bind(address)
            .map_err(|error| format!("cannot listen on {address}: {error}; choose another with --listen"))?;
        tracing::info!("listening on http://{}", listener.local_addr()?);
        Ok(listener)
    };
    let mut early_listener = None;
    if let Some(url) = node_url {
        let Some((name, entry)) = identify_node(&config, &url, &mut early_listener, &listen, &mut stop).await? else {
            return Ok(());
        };
        config.add_followed(&name, ChainConfig::parse(&name, entry)?, demo)?;
    }
    config.chains.values_mut().for_each(|chain| chain.spec.simulated = demo && chain.follow.is_none());
    if matches!(config.storage, Storage::Memory) {
        tracing::info!("state is in memory only, so a restart forgets it; storage.dir keeps it");
    }

    let service = tokio::select! {
        service = Service::start(&config) => service?,
        () = &mut stop => return Ok(()),
    };
    let mut feeds = JoinSet::new();
    for (seed, (chain, settings)) in (0..).zip(service.chains().zip(config.chains.values())) {
        if let Some(settings) = &settings.follow {
            feeds.spawn(follow::task(chain.clone(), settings)?);
        } else if demo {
            feeds.spawn(lab::demo::start(chain.clone(), seed).await?);
        }
    }
    let listener = early_listener.map_or_else(listen, Ok)?;
    http::serve(&listener, App::new(service, &config), stop).await;
    tracing::info!("stopped");
    Ok(())
}

/// Asks the node for its chain. If it is slow to answer, a chain with no data is served meanwhile,
/// so that health checks pass and readiness says why not. Nothing, if we are stopped first.
async fn identify_node(
    config: &Config,
    url: &Secret,
    listener: &mut Option<TcpListener>,
    listen: &impl Fn() -> Outcome<TcpListener>,
    stop: &mut (impl Future<Output = ()> + Unpin),
) -> Outcome<Option<(String, serde_json::Value)>> {
    let mut identify = pin!(follow::identify(url));
    if let Ok(identified) = tokio::time::timeout(std::time::Duration::from_secs(1), &mut identify).await {
        return Ok(Some(identified?));
    }
    let placeholder = ChainConfig::parse("node", serde_json::json!({"mechanism": "eip1559", "follow": url.expose()}))?;
    let mut waiting = config.clone();
    waiting.chains = [("node".into(), placeholder)].into();
    (waiting.default_chain, waiting.storage) = (Some("node".into()), Storage::Memory);
    let (app, mut identified) = (App::new(Service::start(&waiting).await?, &waiting), None);
    let answered_or_stopped = async {
        tokio::select! {
            answer = identify => identified = Some(answer),
            () = stop => {}
        }
    };
    http::serve(listener.insert(listen()?), app, answered_or_stopped).await;
    Ok(identified.transpose()?)
}

#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    /// Unhandled, a file-size limit would kill us in place of failing the write.
    const SIGXFSZ: i32 = 25;
    drop(signal(SignalKind::from_raw(SIGXFSZ))?);
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
