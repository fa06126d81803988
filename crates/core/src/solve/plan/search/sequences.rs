//! A layout for the simple tasks: each unit of a resource is a sequence whose members may slide.
//!
//! A member knows its earliest and latest start given the order, so one comparison says whether a newcomer fits between
//! two others, however far their neighbours would have to slide. All else that takes capacity is a member that
//! cannot slide. Times here are those at which a member begins to hold its sequence.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fastrand::Rng;

use super::flat::{Assignment, Assignments, FlatModeId, FlatProblem, FlatTaskId};
use super::profile::Profile;
use super::walk::{Layout, Push};
use crate::base::time::Time;
use crate::problem::StartRange;

/// How many sequences, and places on each, one insertion looks at.
const SEQUENCES_PER_INSERT: usize = 128;
const PLACES_PER_SEQUENCE: usize = 64;
/// Stands for the task of a member that is not one.
const BLOCK: FlatTaskId = FlatTaskId::MAX;

pub struct Sequences<'a> {
    flat: &'a FlatProblem,
    sequences: Vec<Vec<Member>>,
    /// Each resource's first sequence.
    first_sequence: Vec<usize>,
    /// The sequence and the mode of each placed task.
    places: Vec<Option<(usize, FlatModeId)>>,
    journal: Vec<Edit>,
    /// Scratch.
    found: Found,
}

/// The places at which a newcomer fits, from the best kind to the worst.
#[derive(Default)]
struct Found {
    free: Vec<Place>,
    /// In place of a task that it would rather push out.
    of_preferred: Vec<Place>,
    of_other: Vec<Place>,
}

#[derive(Clone, Copy)]
struct Member {
    earliest: i64,
    latest: i64,
    length: i64,
    starts: StartRange,
    task: FlatTaskId,
    mode: FlatModeId,
}

#[derive(Clone, Copy)]
struct Place {
    sequence: usize,
    index: usize,
    mode: FlatModeId,
}

enum Edit {
    Put(Place),
    Taken(Place, FlatTaskId),
}

impl Found {
    fn clear(&mut self) {
        self.free.clear();
        self.of_preferred.clear();
        self.of_other.clear();
    }

    fn best_kind(&self) -> Option<&Vec<Place>> {
        [&self.free, &self.of_preferred, &self.of_other].into_iter().find(|places| !places.is_empty())
    }
}

impl Member {
    fn of(flat: &FlatProblem, task: FlatTaskId, mode: FlatModeId) -> Member {
        let (terms, starts) = (flat.mode(mode), flat.mode(mode).starts);
        let starts = starts.shifted(-terms.setup);
        Member { earliest: starts.first, latest: starts.last, length: terms.length, starts, task, mode }
    }

    fn block(start: i64, end: i64) -> Member {
        let starts = StartRange { first: start, last: start, step: 1 };
        Member { earliest: start, latest: start, length: end - start, starts, task: BLOCK, mode: 0 }
    }

    fn earliest_end(&self) -> i64 {
        self.earliest + self.length
    }
}

impl<'a> Sequences<'a> {
    fn deal(&mut self, mut members: Vec<Member>, count: usize, rng: &mut Rng) {
        let first = self.sequences.len();
        self.first_sequence.push(first);
        self.sequences.resize(first + count, Vec::new());
        members.sort_by_key(|member| member.earliest);
        let (mut idle, mut busy) = (Vec::from_iter(first..first + count), BinaryHeap::new());
        for member in members {
            while let Some(&Reverse((end, sequence))) = busy.peek()
                && end <= member.earliest
            {
                busy.pop();
                idle.push(sequence);
            }
            let sequence = idle.swap_remove(rng.usize(..idle.len()));
            busy.push(Reverse((member.earliest_end(), sequence)));
            self.sequences[sequence].push(member);
            if member.task != BLOCK {
                self.places[member.task as usize] = Some((sequence, member.mode));
            }
        }
        for sequence in &mut self.sequences[first..] {
            let (mut free_from, mut free_until) = (Time::MIN.0, Time::MAX.0);
            for member in sequence.iter_mut() {
                member.earliest = member.starts.ceil(free_from);
                free_from = member.earliest_end();
            }
            for member in sequence.iter_mut().rev() {
                member.latest = member.starts.floor(free_until - member.length);
                free_until = member.latest;
            }
        }
    }

