//! Each resource as a row of items in order, loaded only as far as the search reaches.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Time};
use crate::model::{Reservation, ReservationId, ResourceName, Units};
use crate::problem::StartRange;
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// An index into the members.
pub type MemberId = usize;

/// Something that takes a resource. Times here are those at which it begins to hold it.
#[derive(Clone, Copy)]
pub struct Item {
    pub starts: StartRange,
    pub length: i64,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Downtime, or a reservation that cannot move.
    Fixed,
    /// A movable task where it is now.
    Home(MemberId),
    /// A task that was lifted, and put back with only its order decided. The second is the index of its way.
    Sliding(MemberId, usize),
}

pub struct Row {
    pub name: ResourceName,
    pub items: Vec<Item>,
    /// The homes that are left out of `items`, where tasks are scheduled on their own.
    pub absent: Vec<Item>,
    /// How many items have been loaded before the first that was. Positions that outlive a load count from there.
    pub origin: usize,
    loaded: Option<Interval>,
}

/// One range of starts on one candidate of a member.
#[derive(Clone, Copy)]
pub struct Way {
    pub row: usize,
    pub starts: StartRange,
    pub length: i64,
    pub setup: i64,
    /// Its place among the task's candidates.
    pub candidate: usize,
}

/// A task that the search has come across.
pub struct Member {
    /// How it was met, unless it is one of the pending tasks.
    holder: Option<Arc<Reservation>>,
    pub lifting: Lifting,
    pub dead_ends: u64,
}

#[derive(Clone)]
pub enum Lifting {
    Unknown,
    /// It is not of the kind that the search handles.
    Unfit,
    Fit(Liftable),
}

#[derive(Clone)]
pub struct Liftable {
    pub task: TaskIndex,
    pub ways: Range<usize>,
    /// Whether it has candidates of several units too, which the search leaves out.
    pub has_other_ways: bool,
    /// Where it would rather start work, and on which row.
    pub near: i64,
    pub home_row: Option<usize>,
}

pub struct Rows<'w, 'a> {
    pub working: &'w mut WorkingSchedule<'a>,
    direction: Direction,
    /// Whether homes are items.
    shows_homes: bool,
    pub rows: Vec<Row>,
    pub ways: Vec<Way>,
    pub members: Vec<Member>,
    /// `None` for a resource of several units.
    row_of: HashMap<ResourceName, Option<usize>>,
    member_of: HashMap<ReservationId, MemberId>,
}

impl Item {
    fn at(interval: Interval, kind: Kind) -> Item {
        Item {
            starts: StartRange { first: interval.start.0, last: interval.start.0, step: 1 },
            length: interval.length().0,
            kind,
        }
    }

    pub fn is_sliding(&self) -> bool {
        matches!(self.kind, Kind::Sliding(..))
    }

    /// Of one that does not slide.
    pub fn end(&self) -> i64 {
        self.starts.first + self.length
    }
}

impl<'w, 'a> Rows<'w, 'a> {
    pub fn new(working: &'w mut WorkingSchedule<'a>, direction: Direction, shows_homes: bool) -> Rows<'w, 'a> {
        Rows {
            working,
            direction,
            shows_homes,
            rows: Vec::new(),
            ways: Vec::new(),
            members: Vec::new(),
            row_of: HashMap::new(),
            member_of: HashMap::new(),
        }
    }

    /// Takes on a task that has no place. `None` if it is not of the kind that the search handles.
    pub fn add_pending(&mut self, task: TaskIndex, budget: &mut Budget<'_>) -> Result<Option<MemberId>, Exhausted> {
        let lifting = self.resolve(task, budget)?;
        let is_fit = matches!(lifting, Lifting::Fit(_));
        self.members.push(Member { holder: None, lifting, dead_ends: 0 });
        Ok(is_fit.then_some(self.members.len() - 1))
    }

    /// Whether a member could be lifted. Its terms are worked out when this is first asked.
    pub fn can_lift(&mut self, member: MemberId, budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        if let Member { lifting: Lifting::Unknown, holder: Some(holder), .. } = &self.members[member] {
            let task = self.working.adopt(&holder.clone(), budget)?;
            self.members[member].lifting = task.map_or(Ok(Lifting::Unfit), |task| self.resolve(task, budget))?;
        }
        Ok(self.liftable(member).is_some())
    }

    pub fn liftable(&self, member: MemberId) -> Option<&Liftable> {
        match &self.members[member].lifting {
            Lifting::Fit(liftable) => Some(liftable),
            Lifting::Unknown | Lifting::Unfit => None,
        }
    }

