//! Checks a schedule against the API's definitions. It reads wire messages, and shares no code with the planner.

use std::collections::{BTreeMap, BTreeSet};

use slotwise_client::v1::{Claim, Interval, Link, Need, PlanResult, Reservation, Resource, Task};
use slotwise_client::{Duration, Timestamp};

type Verdict = Result<(), String>;
/// In microseconds.
type Range = (i64, i64);

/// Checks that each task is either placed as it asks or left out, and that it all fits beside `others`. Returns how
/// many are left out at each priority, from the highest down, so that the lesser list is the better.
pub fn check(
    resources: &[Resource],
    tasks: &[Task],
    others: &[Reservation],
    result: &PlanResult,
) -> Result<Vec<usize>, String> {
    let by_name: BTreeMap<_, _> = resources.iter().map(|resource| (resource.name.as_str(), resource)).collect();
    let mut unanswered: BTreeMap<_, _> = tasks.iter().map(|task| (task.id.as_str(), task)).collect();
    let mut answer = |id: &str| unanswered.remove(id).ok_or(format!("{id:?} is not a task, or is listed twice"));
    for reservation in &result.placed {
        let task = answer(&reservation.id)?;
        check_terms(&by_name, task, reservation).map_err(|problem| format!("{:?} {problem}", task.id))?;
    }
    let mut losses: BTreeMap<_, _> = tasks.iter().map(|task| (task.priority, 0)).collect();
    for unassigned in &result.unassigned {
        *losses.entry(answer(&unassigned.id)?.priority).or_default() += 1;
    }
    require(unanswered.is_empty(), "a task is neither placed nor unassigned")?;
    require(result.unassigned_lower_bound as usize <= result.unassigned.len(), "the lower bound is beaten")?;
    let all = Vec::from_iter(result.placed.iter().chain(others));
    check_capacities(resources, &all)?;
    let by_id: BTreeMap<_, _> = all.iter().map(|reservation| (reservation.id.as_str(), *reservation)).collect();
    for task in tasks {
        if let Some(reservation) = by_id.get(task.id.as_str()) {
            check_links(&by_id, reservation, &task.after)?;
        }
    }
    Ok(losses.into_values().rev().collect())
}

/// Checks a whole namespace: its capacities, its links, and the terms of its movable reservations.
pub fn check_namespace(resources: &[Resource], reservations: &[Reservation]) -> Verdict {
    let by_name: BTreeMap<_, _> = resources.iter().map(|resource| (resource.name.as_str(), resource)).collect();
    check_namespace_links(reservations)?;
    for reservation in reservations {
        if let Some(task) = &reservation.task {
            check_terms(&by_name, task, reservation).map_err(|problem| format!("{:?} {problem}", task.id))?;
        }
    }
    check_capacities(resources, &Vec::from_iter(reservations))
}

/// Checks that no link is broken or names a reservation that has ended.
pub fn check_namespace_links(reservations: &[Reservation]) -> Verdict {
    let by_id: BTreeMap<_, _> = reservations.iter().map(|reservation| (reservation.id.as_str(), reservation)).collect();
    for reservation in reservations {
        check_links(&by_id, reservation, &reservation.after)?;
        for task in reservation.task.iter().chain(reservation.pinned_task.as_deref()) {
            require(task.after == reservation.after, &format!("{:?} and its task differ in their links", task.id))?;
        }
    }
    Ok(())
}

fn check_links(reservations: &BTreeMap<&str, &Reservation>, later: &Reservation, links: &[Link]) -> Verdict {
    let (start, _) = range(later.interval);
    for link in links {
        let Some(earlier) = reservations.get(link.id.as_str()) else {
            return Err(format!("{:?} is after {:?}, which is not there", later.id, link.id));
        };
        let (_, end) = range(earlier.interval);
        if start < end + length(link.lag) {
            return Err(format!("{:?} starts too soon after {:?}", later.id, link.id));
        }
    }
    Ok(())
}

fn check_capacities(resources: &[Resource], reservations: &[&Reservation]) -> Verdict {
    let mut claims: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for claim in reservations.iter().flat_map(|reservation| &reservation.claims) {
        claims.entry(claim.resource.as_str()).or_default().push(claim);
    }
    for resource in resources {
        check_capacity(resource, claims.get(&*resource.name).map_or(&[], |own| own))?;
    }
    Ok(())
}

/// The length of the work, less the time in which any of its claims has a gap.
fn working_time(reservation: &Reservation) -> i64 {
    let (start, end) = range(reservation.interval);
    let gaps = reservation.claims.iter().flat_map(|claim| &claim.gaps);
    let mut worked = end - start;
    let mut counted_until = start;
    for (from, to) in BTreeSet::from_iter(gaps.map(|gap| range(Some(*gap)))) {
        worked -= (to - from.max(counted_until)).max(0);
        counted_until = counted_until.max(to);
    }
    worked
}

