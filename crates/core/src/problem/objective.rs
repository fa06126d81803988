//! What makes one answer better than another, as values that solvers compare. The lesser value is the better.

use std::cmp::Reverse;
use std::sync::Arc;

use crate::model::Reservation;

/// How important it is to place a task. Tasks that may not be left out have rank 0, and the priorities of the others
/// follow from the highest down.
pub type Rank = u32;

/// What a plan strives for: to place more tasks at the highest priority at which two schedules differ.
#[derive(Clone, Debug)]
pub struct Objective {
    /// The priority of each rank after 0.
    priorities: Vec<i32>,
}

/// How a schedule does by an [`Objective`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Score {
    /// By rank.
    left_out: Vec<usize>,
}

/// What an Insert's evictions cost: their number, and then their priorities from the highest down.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct EvictionCost {
    count: usize,
    priorities: Vec<i32>,
}

impl Objective {
    /// For tasks that may be left out and have these priorities.
    pub fn new(priorities: impl IntoIterator<Item = i32>) -> Objective {
        let mut priorities = Vec::from_iter(priorities);
        priorities.sort_unstable_by_key(|priority| Reverse(*priority));
        priorities.dedup();
        Objective { priorities }
    }

    /// Of a task that may be left out.
    pub fn rank(&self, priority: i32) -> Rank {
        1 + self.priorities.partition_point(|other| *other > priority) as Rank
    }

    /// Each rank after 0, with its priority.
    pub fn ranks(&self) -> impl DoubleEndedIterator<Item = (Rank, i32)> + '_ {
        self.priorities.iter().enumerate().map(|(index, priority)| (1 + index as Rank, *priority))
    }

    /// The score of a schedule that leaves out a task for each of these ranks.
    pub fn score(&self, left_out: impl IntoIterator<Item = Rank>) -> Score {
        let mut score = Score { left_out: vec![0; 1 + self.priorities.len()] };
        for rank in left_out {
            score.left_out[rank as usize] += 1;
        }
        score
    }
}

impl Score {
    pub fn left_out(&self) -> usize {
        self.left_out.iter().sum()
    }

    pub fn left_out_at(&self, rank: Rank) -> usize {
        self.left_out[rank as usize]
    }

    /// At this rank and the more important ones.
    pub fn left_out_up_to(&self, rank: Rank) -> usize {
        self.left_out[..=rank as usize].iter().sum()
    }

    /// Whether it is the better one if the ranks after `rank` are set aside.
    pub fn beats_up_to(&self, other: &Score, rank: Rank) -> bool {
        self.left_out[..=rank as usize] < other.left_out[..=rank as usize]
    }
}

impl EvictionCost {
    pub fn of<'a>(victims: impl IntoIterator<Item = &'a Arc<Reservation>>) -> EvictionCost {
        let mut priorities: Vec<_> = victims.into_iter().map(|victim| victim.priority).collect();
        priorities.sort_unstable_by_key(|priority| Reverse(*priority));
        EvictionCost { count: priorities.len(), priorities }
    }
}
