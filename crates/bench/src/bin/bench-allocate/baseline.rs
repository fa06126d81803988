//! Two simpler ways to insert, on plain arrays. Both are given the tasks in order of window, as they sit.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use slotwise_core::base::time::{Interval, Span, Time};

use crate::workload::LENGTH;

const TASK: Span = Span(LENGTH);

/// The new task's start, and the index and new start of each task that moves.
pub type Answer = (Time, Vec<(usize, Time)>);

/// Keeps the tasks in order of window, and pushes the neighbours on whichever side that moves fewer.
pub fn shift(tasks: &[(Interval, Time)], window: Interval) -> Option<Answer> {
    let rank = tasks.partition_point(|(other, _)| other.start < window.start);
    let after_left = tasks[..rank].last().map_or(window.start, |(_, start)| window.start.max(*start + TASK));
    let before_right = tasks.get(rank).map_or(window.end, |(_, start)| window.end.min(*start)) - TASK;
    let push_from = |anchor: Time| {
        let packed = |index: usize, places: i64| (index, anchor + Span(places * LENGTH));
        let right = (rank..tasks.len()).zip(1..).map(|(index, places)| packed(index, places));
        let left = (0..rank).rev().zip(1..).map(|(index, places)| packed(index, -places));
        let right = right.take_while(|(index, start)| tasks[*index].1 < *start);
        let moves: Vec<_> = right.chain(left.take_while(|(index, start)| tasks[*index].1 > *start)).collect();
        let fits = |window: Interval, start| window.contains(Interval::starting(start, TASK));
        (fits(window, anchor) && moves.iter().all(|(index, start)| fits(tasks[*index].0, *start)))
            .then_some((anchor, moves))
    };
    [after_left, before_right].into_iter().filter_map(push_from).min_by_key(|(_, moves)| moves.len())
}

/// Schedules everything afresh, earliest deadline first. That is exact for equal windows and on a grid.
pub fn resolve(tasks: &[(Interval, Time)], window: Interval) -> Option<Answer> {
    let mut waiting: Vec<_> = tasks.iter().map(|(own, _)| *own).chain([window]).zip(0..).collect();
    waiting.sort_by_key(|(own, _)| Reverse(own.start));
    let (mut ready, mut now, mut answer) = (BinaryHeap::new(), Time::MIN, (window.start, Vec::new()));
    loop {
        if let Some((next, _)) = waiting.last().filter(|_| ready.is_empty()) {
            now = now.max(next.start);
        }
        while let Some((own, index)) = waiting.pop_if(|(own, _)| own.start <= now) {
            ready.push(Reverse((own.end, index)));
        }
        let Some(Reverse((deadline, index))) = ready.pop() else { return Some(answer) };
        match tasks.get::<usize>(index) {
            _ if now + TASK > deadline => return None,
            Some((_, start)) if *start == now => {}
            Some(_) => answer.1.push((index, now)),
            None => answer.0 = now,
        }
        now = now + TASK;
    }
}
