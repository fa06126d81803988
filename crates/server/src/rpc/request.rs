//! What routing needs to know about a request.

use prost::{Message, Name};
use slotwise_proto::encoded::{Bytes, encode};

use super::{Call, Replying};
use crate::access::Access;

/// A request that is about one namespace.
pub trait Routed: Name + Default + Clone + 'static {
    const PATH: &'static str;
    const ACCESS: Access;
    fn namespace(&self) -> &str;
}

/// Such a request, if it is the only one of its call.
pub trait Served: Routed {
    type Response: Message + Default + 'static;
    const HAS_MANY_ANSWERS: bool;
    fn serve(self, call: Call) -> Replying;
}

/// Any [`Served`] request, so that routing is compiled once.
pub trait AnyRequest: Message {
    fn path(&self) -> &'static str;
    fn access(&self) -> Access;
    fn has_many_answers(&self) -> bool;
    fn namespace_name(&self) -> &str;
    fn encoded(&self) -> Bytes;
    fn copied(&self) -> Box<dyn AnyRequest>;
    fn serve_here(self: Box<Self>, call: Call) -> Replying;
}

impl<Q: Served> AnyRequest for Q {
    fn path(&self) -> &'static str {
        Q::PATH
    }

    fn access(&self) -> Access {
        Q::ACCESS
    }

    fn has_many_answers(&self) -> bool {
        Q::HAS_MANY_ANSWERS
    }

    fn namespace_name(&self) -> &str {
        self.namespace()
    }

    fn encoded(&self) -> Bytes {
        encode(self)
    }

    fn copied(&self) -> Box<dyn AnyRequest> {
        Box::new(self.clone())
    }

    fn serve_here(self: Box<Self>, call: Call) -> Replying {
        self.serve(call)
    }
}
