//! The depth-first search: gives each pending task a position in a row, and lifts what then has to go.

use smallvec::SmallVec;

use super::rows::{Item, Kind, MemberId, Rows, Way};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Time;

/// How many items are passed over for one step of the budget.
const ITEMS_PER_STEP: usize = 16;

/// One position for a task, with the homes on either side that must go for it.
#[derive(Clone, Copy)]
struct Insertion {
    way: usize,
    /// The items that are replaced, counted from the row's origin. Those that slide stay, and the rest are lifted.
    from: isize,
    to: isize,
    /// How many of those that slide come before the task.
    sliding_before: usize,
    lifts: usize,
    /// How far the task then is from where it would rather be.
    distance: i64,
}

/// How far one side of a position gives way with some number of lifts.
#[derive(Clone, Copy)]
struct Side {
    /// The index at which the replaced items begin or end.
    edge: usize,
    /// When the task could begin, or by when it must end.
    time: i64,
}

pub struct Search<'w, 'a> {
    pub rows: Rows<'w, 'a>,
    pub pending: Vec<MemberId>,
    /// Whether the allowance of lifts has hidden an insertion.
    pub was_cut_off: bool,
    /// Whether a movable task or a candidate that it cannot handle might have helped.
    pub is_inexact: bool,
}

impl<'w, 'a> Search<'w, 'a> {
    pub fn new(rows: Rows<'w, 'a>) -> Search<'w, 'a> {
        Search { rows, pending: Vec::new(), was_cut_off: false, is_inexact: false }
    }

    /// Makes a member pending, which must be one that can be lifted.
    pub fn push(&mut self, member: MemberId, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        self.is_inexact |= self.rows.liftable(member).is_some_and(|own| own.has_other_ways);
        self.pending.push(member);
        self.rows.load_for(member, budget)
    }

    /// Places all the pending tasks with at most `allowance` lifts. If it cannot, the rows are as they were.
    pub fn place_all(&mut self, allowance: usize, budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        let Some((position, mut insertions)) = self.most_constrained(allowance, budget)? else { return Ok(true) };
        let member = self.pending.swap_remove(position);
        if insertions.is_empty() {
            self.rows.members[member].dead_ends += 1;
        }
        insertions.sort_by_key(|insertion| (insertion.lifts, insertion.distance));
        for insertion in insertions {
            let pending_before = self.pending.len();
            let replaced = self.insert(member, insertion, budget)?;
            if self.place_all(allowance - insertion.lifts, budget)? {
                return Ok(true);
            }
            self.pending.truncate(pending_before);
            let row = &mut self.rows.rows[self.rows.ways[insertion.way].row];
            let from = row.origin.wrapping_add_signed(insertion.from);
            row.items.splice(from..=from + replaced.len() - insertion.lifts, replaced);
        }
        self.pending.push(member);
        let last = self.pending.len() - 1;
        self.pending.swap(position, last);
        Ok(false)
    }

    /// The position in `pending` of the task to branch on, with its insertions. Tasks that need a lift come first, and
    /// then those with the fewest insertions for each time that they have been a dead end.
    fn most_constrained(
        &mut self,
        allowance: usize,
        budget: &mut Budget<'_>,
    ) -> Result<Option<(usize, Vec<Insertion>)>, Exhausted> {
        let mut best: Option<((bool, u64), usize, Vec<Insertion>)> = None;
        let mut insertions = Vec::new();
        for position in (0..self.pending.len()).rev() {
            let member = self.pending[position];
            insertions.clear();
            for way in self.rows.liftable(member).map_or(0..0, |own| own.ways.clone()) {
                self.add_insertions(member, way, allowance, &mut insertions, budget)?;
            }
            if insertions.is_empty() {
                return Ok(Some((position, insertions)));
            }
            let has_free_place = insertions.iter().any(|insertion| insertion.lifts == 0);
            let rating =
                (has_free_place, ((insertions.len() as u64) << 20) / (1 + self.rows.members[member].dead_ends));
            if best.as_ref().is_none_or(|(least, ..)| rating < *least) {
                best = Some((rating, position, std::mem::take(&mut insertions)));
            }
        }
        Ok(best.map(|(_, position, insertions)| (position, insertions)))
    }

