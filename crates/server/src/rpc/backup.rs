//! Copying whole namespaces: Backup, Restore and Fork.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use slotwise_core::ledger::{Ledger, ResourceIndex};
use slotwise_core::model::error::Error;
use slotwise_core::model::{Revision, validate};
use slotwise_proto::v1::{self as pb, ErrorReason};
use slotwise_store::backup;
use tokio::sync::mpsc;
use tokio::task::block_in_place;
use tokio_stream::wrappers::ReceiverStream;

use super::namespace::not_found;
use super::request::Routed;
use super::{Answers, Api, Call, upgrade};
use crate::Quoted;
use crate::access::Access;
use crate::caller::Caller;
use crate::cluster::Route;
use crate::engine::{Namespace, Seen, WorkingMemory, blocking};
use crate::fault::{Fault, Result};
use crate::wire::parse;

pub const FORK_PATH: &str = "/slotwise.v1.NamespaceService/Fork";
const MESSAGE_BYTES: usize = 1 << 20;
/// How often a backup that waits for its caller counts the memory that it keeps from being freed.
const RECOUNT_EVERY: Duration = Duration::from_millis(100);

/// All of a namespace that exists, at a durable revision.
async fn durable_cut(namespace: &Namespace) -> Result<Ledger> {
    let ledger = block_in_place(|| namespace.cut())?;
    let revision = ledger.revision;
    let result = if ledger.resources.is_empty() { Err(not_found(namespace.name())) } else { Ok(ledger) };
    Ok(namespace.settle(Seen { revision, result }).await?.0)
}

pub async fn backup(call: Call, _: pb::BackupRequest) -> Result<Answers<pb::BackupResponse>> {
    let feed = call.namespace.feed.clone();
    let (footprint, removed_before) = (feed.account.bytes(), feed.account.removed());
    let ledger = durable_cut(&call.namespace).await?;
    // Read after the cut, so that it holds all that is in it.
    let format = call.engine.format();
    let mut kept_alive = call.engine.memory.reserve(0)?;
    let (sender, receiver) = mpsc::channel(2);
    // An async task, so that a caller who stops reading ties up no thread.
    tokio::spawn(async move {
        let mut pieces = backup::write(ledger, format);
        'sending: while let Some(piece) = block_in_place(|| pieces.next()) {
            for chunk in piece.chunks(MESSAGE_BYTES) {
                let room = loop {
                    // What the namespace removes meanwhile stays in memory for as long as the backup has it.
                    kept_alive.overdraw_to(feed.account.removed().wrapping_sub(removed_before).min(footprint));
                    if let Ok(room) = tokio::time::timeout(RECOUNT_EVERY, sender.reserve()).await {
                        break room;
                    }
                };
                let Ok(room) = room else { break 'sending };
                room.send(Ok(pb::BackupResponse { chunk: chunk.to_vec() }));
            }
        }
        block_in_place(|| drop(pieces));
    });
    Ok(ReceiverStream::new(receiver).boxed())
}

pub async fn restore(
    api: &Api,
    caller: &Caller,
    mut requests: Answers<pb::RestoreRequest>,
) -> Result<pb::RestoreResponse> {
    let _slot = api.engine.stream_slot()?;
    let first = parse::required("chunk", requests.try_next().await?)?;
    let name = parse::namespace(&first.namespace)?.to_owned();
    caller.grant.check(&name, pb::RestoreRequest::ACCESS)?;
    let leading = upgrade::check_backup(&api.engine, first, &mut requests).await?;
    let requests = stream::iter(leading).map(Ok).chain(requests);
    let target = match api.route(caller, &name, pb::RestoreRequest::ACCESS).await? {
        Route::Local(target) => target,
        // If the caller's stream breaks, the other node sees a backup that is cut short, and refuses it.
        Route::Remote(peer) => {
            let forwarded = requests.scan((), |(), request| std::future::ready(request.ok()));
            return peer
                .upload(caller, pb::RestoreRequest::PATH, forwarded)
                .await
                .inspect_err(|f| api.doubt_route(&name, f));
        }
    };
    let chunks = requests.map(|request| {
        let pb::RestoreRequest { namespace, chunk } = request?;
        validate::require(namespace.is_empty() || namespace == name, "namespace", "must not change within one call")?;
        Ok(chunk)
    });
    let mut reserved = api.engine.memory.reserve(0)?;
    let ledger = read_backup(chunks, &mut reserved).await?;
    Ok(pb::RestoreResponse { revision: fill(api, &target, ledger, reserved).await?.0 })
}

/// Runs on the target's node. If the source is there too the copy shares its trees, and otherwise it comes as a backup.
pub async fn fork(api: &Api, caller: &Caller, request: pb::ForkRequest) -> Result<pb::ForkResponse> {
    validate::name("target", &request.target)?;
    let (source, target) = (parse::namespace(&request.namespace)?.to_owned(), request.target.clone());
    caller.grant.check(&source, Access::Read)?;
    let target = match api.route(caller, &target, Access::Write).await? {
        Route::Local(target) => target,
        Route::Remote(peer) => {
            return peer.ask(caller, FORK_PATH, &request).await.inspect_err(|f| api.doubt_route(&target, f));
        }
    };
    // The source is a question of its own, which may take one hop even though the Fork has.
    let caller = &caller.as_original();
    let mut reserved = api.engine.memory.reserve(0)?;
    let ledger = match api.route(caller, &source, Access::Read).await? {
        Route::Local(source) => durable_cut(&source).await?,
        Route::Remote(peer) => {
            let request = stream::iter([pb::BackupRequest { namespace: source.clone() }]);
            let answers = peer
                .call(caller, pb::BackupRequest::PATH, request)
                .await
                .inspect_err(|f| api.doubt_route(&source, f))?;
            read_backup(answers.map_ok(|answer: pb::BackupResponse| answer.chunk), &mut reserved).await?
        }
    };
    // The source's node may have learned of a new format before this one.
    if let Some(cluster) = api.cluster.clone() {
        blocking(move || Ok(cluster.store.refresh_format()?)).await?;
    }
    Ok(pb::ForkResponse { revision: fill(api, &target, ledger, reserved).await?.0 })
}

/// Gives up as soon as the records that it has read no longer fit in memory.
async fn read_backup(chunks: impl Stream<Item = Result<Vec<u8>>>, reserved: &mut WorkingMemory) -> Result<Ledger> {
    let invalid = |error: slotwise_store::Error| Fault::from(Error::invalid("chunk", error.to_string()));
    let (mut chunks, mut reader) = (std::pin::pin!(chunks), backup::Reader::default());
    while let Some(chunk) = chunks.try_next().await? {
        for part in chunk.chunks(MESSAGE_BYTES) {
            block_in_place(|| reader.push(part)).map_err(invalid)?;
            if let Err(full) = reserved.grow_to(reader.footprint()) {
                block_in_place(|| drop(reader));
                return Err(full);
            }
        }
    }
    blocking(move || reader.finish().map_err(invalid)).await
}

async fn fill(api: &Api, target: &Arc<Namespace>, ledger: Ledger, reserved: WorkingMemory) -> Result<Revision> {
    let taken = Fault::new(
        ErrorReason::NamespaceNotEmpty,
        format!("namespace {} already has resources", Quoted(target.name())),
    );
    let is_free = |resources: &ResourceIndex| if resources.is_empty() { Ok(()) } else { Err(taken) };
    api.engine.replace(target, ledger, Some(reserved), is_free).await
}
