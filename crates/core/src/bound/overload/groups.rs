//! The sets of resources worth treating as one, and the demands confined to each.

use std::collections::{BTreeMap, HashMap};

use super::demands::{Demand, Members, Resources};
use super::hull;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Interval;
use crate::base::timeline::Timeline;
use crate::bound::energy::{self, Supply};

pub struct Groups<D> {
    indexes: HashMap<Members, usize>,
    /// Each set of resources with the demands that have exactly those candidates. Once finished, the smallest first.
    sets: Vec<(Members, Vec<D>)>,
    /// For each resource, the sets that begin with it.
    led_by: Vec<Vec<usize>>,
}

/// Some resources as one.
pub struct Group {
    pub demands: Vec<Demand>,
    /// In order and without gaps, over all the demands' windows.
    supply: Vec<Supply>,
}

impl<D> Default for Groups<D> {
    fn default() -> Groups<D> {
        Groups { indexes: HashMap::new(), sets: Vec::new(), led_by: Vec::new() }
    }
}

impl<D: Copy> Groups<D> {
    /// `set` is from [`Groups::set_of`].
    pub fn add(&mut self, set: usize, demand: D) {
        self.sets[set].1.push(demand);
    }

    /// The index of a set of resources, which lasts until they are finished.
    pub fn set_of(&mut self, members: Members) -> usize {
        *self.indexes.entry(members).or_insert_with_key(|members| {
            self.sets.push((members.clone(), Vec::new()));
            self.sets.len() - 1
        })
    }

    /// Adds the sets of linked resources, and puts all in order.
    pub fn finish(&mut self, resource_count: usize) {
        for members in self.linked(resource_count) {
            self.set_of(members);
        }
        self.indexes = HashMap::new();
        self.sets.sort_by_key(|(members, _)| members.len());
        self.led_by = vec![Vec::new(); resource_count];
        for (index, (members, _)) in self.sets.iter().enumerate() {
            self.led_by[members[0] as usize].push(index);
        }
    }

    /// The connected components of the resources, by union-find.
    fn linked(&self, resource_count: usize) -> Vec<Members> {
        let mut parents: Vec<u32> = (0..resource_count as u32).collect();
        let root = |parents: &mut [u32], mut member: u32| {
            while parents[member as usize] != member {
                parents[member as usize] = parents[parents[member as usize] as usize];
                member = parents[member as usize];
            }
            member
        };
        for pair in self.sets.iter().flat_map(|(members, _)| members.windows(2)) {
            let (kept, joined) = (root(&mut parents, pair[0]), root(&mut parents, pair[1]));
            parents[joined as usize] = kept;
        }
        let mut components: BTreeMap<u32, Members> = BTreeMap::new();
        for member in 0..resource_count as u32 {
            components.entry(root(&mut parents, member)).or_default().push(member);
        }
        components.into_values().collect()
    }

    pub fn all(&self) -> impl Iterator<Item = &Members> {
        self.sets.iter().map(|(members, _)| members)
    }

    /// The demands that have no candidate outside these resources.
    pub fn confined_to(&self, members: &[u32], budget: &mut Budget<'_>) -> Result<Vec<D>, Exhausted> {
        let mut demands = Vec::new();
        for index in members.iter().flat_map(|member| &self.led_by[*member as usize]) {
            let (candidates, confined) = &self.sets[*index];
            budget.spend(1 + candidates.len() as u64 / 8)?;
            if is_subset(candidates, members) {
                budget.spend(confined.len() as u64 / 8)?;
                demands.extend_from_slice(confined);
            }
        }
        Ok(demands)
    }
}

impl Groups<Demand> {
    /// The sets to which a need of `task` is confined, or all of them. The smallest come first.
    pub fn containing(&self, task: Option<usize>, budget: &mut Budget<'_>) -> Result<Vec<&Members>, Exhausted> {
        let all = self.all();
        let Some(task) = task else { return Ok(all.collect()) };
        let own = self.sets.iter().filter(|(_, demands)| demands.binary_search_by_key(&task, |one| one.task).is_ok());
        let own: Vec<_> = own.map(|(members, _)| members).collect();
        budget.spend((self.sets.len() * (1 + own.len())) as u64)?;
        Ok(all.filter(|members| own.iter().any(|own| is_subset(own, members))).collect())
    }

    pub fn gather(
        &self,
        members: &[u32],
        resources: &Resources<'_>,
        budget: &mut Budget<'_>,
    ) -> Result<Group, Exhausted> {
        let demands = self.confined_to(members, budget)?;
        let Some(hull) = hull(&demands) else { return Ok(Group { demands, supply: Vec::new() }) };
        let mut levels = Vec::new();
        for level in members.iter().filter_map(|member| resources.free(*member)).flat_map(|free| free.levels(hull)) {
            budget.spend(1)?;
            levels.push(level);
        }
        Ok(Group { demands, supply: Timeline::from_levels(levels).levels(hull).collect() })
    }
}

impl Group {
    /// The stretches of supply that overlap the interval.
    pub fn supply_in(&self, interval: Interval) -> &[Supply] {
        let rest = &self.supply[self.supply.partition_point(|(over, _)| over.end <= interval.start)..];
        &rest[..rest.partition_point(|(over, _)| over.start < interval.end)]
    }

    pub fn supplied_in(&self, interval: Interval) -> i128 {
        energy::supplied_in(self.supply_in(interval), interval)
    }
}

fn is_subset(part: &[u32], whole: &[u32]) -> bool {
    part.len() <= whole.len() && part.iter().all(|member| whole.binary_search(member).is_ok())
}
