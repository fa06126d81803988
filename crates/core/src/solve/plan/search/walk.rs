//! A random walk among schedules that never gets worse.
//!
//! Each step forces a left-out item in, and lets a short chain of those that it pushes out do the same. The chain is
//! kept if what remains outside is no more important than the item was. Then one placed item moves at random, which
//! shifts the gaps about.

use std::cmp::Reverse;

use fastrand::Rng;

use super::model::{ItemId, Model, Rank, Seating};
use crate::base::budget::Budget;

/// How many items one step may insert before it is undone.
const MAX_CHAIN: usize = 6;

/// How an item may push others out.
#[derive(Clone, Copy)]
pub struct Push<'a> {
    /// It would rather push out items of this rank or a less important one, if there is a choice.
    pub prefer_from: Rank,
    /// The item that has just pushed it out.
    pub spare: ItemId,
    /// Of the rest it pushes one that has pushed the least, which is likely to find a place most easily.
    pub pushes: &'a [u32],
}

/// A schedule in a form that suits some of the items.
pub trait Layout<'a> {
    fn new(model: &'a Model, seating: &Seating, rng: &mut Rng) -> Self;

    /// Whether it can place and lift the item.
    fn handles(&self, item: ItemId) -> bool;

    fn is_placed(&self, item: ItemId) -> bool;

    /// Puts an item in a random free place. Failing that, if it may `push`, it lifts others and adds them to `out`.
    fn insert(&mut self, item: ItemId, push: Option<Push<'_>>, out: &mut Vec<ItemId>, rng: &mut Rng) -> bool;

    fn lift(&mut self, item: ItemId);

    /// Keeps or undoes all changes since the last call.
    fn finish_step(&mut self, keep: bool);

    /// Writes down where the items that it handles are.
    fn save(&self, seating: &mut Seating, rng: &mut Rng);
}

/// A walk among the first items, which goes on from one layout to the next.
pub struct Walk<'a> {
    model: &'a Model,
    rng: &'a mut Rng,
    budget: Budget<'a>,
    /// How often each of its items has had to push its way in.
    pushes: Vec<u32>,
}

impl<'a> Walk<'a> {
    pub fn new(model: &'a Model, items: usize, rng: &'a mut Rng, budget: Budget<'a>) -> Walk<'a> {
        Walk { model, rng, budget, pushes: vec![0; items] }
    }

    /// Takes up to `steps` steps.
    pub fn advance<L: Layout<'a>>(&mut self, seating: &mut Seating, steps: u64) {
        if steps == 0 {
            return;
        }
        let mut layout = L::new(self.model, seating, self.rng);
        let items: Vec<_> = (0..self.pushes.len() as ItemId).filter(|item| layout.handles(*item)).collect();
        let mut left_out: Vec<_> = items.iter().copied().filter(|item| !layout.is_placed(*item)).collect();
        let mut out = Vec::new();
        for _ in 0..steps {
            if left_out.is_empty() || self.budget.spend(self.model.step_cost).is_err() {
                break;
            }
            let index = self.rng.usize(..left_out.len());
            let is_kept = self.force_in(&mut layout, left_out[index], &mut out);
            layout.finish_step(is_kept);
            if is_kept {
                left_out.swap_remove(index);
                left_out.append(&mut out);
            }
            let item = items[self.rng.usize(..items.len())];
            if layout.is_placed(item) {
                layout.lift(item);
                let is_kept = layout.insert(item, None, &mut out, self.rng);
                layout.finish_step(is_kept);
            }
        }
        layout.save(seating, self.rng);
    }

    /// Gives every item of the model that is left out, from the most important down, a free place if it finds one.
    pub fn fill<L: Layout<'a>>(&mut self, seating: &mut Seating) {
        let mut layout = L::new(self.model, seating, self.rng);
        for item in 0..seating.len() as ItemId {
            if layout.handles(item) && !layout.is_placed(item) && self.budget.spend(self.model.step_cost).is_ok() {
                let is_kept = layout.insert(item, None, &mut Vec::new(), self.rng);
                layout.finish_step(is_kept);
            }
        }
        layout.save(seating, self.rng);
    }

    /// Says whether the result, in which `out` are left out instead of `item`, is at least as good.
    fn force_in(&mut self, layout: &mut impl Layout<'a>, item: ItemId, out: &mut Vec<ItemId>) -> bool {
        let rank = self.model.item(item).rank;
        let (mut next, mut spare) = (item, item);
        out.clear();
        for _ in 0..MAX_CHAIN {
            // Now and then it pushes whatever is there, or important items would hardly ever move.
            let prefer_from = if self.rng.u8(..4) > 0 { rank } else { 0 };
            if !layout.insert(next, Some(Push { prefer_from, spare, pushes: &self.pushes }), out, self.rng) {
                return false;
            }
            self.pushes[next as usize] += 1;
            // Items are in order of rank, so this puts the most important last.
            out.sort_unstable_by(|a, b| b.cmp(a));
            let is_worse =
                |worst: &ItemId, count: usize| (Reverse(self.model.item(*worst).rank), count) > (Reverse(rank), 1);
            let count = out.len();
            let Some(worst) = out.pop_if(|worst| is_worse(worst, count)) else { return true };
            (spare, next) = (next, worst);
        }
        false
    }
}
