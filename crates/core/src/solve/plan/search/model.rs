//! A plan's problem as flat arrays of plain numbers, which the search reads millions of times a second.

use std::collections::BTreeMap;
use std::ops::Range;

use smallvec::SmallVec;

use super::profile::Profile;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span, Time, merged};
use crate::base::timeline::Timeline;
use crate::ledger::{Draft, Schedules, View};
use crate::model::{ResourceName, Slot};
use crate::query::slots::{Choice, Terms};
use crate::solve::plan::board::{Job, JobId};
use crate::solve::plan::forecast::range_count;

/// Beyond this many units a resource is not split into tracks, since an insertion looks at each.
const MAX_TRACKS: usize = 64;
/// Each breakpoint of a resource may block all its tracks. This bounds the memory that takes.
const MAX_BLOCKS: usize = 4_000_000;
const COST_PER_CLAIM: u64 = 8;

/// An index into a model's items.
pub type ItemId = u32;
/// An index into a model's ways.
pub type WayId = u32;
/// Existing tasks, which may not be left out, have rank 0. Priorities follow from the highest down.
pub type Rank = u32;
/// How many resources each need takes, and its ways.
pub type Needs = SmallVec<[(usize, Range<WayId>); 1]>;
/// Where each item is.
pub type Seating = Vec<Option<Seat>>;

pub struct Model {
    pub items: Vec<Item>,
    pub ways: Vec<Way>,
    pub sites: Vec<Site>,
    /// The priority of each rank after 0.
    pub priorities: Vec<i32>,
    /// What a step of the search counts for in a budget, so that the stop signal is seen soon enough.
    pub step_cost: u64,
}

/// A task that fits somewhere when no other item is in its way. Items are in order of rank.
pub struct Item {
    pub job: JobId,
    pub rank: Rank,
    pub needs: Needs,
    /// Whether it takes one unit of one resource, and all its candidates have tracks.
    pub is_simple: bool,
}

/// One range of starts on one candidate.
#[derive(Clone, Copy)]
pub struct Way {
    pub starts: StartRange,
    pub setup: i64,
    /// With setup and teardown.
    pub length: i64,
    pub units: i64,
    pub site: usize,
    /// Indexes into the task's terms.
    need: u32,
    choice: u32,
}

/// The times from `first` to `last` in steps of `step`.
#[derive(Clone, Copy)]
pub struct StartRange {
    pub first: i64,
    pub last: i64,
    pub step: i64,
}

/// A resource.
pub struct Site {
    /// What is free with no item placed. It is right only where some item can reach.
    pub free: Profile,
    /// The most units that the simple items could ever hold at once, or zero if it is not split into tracks.
    pub tracks: usize,
}

#[derive(Clone)]
pub struct Seat {
    pub start: i64,
    /// One for each claim, in the order of the needs.
    pub ways: SmallVec<[WayId; 4]>,
}

impl StartRange {
    /// The first of them from `time` on, which may lie beyond the last.
    #[inline]
    pub fn ceil(self, time: i64) -> i64 {
        let time = time.max(self.first);
        if self.step == 1 { time } else { time + (self.first - time).rem_euclid(self.step) }
    }

    /// The last of them up to `time`, which may lie before the first.
    #[inline]
    pub fn floor(self, time: i64) -> i64 {
        let time = time.min(self.last);
        if self.step == 1 { time } else { time - (time - self.first).rem_euclid(self.step) }
    }

    /// Whether a start that is on the task's grid is one of them.
    pub fn spans(self, start: i64) -> bool {
        self.first <= start && start <= self.last
    }
}

impl Way {
    /// What it holds if the task starts then.
    pub fn held(&self, start: i64) -> Range<i64> {
        start - self.setup..start - self.setup + self.length
    }

    pub fn reach(&self) -> Range<i64> {
        self.held(self.starts.first).start..self.held(self.starts.last).end
    }
}

