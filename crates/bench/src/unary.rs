//! What a booking adds to the cost of a gRPC call that does nothing.

use std::cell::RefCell;

use anyhow::Result;
use slotwise_client::v1::reservation_service_client::ReservationServiceClient;
use slotwise_tests::Server;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use crate::Options;
use crate::systems::slotwise::{Slotwise, reserve_alone};
use crate::trial::{Load, Table, Trial};
use crate::work::Work;

pub async fn compare(options: &Options) -> Result<()> {
    let (mut table, is_over) = (Table::default(), |elapsed| elapsed >= options.trial_time());
    for _ in 0..options.rounds {
        let server = Server::in_memory();
        Slotwise::prepare(&server, "", 1000).await?;
        let (channel, work) = (server.channel().await, RefCell::new(Work::on(1000)));
        let stub = ReservationServiceClient::new(channel.clone());
        let reserve = async |_| reserve_alone(&stub, &work).await;
        table.add("Reserve", Trial::run(Load::CONCURRENT, is_over, reserve).await?);
        let check =
            async |_| Ok(HealthClient::new(channel.clone()).check(HealthCheckRequest::default()).await.map(drop)?);
        table.add("Health check", Trial::run(Load::CONCURRENT, is_over, check).await?);
    }
    table.print("64 unary callers, in memory");
    Ok(())
}
