//! One caller beside the least that a durable call could take here: an empty round trip, and one bare sync.

use std::cell::{Cell, RefCell};
use std::fs::File;
use std::os::unix::fs::FileExt;

use anyhow::Result;
use slotwise_client::v1::reservation_service_client::ReservationServiceClient;
use slotwise_tests::Server;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use crate::Options;
use crate::systems::slotwise::{Slotwise, reserve_alone};
use crate::trial::{Load, Table, Trial};
use crate::work::Work;

const RESOURCES: i32 = 1000;
const WRITE_BYTES: usize = 100;
const WRITES_PER_FILE: u64 = 10_000;

pub async fn compare(options: &Options) -> Result<()> {
    let time = options.trial_time();
    let is_over = |elapsed| elapsed >= time;
    let mut table = Table::default();
    for _ in 0..options.rounds {
        let server = Server::start(&[]);
        let slotwise = Slotwise::prepare(&server, "", RESOURCES).await?;
        table.add("The Rust client", Trial::of_booking(&slotwise, Load::LONE, RESOURCES, time).await?);

        let channel = server.channel().await;
        let stub = ReservationServiceClient::new(channel.clone());
        let work = RefCell::new(Work::seeded(RESOURCES, 2));
        let reserve = async |_| reserve_alone(&stub, &work).await;
        table.add("Unary Reserve", Trial::run(Load::LONE, is_over, reserve).await?);

        let check =
            async |_| Ok(HealthClient::new(channel.clone()).check(HealthCheckRequest::default()).await.map(drop)?);
        table.add("Health check", Trial::run(Load::LONE, is_over, check).await?);

        let file = preallocated(&server)?;
        let writes = Cell::new(0);
        let sync = async |_| {
            let index = writes.replace(writes.get() + 1) % WRITES_PER_FILE;
            file.write_all_at(&[1; WRITE_BYTES], index * WRITE_BYTES as u64)?;
            Ok(file.sync_data()?)
        };
        table.add("Bare sync", Trial::run(Load::LONE, is_over, sync).await?);
    }
    table.print("One caller, beside the floor");
    Ok(())
}

/// On the same disk as the server's data.
fn preallocated(server: &Server) -> Result<File> {
    let file = File::create(server.data().with_file_name("bare"))?;
    for index in 0..WRITES_PER_FILE {
        file.write_all_at(&[0; WRITE_BYTES], index * WRITE_BYTES as u64)?;
    }
    file.sync_all()?;
    Ok(file)
}