impl Model {
    /// The model of the jobs and where they sit now. `bare` is the namespace without any of them.
    pub fn new(bare: &dyn View, jobs: &[Job], budget: &mut Budget<'_>) -> Result<(Model, Seating), Exhausted> {
        let mut priorities: Vec<_> =
            jobs.iter().filter(|job| job.home.is_none()).map(|job| job.task.priority).collect();
        priorities.sort_unstable_by(|a, b| b.cmp(a));
        priorities.dedup();
        let rank =
            |job: &Job| job.home.as_ref().map_or(1 + priorities.partition_point(|p| *p > job.task.priority), |_| 0);
        let (mut base, mut order) = (Draft::new(bare), Vec::new());
        for (id, job) in jobs.iter().enumerate() {
            budget.spend(range_count(&job.terms) as u64)?;
            match job.seat.as_ref().map(|seat| job.picks(&seat.slot()).ok_or(seat)).transpose() {
                Ok(picks) => order.push((rank(job) as Rank, id, picks)),
                // It could not come back to a resource that its selector no longer matches, so it stays.
                Err(seat) => {
                    seat.resources().into_iter().for_each(|name| base.edit(name).into_iter().for_each(|s| s.book(seat)))
                }
            }
        }
        order.sort_by_key(|(rank, ..)| *rank);
        let step_cost = COST_PER_CLAIM * jobs.iter().map(|job| job.terms.claim_count()).max().unwrap_or(1) as u64;
        let mut model = Model { items: Vec::new(), ways: Vec::new(), sites: Vec::new(), priorities, step_cost };
        let (mut seating, mut sites) = (Seating::new(), BTreeMap::new());
        for (rank, job, picks) in order {
            let needs = model.add_ways(&base, &jobs[job].terms, &mut sites, budget)?;
            if needs.iter().all(|(count, ways)| ways.len() >= *count) {
                let item = Item { job, rank, needs, is_simple: false };
                let start = jobs[job].seat.as_ref().map(|seat| seat.interval.start.0);
                seating.push(start.zip(picks).and_then(|(start, picks)| model.seat(&item, start, &picks)));
                model.items.push(item);
            }
        }
        model.add_sites(sites.into_values().collect(), budget)?;
        Ok((model, seating))
    }

    pub fn item(&self, item: ItemId) -> &Item {
        &self.items[item as usize]
    }

    pub fn way(&self, way: WayId) -> &Way {
        &self.ways[way as usize]
    }

    /// How many items have this rank or a more important one.
    pub fn items_up_to(&self, rank: Rank) -> usize {
        self.items.partition_point(|item| item.rank <= rank)
    }

    /// How many are left out at each rank. The lesser is the better.
    pub fn losses(&self, seating: &Seating) -> Vec<usize> {
        let mut losses = vec![0; self.priorities.len() + 1];
        self.items
            .iter()
            .zip(seating)
            .for_each(|(item, seat)| losses[item.rank as usize] += usize::from(seat.is_none()));
        losses
    }

    /// For each site, the claims on it: the item, its way and its start.
    pub fn claims_by_site(&self, seating: &Seating) -> Vec<Vec<(ItemId, WayId, i64)>> {
        let mut claims = vec![Vec::new(); self.sites.len()];
        for (item, seat) in (0..).zip(seating).filter_map(|(item, seat)| Some((item, seat.as_ref()?))) {
            seat.ways.iter().for_each(|way| claims[self.way(*way).site].push((item, *way, seat.start)));
        }
        claims
    }

    /// What some claims on a site leave of it.
    pub fn free_beside(&self, site: &Site, claims: &[(ItemId, WayId, i64)]) -> Profile {
        site.free.less(claims.iter().map(|(_, way, start)| (self.way(*way).held(*start), self.way(*way).units)))
    }

