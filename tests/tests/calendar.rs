//! Calendars on resources, through the real server.

use slotwise_client::v1::*;
use slotwise_client::{Client, Code};
use slotwise_tests::*;

fn shift(rrule: &str, start: &str, end: &str) -> Shift {
    Shift { rrule: rrule.into(), start: start.into(), end: end.into(), ..Default::default() }
}

fn in_berlin(first_day: &str, last_day: &str, shift: Shift) -> Calendar {
    Calendar {
        time_zone: "Europe/Berlin".into(),
        first_day: first_day.into(),
        last_day: last_day.into(),
        shifts: vec![shift],
        closed_days: Vec::new(),
    }
}

fn desk(calendar: Calendar) -> Resource {
    Resource { calendar: Some(calendar), ..Resource::named("desk") }
}

async fn up_time(client: &Client) -> Vec<String> {
    let printed = |(start, end)| format!("{} {}", at(start), at(end));
    free(client, "desk", 0, 365 * 86_400).await.into_iter().map(printed).collect()
}

#[tokio::test]
async fn night_shifts_keep_their_wall_clock_times_and_survive_a_restart() {
    let mut server = Server::start(&[]);
    let client = server.client().await;
    let nights = in_berlin("2027-03-26", "2027-03-29", shift("FREQ=DAILY", "22:00", "06:00"));
    let nights = Calendar { closed_days: vec!["2027-03-28".into()], ..nights };
    client.put(desk(nights.clone())).await.unwrap();
    server.restart();
    let expected = [
        "2027-03-26T21:00:00Z 2027-03-27T05:00:00Z",
        "2027-03-27T21:00:00Z 2027-03-28T04:00:00Z",
        "2027-03-29T20:00:00Z 2027-03-30T04:00:00Z",
    ];
    assert_eq!(up_time(&client).await, expected);
    let stored = client.get_resource(GetResourceRequest { name: "desk".into(), ..Default::default() }).await.unwrap();
    assert_eq!(stored.resource.unwrap().calendar, Some(nights));
}

#[tokio::test]
async fn a_shift_keeps_to_its_own_days_while_its_rule_counts_from_the_calendars() {
    let server = Server::in_memory();
    let client = server.client().await;
    let old_hours = Shift { last_day: "2027-02-03".into(), ..shift("FREQ=DAILY;INTERVAL=2", "09:00", "10:00") };
    let new_hours = Shift { first_day: "2027-02-04".into(), ..shift("FREQ=DAILY;INTERVAL=2", "13:00", "14:00") };
    let mut calendar = in_berlin("2027-02-01", "2027-02-06", old_hours);
    calendar.shifts.push(new_hours);
    client.put(desk(calendar)).await.unwrap();
    let expected = [
        "2027-02-01T08:00:00Z 2027-02-01T09:00:00Z",
        "2027-02-03T08:00:00Z 2027-02-03T09:00:00Z",
        "2027-02-05T12:00:00Z 2027-02-05T13:00:00Z",
    ];
    assert_eq!(up_time(&client).await, expected);
}

#[tokio::test]
async fn a_skipped_time_moves_forward_and_a_repeated_one_comes_first() {
    let server = Server::in_memory();
    let client = server.client().await;
    let changes = shift("FREQ=YEARLY;BYMONTH=3,10;BYDAY=-1SU", "02:30", "05:00");
    client.put(desk(in_berlin("2027-01-01", "2027-12-31", changes))).await.unwrap();
    let expected = ["2027-03-28T01:30:00Z 2027-03-28T03:00:00Z", "2027-10-31T00:30:00Z 2027-10-31T04:00:00Z"];
    assert_eq!(up_time(&client).await, expected);
}

#[tokio::test]
async fn bookings_keep_to_the_shifts_and_hold_them_in_place() {
    let server = Server::in_memory();
    let client = server.client().await;
    let days = in_berlin("2027-01-04", "2027-01-08", shift("FREQ=DAILY", "09:00", "17:00"));
    client.put(desk(days.clone())).await.unwrap();
    let late = client.reserve(booking("late", 15 * 3600, 17 * 3600, &["desk"])).await.unwrap_err();
    let next_morning = late.refusal().unwrap().next_fit;
    assert_eq!(pair(next_morning), (32 * 3600, 34 * 3600));
    client.reserve(ReserveRequest::new("late", next_morning.unwrap(), ["desk"])).await.unwrap();
    let closing = client.put(desk(Calendar { closed_days: vec!["2027-01-05".into()], ..days })).await.unwrap_err();
    assert_eq!(closing.reason(), Some(ErrorReason::ResourceInUse));
}

#[tokio::test]
async fn a_calendar_without_shifts_is_never_up() {
    let server = Server::in_memory();
    let client = server.client().await;
    let never = shift("FREQ=YEARLY;BYMONTH=2;BYMONTHDAY=30", "09:00", "17:00");
    client.put(desk(in_berlin("2027-01-01", "2036-12-31", never))).await.unwrap();
    assert_eq!(up_time(&client).await, [""; 0]);
}

#[tokio::test]
async fn a_faulty_calendar_is_refused_by_name() {
    let server = Server::in_memory();
    let client = server.client().await;
    let daily = || shift("FREQ=DAILY", "09:00", "17:00");
    let with = |shift| in_berlin("2027-01-01", "2027-12-31", shift);
    let ruled = |rrule, words| (with(shift(rrule, "09:00", "17:00")), "shifts[0].rrule", words);
    for (calendar, field, words) in [
        (Calendar { time_zone: "Mars/Olympus".into(), ..with(daily()) }, "time_zone", "\"Mars/Olympus\" is not"),
        (Calendar { time_zone: String::new(), ..with(daily()) }, "time_zone", "is required"),
        (Calendar { closed_days: vec!["2027-02-29".into()], ..with(daily()) }, "closed_days[0]", "is not a day"),
        (in_berlin("1.3.2027", "2027-12-31", daily()), "first_day", "such as 2027-03-01"),
        (in_berlin("2027-03-02", "2027-03-01", daily()), "last_day", "before first_day"),
        (in_berlin("0001-01-01", "9999-12-31", daily()), "shifts[0].rrule", "limit of 100000 shifts"),
        (with(shift("FREQ=DAILY", "24:00", "06:00")), "shifts[0].start", "00:00 to 23:59"),
        (with(shift("FREQ=DAILY", "09:00", "24:01")), "shifts[0].end", "00:00 to 24:00"),
        ruled("", "needs a FREQ"),
        ruled("FREQ=SECONDLY", "expected DAILY"),
        ruled("FREQ=DAILY;BYHOUR=9", "a rule picks days"),
        ruled("FREQ=DAILY;INTERVAL=0", "\"INTERVAL=0\""),
        ruled("FREQ=DAILY;FREQ=WEEKLY", "FREQ twice"),
        ruled("FREQ=DAILY;COUNT=2;UNTIL=20270301", "both COUNT and UNTIL"),
        ruled("FREQ=WEEKLY;BYDAY=MON", "\"BYDAY=MON\""),
        ruled("FREQ=WEEKLY;BYDAY=2MO", "a numbered BYDAY"),
        ruled("FREQ=MONTHLY;BYSETPOS=1", "BYSETPOS needs"),
    ] {
        let error = client.put(desk(calendar)).await.unwrap_err();
        assert_eq!(error.code(), Code::InvalidArgument, "{error}");
        assert_eq!(error.field().unwrap(), format!("resource.calendar.{field}"));
        assert!(error.message().contains(words), "{error}");
    }
}
