//! Tabu search on sequences for an earlier last end, with Zhang's neighbourhood N7 and Mastrolilli and Gambardella's
//! moves between resources.
//!
//! An *episode* runs until it has long found nothing better. The next starts between the results of two earlier ones.

use std::ops::RangeInclusive;

use fastrand::Rng;

use super::elite::Elite;
use super::sequences::Move;
use super::shop::{JobIndex, Layout, Shop, WayIndex};
use super::slack::Slack;
use crate::base::budget::Budget;
use crate::base::time::{Interval, Span, Time};

/// How many steps an episode goes on without finding anything better.
const PATIENCE: u64 = 5_000;
const ELITE_SIZE: usize = 6;
/// By how many of their lengths jobs are shifted for a new episode, while the elite fills and afterwards.
const FIRST_NOISE: i64 = 4;
const LATER_NOISE: i64 = 1;
/// For how many steps a move may not be undone, if it reorders jobs and if it changes a job's way.
const TENURE_OF_ORDER: RangeInclusive<u64> = 5..=11;
const TENURE_OF_WAY: RangeInclusive<u64> = 8..=18;
/// How many bans are remembered. Two that fall on one entry only make the search a little stricter.
const BANS: usize = 1 << 14;
/// Of the places inside a longer block, and of a job's ways, a step tries about this many.
const MOST_TRIES: usize = 12;

pub struct TabuSearch<'s> {
    slack: Slack<'s>,
    elite: Elite,
    /// The best of this episode, its excess, and the step that found it.
    best: Layout,
    least_excess: Span,
    best_step: u64,
    step: u64,
    /// The step until which each arrangement is banned.
    bans: Vec<u64>,
    path: Vec<JobIndex>,
    choice: Choice,
    budget: Budget<'s>,
}

/// What a move may not bring back.
#[derive(Clone, Copy)]
enum Arrangement {
    Before(JobIndex, JobIndex),
    On(WayIndex),
}

/// The best move of a step so far, and one of the banned moves in case there is no other.
#[derive(Default)]
struct Choice {
    best: Option<(Span, Move)>,
    ties: u32,
    banned: Option<Move>,
    banned_count: u32,
}

