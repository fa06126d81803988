//! Makes the schedule give way to a resource that has less up-time or fewer units than before.

use std::collections::HashSet;
use std::sync::Arc;

use super::disruption::Disruption;
use super::resume::{self, Resumed};
use super::survivors::survivors;
use super::{Evict, MakeRoom};
use crate::base::budget::Budget;
use crate::base::time::Interval;
use crate::ledger::{Draft, Event, Update, View};
use crate::model::error::{Error, Result};
use crate::model::refusal::{Doubt, Refusal};
use crate::model::{Reservation, Resource};
use crate::problem::Freedom;
use crate::solve::repair::Policy;

/// What becomes of the fixed and frozen reservations that the edit hits.
struct Fates {
    /// As they were, and as they are to be.
    resumed: Vec<(Arc<Reservation>, Arc<Reservation>)>,
    without_room: Vec<Arc<Reservation>>,
    /// Whether another could have stayed in place of one that did not, which forfeits every claim.
    had_choice: bool,
    is_capped: bool,
}

/// The evictions and moves for an edit that does not fit as things stand, and whether no fewer moves would do.
pub fn give_way(
    view: &dyn View,
    new: &Arc<Resource>,
    room: &MakeRoom,
    budget: &mut Budget<'_>,
) -> Result<(Vec<Event>, bool)> {
    let change = Event::ResourcePut(new.clone());
    let mut disruption = Disruption::new(view, Freedom::to_move(room.frozen_before), &change);
    for held in disruption.hit(&new.name, Interval::ALWAYS, budget)? {
        if disruption.problem().is_movable(&held) {
            disruption.lift(held, budget)?;
        }
    }
    let fates = decide_fates(&mut disruption, new, room, budget)?;
    let may_go =
        |held: &Arc<Reservation>| room.evict == Evict::Any || (room.evict == Evict::Movable && held.task().is_some());
    if !fates.without_room.iter().all(may_go) {
        let stuck = Vec::from_iter(fates.without_room.iter().filter(|held| !may_go(held)));
        return Err(refusal(&disruption.draft, new, &stuck, &fates, room));
    }
    let (mut events, mut gone) = (Vec::new(), HashSet::new());
    for held in &fates.without_room {
        let is_gone = |other: &Reservation| gone.contains(&other.id).then_some(true);
        let closure =
            Policy { below: None, splits_orders: true }.closure(disruption.problem(), held, is_gone, budget)?;
        let closure = closure.unwrap_or_default();
        gone.extend(closure.iter().map(|own| own.id.clone()));
        let others = closure.into_iter().skip(1);
        events.push(Event::evicted(held.clone()));
        events.extend(others.filter(|other| disruption.discard(other)).map(Event::evicted));
    }
    let max_moves = room.max_moves.map(|most| most.saturating_sub(fates.resumed.len() as u32));
    let (outcome, has_fewest) =
        disruption.repair(&[], max_moves, room.policy(None), budget).map_err(|error| match error {
            Error::DoesNotFit(refusal) => Error::WouldOverbook(Box::new(qualified(*refusal, &fates, room))),
            other => other,
        })?;
    let moves = outcome.layout.moves.len() + fates.resumed.len();
    let fewest_moves = match events.is_empty() && outcome.victims.is_empty() {
        true => moves == 1 || (has_fewest && !fates.had_choice),
        false => moves == 0,
    };
    events.extend(outcome.events());
    events.extend(fates.resumed.into_iter().map(|(before, after)| Event::Updated {
        how: Update::Moved,
        before,
        after,
    }));
    Ok((events, fewest_moves))
}

/// Leaves as many in place as there is room for. Of the others, pausable ones end later and movable ones start again.
fn decide_fates(
    disruption: &mut Disruption<'_>,
    new: &Resource,
    room: &MakeRoom,
    budget: &mut Budget<'_>,
) -> Result<Fates> {
    let hit = disruption.hit(&new.name, Interval::ALWAYS, budget)?;
    for held in &hit {
        disruption.draft.apply(&Event::evicted(held.clone()));
    }
    let free = disruption.draft.require_schedule(&new.name)?.free().clone();
    let fits_alone = |held: &Reservation| held.holdings_on(&new.name).all(|own| free.is_free(own.interval, own.units));
    let (staying, displaced) = survivors(&new.name, free.clone(), hit, budget)?;
    for held in staying {
        disruption.draft.apply(&Event::Booked(held));
    }
    let had_choice = displaced.iter().any(|held| fits_alone(held));
    let mut fates = Fates { resumed: Vec::new(), without_room: Vec::new(), had_choice, is_capped: false };
    for held in displaced {
        let may_move_more = room.max_moves.is_none_or(|most| fates.resumed.len() < most as usize);
        match resume::resume(&disruption.draft, disruption.problem(), &held, budget)? {
            Resumed::Later(after) if may_move_more => {
                disruption.draft.apply(&Event::Booked(after.clone()));
                disruption.clear_for(&after, budget)?;
                fates.resumed.push((held, after));
            }
            Resumed::CannotWait if held.task().is_some() => disruption.lift(held, budget)?,
            outcome => {
                fates.is_capped |= matches!(outcome, Resumed::Later(_));
                fates.without_room.push(held);
            }
        }
    }
    Ok(fates)
}

/// Names the reservations that have no room, with the stretches in which they are short of it.
fn refusal(draft: &Draft<'_>, new: &Resource, stuck: &[&Arc<Reservation>], fates: &Fates, room: &MakeRoom) -> Error {
    let mut overbooked = draft.clone();
    for held in stuck {
        overbooked.apply(&Event::Booked(Arc::clone(held)));
    }
    let mut refusal = Refusal { proven: true, ..Refusal::default() };
    refusal.name_tasks(stuck.iter().map(|held| held.id.clone()));
    if let Some(schedule) = overbooked.schedule(&new.name) {
        refusal.add_blockers(schedule, Interval::ALWAYS, 0);
    }
    // Among bookings that can only stay, it makes no difference which was chosen.
    if stuck.iter().any(|held| held.details().pausable) || fates.is_capped || !fates.resumed.is_empty() {
        refusal = qualified(refusal, fates, room);
    }
    Error::WouldOverbook(Box::new(refusal))
}

/// Takes back a proof that rests on the fates, and gives the caller's own cap.
fn qualified(mut refusal: Refusal, fates: &Fates, room: &MakeRoom) -> Refusal {
    if fates.is_capped || matches!(refusal.doubt, Some(Doubt::MaxMoves(_))) {
        refusal.doubt = room.max_moves.map(Doubt::MaxMoves);
    } else if fates.had_choice {
        refusal.doubt = Some(Doubt::GaveUp);
    }
    refusal.proven = refusal.doubt.is_none();
    refusal
}
