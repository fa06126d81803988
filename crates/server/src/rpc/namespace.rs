//! Listing, pruning and deleting namespaces.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use slotwise_core::ledger::Ledger;
use slotwise_core::model::{Revision, validate};
use slotwise_proto::v1::{self as pb, ErrorReason};
use slotwise_store::Store;

use super::{Api, Call};
use crate::Quoted;
use crate::access::Access;
use crate::caller::Caller;
use crate::cluster::Route;
use crate::engine::{Namespace, Pruned, Scope, Seen, blocking};
use crate::fault::{Fault, Result};
use crate::wire::page::{self, Key, Pager};
use crate::wire::parse;

pub const LIST_PATH: &str = "/slotwise.v1.NamespaceService/ListNamespaces";

pub fn not_found(name: &str) -> Fault {
    Fault::new(ErrorReason::NamespaceNotFound, format!("namespace {} does not exist", Quoted(name)))
}

pub async fn delete(call: Call, request: pb::DeleteNamespaceRequest) -> Result<pb::DeleteNamespaceResponse> {
    validate::name("namespace", &request.namespace)?;
    let exists = move |resources: &slotwise_core::ledger::ResourceIndex| {
        if resources.is_empty() { Err(not_found(&request.namespace)) } else { Ok(()) }
    };
    call.engine.replace(&call.namespace, Ledger::default(), None, exists).await?;
    Ok(pb::DeleteNamespaceResponse {})
}

pub async fn prune(call: Call, request: pb::PruneRequest) -> Result<pb::PruneResponse> {
    let before = parse::time("before", request.before)?;
    let Pruned { count, revision } = call.engine.prune(&call.namespace, before).await?;
    Ok(pb::PruneResponse { pruned: count as u64, revision: revision.0 })
}

/// Asked by another node, this gives only what this one serves, and emptied namespaces too. That way the asker can tell
/// a namespace that is empty from one that has moved.
pub async fn list(
    api: &Api,
    caller: &Caller,
    request: pb::ListNamespacesRequest,
) -> Result<pb::ListNamespacesResponse> {
    api.check_ready()?;
    let pager = Pager::new("", &pb::ListNamespacesRequest::default(), request.page_size, &request.page_token)?;
    let mut names = match api.cluster.clone().filter(|_| !caller.is_forwarded()) {
        Some(cluster) => blocking(move || Ok(cluster.store.namespaces()?)).await?,
        None => api
            .engine
            .all()
            .iter()
            .filter(|own| own.revision() > Revision(0))
            .map(|own| own.name().to_owned())
            .collect(),
    };
    names.retain(|name| name.as_str() > pager.after_name() && caller.grant.allows(name, Access::Read));
    names.sort_unstable();

    let (mut found, mut by_peer) = (Vec::new(), HashMap::new());
    for name in names {
        let figures = match api.route(caller, &name, Access::Read).await? {
            Route::Local(namespace) => figures(&namespace).await?,
            Route::Remote(peer) => {
                let theirs: &mut Vec<pb::Namespace> = match by_peer.entry(peer.member.id) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(unknown) => {
                        let all = pb::ListNamespacesRequest { page_size: page::MAX_SIZE as i32, ..request.clone() };
                        let answer: pb::ListNamespacesResponse = peer.ask(caller, LIST_PATH, &all).await?;
                        unknown.insert(answer.namespaces)
                    }
                };
                let index =
                    theirs.binary_search_by(|theirs| theirs.name.cmp(&name)).map_err(|_| Fault::failover(&name));
                theirs[index.inspect_err(|fault| api.doubt_route(&name, fault))?].clone()
            }
        };
        found.extend(Some(figures).filter(|figures| figures.resources > 0 || caller.is_forwarded()));
        if found.len() > pager.size {
            break;
        }
    }
    let (namespaces, next_page_token) =
        pager.fill(found.into_iter().map(Ok), Clone::clone, |last| Key::name(&last.name))?;
    Ok(pb::ListNamespacesResponse { namespaces, next_page_token })
}

async fn figures(namespace: &Namespace) -> Result<pb::Namespace> {
    let Ledger { revision, resources, reservations, .. } = namespace.snapshot(&Scope::default())?;
    let (resources, reservations) = (resources.len() as u64, reservations.len() as u64);
    let figures = pb::Namespace { name: namespace.name().into(), revision: revision.0, resources, reservations };
    Ok(namespace.settle(Seen { revision, result: Ok(figures) }).await?.0)
}
