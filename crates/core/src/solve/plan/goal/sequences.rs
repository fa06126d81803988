//! A layout as a sequence of jobs for each resource, in which every job starts as early as it can.
//!
//! This is the disjunctive graph. It suits a shop whose jobs each take one resource, which they cannot share. The
//! sequences and the links never form a cycle, but a job may be pushed beyond its last fit, which is a miss.

use fastrand::Rng;

use super::shop::{JobIndex, Layout, Shop, WayIndex};
use super::way::Way;
use crate::base::budget::Budget;
use crate::base::time::{Interval, Span, Time};

/// Takes a job to another place.
#[derive(Clone, Copy)]
pub struct Move {
    pub job: JobIndex,
    pub way: WayIndex,
    /// In the sequence of that way's resource, once the job is there.
    pub index: usize,
}

pub struct Sequences<'s> {
    pub shop: &'s Shop<'s>,
    /// By resource.
    pub rows: Vec<Vec<JobIndex>>,
    pub nodes: Vec<Node<'s>>,
    /// Each job's earliest work.
    pub early: Vec<Interval>,
    /// All jobs, each after those that it waits for, and each job's position among them.
    order: Vec<JobIndex>,
    positions: Vec<usize>,
    is_marked: Vec<bool>,
    marked: Vec<JobIndex>,
    budget: Budget<'s>,
}

/// Where a job is.
#[derive(Clone, Copy)]
pub struct Node<'s> {
    pub way: &'s Way<'s>,
    pub pick: WayIndex,
    /// In its row.
    pub index: usize,
    /// Its neighbours in its row, each with the setup and teardown between the two.
    pub previous: Option<(JobIndex, Span)>,
    pub next: Option<(JobIndex, Span)>,
    /// The last time that it was ready, and its work then. A search for a fit is slow, and most come out as before.
    last_fit: Option<(Time, Interval)>,
}

/// The positions in the order of all jobs that a move has touched.
#[derive(Clone, Copy)]
pub struct Touched {
    pub first: usize,
    pub last: usize,
}

impl<'s> Sequences<'s> {
    /// Whether no two jobs can share a resource, each takes only one, and no chain of them can overflow a time.
    pub fn suit(shop: &Shop<'_>) -> bool {
        let mut least_units = vec![i64::MAX / 2; shop.free.len()];
        for way in &shop.ways {
            least_units[way.resource] = least_units[way.resource].min(way.units);
        }
        let mut longest_chain = 0;
        for (job, earlier) in shop.jobs.iter().zip(&shop.earlier) {
            let length = |way: &Way<'_>| way.setup + way.first.length().max(way.last.length()) + way.teardown;
            let longest = shop.ways[job.ways.clone()].iter().map(length).max().unwrap_or_default();
            longest_chain += i128::from((longest + earlier.iter().map(|edge| edge.lag).max().unwrap_or_default()).0);
        }
        let mut resources = shop.free.iter().zip(least_units);
        shop.jobs.iter().all(|job| job.claims.len() == 1)
            && longest_chain <= i128::from(Span::MAX.0)
            && resources.all(|(free, units)| free.levels(Interval::ALWAYS).all(|(_, level)| level < 2 * units))
    }

