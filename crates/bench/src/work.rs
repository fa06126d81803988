//! The bookings that every system is asked for, and the check of what it made of them.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use slotwise_client::v1::ReserveRequest;

/// Resource-minutes to book in. About a tenth of the requests are refused once a million have been made.
const ROOM_MINUTES: i64 = 1_300_000_000;
const ID_PREFIX: &str = "order-2027-";

/// Times are in minutes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Booking {
    pub resource: i32,
    pub start: i64,
    pub end: i64,
    pub id: u64,
}

/// An endless series of random bookings of 15 to 120 minutes, the same for every trial.
pub struct Work {
    rng: fastrand::Rng,
    resources: i32,
}

impl Work {
    pub fn on(resources: i32) -> Work {
        Work::seeded(resources, 1)
    }

    pub fn seeded(resources: i32, seed: u64) -> Work {
        Work { rng: fastrand::Rng::with_seed(seed), resources }
    }

    pub fn next(&mut self) -> Booking {
        let start = self.rng.i64(0..ROOM_MINUTES / i64::from(self.resources));
        Booking {
            resource: self.rng.i32(0..self.resources),
            start,
            end: start + self.rng.i64(15..=120),
            id: self.rng.u64(..1 << 48),
        }
    }
}

pub fn resource_name(resource: i32) -> String {
    format!("r{resource}")
}

pub fn id_number(text: &str) -> Result<u64> {
    Ok(u64::from_str_radix(text.trim_start_matches(ID_PREFIX), 16)?)
}

impl Booking {
    /// Its start is shared and its end is random, which is the hardest case for an index.
    pub fn id_text(&self) -> String {
        format!("{ID_PREFIX}{:012x}", self.id)
    }

    pub fn request(&self) -> ReserveRequest {
        ReserveRequest::new(
            self.id_text(),
            slotwise_tests::span(self.start * 60, self.end * 60),
            [resource_name(self.resource)],
        )
    }
}

/// Checks that exactly the accepted bookings are stored, that none overlap, and that every refusal had a cause.
pub fn check(outcomes: &[(Booking, bool)], mut stored: Vec<Booking>) -> Result<()> {
    let mut accepted: Vec<_> = outcomes.iter().filter(|(_, accepted)| *accepted).map(|(booking, _)| *booking).collect();
    accepted.sort_unstable();
    stored.sort_unstable();
    ensure!(stored == accepted, "the {} stored bookings are not the {} accepted ones", stored.len(), accepted.len());
    ensure!(
        stored.windows(2).all(|two| two[0].resource != two[1].resource || two[0].end <= two[1].start),
        "bookings overlap"
    );
    let ends: BTreeMap<_, _> = stored.iter().map(|booking| ((booking.resource, booking.start), booking.end)).collect();
    for (refused, _) in outcomes.iter().filter(|(_, accepted)| !accepted) {
        let last_before = ends.range((refused.resource, i64::MIN)..(refused.resource, refused.end)).next_back();
        ensure!(last_before.is_some_and(|(_, end)| *end > refused.start), "{refused:?} was refused although it fits");
    }
    Ok(())
}

#[test]
fn the_check_notices_each_kind_of_fault() {
    let [first, clashing, apart] =
        [(0, 1), (5, 2), (50, 3)].map(|(start, id)| Booking { resource: 0, start, end: start + 20, id });
    assert!(check(&[(first, true), (clashing, false)], vec![first]).is_ok());
    assert!(check(&[(first, true), (apart, true)], vec![first]).is_err());
    assert!(check(&[(first, true), (clashing, true)], vec![first, clashing]).is_err());
    assert!(check(&[(first, true), (apart, false)], vec![first]).is_err());
}
