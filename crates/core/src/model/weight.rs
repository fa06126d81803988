//! Roughly how many bytes a record takes, in memory or encoded, for whatever must be bounded by size.

use super::{Calendar, Labels, Link, Reservation, Resource, Task};

const RECORD: usize = 96;
const ENTRY: usize = 48;
const INTERVAL: usize = 32;

fn of_labels(labels: &Labels) -> usize {
    labels.iter().map(|(key, value)| ENTRY + key.len() + value.len()).sum()
}

fn of_links(links: &[Link]) -> usize {
    links.iter().map(|link| ENTRY + link.id.as_str().len()).sum()
}

impl Reservation {
    pub fn weight(&self) -> usize {
        let claims: usize = self.claims().iter().map(|claim| ENTRY + claim.resource.as_str().len()).sum();
        RECORD
            + self.id.as_str().len()
            + claims
            + of_labels(self.labels())
            + self.task().or(self.details().pinned_task.as_ref()).map_or(0, |task| task.weight())
            + of_links(self.after())
            + self.details().gaps.all().count() * INTERVAL
    }
}

impl Task {
    pub fn weight(&self) -> usize {
        let needs = self.needs.iter().map(|need| {
            let names: usize = need.named().map(|name| ENTRY + name.as_str().len()).sum();
            let windows: usize = need.options.iter().map(|option| option.windows.len()).sum();
            RECORD + names + windows * INTERVAL + of_labels(&need.selector)
        });
        RECORD + self.windows.len() * INTERVAL + of_labels(&self.labels) + of_links(&self.after) + needs.sum::<usize>()
    }
}

impl Resource {
    pub fn weight(&self) -> usize {
        let own = RECORD + self.name.as_str().len() + of_labels(&self.labels);
        let ids: usize = self.down.iter().map(|outage| outage.id.len()).sum();
        own + ids + (self.up.len() + self.down.len()) * INTERVAL + self.calendar.as_ref().map_or(0, Calendar::weight)
    }
}

impl Calendar {
    fn weight(&self) -> usize {
        let rules: usize = self.shifts.iter().map(|shift| ENTRY + shift.rrule.len()).sum();
        RECORD + rules + (self.expanded.len() + self.closed_days.len()) * INTERVAL
    }
}
