//! A genetic search on lists of jobs, after Hartmann, and Valls, Ballestín and Quintanilla. It takes any job.

use fastrand::Rng;

use super::elite::Elite;
use super::passes::Passes;
use super::seeds;
use super::shop::{Cost, JobIndex, Layout, Shop};
use crate::base::budget::Budget;

/// The first population, which doubles each time that one has nothing more to give.
const FIRST_SIZE: usize = 40;
const LARGEST_SIZE: usize = 320;
/// How many children for each member may fail to beat the best before the population starts afresh.
const PATIENCE_PER_MEMBER: usize = 100;
/// The most jobs that are shifted in a child's list.
const MOST_SHIFTS: usize = 4;
/// How likely a child's jobs are to choose their ways anew. Each child draws one of these.
const CHOOSING_RATES: [f32; 3] = [0.02, 0.2, 1.0];

pub struct ListSearch<'s> {
    shop: &'s Shop<'s>,
    passes: Passes<'s>,
    population: Elite,
    /// How many layouts it has been offered.
    births: usize,
    /// The least cost among those, and how many had been offered by then.
    best: Option<(Cost, usize)>,
}

impl<'s> ListSearch<'s> {
    pub fn new(shop: &'s Shop<'s>, budget: Budget<'s>) -> ListSearch<'s> {
        let population = population(shop, FIRST_SIZE);
        ListSearch { shop, passes: Passes::new(shop, budget), population, births: 0, best: None }
    }

    /// Makes one new layout, which replaces the record if it is better.
    pub fn step(&mut self, record: &mut Layout, rng: &mut Rng) {
        let size = self.population.size();
        let layout = if self.births < size {
            seeds::at_random(self.shop, &mut self.passes, record, rng)
        } else {
            self.child(rng)
        };
        self.births += 1;
        if self.best.is_none_or(|(cost, _)| layout.cost < cost) {
            self.best = Some((layout.cost, self.births));
        }
        if layout.cost < record.cost {
            record.clone_from(&layout);
        }
        self.population.offer(layout);
        // The record joins only the first population, or each would end where the last did.
        if self.births == size && size <= FIRST_SIZE {
            self.population.offer(record.clone());
        }
        if self.best.is_some_and(|(_, births)| self.births - births > PATIENCE_PER_MEMBER * size) {
            self.population = population(self.shop, (2 * size).min(LARGEST_SIZE));
            self.births = 0;
            self.best = None;
        }
    }

    fn child(&mut self, rng: &mut Rng) -> Layout {
        let shop = self.shop;
        let [mother, father] = self.population.parents(rng);
        let (mut list, mut child) = cross(shop, mother, father, rng);
        for _ in 0..rng.usize(1..=MOST_SHIFTS) {
            let job = shift(shop, &mut list, rng);
            if shop.jobs[job].has_choice() && rng.bool() {
                shop.pick_at_random(job, &mut child, rng);
            }
        }
        let rate = CHOOSING_RATES[rng.usize(..CHOOSING_RATES.len())];
        self.passes.forward(&list, &mut child, || rng.f32() < rate);
        self.passes.justify(&mut list, &mut child);
        child
    }
}

fn population(shop: &Shop<'_>, size: usize) -> Elite {
    Elite::new(size, shop.jobs.len(), shop.jobs.len() / 3)
}

/// A two-point crossover: the list has the mother's order, but between two points the father's order and ways.
fn cross(shop: &Shop<'_>, mother: &Layout, father: &Layout, rng: &mut Rng) -> (Vec<JobIndex>, Layout) {
    let count = shop.jobs.len();
    let mut points = [rng.usize(..=count), rng.usize(..=count)];
    points.sort_unstable();
    let mothers = shop.listed_by_start(mother);
    let mut list = mothers[..points[0]].to_vec();
    let mut is_listed = vec![false; count];
    for job in &list {
        is_listed[*job] = true;
    }
    let mut child = mother.clone();
    for job in shop.listed_by_start(father) {
        if list.len() < points[1] && !std::mem::replace(&mut is_listed[job], true) {
            list.push(job);
            child.picks[shop.jobs[job].claims.clone()].copy_from_slice(shop.picks(job, father));
        }
    }
    list.extend(mothers.into_iter().filter(|job| !is_listed[*job]));
    (list, child)
}

/// Moves a job to anywhere in the list that its links allow, and says which.
fn shift(shop: &Shop<'_>, list: &mut Vec<JobIndex>, rng: &mut Rng) -> JobIndex {
    let from = rng.usize(..list.len());
    let job = list.remove(from);
    let precedes = |earlier: JobIndex, later: JobIndex| shop.earlier[later].iter().any(|edge| edge.job == earlier);
    let first = list[..from].iter().rposition(|other| precedes(*other, job)).map_or(0, |index| index + 1);
    let last = list[from..].iter().position(|other| precedes(job, *other)).map_or(list.len(), |index| from + index);
    list.insert(rng.usize(first..=last), job);
    job
}
