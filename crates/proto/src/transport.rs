//! How the server, its peers and the client use HTTP/2, so that a stream which is not read holds up only itself.
//!
//! Unread data counts against its connection in two ways. It uses up the connection's window, at which every call on
//! the connection stalls. And h2 charges up to 256 bytes for each small frame to a budget of half that window, past
//! which it closes the connection with `too_many_data_frames`. So the connection's window is as large as it can be, and
//! what bounds memory is the window of each stream.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Status, TimeoutExpired};

/// The most that one stream may send ahead of its reader.
pub const STREAM_WINDOW_BYTES: u32 = 256 << 10;
/// The most that HTTP/2 allows.
pub const CONNECTION_WINDOW_BYTES: u32 = (1 << 31) - 1;
pub const MAX_CALLS_PER_CONNECTION: u32 = 4096;
const MAX_STREAMS_PER_CONNECTION: u32 = 64;

const _: () = {
    assert!(MAX_CALLS_PER_CONNECTION * STREAM_WINDOW_BYTES < CONNECTION_WINDOW_BYTES);
    // Even if every frame is an empty gRPC message, of five bytes.
    let frames_per_stream = STREAM_WINDOW_BYTES / 5;
    assert!(MAX_STREAMS_PER_CONNECTION * frames_per_stream * 256 < CONNECTION_WINDOW_BYTES / 2);
};

pub fn with_windows(endpoint: Endpoint) -> Endpoint {
    endpoint.initial_stream_window_size(STREAM_WINDOW_BYTES).initial_connection_window_size(CONNECTION_WINDOW_BYTES)
}

/// Whether this is how tonic reports a deadline that has passed, in a channel or in an older server.
pub fn is_tonic_timeout(status: &Status) -> bool {
    status.code() == Code::Cancelled && status.message() == TimeoutExpired(()).to_string()
}

/// The connections to one server. There is one until it carries too many streams; others close with their last stream.
pub struct ChannelPool {
    first: Arc<Channel>,
    others: Mutex<Vec<Weak<Channel>>>,
    open: Box<dyn Fn() -> Channel + Send + Sync>,
}

/// A stream's share of a connection, to be kept for as long as the stream is open.
pub struct ChannelShare(Arc<Channel>);

impl ChannelPool {
    /// `open` makes a further channel, which connects when it is first used.
    pub fn new(first: Channel, open: impl Fn() -> Channel + Send + Sync + 'static) -> ChannelPool {
        ChannelPool { first: Arc::new(first), others: Mutex::default(), open: Box::new(open) }
    }

    /// For a call with one request and one answer.
    pub fn for_unary(&self) -> Channel {
        Channel::clone(&self.first)
    }

    pub fn for_stream(&self) -> ChannelShare {
        let mut others = self.others.lock().unwrap_or_else(PoisonError::into_inner);
        others.retain(|channel| channel.strong_count() > 0);
        // The shares of a channel are counted by its references.
        let first = Arc::downgrade(&self.first);
        let with_room = std::iter::once(&first)
            .chain(others.iter())
            .filter(|channel| channel.strong_count() < MAX_STREAMS_PER_CONNECTION as usize)
            .find_map(Weak::upgrade);
        if let Some(channel) = with_room {
            return ChannelShare(channel);
        }
        let channel = Arc::new((self.open)());
        others.push(Arc::downgrade(&channel));
        ChannelShare(channel)
    }
}

impl ChannelShare {
    pub fn channel(&self) -> Channel {
        Channel::clone(&self.0)
    }
}
