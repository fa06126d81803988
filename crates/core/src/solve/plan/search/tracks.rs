//! A layout for the simple items: each unit of a resource is a sequence whose members may slide.
//!
//! A member knows its earliest and latest start given the order, so one comparison says whether a newcomer fits between
//! two others, however far their neighbours would have to give way. All else that takes capacity is a member that
//! cannot slide. Times here are those at which a member begins to hold its track.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fastrand::Rng;

use super::model::{ItemId, Model, Seat, Seating, StartRange, WayId};
use super::profile::Profile;
use super::walk::{Layout, Push};
use crate::base::time::Time;

/// How many tracks, and places on each, one insertion looks at.
const TRACKS_PER_INSERT: usize = 128;
const PLACES_PER_TRACK: usize = 64;
/// Stands for the item of a member that is not one.
const BLOCK: ItemId = ItemId::MAX;

pub struct Tracks<'a> {
    model: &'a Model,
    tracks: Vec<Vec<Member>>,
    /// Each site's first track.
    first_track: Vec<usize>,
    /// The track and the way of each placed item.
    places: Vec<Option<(usize, WayId)>>,
    journal: Vec<Edit>,
    /// Scratch: the free places, those of a preferred item, and those of any other.
    found: [Vec<Place>; 3],
}

#[derive(Clone, Copy)]
struct Member {
    earliest: i64,
    latest: i64,
    length: i64,
    starts: StartRange,
    item: ItemId,
    way: WayId,
}

#[derive(Clone, Copy)]
struct Place {
    track: usize,
    index: usize,
    way: WayId,
}

enum Edit {
    Put(Place),
    Taken(Place, ItemId),
}

impl Member {
    fn of(model: &Model, item: ItemId, way: WayId) -> Member {
        let (terms, starts) = (model.way(way), model.way(way).starts);
        let starts = StartRange { first: starts.first - terms.setup, last: starts.last - terms.setup, ..starts };
        Member { earliest: starts.first, latest: starts.last, length: terms.length, starts, item, way }
    }

    fn block(start: i64, end: i64) -> Member {
        let starts = StartRange { first: start, last: start, step: 1 };
        Member { earliest: start, latest: start, length: end - start, starts, item: BLOCK, way: 0 }
    }

    fn earliest_end(&self) -> i64 {
        self.earliest + self.length
    }
}

impl<'a> Tracks<'a> {
    fn deal(&mut self, mut members: Vec<Member>, count: usize, rng: &mut Rng) {
        let first = self.tracks.len();
        self.first_track.push(first);
        self.tracks.resize(first + count, Vec::new());
        members.sort_by_key(|member| member.earliest);
        let (mut idle, mut busy) = (Vec::from_iter(first..first + count), BinaryHeap::new());
        for member in members {
            while let Some(&Reverse((end, track))) = busy.peek()
                && end <= member.earliest
            {
                busy.pop();
                idle.push(track);
            }
            let track = idle.swap_remove(rng.usize(..idle.len()));
            busy.push(Reverse((member.earliest_end(), track)));
            self.tracks[track].push(member);
            if member.item != BLOCK {
                self.places[member.item as usize] = Some((track, member.way));
            }
        }
        for track in &mut self.tracks[first..] {
            let (mut free_from, mut free_until) = (Time::MIN.0, Time::MAX.0);
            for member in track.iter_mut() {
                member.earliest = member.starts.ceil(free_from);
                free_from = member.earliest_end();
            }
            for member in track.iter_mut().rev() {
                member.latest = member.starts.floor(free_until - member.length);
                free_until = member.latest;
            }
        }
    }

    /// Notes where on a track the newcomer fits, as it is or instead of one member.
    fn scan(&mut self, new: &Member, track: usize, push: Option<Push<'_>>, rng: &mut Rng) {
        let members = &self.tracks[track][..];
        // The first member that could follow it. The one before may be pushed out.
        let mut from = members.partition_point(|member| member.latest < new.earliest_end()).saturating_sub(1);
        if members.get(from + PLACES_PER_TRACK).is_some_and(|member| member.earliest < new.latest) {
            let until = members.partition_point(|member| member.earliest < new.latest);
            from = rng.usize(from..until + PLACES_PER_TRACK).saturating_sub(PLACES_PER_TRACK).max(from);
        }
        let free_until = |index: usize| members.get(index).map_or(Time::MAX.0, |member| member.latest);
        for index in from..=members.len().min(from + PLACES_PER_TRACK) {
            let start = if index == 0 { new.earliest } else { new.starts.ceil(members[index - 1].earliest_end()) };
            if start > new.latest {
                return;
            }
            let (end, place) = (start + new.length, Place { track, index, way: new.way });
            if end <= free_until(index) {
                self.found[0].push(place);
            } else if let Some(push) = push
                && end <= free_until(index + 1)
                && let Some(&Member { item, .. }) = members.get(index)
                && item != BLOCK
                && item != push.spare
            {
                self.found[if self.model.item(item).rank >= push.prefer_from { 1 } else { 2 }].push(place);
            }
        }
    }

