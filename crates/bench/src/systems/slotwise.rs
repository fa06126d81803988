//! Slotwise, through the client crate or a pipeline of its own.

use std::cell::RefCell;

use anyhow::{Context, Result, ensure};
use futures_util::TryStreamExt;
use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::reservation_service_client::ReservationServiceClient;
use slotwise_client::v1::{ListReservationsRequest, PipelineRequest, PipelineResponse, Reservation};
use slotwise_client::{Client, Code};
use slotwise_tests::{Server, operations, pair, put_all};
use tokio::sync::{Mutex, mpsc};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Streaming;
use tonic::transport::Channel;

use super::System;
use crate::work::{Booking, Work, id_number, resource_name};

pub struct Slotwise {
    pub client: Client,
    /// It holds no more than one message a caller.
    requests: mpsc::UnboundedSender<PipelineRequest>,
    answers: Mutex<Streaming<PipelineResponse>>,
}

impl Slotwise {
    pub async fn prepare(server: &Server, namespace: &str, resources: i32) -> Result<Slotwise> {
        let client = server.client().await.with_namespace(namespace);
        let names: Vec<_> = (0..resources).map(resource_name).collect();
        put_all(&client, &Vec::from_iter(names.iter().map(String::as_str))).await;
        let (requests, receiver) = mpsc::unbounded_channel();
        let answers = ReservationServiceClient::new(server.channel().await)
            .pipeline(UnboundedReceiverStream::new(receiver))
            .await?;
        Ok(Slotwise { client, requests, answers: Mutex::new(answers.into_inner()) })
    }
}

/// Makes the next booking in a call of its own, as a stock client does.
pub async fn reserve_alone(stub: &ReservationServiceClient<Channel>, work: &RefCell<Work>) -> Result<()> {
    let request = work.borrow_mut().next().request();
    let answer = stub.clone().reserve(request).await;
    is_accepted(answer.map_or_else(|status| status.code(), |_| Code::Ok)).map(drop)
}

fn is_accepted(code: Code) -> Result<bool> {
    ensure!(matches!(code, Code::Ok | Code::FailedPrecondition), "a booking failed with {code:?}");
    Ok(code == Code::Ok)
}

impl System for Slotwise {
    async fn book(&self, _: usize, bookings: &[Booking]) -> Result<Vec<bool>> {
        if let [booking] = bookings {
            let answer = self.client.reserve(booking.request()).await;
            return Ok(vec![is_accepted(answer.map_or_else(|error| error.code(), |_| Code::Ok))?]);
        }
        let operations = operations(bookings.iter().map(|booking| Kind::Reserve(booking.request())));
        // The other systems do not send the booking back either.
        self.requests.send(PipelineRequest {
            namespace: self.client.namespace().into(),
            operations,
            omit_records: true,
        })?;
        // The mutex is fair, so callers read in the order in which they sent.
        let answer = self.answers.lock().await.message().await?.context("the pipeline ended")?;
        answer.outcomes.iter().map(|outcome| is_accepted(outcome.code.into())).collect()
    }

    async fn stored(&self) -> Result<Vec<Booking>> {
        let booking = async |reservation: Reservation| {
            let ((start, end), id) = (pair(reservation.interval), id_number(&reservation.id)?);
            Ok(Booking { resource: reservation.claims[0].resource[1..].parse()?, start: start / 60, end: end / 60, id })
        };
        let all = self.client.reservations(ListReservationsRequest { page_size: 10_000, ..Default::default() });
        all.err_into().and_then(booking).try_collect().await
    }
}
