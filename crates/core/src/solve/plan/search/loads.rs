//! A layout for items of every kind: each has a fixed start, and each resource a profile of what is still free.

use std::cmp::Reverse;
use std::ops::Range;

use fastrand::Rng;
use smallvec::SmallVec;

use super::model::{ItemId, Model, Seat, Seating, Way, WayId};
use super::profile::Profile;
use super::walk::{Layout, Push};

/// How many ways of a need one insertion looks at, beyond the number that the need takes.
const SPARE_WAYS: usize = 32;
/// How many stretches of a way it looks at, unless the task is longer.
const STRETCHES_PER_WAY: usize = 256;
/// How many starts it tries for a free place.
const FREE_TRIES: usize = 16;
/// How many places it compares before it pushes others out of the least full.
const PUSH_TRIES: usize = 4;
/// The most items that it pushes out, not counting those of a less important rank than it prefers.
const MAX_PUSHED: usize = 3;

pub struct Loads<'a> {
    model: &'a Model,
    seating: Seating,
    sites: Vec<Load>,
    /// Each item that changed, and its seat before.
    journal: Vec<(ItemId, Option<Seat>)>,
    /// Scratch: the runs of starts at which a way fits.
    runs: Vec<Run>,
}

struct Load {
    free: Profile,
    /// The start, the end and the item of each claim, in order.
    claims: Vec<(i64, i64, ItemId)>,
    longest: i64,
}

#[derive(Clone, Copy)]
struct Run {
    way: WayId,
    first: i64,
    last: i64,
}

impl<'a> Loads<'a> {
    fn swap_seat(&mut self, item: ItemId, seat: Option<Seat>) -> Option<Seat> {
        let old = std::mem::replace(&mut self.seating[item as usize], seat);
        for (seat, sign) in [(&old, 1), (&self.seating[item as usize], -1)] {
            let Some(seat) = seat else { continue };
            for way in seat.ways.iter().map(|way| self.model.way(*way)) {
                let (load, held) = (&mut self.sites[way.site], way.held(seat.start));
                let claim = (held.start, held.end, item);
                match load.claims.binary_search(&claim) {
                    Ok(index) => _ = load.claims.remove(index),
                    Err(index) => load.claims.insert(index, claim),
                }
                load.longest = load.longest.max(way.length);
                load.free.add(held, sign * way.units);
            }
        }
        old
    }

    fn set(&mut self, item: ItemId, seat: Option<Seat>) {
        let old = self.swap_seat(item, seat);
        self.journal.push((item, old));
    }

    /// A seat at one end of a gap, so that it wastes no time on that side.
    fn free_seat(&mut self, item: ItemId, rng: &mut Rng) -> Option<Seat> {
        self.runs.clear();
        for (count, ways) in &self.model.item(item).needs {
            let before = self.runs.len();
            sample(ways, *count, rng).for_each(|way| self.find_runs(way, rng));
            if self.runs.len() - before < *count {
                return None;
            }
        }
        rng.shuffle(&mut self.runs);
        let late = rng.bool();
        let starts = self.runs.iter().flat_map(|run| if late { [run.last, run.first] } else { [run.first, run.last] });
        starts.take(FREE_TRIES).find_map(|start| {
            let fitting = || self.runs.iter().filter(move |run| run.first <= start && start <= run.last);
            self.seat_from(item, start, |_, ways| fitting().map(|run| run.way).filter(move |way| ways.contains(way)))
        })
    }

    fn find_runs(&mut self, id: WayId, rng: &mut Rng) {
        let way = self.model.way(id);
        let (free, mut reach) = (&self.sites[way.site].free, way.reach());
        let breakpoints = free.breakpoints(reach.clone());
        if breakpoints.len() > STRETCHES_PER_WAY {
            let middle = rng.usize(..breakpoints.len());
            let from = breakpoints[middle.saturating_sub(STRETCHES_PER_WAY / 2)].0 - way.length;
            let until =
                breakpoints.get(middle + STRETCHES_PER_WAY / 2).map_or(reach.end, |(time, _)| time + way.length);
            reach = reach.start.max(from)..reach.end.min(until);
        }
        let mut free_from = reach.start;
        let full = free.stretches(reach.clone()).filter(|(_, level)| *level < way.units).map(|(over, _)| over);
        for full in full.chain(std::iter::once(reach.end..reach.end)) {
            if full.start - free_from >= way.length {
                let first = way.starts.ceil(free_from + way.setup);
                let last = way.starts.floor(full.start - way.length + way.setup);
                self.runs.extend((first <= last).then_some(Run { way: id, first, last }));
            }
            free_from = full.end;
        }
    }

    /// Gives each need the first of its `offered` ways whose resources are not yet taken.
    fn seat_from<I: Iterator<Item = WayId>>(
        &self,
        item: ItemId,
        start: i64,
        mut offered: impl FnMut(usize, Range<WayId>) -> I,
    ) -> Option<Seat> {
        let mut taken = SmallVec::<[WayId; 4]>::new();
        for (count, ways) in &self.model.item(item).needs {
            let mut offered = offered(*count, ways.clone());
            for _ in 0..*count {
                let site = |way: &WayId| self.model.way(*way).site;
                taken.push(offered.find(|way| taken.iter().all(|other| site(other) != site(way)))?);
            }
        }
        Some(Seat { start, ways: taken })
    }