    /// The jobs in the order of their starts in a layout, on the same ways.
    pub fn new(shop: &'s Shop<'s>, layout: &Layout, budget: Budget<'s>) -> Sequences<'s> {
        let count = shop.jobs.len();
        let node = |pick: &WayIndex| Node::on(shop, *pick);
        let mut sequences = Sequences {
            shop,
            rows: vec![Vec::new(); shop.free.len()],
            nodes: layout.picks.iter().map(node).collect(),
            early: layout.work.clone(),
            order: shop.listed_by_start(layout),
            positions: vec![0; count],
            is_marked: vec![false; count],
            marked: Vec::new(),
            budget,
        };
        for (position, &job) in sequences.order.iter().enumerate() {
            sequences.positions[job] = position;
            sequences.rows[sequences.nodes[job].way.resource].push(job);
        }
        for resource in 0..shop.free.len() {
            sequences.renumber(resource, 0, count);
        }
        sequences.time_from(0);
        sequences
    }

    pub fn layout(&self) -> Layout {
        let misses = self.nodes.iter().zip(&self.early).filter(|(node, work)| work.end > node.way.last.end).count();
        let picks = self.nodes.iter().map(|node| node.pick).collect();
        Layout { work: self.early.clone(), picks, cost: self.shop.cost(&self.early, misses) }
    }

    pub fn order(&self) -> &[JobIndex] {
        &self.order
    }

    pub fn row_of(&self, job: JobIndex) -> &[JobIndex] {
        &self.rows[self.nodes[job].way.resource]
    }

    /// The move that would bring a job back to where it is now.
    pub fn place_of(&self, job: JobIndex) -> Move {
        Move { job, way: self.nodes[job].pick, index: self.nodes[job].index }
    }

    /// When a job is done with its resource.
    #[inline]
    pub fn released(&self, job: JobIndex) -> Time {
        self.early[job].end + self.nodes[job].way.teardown
    }

    /// False only if `later` is another job that does not wait for `earlier`, however indirectly.
    #[inline]
    pub fn may_wait_for(&self, later: JobIndex, earlier: JobIndex) -> bool {
        later == earlier
            || (self.positions[earlier] < self.positions[later] && self.early[earlier].end <= self.early[later].start)
    }

    /// Whether a move surely closes no cycle, by a test like [`Sequences::may_wait_for`].
    #[inline]
    pub fn allows(&self, step: Move, may_wait_for: impl Fn(JobIndex, JobIndex) -> bool) -> bool {
        let [previous, next] = self.neighbours_after(step);
        let (earlier, later) = (&self.shop.earlier[step.job], &self.shop.later[step.job]);
        previous.is_none_or(|previous| later.iter().all(|edge| !may_wait_for(previous, edge.job)))
            && next.is_none_or(|next| earlier.iter().all(|edge| !may_wait_for(edge.job, next)))
    }

    /// The jobs before and after the one that moves, once it has.
    #[inline]
    pub fn neighbours_after(&self, Move { job, way, index }: Move) -> [Option<JobIndex>; 2] {
        let resource = self.shop.ways[way].resource;
        let node = &self.nodes[job];
        let other = |index: usize| {
            let is_past_job = resource == node.way.resource && index >= node.index;
            self.rows[resource].get(index + usize::from(is_past_job)).copied()
        };
        [index.checked_sub(1).and_then(other), other(index)]
    }

    /// Makes a move that closes no cycle. The times are then out of date from the first position that it touched.
    pub fn apply(&mut self, Move { job, way, index }: Move) -> Touched {
        let old = self.nodes[job];
        let (from, to) = (old.way.resource, self.shop.ways[way].resource);
        self.rows[from].remove(old.index);
        self.rows[to].insert(index, job);
        if way != old.pick {
            self.nodes[job] = Node::on(self.shop, way);
        }
        if from == to {
            self.renumber(to, index.min(old.index), index.max(old.index));
        } else {
            self.renumber(from, old.index, usize::MAX);
            self.renumber(to, index, usize::MAX);
        }
        let position = self.positions[job];
        let position_of = |(other, _): (JobIndex, Span)| self.positions[other];
        let Node { previous, next, .. } = self.nodes[job];
        if let Some(last) = previous.map(position_of).filter(|last| *last > position) {
            self.postpone(position, last);
            Touched { first: position, last }
        } else if let Some(first) = next.map(position_of).filter(|first| *first < position) {
            self.bring_forward(first, position);
            Touched { first, last: position }
        } else {
            Touched { first: position, last: position }
        }
    }

    /// Works out the earliest work of the jobs from a position on.
    pub fn time_from(&mut self, position: usize) {
        let shop = self.shop;
        for &job in &self.order[position..] {
            let node = &mut self.nodes[job];
            let mut ready = shop.ready(job, &self.early);
            if let Some((previous, between)) = node.previous {
                ready = ready.max(self.early[previous].end + between);
            }
            let way = node.way;
            self.early[job] = match node.last_fit {
                _ if way.is_clear => Interval::starting(ready.max(way.first.start), way.duration),
                Some((from, work)) if from <= ready && ready <= work.start => work,
                _ => {
                    let work = way.earliest(&shop.free[way.resource], ready, &mut self.budget);
                    node.last_fit = Some((ready, work));
                    work
                }
            };
        }
    }

    /// The chain of jobs, each of which is the last that the next waits for, that ends with `job`. Ties fall at random.
    pub fn critical_path(&self, mut job: JobIndex, path: &mut Vec<JobIndex>, rng: &mut Rng) {
        path.clear();
        loop {
            path.push(job);
            let node = &self.nodes[job];
            let mut ready = node.way.first.start;
            let mut awaited = None;
            for (other, lag) in self.shop.earlier[job].iter().map(|edge| (edge.job, edge.lag)).chain(node.previous) {
                let time = self.early[other].end + lag;
                if time > ready || (time == ready && awaited.is_some() && rng.bool()) {
                    ready = time;
                    awaited = Some(other);
                }
            }
            let Some(awaited) = awaited else { return path.reverse() };
            job = awaited;
        }
    }

    /// Whether one job directly follows another on its resource.
    pub fn are_adjacent(&self, earlier: JobIndex, later: JobIndex) -> bool {
        self.nodes[later].previous.is_some_and(|(previous, _)| previous == earlier)
    }

    /// Brings the nodes in line with a row that has changed from one index to another.
    fn renumber(&mut self, resource: usize, first: usize, last: usize) {
        let row = &self.rows[resource];
        for index in first.saturating_sub(1)..row.len().min(last.saturating_add(2)) {
            let own = self.nodes[row[index]].way;
            let previous = row[..index].last().map(|other| (*other, self.nodes[*other].way.teardown + own.setup));
            let next = row.get(index + 1).map(|other| (*other, own.teardown + self.nodes[*other].way.setup));
            let node = &mut self.nodes[row[index]];
            *node = Node { index, previous, next, ..*node };
        }
    }

    /// Moves the job at `first` behind the one at `last` in the order, with those between that wait for it.
    fn postpone(&mut self, first: usize, last: usize) {
        let mut vacant = first;
        for position in first..=last {
            let job = self.order[position];
            let waits = self.nodes[job].previous.is_some_and(|(other, _)| self.is_marked[other])
                || self.shop.earlier[job].iter().any(|edge| self.is_marked[edge.job]);
            if position == first || waits {
                self.mark(job);
            } else {
                self.put(job, vacant);
                vacant += 1;
            }
        }
        self.put_marked((vacant..=last).rev());
    }

    /// Moves the job at `last` before the one at `first` in the order, with those between that it waits for.
    fn bring_forward(&mut self, first: usize, last: usize) {
        let mut vacant = last;
        for position in (first..=last).rev() {
            let job = self.order[position];
            let is_awaited = self.nodes[job].next.is_some_and(|(other, _)| self.is_marked[other])
                || self.shop.later[job].iter().any(|edge| self.is_marked[edge.job]);
            if position == last || is_awaited {
                self.mark(job);
            } else {
                self.put(job, vacant);
                vacant -= 1;
            }
        }
        self.put_marked(first..=vacant);
    }

    fn mark(&mut self, job: JobIndex) {
        self.is_marked[job] = true;
        self.marked.push(job);
    }

    /// The last to be marked takes the first of the positions.
    fn put_marked(&mut self, positions: impl Iterator<Item = usize>) {
        for position in positions {
            let Some(job) = self.marked.pop() else { break };
            self.is_marked[job] = false;
            self.put(job, position);
        }
    }

    fn put(&mut self, job: JobIndex, position: usize) {
        self.order[position] = job;
        self.positions[job] = position;
    }
}

impl<'s> Node<'s> {
    fn on(shop: &'s Shop<'s>, pick: WayIndex) -> Node<'s> {
        Node { way: &shop.ways[pick], pick, index: 0, previous: None, next: None, last_fit: None }
    }
}
