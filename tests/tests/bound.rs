//! LowerBound and CheckEnergy. The core's own tests compare the algorithms with their definitions.

use slotwise_client::v1::*;
use slotwise_client::{Code, Error};
use slotwise_tests::Server;

fn job(release: i64, duration: i64, tail: i64) -> Job {
    Job { release, duration, tail, demand: None }
}

fn bounding(capacity: u32, jobs: &[Job]) -> LowerBoundRequest {
    LowerBoundRequest { capacity, jobs: jobs.to_vec() }
}

fn checking(capacity: u32, jobs: &[Job], makespan: i64) -> CheckEnergyRequest {
    CheckEnergyRequest { capacity, jobs: jobs.to_vec(), makespan, tighten: false }
}

fn tightening(capacity: u32, jobs: &[Job], makespan: i64) -> CheckEnergyRequest {
    CheckEnergyRequest { tighten: true, ..checking(capacity, jobs, makespan) }
}

fn ticks(start: i64, end: i64) -> TickInterval {
    TickInterval { start, end }
}

/// Jobs for a capacity of 20, which they keep full.
fn crowd(count: i64) -> Vec<Job> {
    let mut rng = fastrand::Rng::with_seed(1);
    let random = |_| Job {
        demand: Some(rng.u32(1..=10)),
        ..job(rng.i64(0..60 * count), rng.i64(1..=1000), rng.i64(0..60 * count))
    };
    (0..count).map(random).collect()
}

#[track_caller]
fn assert_invalid(error: Option<Error>, field: &str) {
    assert_eq!(error.as_ref().map(|error| (error.code(), error.field())), Some((Code::InvalidArgument, Some(field))));
}

#[tokio::test]
async fn the_examples_of_the_manual_hold() {
    let server = Server::in_memory();
    let client = server.client().await;
    let expected = LowerBoundResponse {
        trivial: 5,
        crossing: 9,
        energetic: 11,
        witness: Some(ticks(0, 9)),
        upper_bound: 13,
        starts: vec![0, 0, 4, 4, 8],
    };
    assert_eq!(client.lower_bound(bounding(2, &[job(0, 4, 1); 5])).await.unwrap(), expected);
    let reply = client.check_energy(tightening(1, &[job(0, 4, 6), job(0, 3, 0)], 10)).await.unwrap();
    assert_eq!(reply, CheckEnergyResponse { refuted: false, witness: None, windows: vec![ticks(0, 4), ticks(4, 10)] });
}

#[tokio::test]
async fn no_jobs_give_zero() {
    let server = Server::in_memory();
    let client = server.client().await;
    assert_eq!(client.lower_bound(bounding(0, &[])).await.unwrap(), LowerBoundResponse::default());
    assert_eq!(client.check_energy(tightening(0, &[], 0)).await.unwrap(), CheckEnergyResponse::default());
}

#[tokio::test]
async fn exactly_the_makespans_below_the_bound_are_refuted() {
    let server = Server::in_memory();
    let (client, jobs) = (server.client().await, crowd(2000));
    let bounds = client.lower_bound(bounding(20, &jobs)).await.unwrap();
    assert!(bounds.trivial < bounds.energetic && bounds.energetic <= bounds.upper_bound);

    let refuted = |witness| CheckEnergyResponse { refuted: true, witness, windows: Vec::new() };
    assert_eq!(client.check_energy(tightening(20, &jobs, bounds.trivial - 1)).await.unwrap(), refuted(None));
    let just_short = client.check_energy(tightening(20, &jobs, bounds.energetic - 1)).await.unwrap();
    assert_eq!(just_short, refuted(just_short.witness));
    for witness in [bounds.witness, just_short.witness] {
        let TickInterval { start, end } = witness.unwrap();
        let energy = |job: &Job| {
            let (earliest_end, latest_start) =
                (job.release + job.duration, bounds.energetic - 1 - job.tail - job.duration);
            i64::from(job.demand())
                * job.duration.min(end - start).min(earliest_end - start).min(end - latest_start).max(0)
        };
        assert!(jobs.iter().map(energy).sum::<i64>() > 20 * (end - start));
    }
    assert_eq!(
        client.check_energy(checking(20, &jobs, bounds.energetic)).await.unwrap(),
        CheckEnergyResponse::default()
    );
}

#[tokio::test]
async fn huge_times_work_until_they_would_overflow() {
    let server = Server::in_memory();
    let (client, huge) = (server.client().await, 1 << 60);
    let bounds = client.lower_bound(bounding(1, &[job(huge, huge, huge); 2])).await.unwrap();
    assert_eq!((bounds.energetic, bounds.upper_bound, bounds.starts), (4 * huge, 4 * huge, vec![huge, 2 * huge]));
    assert_invalid(client.lower_bound(bounding(1, &[job(0, huge, 0); 8])).await.err(), "jobs");
    assert_invalid(client.lower_bound(bounding(1, &[job(0, i64::MAX, 0)])).await.err(), "jobs[0].duration");
    assert_invalid(client.check_energy(checking(1, &[], i64::MAX)).await.err(), "makespan");
}

#[tokio::test]
async fn bad_requests_name_their_field() {
    let server = Server::start(&["--memory", "--max-jobs", "10001"]);
    let (client, fine) = (server.client().await, job(0, 1, 0));
    for (jobs, field) in [
        (vec![fine, job(-1, 1, 0)], "jobs[1].release"),
        (vec![job(0, -1, 0)], "jobs[0].duration"),
        (vec![job(0, 1, i64::MIN)], "jobs[0].tail"),
        (vec![Job { demand: Some(3), ..fine }], "jobs[0].demand"),
        (vec![fine; 10_002], "jobs"),
    ] {
        assert_invalid(client.lower_bound(bounding(2, &jobs)).await.err(), field);
        assert_invalid(client.check_energy(checking(2, &jobs, 5)).await.err(), field);
    }
    assert_invalid(client.check_energy(checking(2, &[fine], -1)).await.err(), "makespan");
    assert_invalid(client.check_energy(tightening(2, &vec![fine; 10_001], 5)).await.err(), "tighten");
}

#[tokio::test]
async fn a_long_computation_blocks_no_other_call_and_stops_when_its_caller_leaves() {
    let server = Server::start(&["--memory", "--max-searches", "1"]);
    let (client, jobs) = (server.impatient_client().await, crowd(10_000));
    let makespan = client.lower_bound(bounding(20, &jobs)).await.unwrap().energetic;
    // The small call is turned away only while the long one holds the one place for a search.
    let turned_away = async {
        while client.lower_bound(bounding(1, &[])).await.is_ok() {}
        client.list_namespaces(ListNamespacesRequest::default()).await.unwrap();
    };
    tokio::select! {
        reply = client.check_energy(tightening(20, &jobs, makespan)) => panic!("it ended early: {:?}", reply.err()),
        () = turned_away => {}
    }
    client.lower_bound(bounding(1, &[])).await.unwrap();
}
