//! Checks a call's access, and runs it here or on the node that serves its namespace.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt};
use slotwise_proto::encoded::Requests;
use tokio::sync::OwnedSemaphorePermit;

use super::request::{AnyRequest, Served};
use super::{Answer, Answers, Call, upgrade};
use crate::access::Access;
use crate::bugs;
use crate::caller::{Caller, by_deadline};
use crate::cluster::{Cluster, Peer, Route};
use crate::engine::{Engine, Namespace};
use crate::fault::{Fault, Result};
use crate::wire::parse;

/// How often a call is routed again after a node turned it away untouched, as happens around a hand-over.
const REROUTES: usize = 3;

#[derive(Clone)]
pub struct Api {
    pub engine: Arc<Engine>,
    pub cluster: Option<Arc<Cluster>>,
}

impl Api {
    /// Fails while no call could be answered.
    pub fn check_ready(&self) -> Result<()> {
        self.engine.check_serving()?;
        self.cluster.as_ref().map_or(Ok(()), |cluster| cluster.check_live())
    }

    /// The only way from a name to a namespace, so no call can skip the check of its access.
    pub async fn route(&self, caller: &Caller, name: &str, access: Access) -> Result<Route> {
        let name = parse::namespace(name)?;
        caller.grant.check(name, access)?;
        self.engine.check_serving()?;
        match &self.cluster {
            Some(cluster) => cluster.route(name, caller.is_forwarded()).await,
            None => self.engine.get_or_create(name).map(Route::Local),
        }
    }

    pub fn call(&self, caller: &Caller, namespace: Arc<Namespace>) -> Call {
        Call { engine: self.engine.clone(), namespace, deadline: caller.deadline }
    }

    /// Drops the hint that sent a call to a node which then failed it.
    pub fn doubt_route(&self, name: &str, fault: &Fault) {
        if let (Some(cluster), Ok(name), tonic::Code::Unavailable) =
            (&self.cluster, parse::namespace(name), fault.code())
        {
            cluster.forget_owner(name);
        }
    }

    /// Makes a call with one answer from within this process.
    pub async fn ask<Q: Served>(&self, caller: &Caller, request: Q) -> Result<Q::Response> {
        let answer = self.dispatch(caller, Box::new(request)).await?.next().await;
        answer.unwrap_or_else(|| Err(bugs::internal("a call had no answer")))?.into_message()
    }

    /// Likewise for one with many answers.
    pub async fn follow<Q: Served>(&self, caller: &Caller, request: Q) -> Result<Answers<Q::Response>> {
        Ok(self.dispatch(caller, Box::new(request)).await?.map(|answer| answer?.into_message()).boxed())
    }

    /// Gets a call's answers from wherever its namespace is.
    pub async fn dispatch(&self, caller: &Caller, request: Box<dyn AnyRequest>) -> Result<Answers<Answer>> {
        let slot = request.has_many_answers().then(|| self.engine.stream_slot()).transpose()?;
        let mut reroutes = if self.cluster.is_some() && !caller.is_forwarded() { REROUTES } else { 0 };
        let answers = loop {
            let route = self.route(caller, request.namespace_name(), request.access()).await;
            let outcome = match route.and_then(|route| upgrade::check_call(&self.engine, &*request).map(|()| route)) {
                Ok(Route::Local(namespace)) if reroutes == 0 => {
                    break request.serve_here(self.call(caller, namespace)).await?;
                }
                Ok(Route::Local(namespace)) => request.copied().serve_here(self.call(caller, namespace)).await,
                // Boxed, so that calls which stay here do not carry this large future around.
                Ok(Route::Remote(peer)) => Box::pin(forward(peer, caller, &*request)).await,
                Err(fault) => Err(fault),
            };
            match outcome.inspect_err(|fault| self.doubt_route(request.namespace_name(), fault)) {
                Err(fault) if fault.is_untouched() && reroutes > 0 => reroutes -= 1,
                outcome => break outcome?,
            }
        };
        Ok(match slot {
            Some(slot) => guarded(answers, caller, slot),
            None => answers,
        })
    }
}

async fn forward(peer: Peer, caller: &Caller, request: &dyn AnyRequest) -> Result<Answers<Answer>> {
    if request.has_many_answers() {
        let answers = peer.stream(caller, request.path(), Requests::one(request.encoded())).await?;
        return Ok(answers.map_ok(Answer::Relayed).boxed());
    }
    Ok(Answer::Relayed(peer.exchange(caller, request.path(), request.encoded()).await?).alone())
}

/// Holds a stream's slot while it is open, and ends it as [`until_deadline`] does.
pub fn guarded(answers: Answers<Answer>, caller: &Caller, slot: OwnedSemaphorePermit) -> Answers<Answer> {
    let holding_slot = answers.inspect(move |_| {
        let _held = &slot;
    });
    until_deadline(holding_slot.boxed(), caller)
}

/// Ends a stream at its first error or at the caller's deadline.
pub fn until_deadline<A: Send + 'static>(answers: Answers<A>, caller: &Caller) -> Answers<A> {
    let deadline = caller.deadline;
    let limited = futures_util::stream::try_unfold(answers, move |mut answers| async move {
        let answer = by_deadline(deadline, answers.next()).await?.transpose()?;
        Ok(answer.map(|answer| (answer, answers)))
    });
    limited.boxed()
}
