//! Runs walkers side by side in rounds, after each of which they share the best layout.

use fastrand::Rng;

use super::annealing::Annealing;
use super::lists::ListSearch;
use super::sequences::Sequences;
use super::shop::{Cost, Layout, Shop};
use super::tabu::TabuSearch;
use crate::base::budget::Budget;
use crate::solve::plan::Host;

/// How many walkers share a fixed number of iterations, however many cores run them.
const REPEATABLE_WALKERS: usize = 4;
/// Each walker has its own copies of the layout, so a large shop gets fewer walkers.
const MOST_JOBS_OF_ALL_WALKERS: usize = 200_000;
/// The steps of a round times the jobs, at first and at most. Rounds grow, so that an easy problem ends soon.
const FIRST_ROUND: u64 = 20_000;
const LONGEST_ROUND: u64 = 4_000_000;
/// How many steps on sequences take as long as one on lists.
const STEPS_PER_LIST: u64 = 32;
/// While lateness can still fall, the last end gets one step in this many.
const STEPS_PER_STEP_FOR_THE_END: u64 = 16;

pub struct Search<'a> {
    pub seed: u64,
    /// An iteration is a move on sequences. A list counts for several.
    pub max_iterations: Option<u64>,
    /// No layout costs less.
    pub floor: Cost,
    pub host: &'a dyn Host,
}

struct Walker<'s> {
    shop: &'s Shop<'s>,
    record: Layout,
    floor: Cost,
    rng: Rng,
    budget: Budget<'s>,
    /// Each is made when it is first needed.
    lists: Option<ListSearch<'s>>,
    tabu: Option<TabuSearch<'s>>,
    annealing: Option<Annealing<'s>>,
}

impl Search<'_> {
    /// The best layout that it finds, which is `record` if there is no better.
    pub fn improve<'s>(&self, shop: &'s Shop<'s>, mut record: Layout, budget: Budget<'s>) -> Layout {
        let threads = self.host.cores().min((MOST_JOBS_OF_ALL_WALKERS / shop.jobs.len()).max(2)).max(1);
        let count = self.max_iterations.map_or(threads, |_| REPEATABLE_WALKERS);
        let mut seeds = Rng::with_seed(self.seed);
        let walker = |_| Walker {
            shop,
            record: record.clone(),
            floor: self.floor,
            rng: seeds.fork(),
            budget,
            lists: None,
            tabu: None,
            annealing: None,
        };
        let mut walkers = Vec::from_iter((0..count).map(walker));
        let has_sequences = Sequences::suit(shop);
        let mut steps_left = self.max_iterations.map_or(u64::MAX, |iterations| iterations.div_ceil(count as u64));
        let mut round = FIRST_ROUND;
        while record.cost > self.floor && steps_left > 0 && !budget.is_stopped() {
            let steps = (round / shop.jobs.len() as u64).max(STEPS_PER_LIST).min(steps_left);
            let on_lists = !has_sequences || round == FIRST_ROUND;
            let shared = &record;
            let work = walkers.iter_mut().map(|walker| Box::new(move || walker.round(shared, on_lists, steps)) as _);
            self.host.run_all(work.collect());
            for walker in &walkers {
                if walker.record.cost < record.cost {
                    record.clone_from(&walker.record);
                }
            }
            self.host.timing(shop.timing(&record.work));
            steps_left -= steps;
            round = (2 * round).min(LONGEST_ROUND);
        }
        record
    }
}

impl Walker<'_> {
    fn round(&mut self, shared: &Layout, on_lists: bool, steps: u64) {
        if shared.cost < self.record.cost {
            self.record.clone_from(shared);
        }
        if on_lists {
            self.breed(steps.div_ceil(STEPS_PER_LIST));
        } else if self.record.cost.lateness > self.floor.lateness {
            self.anneal(steps - steps / STEPS_PER_STEP_FOR_THE_END);
            self.shorten(steps / STEPS_PER_STEP_FOR_THE_END);
        } else {
            self.shorten(steps);
        }
    }

    fn breed(&mut self, steps: u64) {
        let lists = self.lists.get_or_insert_with(|| ListSearch::new(self.shop, self.budget));
        repeat(
            steps,
            &mut self.record,
            self.budget,
            |cost| cost > self.floor,
            |record| lists.step(record, &mut self.rng),
        );
    }

    fn anneal(&mut self, steps: u64) {
        let annealing = self.annealing.get_or_insert_with(|| Annealing::new(self.shop, &self.record, self.budget));
        let may_fall = |cost: Cost| cost.lateness > self.floor.lateness;
        repeat(steps, &mut self.record, self.budget, may_fall, |record| annealing.step(record, &mut self.rng));
    }

    fn shorten(&mut self, steps: u64) {
        let tabu = self.tabu.get_or_insert_with(|| TabuSearch::new(self.shop, &self.record, self.budget));
        tabu.aim_to_beat(&self.record);
        let may_fall = |cost: Cost| cost.end > self.floor.end;
        repeat(steps, &mut self.record, self.budget, may_fall, |record| tabu.step(record, &mut self.rng));
    }
}

/// Takes up to so many steps, as long as the record's cost may fall and the budget lasts.
fn repeat(
    steps: u64,
    record: &mut Layout,
    mut budget: Budget<'_>,
    may_fall: impl Fn(Cost) -> bool,
    mut step: impl FnMut(&mut Layout),
) {
    for _ in 0..steps {
        if !may_fall(record.cost) || budget.spend(1 + record.work.len() as u64 / 8).is_err() {
            return;
        }
        step(record);
    }
}
