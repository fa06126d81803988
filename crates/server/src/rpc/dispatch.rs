//! Checks a call's access, and runs it here or on the node that serves its namespace.

use std::sync::Arc;

use futures_util::stream::{BoxStream, StreamExt, once};
use prost::Message;
use tokio::sync::OwnedSemaphorePermit;
use tonic::{Request, Response, Status};

use super::{Answers, Call, upgrade};
use crate::access::Access;
use crate::caller::{Caller, by_deadline};
use crate::cluster::{Cluster, Peer, Route};
use crate::engine::{Engine, Namespace};
use crate::fault::{Fault, Result};
use crate::wire::parse;

/// How often a call is routed again after a node turned it away untouched, as happens around a hand-over.
const REROUTES: usize = 3;

pub type Streamed<A> = BoxStream<'static, Result<A, Status>>;

/// A request that is about one namespace.
pub trait Routed: Message + Clone + 'static {
    const PATH: &'static str;
    const ACCESS: Access;
    fn namespace(&self) -> &str;
}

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

    pub async fn unary<Q: Routed, A: Message + Default + 'static, F: Future<Output = Result<A>>>(
        &self,
        request: Request<Q>,
        here: impl Fn(Call, Q) -> F,
    ) -> Result<Response<A>, Status> {
        let (caller, request) = Caller::of(request);
        Ok(Response::new(self.answer(&caller, request, here).await?))
    }

    /// Gets a call's one answer from wherever its namespace is.
    pub async fn answer<Q: Routed, A: Message + Default + 'static, F: Future<Output = Result<A>>>(
        &self,
        caller: &Caller,
        request: Q,
        here: impl Fn(Call, Q) -> F,
    ) -> Result<A> {
        let there = |peer: Peer, request| async move { peer.ask(caller, Q::PATH, &request).await };
        self.dispatch(caller, request, here, there).await
    }

    pub async fn streaming<Q: Routed, A: Message + Default + 'static, F: Future<Output = Result<Answers<A>>>>(
        &self,
        request: Request<Q>,
        here: impl Fn(Call, Q) -> F,
    ) -> Result<Response<Streamed<A>>, Status> {
        let (caller, request) = Caller::of(request);
        let (caller, slot) = (&caller, self.engine.stream_slot()?);
        let there = |peer: Peer, request| async move { peer.call(caller, Q::PATH, once(async { request })).await };
        let answers = self.dispatch(caller, request, here, there).await?;
        Ok(Response::new(guarded(answers, caller, slot)))
    }

    async fn dispatch<Q: Routed, A, F: Future<Output = Result<A>>, G: Future<Output = Result<A>>>(
        &self,
        caller: &Caller,
        request: Q,
        here: impl Fn(Call, Q) -> F,
        there: impl Fn(Peer, Q) -> G,
    ) -> Result<A> {
        let mut reroutes = if self.cluster.is_some() && !caller.is_forwarded() { REROUTES } else { 0 };
        loop {
            let route = self.route(caller, request.namespace(), Q::ACCESS).await;
            let route = route.and_then(|route| upgrade::check_call(&self.engine, Q::PATH, &request).map(|()| route));
            let outcome = match route {
                Ok(Route::Local(namespace)) if reroutes == 0 => {
                    return here(self.call(caller, namespace), request).await;
                }
                Ok(Route::Local(namespace)) => here(self.call(caller, namespace), request.clone()).await,
                // Boxed, so that calls which stay here do not carry this large future around.
                Ok(Route::Remote(peer)) => Box::pin(there(peer, request.clone())).await,
                Err(fault) => Err(fault),
            };
            match outcome.inspect_err(|fault| self.doubt_route(request.namespace(), fault)) {
                Err(fault) if fault.is_untouched() && reroutes > 0 => reroutes -= 1,
                outcome => return outcome,
            }
        }
    }
}

/// Holds a stream's slot while it is open, and ends it as [`until_deadline`] does.
pub fn guarded<A: Send + 'static>(answers: Answers<A>, caller: &Caller, slot: OwnedSemaphorePermit) -> Streamed<A> {
    let holding_slot = answers.inspect(move |_| {
        let _held = &slot;
    });
    until_deadline(holding_slot.boxed(), caller)
}

/// Ends a stream at its first error or at the caller's deadline.
pub fn until_deadline<A: Send + 'static>(answers: Answers<A>, caller: &Caller) -> Streamed<A> {
    let deadline = caller.deadline;
    let limited = futures_util::stream::try_unfold(answers, move |mut answers| async move {
        let answer = by_deadline(deadline, answers.next()).await?.transpose()?;
        Ok(answer.map(|answer| (answer, answers)))
    });
    limited.boxed()
}