impl<'s> TabuSearch<'s> {
    pub fn new(shop: &'s Shop<'s>, record: &Layout, budget: Budget<'s>) -> TabuSearch<'s> {
        TabuSearch {
            slack: Slack::new(shop, record, record, budget),
            elite: Elite::new(ELITE_SIZE, shop.jobs.len(), shop.jobs.len() / 4),
            best: record.clone(),
            least_excess: Span(i64::MAX),
            best_step: 0,
            step: 0,
            bans: vec![0; BANS],
            path: Vec::new(),
            choice: Choice::default(),
            budget,
        }
    }

    /// To be called when the record has changed by other means.
    pub fn aim_to_beat(&mut self, record: &Layout) {
        self.slack.aim_to_beat(record);
        self.least_excess = self.least_excess.max(self.best.cost.end - record.cost.end + Span::TICK);
    }

    /// Makes one move, and replaces the record if it has been beaten.
    pub fn step(&mut self, record: &mut Layout, rng: &mut Rng) {
        self.step += 1;
        let (worst, excess) = self.slack.worst(rng.usize(..record.work.len()));
        if excess < self.least_excess {
            self.best = self.slack.sequences.layout();
            self.least_excess = excess;
            self.best_step = self.step;
            if self.best.cost < record.cost {
                record.clone_from(&self.best);
                self.slack.aim_to_beat(record);
                self.least_excess = Span::TICK;
                return;
            }
        }
        match self.choose(worst, rng).filter(|_| self.step - self.best_step < PATIENCE) {
            Some(step) => {
                self.ban_undoing(step, rng);
                self.slack.apply(step);
            }
            None => self.start_episode(record, rng),
        }
    }

    fn start_episode(&mut self, record: &Layout, rng: &mut Rng) {
        let shop = self.slack.sequences.shop;
        self.elite.offer(self.best.clone());
        self.elite.offer(record.clone());
        let [mother, father] = self.elite.parents(rng);
        let start = if self.elite.len() < self.elite.size() {
            blend(shop, mother, &self.slack.sequences.layout(), FIRST_NOISE, rng)
        } else {
            blend(shop, mother, father, LATER_NOISE, rng)
        };
        self.slack = Slack::new(shop, &start, record, self.budget);
        self.least_excess = Span(i64::MAX);
    }

    fn choose(&mut self, worst: JobIndex, rng: &mut Rng) -> Option<Move> {
        let mut path = std::mem::take(&mut self.path);
        self.slack.sequences.critical_path(worst, &mut path, rng);
        self.choice = Choice::default();
        let mut first = 0;
        for last in 0..path.len() {
            if path.get(last + 1).is_none_or(|next| !self.slack.sequences.are_adjacent(path[last], *next)) {
                self.try_block(&path[first..=last], first == 0, last + 1 == path.len(), rng);
                first = last + 1;
            }
            self.try_transfers(path[last], rng);
        }
        self.path = path;
        self.choice.best.map(|(_, step)| step).or(self.choice.banned)
    }

    /// Tries the moves that change the first or the last of a run of the path's jobs on one resource.
    fn try_block(&mut self, block: &[JobIndex], starts_path: bool, ends_path: bool, rng: &mut Rng) {
        let &[front, .., back] = block else { return };
        let sequences = &self.slack.sequences;
        let (first, last) = (sequences.nodes[front].index, sequences.nodes[back].index);
        // At an end of the path, another job there gains nothing unless it has more room.
        let front_start = sequences.early[front].start;
        let may_lead = |slack: &Slack<'_>, job| !starts_path || slack.ready(job) < front_start;
        let limit = |slack: &Slack<'_>, job| slack.needed_by(job).min(slack.sequences.nodes[job].way.last.end);
        let may_trail = |slack: &Slack<'_>, job| !ends_path || limit(slack, job) > limit(slack, back);
        let may_front_go = may_lead(&self.slack, block[1]);
        let may_back_go = may_trail(&self.slack, block[block.len() - 2]);
        if may_front_go || may_trail(&self.slack, front) {
            self.try_shift(front, last, rng);
        }
        if block.len() > 2 && (may_back_go || may_lead(&self.slack, back)) {
            self.try_shift(back, first, rng);
        }
        for (offset, &job) in block.iter().enumerate().take(block.len() - 1).skip(1) {
            let distance = offset.min(block.len() - 1 - offset);
            if distance > 2 && block.len() > MOST_TRIES && rng.usize(..block.len()) >= MOST_TRIES {
                continue;
            }
            if may_lead(&self.slack, job) {
                self.try_shift(job, first, rng);
            }
            if may_trail(&self.slack, job) {
                self.try_shift(job, last, rng);
            }
            if may_front_go && offset > 1 {
                self.try_shift(front, first + offset, rng);
            }
            if may_back_go && offset + 2 < block.len() {
                self.try_shift(back, first + offset, rng);
            }
        }
    }

    fn try_shift(&mut self, job: JobIndex, index: usize, rng: &mut Rng) {
        let step = Move { index, ..self.slack.sequences.place_of(job) };
        if self.slack.allows(step) {
            let estimate = self.slack.estimate_shift(job, index);
            self.consider(step, estimate, rng);
        }
    }

    /// Tries a job on its other ways, between the jobs that are done before it is ready and those that can wait for it.
    fn try_transfers(&mut self, job: JobIndex, rng: &mut Rng) {
        let shop = self.slack.sequences.shop;
        let ways = shop.jobs[job].ways.clone();
        if ways.len() == 1 {
            return;
        }
        let own = self.slack.sequences.nodes[job];
        let ready = shop.ready(job, &self.slack.sequences.early);
        let needed_by = self.slack.needed_by(job);
        let offset = rng.usize(..ways.len());
        for way in (0..ways.len().min(MOST_TRIES)).map(|turn| ways.start + (offset + turn) % ways.len()) {
            let resource = shop.ways[way].resource;
            if resource == own.way.resource {
                if way != own.pick {
                    self.try_transfer(Move { job, way, index: own.index }, rng);
                }
                continue;
            }
            let row = &self.slack.sequences.rows[resource];
            let ready = ready.max(shop.ways[way].first.start);
            let done = row.partition_point(|other| self.slack.sequences.released(*other) <= ready);
            let urgent = row.partition_point(|other| self.slack.claimed_by(*other) < needed_by);
            let (first, last) = (done.min(urgent), done.max(urgent));
            for index in (first..=last).step_by(1 + (last - first) / MOST_TRIES) {
                self.try_transfer(Move { job, way, index }, rng);
            }
        }
    }

    fn try_transfer(&mut self, step: Move, rng: &mut Rng) {
        let estimate = self.slack.estimate_transfer(step);
        if self.choice.best.is_none_or(|(least, _)| estimate <= least) && self.slack.allows(step) {
            self.consider(step, estimate, rng);
        }
    }

    fn consider(&mut self, step: Move, estimate: Span, rng: &mut Rng) {
        if self.choice.best.is_some_and(|(least, _)| estimate > least) {
            return;
        }
        let is_banned = estimate >= self.least_excess && self.is_banned(step);
        let choice = &mut self.choice;
        if is_banned {
            choice.banned_count += 1;
            if rng.u32(..choice.banned_count) == 0 {
                choice.banned = Some(step);
            }
            return;
        }
        choice.ties = if choice.best.is_some_and(|(least, _)| estimate == least) { choice.ties + 1 } else { 1 };
        if rng.u32(..choice.ties) == 0 {
            choice.best = Some((estimate, step));
        }
    }

    fn is_banned(&self, step: Move) -> bool {
        let is_banned = |arrangement: Arrangement| self.bans[arrangement.entry()] > self.step;
        if step.way != self.slack.sequences.nodes[step.job].pick {
            return is_banned(Arrangement::On(step.way));
        }
        reordered(&self.slack, step).any(|(earlier, later)| is_banned(Arrangement::Before(later, earlier)))
    }

    fn ban_undoing(&mut self, step: Move, rng: &mut Rng) {
        let pick = self.slack.sequences.nodes[step.job].pick;
        if step.way != pick {
            self.bans[Arrangement::On(pick).entry()] = self.step + rng.u64(TENURE_OF_WAY);
            return;
        }
        let until = self.step + rng.u64(TENURE_OF_ORDER);
        for (earlier, later) in reordered(&self.slack, step) {
            self.bans[Arrangement::Before(earlier, later).entry()] = until;
        }
    }
}

impl Arrangement {
    fn entry(self) -> usize {
        let key = match self {
            Arrangement::Before(earlier, later) => (earlier as u64 + 1) << 32 | later as u64,
            Arrangement::On(way) => way as u64,
        };
        // Fibonacci hashing.
        (key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (u64::BITS - BANS.ilog2())) as usize
    }
}

/// The pairs of jobs that a move within a row reverses, in their present order.
fn reordered<'a>(slack: &'a Slack<'_>, step: Move) -> impl Iterator<Item = (JobIndex, JobIndex)> + 'a {
    let row = slack.sequences.row_of(step.job);
    let from = slack.sequences.nodes[step.job].index;
    let goes_later = from < step.index;
    let passed = if goes_later { &row[from + 1..=step.index] } else { &row[step.index..from] };
    passed.iter().map(move |other| if goes_later { (step.job, *other) } else { (*other, step.job) })
}

/// Starts midway between those of two layouts, which keeps every order that they agree on, and then shifted at random
/// by up to `noise` times each job's length. Each job has the way of one of the two.
fn blend(shop: &Shop<'_>, mother: &Layout, father: &Layout, noise: i64, rng: &mut Rng) -> Layout {
    let mut child = mother.clone();
    for (job, work) in child.work.iter_mut().enumerate() {
        if rng.bool() {
            child.picks[job] = father.picks[job];
        }
        let shift = Span(rng.i64(0..=noise * shop.ways[child.picks[job]].duration.0));
        *work = Interval::starting(Time(work.start.0.midpoint(father.work[job].start.0)) + shift, Span::TICK);
    }
    child
}
