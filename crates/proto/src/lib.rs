//! The messages and gRPC stubs of the Slotwise API.
//!
//! Messages gain fields in later versions, so end every struct literal with `..Default::default()`, and every
//! pattern with `..`.

mod shortcuts;
// These are for the server and the client, and are no part of the stable API.
#[doc(hidden)]
pub mod codec;
#[doc(hidden)]
pub mod encoded;
#[doc(hidden)]
pub mod transport;

/// The package `slotwise.v1`.
#[allow(clippy::all, reason = "generated")]
pub mod v1 {
    #[warn(clippy::all)]
    mod outage;

    pub use outage::{Outage, OutageId, OutageIdTooLong};

    include!("generated/slotwise.v1.rs");
}

/// An encoded `FileDescriptorSet` of the API and all that it imports, with comments.
pub const FILE_DESCRIPTOR_SET: &[u8] = include_bytes!("generated/descriptors.bin");