    /// A seat at a random breakpoint, on the resources that lack the least there, and how much they lack.
    fn crowded_seat(&self, item: ItemId, rng: &mut Rng) -> Option<(f64, Seat)> {
        let (_, ways) = rng.choice(&self.model.item(item).needs)?;
        let way = self.model.way(rng.u32(ways.clone()));
        let breakpoints = self.sites[way.site].free.breakpoints(way.reach());
        let start = match (breakpoints.get(rng.usize(..=breakpoints.len())), rng.bool()) {
            (Some((time, _)), true) => way.starts.ceil(time + way.setup).min(way.starts.last),
            (Some((time, _)), false) => way.starts.floor(time + way.setup - way.length).max(way.starts.first),
            (None, true) => way.starts.first,
            (None, false) => way.starts.last,
        };
        let seat = self.seat_from(item, start, |count, ways| {
            let open = sample(&ways, count, rng).filter(|way| self.model.way(*way).starts.spans(start));
            let mut open: SmallVec<[_; 8]> = open.map(|way| (self.lack(way, start), way)).collect();
            open.sort_by(|a, b| a.0.total_cmp(&b.0));
            open.into_iter().map(|(_, way)| way)
        })?;
        Some((seat.ways.iter().map(|way| self.lack(*way, start)).sum(), seat))
    }

    /// The work for which a way has no room at this start.
    fn lack(&self, way: WayId, start: i64) -> f64 {
        let way = self.model.way(way);
        let shortages = self.shortages(way, start);
        shortages.map(|(over, level)| (way.units - level) as f64 * (over.end - over.start) as f64).sum()
    }

    fn shortages<'s>(&'s self, way: &'s Way, start: i64) -> impl Iterator<Item = (Range<i64>, i64)> + 's {
        self.sites[way.site].free.stretches(way.held(start)).filter(|(_, level)| *level < way.units)
    }

    /// A random holder of the first tick of `short`, by preference one that covers it all.
    fn victim(&self, site: usize, short: Range<i64>, push: Push<'_>, rng: &mut Rng) -> Option<ItemId> {
        let Load { claims, longest, .. } = &self.sites[site];
        let earlier = claims[..claims.partition_point(|(start, ..)| *start <= short.start)].iter().rev();
        let holders = earlier.take_while(|(start, ..)| start + longest > short.start);
        let holders = holders.filter(|(_, end, item)| *end > short.start && *item != push.spare);
        let appeal = |&(_, end, item): &(i64, i64, ItemId)| {
            let is_preferred = self.model.item(item).rank >= push.prefer_from;
            ((end >= short.end, is_preferred, Reverse(push.pushes[item as usize]), rng.u32(..)), item)
        };
        holders.map(appeal).max().map(|(_, item)| item)
    }

    /// Lifts items until the seat is free.
    fn clear(&mut self, seat: &Seat, push: Push<'_>, out: &mut Vec<ItemId>, rng: &mut Rng) -> Option<()> {
        let mut pushed = 0;
        for way in seat.ways.iter().map(|way| self.model.way(*way)) {
            while let Some(short) = self.shortages(way, seat.start).map(|(over, _)| over).reduce(|a, b| a.start..b.end)
            {
                let victim = self.victim(way.site, short, push, rng)?;
                pushed += usize::from(self.model.item(victim).rank <= push.prefer_from);
                if pushed > MAX_PUSHED {
                    return None;
                }
                self.lift(victim);
                out.push(victim);
            }
        }
        Some(())
    }
}

/// Some of the ways, from a random one on: all of them unless there are many more than `count`.
fn sample(ways: &Range<WayId>, count: usize, rng: &mut Rng) -> impl Iterator<Item = WayId> + use<> {
    let middle = rng.u32(ways.clone());
    (middle..ways.end).chain(ways.start..middle).take(count + SPARE_WAYS)
}

impl<'a> Layout<'a> for Loads<'a> {
    fn new(model: &'a Model, seating: &Seating, _: &mut Rng) -> Loads<'a> {
        let sites = model.sites.iter().zip(model.claims_by_site(seating)).map(|(site, claims)| {
            let free = model.free_beside(site, &claims);
            let held = claims.into_iter().map(|(item, way, start)| (model.way(way).held(start), item));
            let mut claims: Vec<_> = held.map(|(held, item)| (held.start, held.end, item)).collect();
            claims.sort_unstable();
            Load { free, longest: claims.iter().map(|(start, end, _)| end - start).max().unwrap_or(0), claims }
        });
        Loads { model, seating: seating.clone(), sites: sites.collect(), journal: Vec::new(), runs: Vec::new() }
    }

    fn handles(&self, _: ItemId) -> bool {
        true
    }

    fn is_placed(&self, item: ItemId) -> bool {
        self.seating[item as usize].is_some()
    }

    fn insert(&mut self, item: ItemId, push: Option<Push<'_>>, out: &mut Vec<ItemId>, rng: &mut Rng) -> bool {
        let seat = self.free_seat(item, rng).or_else(|| {
            let push = push?;
            let seats = (0..PUSH_TRIES).filter_map(|_| self.crowded_seat(item, rng));
            let (_, seat) = seats.min_by(|a, b| a.0.total_cmp(&b.0))?;
            self.clear(&seat, push, out, rng).map(|()| seat)
        });
        seat.map(|seat| self.set(item, Some(seat))).is_some()
    }

    fn lift(&mut self, item: ItemId) {
        self.set(item, None);
    }

    fn finish_step(&mut self, keep: bool) {
        if keep {
            self.journal.clear();
        }
        while let Some((item, seat)) = self.journal.pop() {
            self.swap_seat(item, seat);
        }
    }

    fn save(&self, seating: &mut Seating, _: &mut Rng) {
        seating.clone_from(&self.seating);
    }
}