    /// Notes where on a sequence the newcomer fits, as it is or instead of one member.
    fn scan(&mut self, new: &Member, sequence: usize, push: Option<Push<'_>>, rng: &mut Rng) {
        let members = &self.sequences[sequence][..];
        // The first member that could follow it. The one before may be pushed out.
        let mut from = members.partition_point(|member| member.latest < new.earliest_end()).saturating_sub(1);
        if members.get(from + PLACES_PER_SEQUENCE).is_some_and(|member| member.earliest < new.latest) {
            let until = members.partition_point(|member| member.earliest < new.latest);
            from = rng.usize(from..until + PLACES_PER_SEQUENCE).saturating_sub(PLACES_PER_SEQUENCE).max(from);
        }
        let free_until = |index: usize| members.get(index).map_or(Time::MAX.0, |member| member.latest);
        for index in from..=members.len().min(from + PLACES_PER_SEQUENCE) {
            let start = if index == 0 { new.earliest } else { new.starts.ceil(members[index - 1].earliest_end()) };
            if start > new.latest {
                return;
            }
            let (end, place) = (start + new.length, Place { sequence, index, mode: new.mode });
            if end <= free_until(index) {
                self.found.free.push(place);
            } else if let Some(push) = push
                && end <= free_until(index + 1)
                && let Some(&Member { task, .. }) = members.get(index)
                && task != BLOCK
                && task != push.spare
            {
                if self.flat.task(task).rank >= push.prefer_from {
                    self.found.of_preferred.push(place);
                } else {
                    self.found.of_other.push(place);
                }
            }
        }
    }

    fn put(&mut self, task: FlatTaskId, Place { sequence, index, mode }: Place) {
        self.sequences[sequence].insert(index, Member::of(self.flat, task, mode));
        self.places[task as usize] = Some((sequence, mode));
        settle(&mut self.sequences[sequence], index, index + 1);
    }

    fn take(&mut self, sequence: usize, index: usize) -> Member {
        let member = self.sequences[sequence].remove(index);
        self.places[member.task as usize] = None;
        settle(&mut self.sequences[sequence], index, index);
        member
    }

    fn lift_at(&mut self, sequence: usize, index: usize) -> FlatTaskId {
        let Member { task, mode, .. } = self.take(sequence, index);
        self.journal.push(Edit::Taken(Place { sequence, index, mode }, task));
        task
    }
}

/// Members that take away the sequences that `free` does not leave.
fn add_blocks(free: &Profile, sequences: usize, members: &mut Vec<Member>) {
    let mut open = Vec::new();
    for (over, level) in free.stretches(Time::MIN.0..Time::MAX.0) {
        let blocked = sequences.saturating_sub(level as usize);
        members.extend(open.drain(blocked.min(open.len())..).map(|start| Member::block(start, over.start)));
        open.resize(blocked, over.start);
    }
    members.extend(open.into_iter().map(|start| Member::block(start, Time::MAX.0)));
}

/// Brings earliest and latest starts up to date after the members from `start` up to `end` were put in, if any.
fn settle(members: &mut [Member], start: usize, end: usize) {
    let mut free_from = start.checked_sub(1).map_or(Time::MIN.0, |before| members[before].earliest_end());
    for (index, member) in members.iter_mut().enumerate().skip(start) {
        let earliest = member.starts.ceil(free_from);
        if std::mem::replace(&mut member.earliest, earliest) == earliest && index >= end {
            break;
        }
        free_from = member.earliest_end();
    }
    let mut free_until = members.get(end).map_or(Time::MAX.0, |after| after.latest);
    for (index, member) in members[..end].iter_mut().enumerate().rev() {
        free_until = member.starts.floor(free_until - member.length);
        if std::mem::replace(&mut member.latest, free_until) == free_until && index < start {
            break;
        }
    }
}

