//! Layouts to start a search from.

use fastrand::Rng;

use super::passes::Passes;
use super::shop::{JobIndex, Layout, Shop};
use crate::base::time::{Interval, Span, Time};

/// The most that [`at_random`] shifts a job's urgency, as a share of the time that all jobs span.
const MOST_NOISE: f64 = 0.4;

/// The layout that a list leads to.
pub fn from_list(passes: &mut Passes<'_>, mut list: Vec<JobIndex>, like: &Layout, may_choose: bool) -> Layout {
    let mut layout = like.clone();
    passes.forward(&list, &mut layout, || may_choose);
    passes.justify(&mut list, &mut layout);
    layout
}

/// When each job would have to start to meet its due time, its window and the layout's end, if none competed.
pub fn latest_starts(shop: &Shop<'_>, layout: &Layout) -> Vec<Time> {
    let mut latest = layout.work.clone();
    for job in shop.listed_by_start(layout).into_iter().rev() {
        let own = &shop.jobs[job];
        let wished = own.asked.map_or(Time::MAX, |task| shop.goal.leeway(task, Time::MIN, layout.cost.end));
        let end = shop.needed_by(job, &latest, wished);
        let starts = shop.ways[own.ways.clone()].iter().map(|way| (end - way.duration).min(way.last.start));
        latest[job] = Interval::new(starts.max().unwrap_or(end).max(Time::MIN - Span::MAX), end);
    }
    latest.into_iter().map(|work| work.start).collect()
}

/// The layout of a list that tends to have the urgent jobs first.
pub fn at_random(shop: &Shop<'_>, passes: &mut Passes<'_>, like: &Layout, rng: &mut Rng) -> Layout {
    let mut keys = latest_starts(shop, like);
    let first_start = like.work.iter().map(|work| work.start).min().unwrap_or(like.cost.end);
    let noise = (like.cost.end - first_start).0 as f64 * MOST_NOISE * rng.f64();
    for key in &mut keys {
        *key = *key + Span((noise * rng.f64()) as i64);
    }
    from_list(passes, shop.listed_by(&keys), like, true)
}
