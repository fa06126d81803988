//! The Admit call.

use slotwise_core::ledger::Event;
use slotwise_core::rules;
use slotwise_core::solve::lanes::{self, Admit, Admitted};
use slotwise_proto::v1 as pb;

use super::Call;
use crate::engine::Scope;
use crate::fault::Result;
use crate::wire::{parse, render};

pub async fn admit(call: Call, request: pb::AdmitRequest) -> Result<pb::AdmitResponse> {
    let bytes = prost::Message::encoded_len(&request);
    let arrival = Admit {
        resource: parse::resource_name("resource", &request.resource)?,
        id: parse::id_or_new(&request.id)?,
        interval: parse::interval("interval", request.interval)?,
        labels: parse::labels("labels", request.labels)?,
    };
    let ticket = call.engine.ticket(1, bytes).await?;
    let scope = Scope { ids: [&arrival.id].into(), ..Scope::of_resources([&arrival.resource]) };
    let seen = call.namespace.transact(&scope, Some(&ticket), |view| rules::check(view, lanes::admit(view, &arrival)?));
    let (done, revision) = call.settle(Some(ticket), seen).await?;

    let mut response =
        pb::AdmitResponse { admitted: done.answer != Admitted::Lost, revision: revision.0, ..Default::default() };
    if let Admitted::Replayed(record) = &done.answer {
        (response.reservation, response.replayed) = (Some(render::reservation(record)), true);
    }
    for event in done.events() {
        match event {
            Event::Booked(record) => response.reservation = Some(render::reservation(record)),
            Event::Ended { reservation, .. } => response.evicted = Some(render::reservation(reservation)),
            _ => {}
        }
    }
    Ok(response)
}
