//! The anytime search: several random walks that improve one priority after another.
//!
//! A *round* works on one rank. Each walker sets the less important items aside, walks, and if that gained something
//! puts back as many of them as fit. Walkers that fall behind then take over the best schedule. Rounds pass over the
//! ranks that could still improve, and grow longer with each pass.

mod loads;
mod model;
mod profile;
mod tracks;
mod walk;

use fastrand::Rng;

use super::Host;
use super::board::Job;
use crate::base::budget::Budget;
use crate::ledger::View;
use crate::model::Slot;
use loads::Loads;
use model::{Model, Rank, Seat, Seating};
use tracks::Tracks;
use walk::Walk;

/// How many walkers share a fixed number of iterations, however many cores run them.
const REPEATABLE_WALKERS: usize = 4;
/// A round's steps for each item, in the first pass and at most.
const FIRST_STEPS_PER_ITEM: u64 = 2;
const MOST_STEPS_PER_ITEM: u64 = 128;
/// The steps for each item between two changes of layout.
const LAYOUT_STEPS_PER_ITEM: u64 = 8;
const KICKED_ITEMS: usize = 16;
/// What starting a round or a layout counts for in a budget: enough to look at the stop signal.
const ROUND_COST: u64 = 1024;

pub(super) struct Search<'a> {
    pub seed: u64,
    pub max_iterations: Option<u64>,
    /// How many new tasks of at least this priority must be left out.
    pub bound: &'a mut dyn FnMut(i32) -> usize,
    pub host: &'a dyn Host,
}

struct Walker {
    seating: Seating,
    losses: Vec<usize>,
    rng: Rng,
}

impl Search<'_> {
    /// Where every job sits in a schedule that beats the present one, if it finds any. `bare` holds none of the jobs.
    pub fn improve(mut self, bare: &dyn View, jobs: &[Job], mut budget: Budget<'_>) -> Option<Vec<Option<Slot>>> {
        let (model, seating) = Model::new(bare, jobs, &mut budget).ok()?;
        let first_losses = model.losses(&seating);
        let best = self.run(&model, seating, jobs, budget);
        (best.losses < first_losses).then(|| {
            let mut slots: Vec<_> = jobs.iter().map(|job| job.seat.as_ref().map(|seat| seat.slot())).collect();
            for (item, seat) in model.items.iter().zip(&best.seating) {
                slots[item.job] = seat.as_ref().map(|seat| model.slot(&jobs[item.job].terms, seat));
            }
            slots
        })
    }

    fn run(&mut self, model: &Model, seating: Seating, jobs: &[Job], mut budget: Budget<'_>) -> Walker {
        let count = self.max_iterations.map_or(self.host.cores().max(1), |_| REPEATABLE_WALKERS);
        let (mut seeds, losses) = (Rng::with_seed(self.seed), model.losses(&seating));
        let hopeless = hopeless_by_rank(model, jobs, &losses);
        let walker = |_| Walker { seating: seating.clone(), losses: losses.clone(), rng: seeds.fork() };
        let mut walkers: Vec<_> = (0..count).map(walker).collect();
        let mut steps_left = self.max_iterations.map_or(u64::MAX, |iterations| iterations.div_ceil(count as u64));
        let (mut steps_per_item, mut is_open) = (FIRST_STEPS_PER_ITEM, true);
        while std::mem::take(&mut is_open) {
            let mut left_out = 0;
            for (rank, priority) in (1..).zip(&model.priorities) {
                let lost = |walkers: &[Walker]| walkers[0].losses[rank] + hopeless[rank];
                if walkers[0].losses[rank] > 0 && left_out + lost(&walkers) > (self.bound)(*priority) {
                    if steps_left == 0 || budget.spend(ROUND_COST).is_err() {
                        return walkers.swap_remove(0);
                    }
                    let steps = steps_left.min(steps_per_item * model.items_up_to(rank as Rank) as u64);
                    self.round(model, &mut walkers, rank as Rank, steps, budget);
                    self.host.progress(walkers[0].losses.iter().chain(&hopeless).sum());
                    (steps_left, is_open) = (steps_left - steps, true);
                }
                left_out += lost(&walkers);
            }
            steps_per_item = (steps_per_item * 2).min(MOST_STEPS_PER_ITEM);
        }
        walkers.swap_remove(0)
    }

    /// Leaves all walkers equally good.
    fn round(&self, model: &Model, walkers: &mut [Walker], rank: Rank, steps: u64, budget: Budget<'_>) {
        let work = walkers.iter_mut().map(|walker| Box::new(move || walker.round(model, rank, steps, budget)) as _);
        self.host.run_all(work.collect());
        let Some(best) = walkers.iter().min_by_key(|walker| &walker.losses) else { return };
        let (seating, losses) = (best.seating.clone(), best.losses.clone());
        for walker in walkers.iter_mut().filter(|walker| walker.losses != losses) {
            (walker.seating, walker.losses) = (seating.clone(), losses.clone());
        }
    }
}

/// How many jobs of each rank are left out without being items, because they fit nowhere.
fn hopeless_by_rank(model: &Model, jobs: &[Job], losses: &[usize]) -> Vec<usize> {
    let mut left_out = vec![0; losses.len()];
    for job in jobs.iter().filter(|job| job.seat.is_none()) {
        left_out[1 + model.priorities.partition_point(|priority| *priority > job.task.priority)] += 1;
    }
    left_out.iter().zip(losses).map(|(all, items)| all - items).collect()
}

impl Walker {
    fn round(&mut self, model: &Model, rank: Rank, mut steps_left: u64, mut budget: Budget<'_>) {
        let (active, mut seating) = (model.items_up_to(rank), self.seating.clone());
        seating[active..].fill(None);
        if steps_left == MOST_STEPS_PER_ITEM * active as u64 && self.rng.bool() {
            kick(&mut seating[model.items_up_to(0)..], &mut self.rng);
        }
        let simple = model.items[..active].iter().filter(|item| item.is_simple).count();
        let mut walk = Walk::new(model, active, &mut self.rng, budget);
        while steps_left > 0 && seating[..active].iter().any(Option::is_none) && budget.spend(ROUND_COST).is_ok() {
            let steps = steps_left.min(LAYOUT_STEPS_PER_ITEM * active as u64);
            // The slower layout gets time only if some item needs it.
            let on_tracks = if simple == active { steps } else { steps * simple as u64 / active as u64 / 2 };
            walk.advance::<Tracks<'_>>(&mut seating, on_tracks);
            walk.advance::<Loads<'_>>(&mut seating, steps - on_tracks);
            steps_left -= steps;
        }
        if active < seating.len() && model.losses(&seating)[..=rank as usize] < self.losses[..=rank as usize] {
            match model.items.iter().all(|item| item.is_simple) {
                true => walk.fill::<Tracks<'_>>(&mut seating),
                false => walk.fill::<Loads<'_>>(&mut seating),
            }
        }
        let losses = model.losses(&seating);
        if losses <= self.losses {
            (self.seating, self.losses) = (seating, losses);
        }
    }
}

/// Takes out some items that start near one another. A walk never gets worse, so it may need this to leave a dead end.
fn kick(seating: &mut [Option<Seat>], rng: &mut Rng) {
    let seated = seating.iter().enumerate().filter_map(|(item, seat)| Some((seat.as_ref()?.start, item)));
    let mut starts: Vec<_> = seated.collect();
    starts.sort_unstable();
    let first = rng.usize(..=starts.len().saturating_sub(KICKED_ITEMS));
    starts[first..].iter().take(KICKED_ITEMS).for_each(|(_, item)| seating[*item] = None);
}
