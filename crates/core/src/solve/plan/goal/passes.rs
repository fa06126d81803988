//! Turns a list of jobs into a layout: the serial schedule generation scheme, with double justification.
//!
//! Every list here has each job after all that it is linked to come after. Once the budget has ended, every job misses.

use std::cmp::Reverse;

use smallvec::SmallVec;

use super::free::Free;
use super::shop::{JobIndex, Layout, Need, Shop, WayIndex};
use crate::base::budget::Budget;
use crate::base::time::{Direction, Interval, Span, Time};
use crate::query::slots::assign;

type Picks = SmallVec<[WayIndex; 4]>;

/// Stands for the fit of a way that has none.
const NEVER: Time = Time::MAX;

pub struct Passes<'s> {
    shop: &'s Shop<'s>,
    empty: Vec<Free>,
    free: Vec<Free>,
    budget: Budget<'s>,
}

impl<'s> Passes<'s> {
    pub fn new(shop: &'s Shop<'s>, budget: Budget<'s>) -> Passes<'s> {
        Passes { shop, empty: Free::all_of(shop), free: Vec::new(), budget }
    }

    /// Gives each job in turn its first fit. One that `may_choose` takes the ways on which it ends first, and any
    /// other keeps those that it has in the layout if they have room.
    pub fn forward(&mut self, list: &[JobIndex], layout: &mut Layout, mut may_choose: impl FnMut() -> bool) {
        let shop = self.shop;
        self.free.clone_from(&self.empty);
        let mut misses = 0;
        for &job in list {
            let ready = shop.ready(job, &layout.work).min(Time::MAX);
            let has_choice = shop.jobs[job].has_choice();
            let mut start = None;
            if !(has_choice && may_choose()) {
                start = self.common_fit(shop.picks(job, layout), Direction::Forward, ready);
            }
            if start.is_none()
                && has_choice
                && let Some((chosen_start, picks)) = self.choose(job, ready)
            {
                layout.picks[shop.jobs[job].claims.clone()].copy_from_slice(&picks);
                start = Some(chosen_start);
            }
            misses += usize::from(start.is_none());
            layout.work[job] = match start {
                Some(start) => self.take(shop.picks(job, layout), start),
                None => Interval::new(ready, (ready + self.duration(job, layout)).min(Time::MAX)),
            };
        }
        layout.cost = shop.cost(&layout.work, misses);
    }

    /// Packs the jobs towards their deadlines and then back, if that does no harm, and sorts the list to match.
    pub fn justify(&mut self, list: &mut [JobIndex], layout: &mut Layout) {
        let mut packed = layout.clone();
        list.reverse();
        list.sort_by_key(|job| Reverse(packed.work[*job].end));
        self.backward(list, &mut packed);
        list.reverse();
        list.sort_by_key(|job| packed.work[*job].start);
        self.forward(list, &mut packed, || false);
        if packed.cost <= layout.cost {
            *layout = packed;
        }
        list.sort_by_key(|job| layout.work[*job].start);
    }

    /// Gives each job in turn its last fit that makes the layout no worse. The list runs against the links.
    fn backward(&mut self, list: &[JobIndex], layout: &mut Layout) {
        let shop = self.shop;
        self.free.clone_from(&self.empty);
        for &job in list {
            let end = shop.needed_by(job, &layout.work, shop.deadline(job, layout, layout.cost.end)).max(Time::MIN);
            let picks = shop.picks(job, layout);
            let from = shop.ways[picks[0]].last_start_ending_by(end);
            layout.work[job] = match self.common_fit(picks, Direction::Backward, from) {
                Some(start) => self.take(picks, start),
                None => Interval::new((end - self.duration(job, layout)).max(Time::MIN), end),
            };
        }
    }

    fn duration(&self, job: JobIndex, layout: &Layout) -> Span {
        self.shop.ways[self.shop.picks(job, layout)[0]].duration
    }

    fn take(&mut self, picks: &[WayIndex], start: Time) -> Interval {
        let work = self.shop.ways[picks[0]].work(start);
        for way in picks.iter().map(|way| &self.shop.ways[*way]) {
            self.free[way.resource].take(way, work);
        }
        work
    }

    #[inline]
    fn fit(&mut self, way: WayIndex, direction: Direction, from: Time) -> Option<Time> {
        self.budget.spend(1).ok()?;
        let way = &self.shop.ways[way];
        self.free[way.resource].fit(way, direction, from, &mut self.budget)
    }

    /// The next or previous start at which all the ways have room.
    fn common_fit(&mut self, picks: &[WayIndex], direction: Direction, mut from: Time) -> Option<Time> {
        let mut agreeing = 0;
        for way in picks.iter().cycle() {
            let fit = self.fit(*way, direction, from)?;
            agreeing = if fit == from { agreeing + 1 } else { 1 };
            from = fit;
            if agreeing == picks.len() {
                break;
            }
        }
        Some(from)
    }

    /// The start and the ways with which a job ends first, and of those works least.
    fn choose(&mut self, job: JobIndex, ready: Time) -> Option<(Time, Picks)> {
        let shop = self.shop;
        let fits = shop.jobs[job].variants.iter().filter_map(|needs| match &needs[..] {
            [Need { count: 1, ways }] => {
                let fits = ways.clone().filter_map(|way| Some((self.fit(way, Direction::Forward, ready)?, way)));
                fits.min().map(|(start, way)| (start, Picks::from_slice(&[way])))
            }
            _ => self.first_joint_fit(needs, ready),
        });
        fits.min_by_key(|(start, picks)| (shop.ways[picks[0]].work(*start).end, shop.ways[picks[0]].duration))
    }

    /// The first start at which each need has enough ways with room, all on different resources.
    fn first_joint_fit(&mut self, needs: &[Need], mut from: Time) -> Option<(Time, Picks)> {
        let unknown = |need: &Need| Vec::from_iter(need.ways.clone().map(|way| (Time::MIN - Span::TICK, way)));
        let mut by_need = Vec::from_iter(needs.iter().map(unknown));
        while from < NEVER {
            let mut enough_from = from;
            for (need, fits) in needs.iter().zip(&mut by_need) {
                for (fit, way) in fits.iter_mut().filter(|(fit, _)| *fit < from) {
                    *fit = self.fit(*way, Direction::Forward, from).unwrap_or(NEVER);
                }
                fits.sort_unstable();
                let (last_needed, _) = fits[need.count - 1];
                enough_from = enough_from.max(last_needed);
            }
            if enough_from == from {
                if let Some(picks) = self.assign(needs, &by_need, from) {
                    return Some((from, picks));
                }
                enough_from = by_need.iter().flatten().map(|(fit, _)| *fit).filter(|fit| *fit > from).min()?;
            }
            from = enough_from;
        }
        None
    }

    /// Picks among the ways that fit at `start`, which come first in each need's list.
    fn assign(&self, needs: &[Need], by_need: &[Vec<(Time, WayIndex)>], start: Time) -> Option<Picks> {
        let resources = by_need.iter().map(|fits| {
            let fitting = fits.iter().take_while(|(fit, _)| *fit == start);
            Vec::from_iter(fitting.map(|(_, way)| self.shop.ways[*way].resource))
        });
        let picked = assign(&Vec::from_iter(needs.iter().map(|need| need.count)), &Vec::from_iter(resources))?;
        Some(picked.into_iter().map(|(need, index)| by_need[need][index]).map(|(_, way)| way).collect())
    }
}
