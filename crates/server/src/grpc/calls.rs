//! Hands each call of the API to its handler.
//!
//! tonic's generated servers would do as well, but they compile its generic code once for every call.

use std::convert::Infallible;
use std::task::{Context, Poll};

use futures_util::future::{BoxFuture, Either};
use futures_util::stream::BoxStream;
use futures_util::{FutureExt, StreamExt, TryStreamExt};
use slotwise_proto::encoded::Bytes;
use tonic::body::Body;
use tonic::codec::CompressionEncoding::Gzip;
use tonic::server::Grpc;
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};
use tower::{Service, service_fn};

use crate::caller::Caller;
use crate::rpc::{Answer, AnswerCodec, Api, Handler, Replying};

#[derive(Clone)]
pub struct Calls {
    pub api: Api,
    /// Health and reflection. It also turns away the calls that nobody knows.
    pub standard: Routes,
}

impl Service<http::Request<Body>> for Calls {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = Either<
        BoxFuture<'static, Result<Self::Response, Infallible>>,
        <Routes as Service<http::Request<Body>>>::Future,
    >;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        match Handler::of(request.uri().path()) {
            Some(handler) => Either::Left(handle(self.api.clone(), handler, request).map(Ok).boxed()),
            None => Either::Right(self.standard.call(request)),
        }
    }
}

/// On the wire, one answer is a stream like any other.
async fn handle(api: Api, handler: Handler, request: http::Request<Body>) -> http::Response<Body> {
    // tonic applies the limit to a message as it arrives, and again while it inflates it.
    let limit = api.engine.limits.message_bytes;
    let mut grpc = Grpc::new(AnswerCodec).accept_compressed(Gzip).max_decoding_message_size(limit);
    match handler {
        Handler::OneRequest(handler) => {
            let answer = |request: Request<Bytes>| {
                let (caller, message) = Caller::of(request);
                respond(handler(api.clone(), caller, message))
            };
            grpc.server_streaming(service_fn(answer), request).await
        }
        Handler::ManyRequests(handler) => {
            let answer = |request: Request<Streaming<Bytes>>| {
                let (caller, messages) = Caller::of(request);
                respond(handler(api.clone(), caller, messages))
            };
            grpc.streaming(service_fn(answer), request).await
        }
    }
}

async fn respond(replying: Replying) -> Result<Response<BoxStream<'static, Result<Answer, Status>>>, Status> {
    Ok(Response::new(replying.await?.err_into().boxed()))
}
