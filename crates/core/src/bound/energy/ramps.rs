//! Sums of functions that are zero up to some time and then rise or fall steadily.

use std::ops::{Add, AddAssign, Neg, Sub};

use super::product;

/// Updates far outnumber queries, so the tree is wide.
const FANOUT: usize = 16;

/// A sum of ramps. Past the last of their feet it is a straight line.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ramps {
    pub slope: i64,
    /// The sum of each slope times its foot.
    moment: i128,
}

impl Ramps {
    pub fn one(foot: i64, slope: i64) -> Ramps {
        Ramps { slope, moment: product(slope, foot) }
    }

    pub fn constant(value: i128) -> Ramps {
        Ramps { slope: 0, moment: -value }
    }

    pub fn at(self, time: i64) -> i128 {
        product(self.slope, time) - self.moment
    }

    /// The same ramps with every foot `by` earlier.
    pub fn earlier(self, by: i64) -> Ramps {
        Ramps { moment: self.moment - product(self.slope, by), ..self }
    }
}

impl Add for Ramps {
    type Output = Ramps;
    fn add(self, other: Ramps) -> Ramps {
        Ramps { slope: self.slope + other.slope, moment: self.moment + other.moment }
    }
}

impl AddAssign for Ramps {
    fn add_assign(&mut self, other: Ramps) {
        *self = *self + other;
    }
}

impl Neg for Ramps {
    type Output = Ramps;
    fn neg(self) -> Ramps {
        Ramps { slope: -self.slope, moment: -self.moment }
    }
}

impl Sub for Ramps {
    type Output = Ramps;
    fn sub(self, other: Ramps) -> Ramps {
        self + -other
    }
}

/// A list of ramps with updates and prefix sums in O(log n).
pub struct RampTree {
    /// The list itself, then the sums of its blocks, then the sums of theirs, up to a tier shorter than a block.
    tiers: Vec<Vec<Ramps>>,
}

impl RampTree {
    pub fn new(list: Vec<Ramps>) -> RampTree {
        let above = |tier: &Vec<Ramps>| (tier.len() >= FANOUT).then(|| tier.chunks(FANOUT).map(total).collect());
        RampTree { tiers: std::iter::successors(Some(list), above).collect() }
    }

    pub fn add(&mut self, mut index: usize, ramps: Ramps) {
        for tier in &mut self.tiers {
            tier[index] += ramps;
            index /= FANOUT;
        }
    }

    pub fn sum_of_first(&self, mut count: usize) -> Ramps {
        let mut sum = Ramps::default();
        for tier in &self.tiers {
            sum += total(&tier[count - count % FANOUT..count]);
            count /= FANOUT;
        }
        sum
    }

    /// The index at which the slopes, none of them negative, first add up to `slope`.
    pub fn index_reaching(&self, mut slope: i64) -> Option<usize> {
        let mut index = 0;
        for tier in self.tiers.iter().rev() {
            index *= FANOUT;
            while tier.get(index)?.slope < slope {
                slope -= tier[index].slope;
                index += 1;
            }
        }
        Some(index)
    }
}

fn total(list: &[Ramps]) -> Ramps {
    list.iter().fold(Ramps::default(), |sum, ramps| sum + *ramps)
}
