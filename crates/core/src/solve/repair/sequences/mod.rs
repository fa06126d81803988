//! An exact search for tasks of any lengths that each take one resource of one unit.
//!
//! Each resource is a row of *fixed* items, tasks *at home*, and *sliding* tasks, which have been lifted and put back with
//! only their order decided. A run of sliding tasks between two other items fits if starting each as early as it can
//! keeps it in its window and ends before the item on the right. If a task does not fit at a position, one of the two
//! items that bound its run must be lifted, so trying the least lifts on either side misses nothing.
//!
//! Only a [`Solitary`](crate::problem::Solitary) task is lifted. If any other might have helped, nothing is claimed.

mod rows;
mod search;

use rows::{Item, Kind, MemberId, Rows};
use search::Search;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Time};
use crate::model::Slot;
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// The most tasks that slide at once, which bounds the depth of the recursion.
const MOST_SLIDING: usize = 400;

pub enum Deepened {
    /// The working schedule has the answer.
    Placed,
    Impossible,
    Undecided,
}

pub(in crate::solve) enum Grown {
    /// The working schedule has the answer.
    Placed,
    /// These tasks do not fit together, even with all the other movable ones gone.
    Impossible(Vec<TaskIndex>),
    Undecided,
}

/// A sliding task at the start that it ends up with.
struct Settled {
    member: MemberId,
    way: usize,
    start: i64,
}

/// Allows one more lift after another, up to `most_lifts`, so the first success has the fewest. It raises `least_lifts`
/// as far as it has proved, even if the budget ends.
pub fn deepen(
    working: &mut WorkingSchedule<'_>,
    pending: &[TaskIndex],
    direction: Direction,
    least_lifts: &mut usize,
    most_lifts: usize,
    budget: &mut Budget<'_>,
) -> Result<Deepened, Exhausted> {
    let Some(mut search) = start(Rows::new(working, direction, true), pending, budget)? else {
        return Ok(Deepened::Undecided);
    };
    for allowance in *least_lifts..=most_lifts.min(MOST_SLIDING - pending.len()) {
        search.was_cut_off = false;
        if search.place_all(allowance, budget)? {
            let settled = settle(&search.rows);
            carry_out(search.rows, settled);
            return Ok(Deepened::Placed);
        }
        if !search.is_inexact {
            *least_lifts = allowance + 1;
        }
        if !search.was_cut_off {
            return Ok(if search.is_inexact { Deepened::Undecided } else { Deepened::Impossible });
        }
    }
    Ok(Deepened::Undecided)
}

/// Schedules a set on its own, beginning with the pending tasks, and adds the tasks whose homes that overlaps. It ends
/// when the set does not fit, or overlaps none. The moves that it finds may be many more than are needed.
pub(in crate::solve) fn grow(
    working: &mut WorkingSchedule<'_>,
    pending: &[TaskIndex],
    direction: Direction,
    budget: &mut Budget<'_>,
) -> Result<Grown, Exhausted> {
    let Some(mut search) = start(Rows::new(working, direction, false), pending, budget)? else {
        return Ok(Grown::Undecided);
    };
    let mut set = search.pending.clone();
    while set.len() <= MOST_SLIDING {
        if !search.place_all(0, budget)? {
            let witness = set.iter().filter_map(|member| Some(search.rows.liftable(*member)?.task));
            return Ok(if search.is_inexact { Grown::Undecided } else { Grown::Impossible(witness.collect()) });
        }
        let settled = settle(&search.rows);
        let overlapped = take_overlapped_homes(&mut search.rows, &settled);
        if overlapped.is_empty() {
            carry_out(search.rows, settled);
            return Ok(Grown::Placed);
        }
        for row in &mut search.rows.rows {
            row.items.retain(|item| !item.is_sliding());
        }
        for (row, home, member) in overlapped {
            if search.rows.can_lift(member, budget)? {
                set.push(member);
                // The set is scheduled by its terms alone, which may no longer allow a task's own place.
                let own = search.rows.liftable(member).map(|own| &search.rows.working.tasks()[own.task]);
                search.is_inexact |=
                    own.is_some_and(|own| own.home.as_ref().is_some_and(|home| !own.terms.allow(&home.slot())));
            } else {
                let items = &mut search.rows.rows[row].items;
                items.insert(
                    items.partition_point(|item| item.starts.first < home.starts.first),
                    Item { kind: Kind::Fixed, ..home },
                );
                search.is_inexact = true;
            }
        }
        for member in &set {
            search.push(*member, budget)?;
        }
    }
    Ok(Grown::Undecided)
}

fn start<'w, 'a>(
    rows: Rows<'w, 'a>,
    pending: &[TaskIndex],
    budget: &mut Budget<'_>,
) -> Result<Option<Search<'w, 'a>>, Exhausted> {
    if pending.len() > MOST_SLIDING {
        return Ok(None);
    }
    let mut search = Search::new(rows);
    for task in pending {
        let Some(member) = search.rows.add_pending(*task, budget)? else { return Ok(None) };
        search.push(member, budget)?;
    }
    Ok(Some(search))
}

/// Gives each sliding task the start nearest to where it would rather be that leaves room for those after it.
fn settle(rows: &Rows<'_, '_>) -> Vec<Settled> {
    let mut settled = Vec::new();
    for row in rows.rows.iter().filter(|row| row.items.iter().any(Item::is_sliding)) {
        let mut latest = vec![0; row.items.len()];
        let mut free_until = Time::MAX.0;
        for (item, latest) in row.items.iter().zip(&mut latest).rev() {
            *latest = if item.is_sliding() { item.starts.floor(free_until - item.length) } else { item.starts.first };
            free_until = *latest;
        }
        let mut free_from = Time::MIN.0;
        for (item, latest) in row.items.iter().zip(latest) {
            let mut start = latest;
            if let Kind::Sliding(member, way) = item.kind {
                let near = rows.liftable(member).map_or(free_from, |own| own.near - rows.ways[way].setup);
                start = item.starts.floor(near.min(latest)).max(item.starts.ceil(free_from));
                settled.push(Settled { member, way, start });
            }
            free_from = start + item.length;
        }
    }
    settled
}

/// The absent homes that a settled task overlaps, each with its row and its member.
fn take_overlapped_homes(rows: &mut Rows<'_, '_>, settled: &[Settled]) -> Vec<(usize, Item, MemberId)> {
    let mut overlapped = Vec::new();
    for &Settled { way, start, .. } in settled {
        let way = rows.ways[way];
        let is_overlapped = |home: &mut Item| home.starts.first < start + way.length && start < home.end();
        for home in rows.rows[way.row].absent.extract_if(.., is_overlapped) {
            if let Kind::Home(member) = home.kind {
                overlapped.push((way.row, home, member));
            }
        }
    }
    overlapped
}

fn carry_out(rows: Rows<'_, '_>, settled: Vec<Settled>) {
    let mut slots = Vec::new();
    for Settled { member, way, start } in settled {
        let Some(task) = rows.liftable(member).map(|own| own.task) else { continue };
        let way = rows.ways[way];
        let candidate = rows.working.tasks()[task].terms.candidates().nth(way.candidate);
        slots.push((task, Slot::at(Time(start + way.setup), candidate)));
    }
    for (task, _) in &slots {
        rows.working.lift(*task);
    }
    for (task, slot) in slots {
        assert!(rows.working.place_at(task, slot), "the rows show all that is booked");
    }
}
