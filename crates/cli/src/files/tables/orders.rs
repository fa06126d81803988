//! Links the consecutive steps of each order.

use std::collections::BTreeMap;

use slotwise_client::v1::{Link, Task};

use crate::files::Entry;
use crate::time::Length;

/// The API's limit on a task's links.
const MAX_LINKS: usize = 1000;

#[derive(Clone, Copy, Default)]
pub struct Step {
    pub number: Option<i32>,
    /// The wait after each task that it follows.
    pub lag: Option<Length>,
}

pub fn link(id: &str, lag: Option<Length>) -> Link {
    Link { lag: lag.filter(|lag| *lag > Length::ZERO).map(Into::into), ..Link::to(id) }
}

/// Steps with the same number run side by side, and the next waits for them all. Returns the problems.
pub fn link_steps(tasks: &mut [Entry<Task>], steps: &[Step]) -> Vec<String> {
    let mut orders: BTreeMap<String, BTreeMap<i32, Vec<usize>>> = BTreeMap::new();
    for (index, (Entry { value: task, .. }, step)) in tasks.iter().zip(steps).enumerate() {
        if let Some(number) = step.number {
            orders.entry(task.order.clone()).or_default().entry(number).or_default().push(index);
        }
    }
    let mut problems = Vec::new();
    for by_number in orders.values() {
        for (earlier, later) in by_number.values().zip(by_number.values().skip(1)) {
            if earlier.len() > MAX_LINKS {
                let place = tasks[later[0]].place;
                problems.push(format!("{place}: the step before it has more tasks than the limit of {MAX_LINKS}"));
                continue;
            }
            let ids = Vec::from_iter(earlier.iter().map(|index| tasks[*index].value.id.clone()));
            for index in later {
                let after = &mut tasks[*index].value.after;
                after.retain(|link| !ids.contains(&link.id));
                after.extend(ids.iter().map(|id| link(id, steps[*index].lag)));
            }
        }
    }
    problems
}
