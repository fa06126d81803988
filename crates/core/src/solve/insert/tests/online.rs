//! Admit and Cover.

use super::*;
use crate::model::error::Result;
use crate::model::{Labels, Outage};
use crate::solve::lanes::{Admit, Admitted, admit, cover};
use crate::testing::{for_seeds, random_span};

fn offer(ledger: &mut Ledger, id: impl ToString, interval: Interval) -> Result<Admitted> {
    let request = Admit { resource: R.into(), id: id.to_string().as_str().into(), interval, labels: Labels::new() };
    let decision = admit(ledger, &request)?;
    ledger.commit(decision.events);
    Ok(decision.answer)
}

/// The largest subset in which no tick is shared by more than `tracks`.
fn most_that_fit(tracks: u32, intervals: &[Interval]) -> usize {
    let fits = |set: &u32| {
        let chosen = || intervals.iter().enumerate().filter(|(bit, _)| set >> bit & 1 == 1).map(|(_, own)| own);
        let running = |at: Time| chosen().filter(|own| own.start <= at && at < own.end).count();
        chosen().all(|own| running(own.start) <= tracks as usize)
    };
    (0..1 << intervals.len()).filter(fits).map(|set| set.count_ones() as usize).max().unwrap()
}

fn covered(tracks: u32, intervals: &[Interval]) -> usize {
    let chosen = cover(tracks, intervals);
    let mut held: Vec<_> =
        chosen.iter().zip(intervals).filter_map(|(track, own)| Some(((*track)?.index(), *own))).collect();
    held.sort_unstable();
    assert!(held.iter().all(|(track, _)| *track < tracks));
    assert!(held.windows(2).all(|pair| pair[0].0 != pair[1].0 || pair[0].1.end <= pair[1].1.start));
    held.len()
}

#[test]
fn admit_loses_as_few_as_cover_and_as_any_choice() {
    for_seeds(600, |rng| {
        let is_small = rng.u8(..6) > 0;
        let (tracks, count) = if is_small { (rng.u32(1..=3), rng.usize(..=10)) } else { (rng.u32(1..60), 400) };
        let mut intervals: Vec<_> = (0..count).map(|_| random_span(rng, 20, 8)).collect();
        let offline = covered(tracks, &intervals);
        intervals.sort_by_key(|interval| interval.start);
        let mut ledger = one_resource(tracks, Some(LaneKind::Online));
        for (id, interval) in intervals.iter().enumerate() {
            offer(&mut ledger, id, *interval).unwrap();
            if rng.usize(..count) < 2 {
                ledger = restarted(&ledger);
            }
        }
        check_tracks(&ledger);
        assert_eq!(ledger.reservations.len(), offline);
        assert!(!is_small || offline == most_that_fit(tracks, &intervals));
    });
}

#[test]
fn an_arrival_takes_the_lowest_free_track_whatever_has_been_released() {
    for_seeds(40, |rng| {
        let tracks = rng.u32(1..40);
        let mut ledger = one_resource(tracks, Some(LaneKind::Online));
        for id in 0..300 {
            let interval = span(id / 4, id / 4 + rng.i64(1..20));
            let running = ledger.reservations.iter().filter(|held| held.interval().end > interval.start);
            let busy: Vec<_> = running.map(|held| held.claims()[0].track.unwrap()).collect();
            offer(&mut ledger, id, interval).unwrap();
            if let Some(free) = (0..tracks).map(Track::new).find(|track| !busy.contains(track)) {
                assert_eq!(ledger.reservation(&id.to_string().as_str().into()).unwrap().claims()[0].track, Some(free));
            }
            let leaver = (id - rng.i64(0..40)).to_string();
            if rng.bool() && ledger.reservation(&leaver.as_str().into()).is_some() {
                release(&mut ledger, &leaver);
            }
        }
        check_tracks(&ledger);
    });
}

#[test]
fn a_lost_or_released_arrival_still_bars_earlier_ones() {
    let mut ledger = one_resource(1, Some(LaneKind::Online));
    assert_eq!(offer(&mut ledger, "a", span(0, 10)), Ok(Admitted::Kept));
    assert_eq!(offer(&mut ledger, "b", span(5, 10)), Ok(Admitted::Lost));
    assert!(matches!(offer(&mut ledger, "a", span(0, 10)), Ok(Admitted::Replayed(_))));
    assert_eq!(offer(&mut ledger, "a", span(6, 7)), Err(Error::IdTaken("a".into())));
    release(&mut ledger, "a");
    assert!(offer(&mut restarted(&ledger), "c", span(4, 6)).unwrap_err().to_string().contains("in order of start"));
}

#[test]
fn admit_needs_an_online_lane_that_is_fully_up() {
    assert!(offer(&mut one_resource(1, None), "a", span(0, 1)).unwrap_err().to_string().contains("not an online lane"));
    let mut ledger = one_resource(2, Some(LaneKind::Online));
    let down = vec![Outage::new(span(5, 6), Some(Units::ONE))];
    let resource = Resource { down, ..Resource::clone(ledger.schedules[R].resource()) };
    put(&mut ledger, resource);
    assert!(offer(&mut ledger, "a", span(0, 9)).unwrap_err().to_string().contains("not fully up"));
}

#[test]
fn cover_takes_any_number_of_tracks() {
    assert_eq!([0, u32::MAX].map(|tracks| covered(tracks, &[span(0, 2), span(1, 3)])), [0, 2]);
}