    /// Adds the insertions of one way that no other makes needless.
    fn add_insertions(
        &mut self,
        member: MemberId,
        way: usize,
        allowance: usize,
        insertions: &mut Vec<Insertion>,
        budget: &mut Budget<'_>,
    ) -> Result<(), Exhausted> {
        let own = self.rows.ways[way];
        let count = self.rows.rows[own.row].items.len();
        budget.spend(1 + (count / ITEMS_PER_STEP) as u64)?;
        // The insertions from here on have the same sliding items before them.
        let mut first_alike = insertions.len();
        for position in 0..=count {
            let items = &self.rows.rows[own.row].items;
            let before = position.checked_sub(1).map(|index| &items[index]);
            if before.is_some_and(Item::is_sliding) {
                first_alike = insertions.len();
            }
            let could_follow = before.is_none_or(|item| item.starts.first <= own.starts.last);
            if !could_follow || items.get(position).is_some_and(|item| item.starts.last < own.starts.first) {
                continue;
            }
            for insertion in self.insertions_at(member, way, position, allowance, budget)? {
                // One that clears no more than another does, for the same order, serves wherever that one would.
                let covers = |a: &Insertion, b: &Insertion| a.from <= b.from && b.to <= a.to;
                if !insertions[first_alike..]
                    .iter()
                    .rev()
                    .take(2 * allowance + 1)
                    .any(|known| covers(&insertion, known))
                {
                    while insertions.len() > first_alike
                        && insertions.pop_if(|known| covers(known, &insertion)).is_some()
                    {}
                    insertions.push(insertion);
                }
            }
        }
        Ok(())
    }

    /// The least pairs of lifts to the left and to the right with which a way fits at a position.
    fn insertions_at(
        &mut self,
        member: MemberId,
        way: usize,
        position: usize,
        allowance: usize,
        budget: &mut Budget<'_>,
    ) -> Result<SmallVec<[Insertion; 2]>, Exhausted> {
        let own = self.rows.ways[way];
        let fits = |left: Side, right: Side| {
            let start = own.starts.ceil(left.time);
            start <= own.starts.last && start + own.length <= right.time
        };
        budget.spend(1)?;
        let items = &self.rows.rows[own.row].items;
        let mut lefts = SmallVec::<[Side; 4]>::from_elem(left_side(items, position, position), 1);
        let mut rights = SmallVec::<[Side; 4]>::from_elem(right_side(items, position, position), 1);
        while let Some(&left) =
            lefts.last().filter(|left| !fits(**left, rights[0]) && left.time > own.starts.first && left.edge > 0)
        {
            let items = &self.rows.rows[own.row].items;
            let is_binding = earliest_after(&items[left.edge..position], Time::MIN.0) < left.time;
            if !is_binding || !self.may_lift(items[left.edge - 1].kind, lefts.len() <= allowance, budget)? {
                break;
            }
            lefts.push(left_side(&self.rows.rows[own.row].items, left.edge - 1, position));
        }
        while let Some(&right) =
            rights.last().filter(|right| !fits(lefts[0], **right) && right.time < own.starts.last + own.length)
        {
            let items = &self.rows.rows[own.row].items;
            let is_binding = latest_before(&items[position..right.edge], Time::MAX.0) > right.time;
            if !is_binding || !self.may_lift(items[right.edge].kind, rights.len() <= allowance, budget)? {
                break;
            }
            rights.push(right_side(&self.rows.rows[own.row].items, position, right.edge + 1));
        }

        let mut found = SmallVec::new();
        let mut to_beat = rights.len();
        for (on_left, left) in lefts.iter().enumerate() {
            let Some(on_right) = rights[..to_beat].iter().position(|right| fits(*left, *right)) else { continue };
            to_beat = on_right;
            if on_left + on_right > allowance {
                self.was_cut_off = true;
                continue;
            }
            let origin = self.rows.rows[own.row].origin as isize;
            found.push(Insertion {
                way,
                from: left.edge as isize - origin,
                to: rights[on_right].edge as isize - origin,
                sliding_before: position - left.edge - on_left,
                lifts: on_left + on_right,
                distance: self.distance(member, own, *left, rights[on_right]),
            });
        }
        Ok(found)
    }

