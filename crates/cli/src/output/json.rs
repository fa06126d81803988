//! The API's messages in proto3 JSON.

use std::collections::BTreeMap;
use std::io::{self, Write};

use anyhow::{Context, Result};
use prost::Message;
use prost_reflect::{
    DescriptorPool, DynamicMessage, FieldDescriptor, MessageDescriptor, ReflectMessage, SerializeOptions,
};
use serde::{Serialize, Serializer};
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
    AddOutageResponse AdmitResponse BatchResponse ConfirmResponse DeleteNamespaceResponse DeleteResourceResponse
    FindSlotsResponse ForkResponse GetReservationResponse GetResourceResponse InsertOrderResponse InsertResponse
    IntersectResponse ListNamespacesResponse ListReservationsResponse ListResourcesResponse LowerBoundResponse
    PinResponse PlanResult PruneResponse PutResourceResponse QueryResponse Refusal RescheduleResponse ReserveResponse
    Resource RestoreResponse Task UpdateReservationResponse WatchResponse
}

/// Unlike a [`Value`], it keeps the fields in the order of the protos.
struct Json(DynamicMessage);

impl Json {
    fn of<M: Named>(message: &M) -> Result<Json> {
        Ok(Json(DynamicMessage::decode(M::descriptor()?, message.encode_to_vec().as_slice())?))
    }
}

impl Serialize for Json {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize_with_options(serializer, &WITH_DEFAULTS)
    }
}

pub fn value(message: &impl Named) -> Result<Value> {
    Ok(serde_json::to_value(Json::of(message)?)?)
}

pub fn print(message: &impl Named) -> Result<()> {
    print_value(&Json::of(message)?)
}

/// Prints only the fields that are lists.
pub fn print_lists(message: &impl Named) -> Result<()> {
    let Json(message) = Json::of(message)?;
    let list = |field: FieldDescriptor| {
        let members = message.get_field(&field);
        let members = members.as_list()?.iter().filter_map(|member| member.as_message().cloned().map(Json));
        Some((field.json_name().to_owned(), Vec::from_iter(members)))
    };
    print_value(&BTreeMap::from_iter(message.descriptor().fields().filter_map(list)))
}

pub fn print_value(value: &impl Serialize) -> Result<()> {
    Ok(writeln!(io::stdout(), "{}", serde_json::to_string_pretty(value)?)?)
}

pub fn print_line(message: &impl Named) -> Result<()> {
    Ok(writeln!(io::stdout(), "{}", serde_json::to_string(&Json::of(message)?)?)?)
}