    fn put(&mut self, item: ItemId, Place { track, index, way }: Place) {
        self.tracks[track].insert(index, Member::of(self.model, item, way));
        self.places[item as usize] = Some((track, way));
        settle(&mut self.tracks[track], index, index + 1);
    }

    fn take(&mut self, track: usize, index: usize) -> Member {
        let member = self.tracks[track].remove(index);
        self.places[member.item as usize] = None;
        settle(&mut self.tracks[track], index, index);
        member
    }

    fn lift_at(&mut self, track: usize, index: usize) -> ItemId {
        let Member { item, way, .. } = self.take(track, index);
        self.journal.push(Edit::Taken(Place { track, index, way }, item));
        item
    }
}

/// Members that take away the tracks that `free` does not leave.
fn add_blocks(free: &Profile, tracks: usize, members: &mut Vec<Member>) {
    let mut open = Vec::new();
    for (over, level) in free.stretches(Time::MIN.0..Time::MAX.0) {
        let blocked = tracks.saturating_sub(level as usize);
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

impl<'a> Layout<'a> for Tracks<'a> {
    /// Deals what each site holds onto its tracks at random, so that every layout lets other items slide together.
    fn new(model: &'a Model, seating: &Seating, rng: &mut Rng) -> Tracks<'a> {
        let (places, found) = (vec![None; seating.len()], Default::default());
        let mut layout =
            Tracks { model, tracks: Vec::new(), first_track: Vec::new(), places, journal: Vec::new(), found };
        for (site, claims) in model.sites.iter().zip(model.claims_by_site(seating)) {
            let (simple, others): (Vec<_>, Vec<_>) = claims.into_iter().partition(|(item, ..)| layout.handles(*item));
            let member =
                |(item, way, start)| Member { earliest: start - model.way(way).setup, ..Member::of(model, item, way) };
            let mut members = simple.into_iter().map(member).collect();
            add_blocks(&model.free_beside(site, &others), site.tracks, &mut members);
            layout.deal(members, site.tracks, rng);
        }
        layout
    }

    fn handles(&self, item: ItemId) -> bool {
        self.model.item(item).is_simple
    }

    fn is_placed(&self, item: ItemId) -> bool {
        self.places[item as usize].is_some()
    }

    fn insert(&mut self, item: ItemId, push: Option<Push<'_>>, out: &mut Vec<ItemId>, rng: &mut Rng) -> bool {
        self.found.iter_mut().for_each(Vec::clear);
        let ways = self.model.item(item).needs[0].1.clone();
        let (middle, mut scanned) = (rng.u32(ways.clone()), 0);
        for way in (middle..ways.end).chain(ways.start..middle) {
            let (new, site) = (Member::of(self.model, item, way), self.model.way(way).site);
            let (first, count) = (self.first_track[site], self.model.sites[site].tracks);
            (first..first + count).for_each(|track| self.scan(&new, track, push, rng));
            scanned += count;
            if scanned >= TRACKS_PER_INSERT || !self.found[0].is_empty() {
                break;
            }
        }
        let Some(kind) = self.found.iter().position(|places| !places.is_empty()) else { return false };
        let (before, after) = self.found[kind].split_at(rng.usize(..self.found[kind].len()));
        let mut place = after[0];
        if let Some(push) = push.filter(|_| kind > 0) {
            let pushes = |place: &&Place| push.pushes[self.tracks[place.track][place.index].item as usize];
            place = *after.iter().chain(before).min_by_key(pushes).unwrap_or(&place);
            out.push(self.lift_at(place.track, place.index));
        }
        self.put(item, place);
        self.journal.push(Edit::Put(place));
        true
    }

    fn lift(&mut self, item: ItemId) {
        let Some((track, way)) = self.places[item as usize] else { return };
        let (members, first) = (&self.tracks[track], self.model.way(way).reach().start);
        let from = members.partition_point(|member| member.earliest < first);
        if let Some(offset) = members[from..].iter().position(|member| member.item == item) {
            self.lift_at(track, from + offset);
        }
    }

    fn finish_step(&mut self, keep: bool) {
        if keep {
            self.journal.clear();
        }
        while let Some(edit) = self.journal.pop() {
            match edit {
                Edit::Put(place) => _ = self.take(place.track, place.index),
                Edit::Taken(place, item) => self.put(item, place),
            }
        }
    }

    fn save(&self, seating: &mut Seating, rng: &mut Rng) {
        seating.iter_mut().zip(&self.model.items).filter(|(_, item)| item.is_simple).for_each(|(seat, _)| *seat = None);
        for track in &self.tracks {
            // Those before this one go early and the rest late, which gathers the track's slack in a random place.
            let first_late = rng.usize(..=track.len());
            for (index, member) in track.iter().enumerate().filter(|(_, member)| member.item != BLOCK) {
                let held_from = if index < first_late { member.earliest } else { member.latest };
                let start = held_from + self.model.way(member.way).setup;
                seating[member.item as usize] = Some(Seat { start, ways: [member.way].into_iter().collect() });
            }
        }
    }
}