    pub fn slot(&self, terms: &Terms, seat: &Seat) -> Slot {
        let ways = seat.ways.iter().map(|way| self.way(*way));
        terms.slot(Time(seat.start), ways.map(|way| (way.need as usize, way.choice as usize)))
    }

    fn seat(&self, item: &Item, start: i64, picks: &[(usize, usize)]) -> Option<Seat> {
        let way = |&(need, choice): &(usize, usize)| {
            let mut ways = item.needs[need].1.clone();
            ways.find(|way| self.way(*way).choice as usize == choice && self.way(*way).starts.spans(start))
        };
        Some(Seat { start, ways: picks.iter().map(way).collect::<Option<_>>()? })
    }

    fn add_ways<'v>(
        &mut self,
        base: &'v dyn View,
        terms: &Terms,
        sites: &mut BTreeMap<&'v ResourceName, (usize, &'v Timeline)>,
        budget: &mut Budget<'_>,
    ) -> Result<Needs, Exhausted> {
        let mut needs = SmallVec::new();
        for (need, need_terms) in (0..).zip(&terms.needs) {
            let (first_way, units) = (self.ways.len() as WayId, need_terms.units.level());
            for (choice, own) in (0..).zip(&need_terms.choices) {
                let Some(schedule) = base.schedule(&own.resource) else { continue };
                let next_site = sites.len();
                let (site, free) = *sites.entry(schedule.name()).or_insert((next_site, schedule.free()));
                let (setup, length) = (own.setup.0, (own.setup + terms.duration + own.teardown).0);
                for starts in own.starts.ranges() {
                    budget.spend(2)?;
                    let starts = tightened(terms, own, *starts, free, units);
                    self.ways.extend(starts.map(|starts| Way { starts, setup, length, units, site, need, choice }));
                }
            }
            needs.push((need_terms.count, first_way..self.ways.len() as WayId));
        }
        Ok(needs)
    }

    fn add_sites(&mut self, mut timelines: Vec<(usize, &Timeline)>, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        timelines.sort_unstable_by_key(|(site, _)| *site);
        let mut reaches = vec![Vec::new(); timelines.len()];
        for way in &self.ways {
            reaches[way.site].push(Interval::new(Time(way.reach().start), Time(way.reach().end)));
        }
        let mut blocks_left = MAX_BLOCKS;
        for ((_, timeline), reaches) in timelines.into_iter().zip(reaches) {
            let way_count = reaches.len();
            let free = Profile::new(merged(reaches).into_iter().flat_map(|reach| timeline.levels(reach)));
            budget.spend((way_count + free.len()) as u64)?;
            let tracks = way_count.min(free.highest() as usize);
            let has_tracks = tracks <= MAX_TRACKS && tracks * free.len() <= blocks_left;
            let tracks = if has_tracks { tracks } else { 0 };
            blocks_left -= tracks * free.len();
            self.sites.push(Site { tracks, free });
        }
        for item in &mut self.items {
            let has_tracks = |way: &Way| way.units == 1 && self.sites[way.site].tracks > 0;
            item.is_simple =
                matches!(&item.needs[..], [(1, ways)] if ways.clone().all(|way| has_tracks(&self.ways[way as usize])));
        }
        Ok(())
    }
}

/// The starts on the grid between the first and the last that fit into `free`.
fn tightened(terms: &Terms, choice: &Choice, starts: Interval, free: &Timeline, units: i64) -> Option<StartRange> {
    let (reach, length) = (choice.reach(starts, terms.duration), choice.setup + terms.duration + choice.teardown);
    let fit = |direction| Some(free.fit(direction, reach, length, units)?.start + choice.setup);
    let (first, last) = (fit(Direction::Forward)?, fit(Direction::Backward)?);
    let (first, last, step) = terms.grid.map_or((first, last, Span::TICK), |g| (g.ceil(first), g.floor(last), g.step));
    (first <= last).then_some(StartRange { first: first.0, last: last.0, step: step.0 })
}
