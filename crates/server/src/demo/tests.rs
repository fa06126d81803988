use std::sync::Arc;
use std::time::Duration;

use jiff::ToSpan;
use jiff::civil::date;

use super::workshop::hours;
use super::*;
use crate::Limits;
use crate::engine::Engine;
use crate::rpc::Served;

fn empty() -> Api {
    Api { engine: Arc::new(Engine::start(None, false, Limits::default()).unwrap()), cluster: None }
}

async fn ask<Q: Served>(api: &Api, request: Q) -> Q::Response {
    api.ask(&Caller::of(Request::new(())).0, request).await.unwrap()
}

async fn reservations(api: &Api) -> Vec<pb::Reservation> {
    ask(api, pb::ListReservationsRequest::default()).await.reservations
}

/// As the printed command does.
async fn insert_rush_job(api: &Api, today: Date) -> pb::InsertResponse {
    let needs = [pb::Need::labelled("class", "machinist"), pb::Need::one_of(["mill-1"])];
    let task = pb::Task::new(format!("rush-{today}"), Duration::from_secs(10_800), hours(today, 30.0, 33.0), needs);
    ask(api, pb::InsertRequest { task: Some(task), ..Default::default() }).await
}

#[tokio::test(flavor = "multi_thread")]
async fn on_any_weekday_all_the_work_fits_and_the_rush_job_moves_one_task() {
    for today in date(2027, 12, 27).series(1.day()).take(7) {
        let api = empty();
        load_around(&api, today).await.unwrap();
        let booked = reservations(&api).await;
        assert_eq!(booked.len(), workshop::jobs(today).iter().map(|job| job.tasks.len()).sum::<usize>(), "{today}");
        let pauses = |own: &pb::Reservation| own.claims.iter().any(|claim| !claim.gaps.is_empty());
        assert!(booked.iter().any(|own| pauses(own) && !own.after.is_empty() && !own.order.is_empty()), "{today}");
        assert_eq!(insert_rush_job(&api, today).await.moves.len(), 1, "{today}");
        assert!(insert_rush_job(&api, today).await.replayed);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_old_workshop_has_work_today_and_room_for_the_rush_job() {
    let api = empty();
    for age in (0..10).chain([40, 3000]) {
        let today = date(2027, 3, 1) + age.days();
        load_around(&api, today).await.unwrap();
        assert!(!insert_rush_job(&api, today).await.replayed);
        let when = Some(When::Overlapping(hours(today, 0.0, 24.0)));
        let listed = ask(&api, pb::ListReservationsRequest { when, ..Default::default() }).await;
        assert!(listed.reservations.len() >= 5, "{today}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_breakdown_of_a_mill_can_be_repaired_at_any_hour() {
    let api = empty();
    let today = date(2027, 3, 1);
    load_around(&api, today).await.unwrap();
    for hour in (0..24).map(f64::from) {
        let interval = hours(today, hour, hour + 3.0);
        let request = pb::AddOutageRequest {
            name: "mill-1".into(),
            outage: Some(pb::Outage { interval: Some(interval), ..Default::default() }),
            make_room: Some(pb::MakeRoom { frozen_before: interval.start, ..Default::default() }),
            validate_only: true,
            ..Default::default()
        };
        let moves = ask(&api, request).await.moves;
        assert_eq!(moves.is_empty(), !(4.0..14.0).contains(&hour), "{hour}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn other_data_is_left_alone() {
    let api = empty();
    let own = pb::PutResourceRequest { resource: Some(pb::Resource::named("mill-2")), ..Default::default() };
    ask(&api, own).await;
    load(&api).await.unwrap();
    assert_eq!(ask(&api, pb::ListResourcesRequest::default()).await.revision, 1);
}
