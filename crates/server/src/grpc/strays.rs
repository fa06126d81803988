//! Tells curl and browsers that they have come to the wrong port.

use std::convert::Infallible;
use std::time::Duration;

use http::{Method, Request, Response, StatusCode, header};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tonic::body::Body;

use crate::listen::Connection;

/// In the form of a Connect error, which people and Connect clients can both read.
const ADVICE: &str = concat!(
    r#"{"code": "unimplemented", "message": "This port speaks gRPC. For JSON over HTTP, call the port that "#,
    r#"the server has with --http HOST:PORT --http-api."}"#,
    "\n"
);
const HTTP_2_PREFACE: &[u8] = b"PRI ";
pub const OPENING_BYTES: usize = HTTP_2_PREFACE.len();
const PATIENCE: Duration = Duration::from_secs(10);

/// Whether a connection that opens with these bytes speaks HTTP/1.
pub fn opens_http_1(opening: &[u8]) -> bool {
    opening.first().is_some_and(u8::is_ascii_uppercase) && !HTTP_2_PREFACE.starts_with(opening)
}

/// Over TLS, curl and browsers speak HTTP/2 as well.
pub fn is_stray<B>(request: &Request<B>) -> bool {
    let content_type = request.headers().get(header::CONTENT_TYPE).map_or([].as_slice(), |value| value.as_bytes());
    let is_for_the_http_port = [b"application/json".as_slice(), b"application/connect+"];
    request.method() == Method::GET || is_for_the_http_port.iter().any(|prefix| content_type.starts_with(prefix))
}

pub fn advice() -> Response<Body> {
    let mut response = Response::new(Body::new(ADVICE.to_owned()));
    *response.status_mut() = StatusCode::BAD_REQUEST;
    response.headers_mut().insert(header::CONTENT_TYPE, header::HeaderValue::from_static("application/json"));
    response
}

pub async fn turn_away(socket: impl Connection) {
    let service = service_fn(|_| async { Ok::<_, Infallible>(advice()) });
    let connection = http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(socket), service);
    tokio::time::timeout(PATIENCE, connection).await.ok();
}
