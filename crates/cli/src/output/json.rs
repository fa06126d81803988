//! The API's messages in proto3 JSON.

use std::io::{self, Write};

use anyhow::{Context, Result};
use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, MessageDescriptor, SerializeOptions};
use serde_json::Value;
use slotwise_client::v1::*;

/// Scripts are simpler when `false`, `0` and `[]` are there to be read.
const WITH_DEFAULTS: SerializeOptions = SerializeOptions::new().skip_default_fields(false);

/// A message that can be looked up among the API's descriptors.
pub trait Named: Message + Default {
    const NAME: &'static str;

    fn descriptor() -> Result<MessageDescriptor> {
        thread_local!(static POOL: Option<DescriptorPool> = DescriptorPool::decode(slotwise_client::FILE_DESCRIPTOR_SET).ok());
        POOL.with(|pool| pool.as_ref()?.get_message_by_name(Self::NAME)).context("the API's descriptors are damaged")
    }
}

macro_rules! named {
    ($($message:ident)*) => {
        $(impl Named for $message {
            const NAME: &'static str = concat!("slotwise.v1.", stringify!($message));
        })*
    };
}

named! {
    AdmitResponse BatchResponse ConfirmResponse DeleteNamespaceResponse DeleteResourceResponse FindSlotsResponse
    ForkResponse GetReservationResponse GetResourceResponse InsertResponse IntersectResponse ListNamespacesResponse
    ListReservationsResponse ListResourcesResponse LowerBoundResponse PinResponse PlanResult PruneResponse
    PutResourceResponse QueryResponse Refusal RescheduleResponse ReserveResponse Resource RestoreResponse Task
    WatchResponse
}

fn dynamic<M: Named>(message: &M) -> Result<DynamicMessage> {
    Ok(DynamicMessage::decode(M::descriptor()?, message.encode_to_vec().as_slice())?)
}

pub fn value(message: &impl Named) -> Result<Value> {
    Ok(dynamic(message)?.serialize_with_options(serde_json::value::Serializer, &WITH_DEFAULTS)?)
}

/// Prints the fields in the order of the protos, which a [`Value`] would not keep.
pub fn print(message: &impl Named) -> Result<()> {
    let mut text = Vec::new();
    dynamic(message)?.serialize_with_options(&mut serde_json::Serializer::pretty(&mut text), &WITH_DEFAULTS)?;
    text.push(b'\n');
    Ok(io::stdout().write_all(&text)?)
}

pub fn print_value(value: &Value) -> Result<()> {
    Ok(writeln!(io::stdout(), "{value:#}")?)
}

pub fn print_line(message: &impl Named) -> Result<()> {
    Ok(writeln!(io::stdout(), "{}", value(message)?)?)
}