    /// Notes why not, if an item that is in the way cannot be lifted.
    fn may_lift(&mut self, kind: Kind, is_allowed: bool, budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        let Kind::Home(member) = kind else { return Ok(false) };
        if !is_allowed {
            self.was_cut_off = true;
            return Ok(false);
        }
        budget.spend(1)?;
        let can_lift = self.rows.can_lift(member, budget)?;
        self.is_inexact |= !can_lift;
        Ok(can_lift)
    }

    fn distance(&self, member: MemberId, way: Way, left: Side, right: Side) -> i64 {
        let Some(own) = self.rows.liftable(member) else { return 0 };
        let near = own.near - way.setup;
        let nearest = near.min(way.starts.floor(right.time - way.length)).max(way.starts.ceil(left.time));
        (nearest - near).abs() + i64::from(own.home_row != Some(way.row))
    }

    /// Returns the items that it replaced.
    fn insert(
        &mut self,
        member: MemberId,
        insertion: Insertion,
        budget: &mut Budget<'_>,
    ) -> Result<SmallVec<[Item; 8]>, Exhausted> {
        budget.spend(4)?;
        let Way { row, starts, length, .. } = self.rows.ways[insertion.way];
        let row = &mut self.rows.rows[row];
        let range = row.origin.wrapping_add_signed(insertion.from)..row.origin.wrapping_add_signed(insertion.to);
        let replaced = SmallVec::<[Item; 8]>::from_slice(&row.items[range.clone()]);
        let mut run: SmallVec<[Item; 8]> = replaced.iter().copied().filter(Item::is_sliding).collect();
        run.insert(insertion.sliding_before, Item { starts, length, kind: Kind::Sliding(member, insertion.way) });
        row.items.splice(range, run);
        for item in &replaced {
            if let Kind::Home(lifted) = item.kind {
                self.push(lifted, budget)?;
            }
        }
        Ok(replaced)
    }
}

/// The side to the left of `position`, with the homes from `lifted_from` up to it gone.
fn left_side(items: &[Item], lifted_from: usize, position: usize) -> Side {
    let edge = items[..lifted_from].iter().rposition(|item| !item.is_sliding()).map_or(0, |bound| bound + 1);
    let free_from = edge.checked_sub(1).map_or(Time::MIN.0, |bound| items[bound].end());
    Side { edge, time: earliest_after(&items[edge..position], free_from) }
}

/// The side to the right of `position`, with the homes from it up to `lifted_to` gone.
fn right_side(items: &[Item], position: usize, lifted_to: usize) -> Side {
    let edge = lifted_to + items[lifted_to..].iter().take_while(|item| item.is_sliding()).count();
    let free_until = items.get(edge).map_or(Time::MAX.0, |bound| bound.starts.first);
    Side { edge, time: latest_before(&items[position..edge], free_until) }
}

/// When the sliding ones among these are over, if each starts as early as it can.
fn earliest_after(items: &[Item], free_from: i64) -> i64 {
    items.iter().filter(|item| item.is_sliding()).fold(free_from, |from, item| item.starts.ceil(from) + item.length)
}

/// When the sliding ones among these begin, if each starts as late as it can.
fn latest_before(items: &[Item], free_until: i64) -> i64 {
    items
        .iter()
        .rev()
        .filter(|item| item.is_sliding())
        .fold(free_until, |until, item| item.starts.floor(until - item.length))
}
