//! How much memory a record takes in a ledger.
//!
//! It depends only on what the record says, not on how it came there, so a restart counts the same as the server that
//! stopped. The benchmark `memory` compares it with resident memory.

use super::{CandidateTerms, Claim, Details, Labels, Link, Need, Outage, Reservation, Resource, Shift, Task};
use crate::base::time::Interval;

/// The two counts in front of whatever is in an `Arc`.
const ARC_HEADER: usize = 16;
/// An id up to this length lies inside its record.
const INLINE_ID: usize = 24;
/// A node of a `BTreeMap` of strings, the most entries that it holds, and how many it keeps when it splits.
const LABEL_NODE: usize = 640;
const LABELS_PER_NODE: usize = 11;
const LABELS_PER_SPLIT_NODE: usize = 6;

// Entries of trees, with their share of branches and of nodes that are not full.
const ID_ENTRY: usize = 16;
const HOLD_ENTRY: usize = 28;
const LABEL_INDEX_ENTRY: usize = 44;
/// A holder and two breakpoints.
const CLAIM_ENTRIES: usize = 104;
/// Two more breakpoints.
const GAP_ENTRIES: usize = 44;
/// A claim's entries in its lane's own index.
const LANE_ENTRIES: usize = 160;
/// Two breakpoints in each of a schedule's two timelines.
const UP_TIME_ENTRIES: usize = 88;
/// A schedule with its lock and the first leaf of each of its trees.
const EMPTY_SCHEDULE: usize = 2100;
/// The first branch of both timelines, which they need once up-time has more intervals than one leaf holds.
const FIRST_BRANCHES: usize = 2560;
const INTERVALS_PER_LEAF: usize = 14;

/// What the allocator sets aside when asked for `bytes`: it has four sizes of block for each doubling.
fn block(bytes: usize) -> usize {
    bytes.next_multiple_of((bytes.next_power_of_two() / 8).max(16))
}

/// A list that grew as it was filled.
fn list<T>(len: usize) -> usize {
    if len == 0 { 0 } else { block(len.next_power_of_two().max(4) * size_of::<T>()) }
}

fn shared_text(text: &str) -> usize {
    block(ARC_HEADER + text.len())
}

fn id(id: &str) -> usize {
    if id.len() > INLINE_ID { block(id.len()) } else { 0 }
}

fn labels(labels: &Labels) -> usize {
    let nodes = match labels.len() {
        0 => return 0,
        1..=LABELS_PER_NODE => 1,
        count => count / LABELS_PER_SPLIT_NODE + 1,
    };
    nodes * LABEL_NODE + labels.iter().map(|(key, value)| block(key.len()) + block(value.len())).sum::<usize>()
}

impl Reservation {
    /// The record and its entries in the ledger's trees.
    pub fn footprint(&self) -> usize {
        let in_schedules = self.claims().iter().map(|claim| CLAIM_ENTRIES + claim.track.map_or(0, |_| LANE_ENTRIES));
        self.record_footprint()
            + ID_ENTRY
            + self.expires_at().map_or(0, |_| HOLD_ENTRY)
            + (self.labels().len() + self.after().len() + self.order().iter().len()) * LABEL_INDEX_ENTRY
            + self.details().gaps.all().count() * GAP_ENTRIES
            + in_schedules.sum::<usize>()
    }

    /// The record alone.
    pub fn record_footprint(&self) -> usize {
        block(ARC_HEADER + size_of::<Reservation>())
            + id(self.id.as_str())
            + if self.claims().len() > 1 {
                block(self.claims().len().next_power_of_two() * size_of::<Claim>())
            } else {
                0
            }
            + block(self.boxed_bytes())
            + labels(self.labels())
            + self.task().map_or(0, |task| task.footprint())
            + if self.has_details() { self.details().footprint(self.claims().len()) } else { 0 }
    }
}

impl Details {
    fn footprint(&self, claims: usize) -> usize {
        let gaps = (0..claims).map(|claim| size_of::<Vec<Interval>>() + list::<Interval>(self.gaps.of(claim).len()));
        block(size_of::<Details>())
            + links(&self.after)
            + self.order.as_ref().map_or(0, |name| shared_text(name.as_str()))
            + if self.gaps.is_empty() { 0 } else { ARC_HEADER + gaps.sum::<usize>() }
            + self.pinned_task.as_ref().map_or(0, |task| task.footprint())
    }
}

fn links(links: &[Link]) -> usize {
    list::<Link>(links.len()) + links.iter().map(|link| id(link.id.as_str())).sum::<usize>()
}

impl Task {
    pub fn footprint(&self) -> usize {
        block(ARC_HEADER + size_of::<Task>())
            + id(self.id.as_str())
            + list::<Interval>(self.windows.len())
            + labels(&self.labels)
            + links(&self.after)
            + list::<Need>(self.needs.len())
            + self.needs.iter().map(Need::footprint).sum::<usize>()
    }
}

impl Need {
    fn footprint(&self) -> usize {
        list::<usize>(self.resources.len())
            + list::<CandidateTerms>(self.options.len())
            + self.named().map(|name| shared_text(name.as_str())).sum::<usize>()
            + self.options.iter().map(|option| list::<Interval>(option.windows.len())).sum::<usize>()
            + labels(&self.selector)
    }
}

impl Resource {
    /// The record, its schedule without bookings, and its entries in the ledger's trees.
    pub fn footprint(&self) -> usize {
        let expanded = self.calendar.as_ref().map_or(0, |calendar| calendar.expanded.len());
        let intervals = self.up.len() + self.down.len() + expanded;
        self.record_footprint()
            + EMPTY_SCHEDULE
            + self.labels.len() * LABEL_INDEX_ENTRY
            + intervals * UP_TIME_ENTRIES
            + if intervals > INTERVALS_PER_LEAF { FIRST_BRANCHES } else { 0 }
    }

    /// The record alone.
    pub fn record_footprint(&self) -> usize {
        let calendar = self.calendar.as_ref().map_or(0, |calendar| {
            let shifts = calendar
                .shifts
                .iter()
                .flat_map(|shift| [&shift.rrule, &shift.start, &shift.end, &shift.first_day, &shift.last_day]);
            let texts = [&calendar.time_zone, &calendar.first_day, &calendar.last_day].into_iter();
            texts
                .chain(shifts)
                .chain(&calendar.closed_days)
                .filter(|text| !text.is_empty())
                .map(|text| block(text.len()))
                .sum::<usize>()
                + list::<Shift>(calendar.shifts.len())
                + list::<String>(calendar.closed_days.len())
                + block(calendar.expanded.len() * size_of::<Interval>())
        });
        let outage_ids = self.down.iter().map(|outage| outage.id.len()).filter(|length| *length > 0);
        block(ARC_HEADER + size_of::<Resource>())
            + shared_text(self.name.as_str())
            + labels(&self.labels)
            + list::<Interval>(self.up.len())
            + list::<Outage>(self.down.len())
            + outage_ids.map(block).sum::<usize>()
            + calendar
    }
}