fn require(holds: bool, problem: &str) -> Verdict {
    if holds { Ok(()) } else { Err(problem.into()) }
}

fn check_terms(resources: &BTreeMap<&str, &Resource>, task: &Task, reservation: &Reservation) -> Verdict {
    let work @ (start, _) = range(reservation.interval);
    let has_gaps = reservation.claims.iter().any(|claim| !claim.gaps.is_empty());
    require(task.pausable || !has_gaps, "pauses, though it may not")?;
    let has_own_lengths = |need: &Need| need.options.iter().any(|option| option.duration.is_some());
    let worked = working_time(reservation);
    require(task.needs.iter().any(has_own_lengths) || worked == length(task.duration), "has the wrong duration")?;
    require(is_inside(&task.windows, work), "is outside its windows")?;
    require(
        length(task.step) == 0
            || task.step_from_opening
            || (start - instant(task.step_origin)) % length(task.step) == 0,
        "is off its steps",
    )?;
    let needs: Vec<_> = task.needs.iter().flat_map(|need| vec![need; need.count.unwrap_or(1) as usize]).collect();
    let distinct: BTreeSet<_> = reservation.claims.iter().map(|claim| &claim.resource).collect();
    require(
        reservation.claims.len() == needs.len() && distinct.len() == needs.len(),
        "has the wrong number of resources",
    )?;
    for (need, claim) in needs.into_iter().zip(&reservation.claims) {
        let resource = resources.get(&*claim.resource).ok_or("claims an unknown resource")?;
        let lasts = |own: Option<Duration>| !has_own_lengths(need) || worked == length(own.or(task.duration));
        require(meets(need, resource, claim, work, lasts), "has a claim that its need does not allow")?;
    }
    Ok(())
}

/// `lasts` says whether the work is as long as a candidate with that `duration` asks.
fn meets(
    need: &Need,
    resource: &Resource,
    claim: &Claim,
    work: Range,
    lasts: impl Fn(Option<Duration>) -> bool,
) -> bool {
    let holds = |setup, teardown| range(claim.interval) == (work.0 - length(setup), work.1 + length(teardown));
    let mut options = need.options.iter().filter(|option| option.resource == resource.name).peekable();
    let is_allowed = if options.peek().is_some() {
        options.any(|own| {
            is_inside(&own.windows, work)
                && lasts(own.duration)
                && holds(own.setup.or(need.setup), own.teardown.or(need.teardown))
        })
    } else {
        let is_selected =
            !need.selector.is_empty() && need.selector.iter().all(|(k, v)| resource.labels.get(k) == Some(v));
        (is_selected || need.resources.contains(&resource.name)) && lasts(None) && holds(need.setup, need.teardown)
    };
    is_allowed && claim.units.unwrap_or(1) == need.units.unwrap_or(1)
}

fn check_capacity(resource: &Resource, claims: &[&Claim]) -> Verdict {
    require(resource.calendar.is_none(), "the checker does not expand calendars")?;
    let capacity = i64::from(resource.capacity.unwrap_or(1));
    // How the number of up-times, the units down and the units used change at each time.
    let mut changes = BTreeMap::<i64, [i64; 3]>::new();
    let mut add = |kind: usize, (start, end): Range, amount: i64| {
        changes.entry(start).or_default()[kind] += amount;
        changes.entry(end).or_default()[kind] -= amount;
    };
    resource.up.iter().for_each(|up| add(0, range(Some(*up)), 1));
    resource.down.iter().for_each(|outage| add(1, range(outage.interval), outage.units.map_or(capacity, i64::from)));
    for claim in claims {
        let units = i64::from(claim.units.unwrap_or(1));
        add(2, range(claim.interval), units);
        for gap in &claim.gaps {
            add(2, range(Some(*gap)), -units);
        }
    }
    let (mut up, mut down, mut used) = (i64::from(resource.up.is_empty()), 0, 0);
    for (time, change) in changes {
        (up, down, used) = (up + change[0], down + change[1], used + change[2]);
        if used > 0 && (up == 0 || used + down > capacity) {
            return Err(format!("{:?} is overbooked {time} microseconds after 1970", resource.name));
        }
    }
    Ok(())
}

fn is_inside(windows: &[Interval], (start, end): Range) -> bool {
    windows.is_empty() || windows.iter().map(|window| range(Some(*window))).any(|(from, to)| from <= start && end <= to)
}

fn range(interval: Option<Interval>) -> Range {
    interval.map_or((0, 0), |interval| (instant(interval.start), instant(interval.end)))
}

fn instant(time: Option<Timestamp>) -> i64 {
    time.map_or(0, |time| time.seconds * 1_000_000 + i64::from(time.nanos) / 1000)
}

fn length(duration: Option<Duration>) -> i64 {
    duration.map_or(0, |duration| duration.seconds * 1_000_000 + i64::from(duration.nanos) / 1000)
}
