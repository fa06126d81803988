//! Seeded calls.

use fastrand::Rng;

use super::call::{Booking, Call, Edit, HORIZON, IDS, RESOURCES, Span};

fn span(rng: &mut Rng, lengths: std::ops::RangeInclusive<i64>) -> Span {
    let length = rng.i64(lengths);
    let start = rng.i64(0..=HORIZON - length);
    (start, start + length)
}

/// At least `least` distinct ones, in any order.
fn resources(rng: &mut Rng, least: u8) -> Vec<u8> {
    let mut all = Vec::from_iter(0..RESOURCES);
    rng.shuffle(&mut all);
    all.truncate(rng.u8(least..=RESOURCES).into());
    all
}

fn edit(rng: &mut Rng) -> Edit {
    let id = rng.u8(..IDS);
    match rng.u8(..20) {
        0..8 => {
            let mut claims = Vec::from_iter(resources(rng, 1).into_iter().map(|each| (each, 1 + rng.u32(..5) / 4)));
            claims.sort_unstable();
            Edit::Reserve { id, span: span(rng, 1..=5), claims, is_hold: rng.u8(..4) == 0 }
        }
        8..14 => Edit::Release { id, allow_missing: rng.bool() },
        14..17 => Edit::Reschedule { id, span: span(rng, 1..=5), if_version: None },
        17 => Edit::Confirm { id },
        _ => Edit::PutResource { resource: rng.u8(..RESOURCES), capacity: rng.u32(1..=3) },
    }
}

/// Puts every resource.
pub fn furnishing(rng: &mut Rng) -> Call {
    let edits = (0..RESOURCES).map(|resource| Edit::PutResource { resource, capacity: rng.u32(1..=3) }).collect();
    Call::Batch { edits, validate_only: false }
}

/// `seen` is a booking whose version the caller knows.
pub fn call(rng: &mut Rng, seen: Option<&Booking>) -> Call {
    let (id, resource) = (rng.u8(..IDS), rng.u8(..RESOURCES));
    match rng.u8(..200) {
        0..78 => Call::Edit(edit(rng)),
        78..90 => match seen.filter(|seen| seen.is_movable) {
            // Where a task was seen, it is likely to be in the way.
            Some(task) => Call::MakeRoom {
                id,
                span: (task.span.0, task.span.0 + 1),
                claims: vec![(task.claims[0].0, rng.u32(1..=2))],
            },
            None => Call::Edit(edit(rng)),
        },
        90..110 => {
            Call::Batch { edits: (0..rng.u8(2..5)).map(|_| edit(rng)).collect(), validate_only: rng.u8(..5) == 0 }
        }
        110..126 => {
            let candidates = resources(rng, 1);
            let count = rng.usize(1..=candidates.len().min(2));
            let after = seen.map(|seen| seen.id).filter(|earlier| *earlier != id && rng.bool());
            Call::Insert { id, duration: rng.i64(1..=4), window: span(rng, 4..=8), candidates, count, after }
        }
        126..134 => Call::Edit(Edit::Reschedule {
            id: seen.map_or(id, |seen| seen.id),
            span: span(rng, 1..=5),
            if_version: Some(seen.map_or(1, |seen| seen.version)),
        }),
        134..138 => Call::Pin { id },
        138..140 => Call::Prune { before: rng.i64(0..HORIZON) },
        140..142 => Call::DeleteResource { resource },
        142 => Call::DeleteNamespace,
        143..153 => furnishing(rng),
        153..161 => Call::Get { id },
        161..177 => Call::ListBookings,
        177..181 => Call::ListResources,
        181..186 => Call::Query { resource },
        _ => Call::Intersect { resources: resources(rng, 2) },
    }
}
