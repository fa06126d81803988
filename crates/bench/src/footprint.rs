//! Memory, snapshots and restarts at a million reservations.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use slotwise_client::v1::ListNamespacesRequest;
use slotwise_tests::{Server, releasing};

use crate::systems::System;
use crate::systems::slotwise::Slotwise;
use crate::trial::{Load, Trial};
use crate::work::Work;

const RESERVATIONS: usize = 1_000_000;
/// Long enough for a snapshot that is under way to finish, and for freed memory to go back to the system.
pub const REST: Duration = Duration::from_secs(3);
const LONGEST_WAIT_FOR_SNAPSHOT: Duration = Duration::from_secs(120);

/// Books until the namespace, which must be empty, holds exactly `count` reservations.
pub async fn fill(slotwise: &Slotwise, work: &mut Work, count: usize) -> Result<()> {
    let mut held = 0;
    while held < count {
        let bookings: Vec<_> = (0..(count - held).min(256)).map(|_| work.next()).collect();
        held += slotwise.book(0, &bookings).await?.into_iter().filter(|accepted| *accepted).count();
    }
    Ok(())
}

/// Of the whole process.
async fn resident_bytes(server: &Server) -> usize {
    tokio::time::sleep(REST).await;
    server.resident_bytes()
}

async fn restart(server: &mut Server) -> Result<Duration> {
    server.kill();
    let started = Instant::now();
    server.restart();
    let elapsed = started.elapsed();
    let listed = server.client().await.list_namespaces(ListNamespacesRequest::default()).await?;
    ensure!(listed.namespaces[0].reservations == RESERVATIONS as u64, "the restart lost reservations");
    Ok(elapsed)
}

pub async fn measure() -> Result<()> {
    let (mut server, mut work) = (Server::start(&[]), Work::on(1000));
    let empty = resident_bytes(&server).await;
    let each = async |server: &Server| (resident_bytes(server).await - empty) / RESERVATIONS;
    let slotwise = Slotwise::prepare(&server, "", 1000).await?;
    fill(&slotwise, &mut work, RESERVATIONS).await?;
    println!("\n| 1,000,000 reservations on 1,000 resources | |\n|---|--:|");
    println!("| Resident megabytes of the empty server, not counted below | {} |", empty / 1_000_000);
    println!("| Resident bytes each, after booking them | {} |", each(&server).await);

    // Each caller books and releases, so that the log grows while the count stays.
    let (work, slowest) = (RefCell::new(work), Cell::new(Duration::ZERO));
    let churn = async |caller| {
        let (booking, asked) = (work.borrow_mut().next(), Instant::now());
        let accepted = slotwise.book(caller, &[booking]).await? == [true];
        let booked = Instant::now();
        if accepted {
            slotwise.client.release(releasing(&booking.id_text())).await?;
        }
        slowest.set(slowest.get().max(booked - asked).max(booked.elapsed()));
        Ok(())
    };
    let churn_for = async |time: Duration| Trial::run(Load::CONCURRENT, |elapsed| elapsed >= time, &churn).await;
    let snapshots = || server.log().matches("wrote a snapshot").count();
    let (before, mut cycles) = (snapshots(), Vec::new());
    for wanted in [before + 1, before + 2] {
        let started = Instant::now();
        while snapshots() < wanted {
            ensure!(started.elapsed() < LONGEST_WAIT_FOR_SNAPSHOT, "no snapshot was written");
            churn_for(Duration::from_millis(200)).await?;
        }
        cycles.push(started.elapsed());
    }
    println!("| Slowest call of 64 callers, over two snapshots | {:.0?} |", slowest.get());
    println!("| Resident bytes each, after that | {} |", each(&server).await);
    // The next snapshot is then just beginning, so the log is at its longest.
    churn_for(cycles[1].mul_f32(0.8)).await?;
    println!("| Restart after `kill -9`, late between two snapshots | {:.2?} |", restart(&mut server).await?);
    println!("| Resident bytes each, after the restart | {} |", each(&server).await);
    Ok(())
}