    /// Loads all that a member could meet.
    pub fn load_for(&mut self, member: MemberId, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        for way in self.liftable(member).map_or(0..0, |own| own.ways.clone()) {
            let Way { row, starts, length, .. } = self.ways[way];
            let reach = Interval::new(Time(starts.first), Time(starts.last + length));
            match self.rows[row].loaded {
                Some(loaded) if loaded.contains(reach) => {}
                Some(loaded) => {
                    let earlier = self.read(
                        row,
                        Interval::new(reach.start.min(loaded.start), loaded.start),
                        Some(loaded),
                        budget,
                    )?;
                    let later =
                        self.read(row, Interval::new(loaded.end, reach.end.max(loaded.end)), Some(loaded), budget)?;
                    let row = &mut self.rows[row];
                    row.origin += earlier.len();
                    row.items.splice(0..0, earlier);
                    row.items.extend(later);
                    row.loaded = Some(loaded.hull(reach));
                }
                None => {
                    self.rows[row].items = self.read(row, reach, None, budget)?;
                    self.rows[row].loaded = Some(reach);
                }
            }
        }
        Ok(())
    }

    /// The items in a stretch of a row, in order, except those that reach into what is loaded already.
    fn read(
        &mut self,
        row: usize,
        within: Interval,
        loaded: Option<Interval>,
        budget: &mut Budget<'_>,
    ) -> Result<Vec<Item>, Exhausted> {
        let Rows { working, rows, members, member_of, shows_homes, .. } = self;
        let mut items = Vec::new();
        let Some(schedule) = working.view().schedule(&rows[row].name).filter(|_| within.start < within.end) else {
            return Ok(items);
        };
        for (down, _) in schedule.supply().levels(within).filter(|(_, units)| *units == 0) {
            budget.spend(1)?;
            items.push(Item::at(down, Kind::Fixed));
        }
        for holder in schedule.holders().overlapping(within) {
            budget.spend(4)?;
            let held = &holder.reservation;
            let kind = match working.may_move(held) {
                false => Kind::Fixed,
                true => Kind::Home(*member_of.entry(held.id.clone()).or_insert_with(|| {
                    members.push(Member { holder: Some(held.clone()), lifting: Lifting::Unknown, dead_ends: 0 });
                    members.len() - 1
                })),
            };
            let is_new = |interval: &Interval| {
                interval.overlaps(within) && loaded.is_none_or(|loaded| !interval.overlaps(loaded))
            };
            let own = held.holdings_on(schedule.name()).map(|holding| holding.interval).filter(is_new);
            let list = if kind == Kind::Fixed || *shows_homes { &mut items } else { &mut rows[row].absent };
            list.extend(own.map(|interval| Item::at(interval, kind)));
        }
        items.sort_by_key(|item| item.starts.first);
        Ok(items)
    }

    fn resolve(&mut self, task: TaskIndex, budget: &mut Budget<'_>) -> Result<Lifting, Exhausted> {
        let own = self.working.tasks()[task].clone();
        let Some(solitary) = own.terms.solitary() else { return Ok(Lifting::Unfit) };
        let first_way = self.ways.len();
        let mut has_other_ways = false;
        let candidates = solitary
            .modes()
            .flat_map(|(mode, fixed)| mode.pool.resources().iter().map(move |name| (name, mode, fixed)));
        for (candidate, (name, mode, fixed)) in candidates.enumerate() {
            budget.spend(2 + mode.starts().ranges().len() as u64)?;
            let Some(row) = self.row(name) else {
                has_other_ways = true;
                continue;
            };
            let ranges = mode.starts().ranges().iter().filter_map(|starts| fixed.start_range(mode, *starts));
            let (setup, length) = (fixed.setup.0, fixed.length.0);
            self.ways.extend(ranges.map(|starts| Way {
                row,
                starts: starts.shifted(-setup),
                length,
                setup,
                candidate,
            }));
        }
        let edge = if self.direction == Direction::Forward { Time::MIN } else { Time::MAX };
        let place = own.placed.as_ref().or(own.home.as_ref());
        let near =
            own.placed.as_ref().map(|placed| placed.interval().start).or(own.preferred_start()).unwrap_or(edge).0;
        let home_row = place.and_then(|place| self.row(&place.claims().first()?.resource));
        Ok(Lifting::Fit(Liftable { task, ways: first_way..self.ways.len(), has_other_ways, near, home_row }))
    }

    fn row(&mut self, name: &ResourceName) -> Option<usize> {
        if let Some(known) = self.row_of.get(name) {
            return *known;
        }
        let is_single = self.working.view().schedule(name).is_some_and(|own| own.resource().capacity == Units::ONE);
        let row = is_single.then(|| {
            self.rows.push(Row { name: name.clone(), items: Vec::new(), absent: Vec::new(), origin: 0, loaded: None });
            self.rows.len() - 1
        });
        self.row_of.insert(name.clone(), row);
        row
    }
}
