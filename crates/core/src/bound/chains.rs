//! How early linked tasks could end if they did not compete for resources.

use std::sync::Arc;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Time};
use crate::ledger::View;
use crate::model::{Task, links};
use crate::problem::Terms;
use crate::query::slots;

/// For each task, a time before which it cannot end, or `None` if it or one that it is after fits nowhere. `view` must
/// hold nothing that could move. Links to tasks that are not listed count only as far as they are in the terms.
pub fn earliest_ends(
    view: &dyn View,
    tasks: &[(&Arc<Task>, &Terms)],
    budget: &mut Budget<'_>,
) -> Result<Vec<Option<Time>>, Exhausted> {
    let asked = Vec::from_iter(tasks.iter().map(|(task, _)| Arc::clone(task)));
    let predecessors = links::predecessors(&asked);
    let mut ends = vec![None; tasks.len()];
    for index in links::in_order(&predecessors, 0..tasks.len()).unwrap_or_default() {
        let (task, terms) = tasks[index];
        // The indexes come in the order of the links.
        let mut own_links = task.after.iter();
        let ready = predecessors[index].iter().try_fold(Time::MIN, |ready: Time, earlier| {
            let link = own_links.find(|link| link.id == asked[*earlier].id)?;
            Some(ready.max(ends[*earlier].map(|end: Time| end + link.lag)?))
        });
        let Some(ready) = ready else { continue };
        let slot = match ready {
            Time::MIN => slots::first(view, terms, Direction::Forward, budget)?,
            _ => {
                slots::first(view, &terms.starting_within(Interval::new(ready, Time::MAX)), Direction::Forward, budget)?
            }
        };
        ends[index] = slot.map(|slot| slot.interval.end);
    }
    Ok(ends)
}
