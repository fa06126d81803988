//! gRPC over bare HTTP/2, for what tonic's client would hide: it enforces deadlines itself, and joins small messages.

use h2::client::{ResponseFuture, SendRequest};
use h2::{RecvStream, SendStream};
use prost::Message;
use prost::bytes::Bytes;
use slotwise_tests::history::PATIENCE;
use tokio::net::TcpStream;
use tonic::Status;

pub struct Connection(SendRequest<Bytes>);

pub struct Call {
    pub requests: SendStream<Bytes>,
    response: ResponseFuture,
}

impl Connection {
    pub async fn to(address: &str) -> Connection {
        let socket = TcpStream::connect(address).await.unwrap();
        socket.set_nodelay(true).unwrap();
        // Answers that a test leaves unread must not stall this end of the connection.
        let handshake = h2::client::Builder::new().initial_connection_window_size(1 << 30).handshake(socket);
        let (sender, connection) = handshake.await.unwrap();
        tokio::spawn(connection);
        Connection(sender)
    }

    /// Sends the headers of a call to a method such as `slotwise.v1.ReservationService/Reserve`.
    pub async fn open(&self, method: &str, headers: &[(&str, &str)]) -> Call {
        let mut request = http::Request::post(format!("http://localhost/{method}"));
        for (name, value) in [("content-type", "application/grpc"), ("te", "trailers")].iter().chain(headers) {
            request = request.header(*name, *value);
        }
        let mut sender = self.0.clone().ready().await.unwrap();
        let (response, requests) = sender.send_request(request.body(()).unwrap(), false).unwrap();
        Call { requests, response }
    }

    /// Makes a call with one request, and tells how it ended.
    pub async fn call(&self, method: &str, headers: &[(&str, &str)], request: &impl Message) -> Status {
        let mut call = self.open(method, headers).await;
        call.requests.send_data(framed(request), true).unwrap();
        call.finish().await
    }
}

impl Call {
    /// Reads past the answers to the status.
    pub async fn finish(self) -> Status {
        let read = async {
            let (head, body) = self.response.await.unwrap().into_parts();
            match Status::from_header_map(&head.headers) {
                Some(status) => status,
                None => status_after(body).await,
            }
        };
        tokio::time::timeout(PATIENCE, read).await.expect("the call did not end")
    }
}

async fn status_after(mut body: RecvStream) -> Status {
    while let Some(data) = body.data().await {
        body.flow_control().release_capacity(data.unwrap().len()).unwrap();
    }
    Status::from_header_map(&body.trailers().await.unwrap().unwrap()).unwrap()
}

/// An uncompressed message as it goes on the wire.
pub fn framed(message: &impl Message) -> Bytes {
    let length = u32::try_from(message.encoded_len()).unwrap();
    [&[0][..], &length.to_be_bytes(), &message.encode_to_vec()].concat().into()
}
