//! Links: what keeps one, and the order that they put the tasks of one call in.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::error::{BrokenLink, Error, Result};
use super::{Link, Reservation, ReservationId, Task};
use crate::base::time::{Interval, Time};

/// How many ids of a cycle its message shows.
const NAMED_IN_CYCLE: usize = 12;

impl Link {
    /// The earliest start that it allows after work in that interval.
    pub fn earliest_start(&self, target: Interval) -> Time {
        target.end + self.lag
    }

    /// Checks that the reservation that it names exists, and may be linked to.
    pub fn check_target<'t>(&self, owner: &ReservationId, target: Option<&'t Reservation>) -> Result<&'t Reservation> {
        let Some(target) = target else {
            return Err(Error::LinkNotFound { owner: owner.clone(), target: self.id.clone() });
        };
        self.check_not_on_lane(owner, target).map(|()| target)
    }

    fn check_not_on_lane(&self, owner: &ReservationId, either: &Reservation) -> Result<()> {
        let Some(lane) = either.lane() else { return Ok(()) };
        let problem = format!("is a lane, on which nothing is linked: {owner:?} cannot be after {:?}", self.id);
        Err(Error::lane_rule(lane, problem))
    }

    /// Checks that it holds between its owner and the reservation that it names, if there is one.
    pub fn check(&self, owner: &Reservation, target: Option<&Reservation>) -> Result<()> {
        let target = self.check_target(&owner.id, target)?;
        self.check_not_on_lane(&owner.id, owner)?;
        let (allowed, start) = (self.earliest_start(target.interval()), owner.interval().start);
        if start < allowed {
            let (earlier, later) = (self.id.clone(), owner.id.clone());
            return Err(Error::OutOfOrder(Box::new(BrokenLink { earlier, later, allowed, start, could_move: false })));
        }
        Ok(())
    }
}

/// For each task, the indexes of those of the same list that it is after.
pub fn predecessors(tasks: &[Arc<Task>]) -> Vec<Vec<usize>> {
    if tasks.iter().all(|task| task.after.is_empty()) {
        return vec![Vec::new(); tasks.len()];
    }
    let indexes: HashMap<_, _> = tasks.iter().enumerate().map(|(index, task)| (&task.id, index)).collect();
    tasks.iter().map(|task| task.after.iter().filter_map(|link| indexes.get(&link.id).copied()).collect()).collect()
}

/// The `roots` in their order, each preceded by all that it is after and that has not come yet. If there is a cycle,
/// that is the error, each of its members before the next.
pub fn in_order(predecessors: &[Vec<usize>], roots: impl IntoIterator<Item = usize>) -> Result<Vec<usize>, Vec<usize>> {
    #[derive(Clone, Copy, PartialEq)]
    enum Visit {
        Not,
        Open,
        Done,
    }
    let mut visits = vec![Visit::Not; predecessors.len()];
    let mut sorted = Vec::new();
    // A stack of its own, since a chain may be longer than the thread's allows.
    let mut path = Vec::new();
    for root in roots {
        if visits[root] == Visit::Not {
            visits[root] = Visit::Open;
            path.push((root, predecessors[root].iter()));
        }
        while let Some((task, rest)) = path.last_mut() {
            match rest.next() {
                Some(&earlier) if visits[earlier] == Visit::Not => {
                    visits[earlier] = Visit::Open;
                    path.push((earlier, predecessors[earlier].iter()));
                }
                Some(&earlier) if visits[earlier] == Visit::Open => {
                    let cycle = path.iter().map(|(member, _)| *member).skip_while(|member| *member != earlier);
                    return Err(Vec::from_iter(cycle).into_iter().rev().collect());
                }
                Some(_) => {}
                None => {
                    visits[*task] = Visit::Done;
                    sorted.push(*task);
                    path.pop();
                }
            }
        }
    }
    Ok(sorted)
}

/// Spells out a cycle, each of whose members is before the next.
pub fn cycle_error(cycle: &[&ReservationId]) -> Error {
    let mut names: Vec<_> = cycle.iter().take(NAMED_IN_CYCLE).map(|id| format!("{id:?}")).collect();
    if cycle.len() > NAMED_IN_CYCLE {
        names.push(format!("{} more", cycle.len() - NAMED_IN_CYCLE));
    }
    names.extend(cycle.first().map(|id| format!("{id:?}")));
    Error::invalid("after", format!("makes a cycle: {}", names.join(" before ")))
}

/// Checks that the tasks of one call have ids of their own and no cycle, and that those of one order have one priority. An error comes
/// with the index of a task at fault.
pub fn check_together(tasks: &[Arc<Task>]) -> Result<(), (usize, Error)> {
    let mut ids = HashSet::with_capacity(tasks.len());
    if let Some(index) = tasks.iter().position(|task| !ids.insert(&task.id)) {
        return Err((index, Error::invalid("id", "is also the id of an earlier task")));
    }
    if let Err(cycle) = in_order(&predecessors(tasks), 0..tasks.len()) {
        return Err((cycle[0], cycle_error(&Vec::from_iter(cycle.iter().map(|task| &tasks[*task].id)))));
    }
    let mut firsts = HashMap::new();
    for (index, task) in tasks.iter().enumerate() {
        let Some(order) = &task.order else { continue };
        let first: &Task = firsts.entry(order).or_insert(&**task);
        if first.priority != task.priority {
            let problem =
                format!("is {}, but {:?} of the same order {order:?} has {}", task.priority, first.id, first.priority);
            return Err((index, Error::invalid("priority", problem)));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::for_seeds;

    #[test]
    fn it_finds_an_order_exactly_if_peeling_off_free_tasks_does() {
        for_seeds(500, |rng| {
            let count = rng.usize(1..8);
            let predecessors =
                Vec::from_iter((0..count).map(|_| Vec::from_iter((0..count).filter(|_| rng.u8(..7) == 0))));
            let mut left = Vec::from_iter(0..count);
            while let Some(free) =
                left.iter().position(|task| predecessors[*task].iter().all(|other| !left.contains(other)))
            {
                left.remove(free);
            }
            match in_order(&predecessors, 0..count) {
                Ok(sorted) => {
                    assert!(left.is_empty() && sorted.len() == count);
                    assert!(
                        (0..count).all(|at| predecessors[sorted[at]].iter().all(|other| sorted[..at].contains(other)))
                    );
                }
                Err(cycle) => {
                    assert!((0..cycle.len()).all(|at| predecessors[cycle[(at + 1) % cycle.len()]].contains(&cycle[at])))
                }
            }
        });
    }

    #[test]
    fn a_long_chain_needs_no_stack() {
        let predecessors = Vec::from_iter((0..200_000).map(|task: usize| Vec::from_iter(task.checked_sub(1))));
        assert!(in_order(&predecessors, [199_999]).unwrap().into_iter().eq(0..200_000));
    }
}
