//! Simulated annealing on sequences for less lateness.
//!
//! Lateness is a sum over many paths, so no estimate from one of them can stand in for it. Each step moves a job on
//! the path to a late one, and times all that follow.

use fastrand::Rng;

use super::sequences::{Move, Sequences};
use super::shop::{JobIndex, Layout, Shop};
use crate::base::budget::Budget;
use crate::base::time::{Interval, Span};

/// The steps for each job of the first cooling. Each later one starts from the record, and is half as long again.
const FIRST_STEPS_PER_JOB: u64 = 50;
/// The temperature at the start and at the end of a cooling, in units.
const HOT: f64 = 1.0;
const COLD: f64 = 0.1;
/// Missing a last fit costs this many times as much as all jobs being late for as long.
const PRICE_OF_MISSING: f64 = 4.0;
/// How many paths a step draws in search of a move, and how many moves on each.
const DRAWS: usize = 8;

pub struct Annealing<'s> {
    sequences: Sequences<'s>,
    /// The lateness, with a heavy price on the time by which jobs miss their last fits.
    energy: f64,
    price_of_missing: f64,
    /// What it costs if a job of the usual weight is later by a job of the usual length.
    unit: f64,
    /// The step of this cooling, and how many it has.
    step: u64,
    steps: u64,
    /// The jobs that are late or miss.
    late: Vec<JobIndex>,
    path: Vec<JobIndex>,
    saved: Vec<Interval>,
    budget: Budget<'s>,
}

impl<'s> Annealing<'s> {
    pub fn new(shop: &'s Shop<'s>, record: &Layout, budget: Budget<'s>) -> Annealing<'s> {
        let weights: f64 = shop.with_due.iter().map(|(_, task)| f64::from(task.weight)).sum();
        let lengths: f64 = record.picks.iter().map(|way| shop.ways[*way].duration.0 as f64).sum();
        let weights = weights.max(1.0);
        let mut annealing = Annealing {
            sequences: Sequences::new(shop, record, budget),
            energy: 0.0,
            price_of_missing: PRICE_OF_MISSING * weights,
            unit: weights / shop.with_due.len().max(1) as f64 * lengths / shop.jobs.len() as f64,
            step: 0,
            steps: FIRST_STEPS_PER_JOB * shop.jobs.len() as u64,
            late: Vec::new(),
            path: Vec::new(),
            saved: Vec::new(),
            budget,
        };
        annealing.accept(annealing.measure());
        annealing
    }

    /// Tries one move, and replaces the record if it has been beaten.
    pub fn step(&mut self, record: &mut Layout, rng: &mut Rng) {
        self.step += 1;
        if self.step > self.steps {
            self.sequences = Sequences::new(self.sequences.shop, record, self.budget);
            self.accept(self.measure());
            self.step = 0;
            self.steps = self.steps.saturating_add(self.steps / 2);
        }
        let Some(step) = (0..DRAWS).find_map(|_| self.propose(rng)) else { return };
        let back = self.sequences.place_of(step.job);
        self.saved.clone_from(&self.sequences.early);
        let touched = self.sequences.apply(step);
        self.sequences.time_from(touched.first);
        let energy = self.measure();
        if energy > self.energy - self.temperature() * rng.f64().ln() {
            self.sequences.apply(back);
            std::mem::swap(&mut self.sequences.early, &mut self.saved);
            return;
        }
        self.accept(energy);
        if energy <= record.cost.lateness as f64 {
            let layout = self.sequences.layout();
            if layout.cost < record.cost {
                *record = layout;
            }
        }
    }

    fn temperature(&self) -> f64 {
        let progress = self.step as f64 / self.steps as f64;
        self.unit * (HOT + (COLD - HOT) * progress)
    }

    fn measure(&self) -> f64 {
        let Sequences { shop, nodes, early, .. } = &self.sequences;
        let mut missed_by = 0.0;
        for (node, work) in nodes.iter().zip(early).filter(|(node, work)| work.end > node.way.last.end) {
            missed_by += (work.end - node.way.last.end).0 as f64;
        }
        shop.lateness(early) as f64 + self.price_of_missing * missed_by
    }

    fn accept(&mut self, energy: f64) {
        let Sequences { shop, nodes, early, .. } = &self.sequences;
        self.energy = energy;
        self.late.clear();
        if energy > shop.lateness(early) as f64 {
            self.late.extend((0..nodes.len()).filter(|job| early[*job].end > nodes[*job].way.last.end));
        }
        let past_due = shop.with_due.iter().filter(|(job, task)| task.due < Some(early[*job].end));
        self.late.extend(past_due.map(|(job, _)| *job));
    }

    /// A move of a job on the path to a late one, unless the one that it draws might close a cycle.
    fn propose(&mut self, rng: &mut Rng) -> Option<Move> {
        let sequences = &self.sequences;
        sequences.critical_path(*rng.choice(&self.late)?, &mut self.path, rng);
        (0..DRAWS).find_map(|_| {
            let at = rng.usize(..self.path.len());
            let job = self.path[at];
            let step = if sequences.shop.jobs[job].has_choice() && rng.bool() {
                self.transfer(job, rng)?
            } else {
                self.shift(at, rng)?
            };
            sequences.allows(step, |later, earlier| sequences.may_wait_for(later, earlier)).then_some(step)
        })
    }

    /// Takes the path's job at that index past some of its neighbours on the path that share its resource.
    fn shift(&self, at: usize, rng: &mut Rng) -> Option<Move> {
        let is_in_block = |pair: &&[JobIndex]| self.sequences.are_adjacent(pair[0], pair[1]);
        let before = self.path[..=at].windows(2).rev().take_while(is_in_block).count();
        let after = self.path[at..].windows(2).take_while(is_in_block).count();
        let here = self.sequences.place_of(self.path[at]);
        let index = rng.usize(here.index - before..=here.index + after);
        (index != here.index).then_some(Move { index, ..here })
    }

    /// Takes a job to another of its ways, at some time from when it is ready to when it ends now.
    fn transfer(&self, job: JobIndex, rng: &mut Rng) -> Option<Move> {
        let Sequences { shop, rows, nodes, early, .. } = &self.sequences;
        let way = rng.usize(shop.jobs[job].ways.clone());
        let resource = shop.ways[way].resource;
        if resource == nodes[job].way.resource {
            return (way != nodes[job].pick).then_some(Move { job, way, index: nodes[job].index });
        }
        let ready = shop.ready(job, early).max(shop.ways[way].first.start);
        let time = ready + Span(rng.i64(0..=(early[job].end - ready).0.max(0)));
        Some(Move { job, way, index: rows[resource].partition_point(|other| early[*other].end <= time) })
    }
}