impl<'a> Layout<'a> for Sequences<'a> {
    /// Deals what each resource holds onto its sequences at random, so that every layout lets other tasks slide together.
    fn new(flat: &'a FlatProblem, assignments: &Assignments, rng: &mut Rng) -> Sequences<'a> {
        let (places, found) = (vec![None; assignments.len()], Default::default());
        let mut layout =
            Sequences { flat, sequences: Vec::new(), first_sequence: Vec::new(), places, journal: Vec::new(), found };
        for (resource, claims) in flat.resources.iter().zip(flat.claims_by_resource(assignments)) {
            let (simple, others): (Vec<_>, Vec<_>) = claims.into_iter().partition(|(task, ..)| layout.handles(*task));
            let member = |(task, mode, start)| Member {
                earliest: start - flat.mode(mode).setup,
                ..Member::of(flat, task, mode)
            };
            let mut members = simple.into_iter().map(member).collect();
            add_blocks(&flat.free_beside(resource, &others), resource.sequences, &mut members);
            layout.deal(members, resource.sequences, rng);
        }
        layout
    }

    fn handles(&self, task: FlatTaskId) -> bool {
        self.flat.task(task).is_simple
    }

    fn is_placed(&self, task: FlatTaskId) -> bool {
        self.places[task as usize].is_some()
    }

    fn insert(&mut self, task: FlatTaskId, push: Option<Push<'_>>, out: &mut Vec<FlatTaskId>, rng: &mut Rng) -> bool {
        self.found.clear();
        let (_, modes) = self.flat.task(task).needs[0].clone();
        let middle = rng.u32(modes.clone());
        let mut scanned = 0;
        for mode in (middle..modes.end).chain(modes.start..middle) {
            let (new, resource) = (Member::of(self.flat, task, mode), self.flat.mode(mode).resource);
            let (first, count) = (self.first_sequence[resource], self.flat.resources[resource].sequences);
            for sequence in first..first + count {
                self.scan(&new, sequence, push, rng);
            }
            scanned += count;
            if scanned >= SEQUENCES_PER_INSERT || !self.found.free.is_empty() {
                break;
            }
        }
        let Some(places) = self.found.best_kind() else { return false };
        let (before, after) = places.split_at(rng.usize(..places.len()));
        let mut place = after[0];
        if let Some(push) = push.filter(|_| self.found.free.is_empty()) {
            let pushes = |place: &&Place| push.pushes[self.sequences[place.sequence][place.index].task as usize];
            place = *after.iter().chain(before).min_by_key(pushes).unwrap_or(&place);
            out.push(self.lift_at(place.sequence, place.index));
        }
        self.put(task, place);
        self.journal.push(Edit::Put(place));
        true
    }

    fn lift(&mut self, task: FlatTaskId) {
        let Some((sequence, mode)) = self.places[task as usize] else { return };
        let (members, first) = (&self.sequences[sequence], self.flat.mode(mode).reach().start);
        let from = members.partition_point(|member| member.earliest < first);
        if let Some(offset) = members[from..].iter().position(|member| member.task == task) {
            self.lift_at(sequence, from + offset);
        }
    }

    fn finish_step(&mut self, keep: bool) {
        if keep {
            self.journal.clear();
        }
        while let Some(edit) = self.journal.pop() {
            match edit {
                Edit::Put(place) => _ = self.take(place.sequence, place.index),
                Edit::Taken(place, task) => self.put(task, place),
            }
        }
    }

    fn save(&self, assignments: &mut Assignments, rng: &mut Rng) {
        for (assignment, _) in assignments.iter_mut().zip(&self.flat.tasks).filter(|(_, task)| task.is_simple) {
            *assignment = None;
        }
        for sequence in &self.sequences {
            // Those before this one go early and the rest late, which gathers the sequence's slack in a random place.
            let first_late = rng.usize(..=sequence.len());
            for (index, member) in sequence.iter().enumerate().filter(|(_, member)| member.task != BLOCK) {
                let held_from = if index < first_late { member.earliest } else { member.latest };
                let start = held_from + self.flat.mode(member.mode).setup;
                assignments[member.task as usize] =
                    Some(Assignment { start, modes: [member.mode].into_iter().collect() });
            }
        }
    }
}
