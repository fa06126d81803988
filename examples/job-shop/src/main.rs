//! A week in a job shop: plan the orders, quote a new one, and repair the schedule after a breakdown.

mod shop;

use anyhow::{Context, Result};
use slotwise_client::v1::{
    AddOutageRequest, Claim, DeleteNamespaceRequest, InsertOrderRequest, Interval, MakeRoom, Objective, Outage,
    PlanRequest,
};
use slotwise_client::{Client, Code};

const NAMESPACE: &str = "job-shop";

#[tokio::main]
async fn main() -> Result<()> {
    let address = std::env::args().nth(1).unwrap_or_else(|| "127.0.0.1:50051".into());
    let client = Client::connect(&address).await.context("is `slotwise serve` running?")?.with_namespace(NAMESPACE);
    start_afresh(&client).await?;

    // With a seed and a number of steps in place of a time limit, every run finds the same schedule.
    let request = PlanRequest {
        tasks: shop::orders()?,
        objective: Objective::Makespan.into(),
        seed: 1,
        max_iterations: Some(500),
        ..Default::default()
    };
    let plan = client.plan(request, drop).await?;
    println!("The plan places {} steps and leaves out {}:", plan.placed.len(), plan.unassigned.len());
    for step in &plan.placed {
        print_step(&step.id, step.interval, &step.claims)?;
    }

    let tasks = shop::order("pulley", &[("saw", 30), ("lathe", 120)])?;
    let order = client.insert_order(InsertOrderRequest { tasks, ..Default::default() }).await?;
    println!("A new order takes the first free time:");
    for step in &order.reservations {
        print_step(&step.id, step.interval, &step.claims)?;
    }

    let breakdown = shop::between("2027-03-01T13:00:00Z", "2027-03-01T15:00:00Z")?;
    let request = AddOutageRequest {
        name: "lathe".into(),
        outage: Some(Outage { interval: Some(breakdown), ..Default::default() }),
        make_room: Some(MakeRoom { frozen_before: breakdown.start, ..Default::default() }),
        ..Default::default()
    };
    println!("The lathe breaks down on Monday from 13:00 to 15:00, and these steps move:");
    for moved in client.add_outage(request).await?.moves {
        let slot = moved.after.context("a move has no new place")?;
        print_step(&moved.id, slot.interval, &slot.claims)?;
    }
    Ok(())
}

/// Replaces what an earlier run left with an empty shop.
async fn start_afresh(client: &Client) -> Result<()> {
    match client.delete_namespace(DeleteNamespaceRequest { namespace: NAMESPACE.into() }).await {
        Err(error) if error.code() != Code::NotFound => return Err(error.into()),
        _ => {}
    }
    for resource in shop::resources()? {
        client.put(resource).await?;
    }
    Ok(())
}

fn print_step(id: &str, interval: Option<Interval>, claims: &[Claim]) -> Result<()> {
    let (start, end) = interval.and_then(|own| own.start.zip(own.end)).context("a step has no interval")?;
    println!("  {id:<12}{start}  {end}  {}", claims.first().context("a step has no machine")?.resource);
    Ok(())
}
