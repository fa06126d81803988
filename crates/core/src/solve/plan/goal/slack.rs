//! How far sequences are from meeting deadlines, and an estimate of that after a move.
//!
//! A job's *excess* is how much later it can start than it must. All deadlines are met if no excess is above zero.

use super::sequences::{Move, Sequences};
use super::shop::{JobIndex, Layout, Shop};
use super::way::Way;
use crate::base::budget::Budget;
use crate::base::time::{Interval, Span, Time};

pub struct Slack<'s> {
    pub sequences: Sequences<'s>,
    /// Each job's own, which its last fit does not come into.
    deadlines: Vec<Time>,
    /// Each job's latest work that lets it and all that wait for it meet their deadlines.
    late: Vec<Interval>,
    /// The deadline that each job's latest work was worked out for.
    late_for: Vec<Option<Time>>,
    starts: Vec<Time>,
    budget: Budget<'s>,
}

impl<'s> Slack<'s> {
    /// Sequences as in `start`, with the deadlines that would beat `record`.
    pub fn new(shop: &'s Shop<'s>, start: &Layout, record: &Layout, budget: Budget<'s>) -> Slack<'s> {
        let mut slack = Slack {
            sequences: Sequences::new(shop, start, budget),
            deadlines: Vec::new(),
            late: start.work.clone(),
            late_for: vec![None; start.work.len()],
            starts: Vec::new(),
            budget,
        };
        slack.aim_to_beat(record);
        slack
    }

    /// Sets deadlines by which the last end is sooner than the record's, and no job is later past its due time.
    pub fn aim_to_beat(&mut self, record: &Layout) {
        let shop = self.sequences.shop;
        let deadline = |job| shop.deadline(job, record, record.cost.end - Span::TICK);
        self.deadlines = (0..shop.jobs.len()).map(deadline).collect();
        self.time_back_from(shop.jobs.len() - 1);
    }

    pub fn apply(&mut self, step: Move) {
        let touched = self.sequences.apply(step);
        self.late_for[step.job] = None;
        self.sequences.time_from(touched.first);
        self.time_back_from(touched.last);
    }

    /// The job that ends furthest past its own deadline or last fit, and by how much. Ties go by `offset`.
    pub fn worst(&self, offset: usize) -> (JobIndex, Span) {
        let Sequences { nodes, early, .. } = &self.sequences;
        let mut worst = (offset, Span(i64::MIN));
        for (job, ((node, work), deadline)) in nodes.iter().zip(early).zip(&self.deadlines).enumerate() {
            let excess = work.end - node.way.last.end.min(*deadline);
            let (_, most) = worst;
            if excess >= most && (excess > most || job <= offset) {
                worst = (job, excess);
            }
        }
        worst
    }

    pub fn allows(&self, step: Move) -> bool {
        self.sequences.allows(step, |later, earlier| {
            later == earlier
                || (self.late[earlier].end <= self.late[later].start && self.sequences.may_wait_for(later, earlier))
        })
    }

    /// The first start that a job's links and its first fit allow.
    pub fn ready(&self, job: JobIndex) -> Time {
        self.sequences.shop.ready(job, &self.sequences.early).max(self.sequences.nodes[job].way.first.start)
    }

    /// The last end that a job's links and its deadline allow.
    #[inline]
    pub fn needed_by(&self, job: JobIndex) -> Time {
        self.sequences.shop.needed_by(job, &self.late, self.deadlines[job])
    }

    /// When a job must have its resource at the latest.
    #[inline]
    pub fn claimed_by(&self, job: JobIndex) -> Time {
        self.late[job].start - self.sequences.nodes[job].way.setup
    }

    /// The greatest excess among the jobs that a move within a row reorders, if all other times stay as they are.
    pub fn estimate_shift(&mut self, job: JobIndex, to: usize) -> Span {
        let sequences = &self.sequences;
        let shop = sequences.shop;
        let row = sequences.row_of(job);
        let free = &shop.free[sequences.nodes[job].way.resource];
        let from = sequences.nodes[job].index;
        let (first, last) = (from.min(to), from.max(to));
        let job_at = |index: usize| match index {
            _ if index == to => job,
            _ if from < to => row[index + 1],
            _ => row[index - 1],
        };
        self.starts.clear();
        let mut released = row[..first].last().map_or(Time::MIN, |previous| sequences.released(*previous));
        for own in (first..last + 1).map(job_at) {
            let way = sequences.nodes[own].way;
            let work =
                way.earliest(free, shop.ready(own, &sequences.early).max(released + way.setup), &mut self.budget);
            self.starts.push(work.start);
            released = work.end + way.teardown;
        }
        let mut claimed = row.get(last + 1).map_or(Time::MAX, |next| self.claimed_by(*next));
        let mut excess = Span(i64::MIN);
        for index in (first..last + 1).rev() {
            let own = job_at(index);
            let way = sequences.nodes[own].way;
            let work = way.latest(free, self.needed_by(own).min(claimed - way.teardown), &mut self.budget);
            excess = excess.max(self.starts[index - first] - work.start);
            claimed = work.start - way.setup;
        }
        excess
    }

    /// Likewise the excess of a job that moves to another way.
    pub fn estimate_transfer(&mut self, step: Move) -> Span {
        let shop = self.sequences.shop;
        let way: &Way<'_> = &shop.ways[step.way];
        let [previous, next] = self.sequences.neighbours_after(step);
        let released = previous.map_or(Time::MIN, |previous| self.sequences.released(previous));
        let claimed = next.map_or(Time::MAX, |next| self.claimed_by(next));
        let ready = shop.ready(step.job, &self.sequences.early).max(released + way.setup);
        let deadline = self.needed_by(step.job).min(claimed - way.teardown);
        let free = &shop.free[way.resource];
        way.earliest(free, ready, &mut self.budget).start - way.latest(free, deadline, &mut self.budget).start
    }

    /// Works out the latest work of the jobs up to a position.
    fn time_back_from(&mut self, position: usize) {
        let shop = self.sequences.shop;
        for &job in self.sequences.order()[..=position].iter().rev() {
            let node = &self.sequences.nodes[job];
            let mut deadline = self.needed_by(job);
            if let Some((next, between)) = node.next {
                deadline = deadline.min(self.late[next].start - between);
            }
            if node.way.is_clear || self.late_for[job].replace(deadline) != Some(deadline) {
                self.late[job] = node.way.latest(&shop.free[node.way.resource], deadline, &mut self.budget);
            }
        }
    }
}
