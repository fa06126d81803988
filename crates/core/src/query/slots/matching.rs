//! Gives each need resources of its own. A greedy pick would miss slots where needs share candidates.

use std::collections::{BTreeMap, VecDeque};

/// Picks `counts[need]` candidates for every need, so that no resource is picked twice, or finds that it cannot.
///
/// `candidates[need]` lists resources, by any key, in order of preference. The result is sorted pairs of a need and an
/// index into its list.
pub fn assign<K: Ord + Copy>(counts: &[usize], candidates: &[Vec<K>]) -> Option<Vec<(usize, usize)>> {
    let mut picked: BTreeMap<K, (usize, usize)> = BTreeMap::new();
    for (need, count) in counts.iter().enumerate() {
        let mut missing = *count;
        for (index, resource) in candidates[need].iter().enumerate() {
            if missing > 0 && !picked.contains_key(resource) {
                picked.insert(*resource, (need, index));
                missing -= 1;
            }
        }
        for _ in 0..missing {
            augment(need, candidates, &mut picked)?;
        }
    }
    let mut picks: Vec<_> = picked.into_values().collect();
    picks.sort_unstable();
    Some(picks)
}

/// Finds one more resource for `needy` by a shortest chain of needs that each hand one over and take another.
fn augment<K: Ord + Copy>(needy: usize, candidates: &[Vec<K>], picked: &mut BTreeMap<K, (usize, usize)>) -> Option<()> {
    // For each need reached, the pick that would take a resource from it.
    let mut taker: Vec<Option<(usize, usize)>> = vec![None; candidates.len()];
    let mut queue = VecDeque::from([needy]);
    while let Some(need) = queue.pop_front() {
        for (index, resource) in candidates[need].iter().enumerate() {
            match picked.get(resource) {
                Some(&(owner, _)) if owner != needy && taker[owner].is_none() => {
                    taker[owner] = Some((need, index));
                    queue.push_back(owner);
                }
                Some(_) => {}
                None => {
                    for (need, index) in std::iter::successors(Some((need, index)), |(need, _)| taker[*need]) {
                        picked.insert(candidates[need][index], (need, index));
                    }
                    return Some(());
                }
            }
        }
    }
    None
}
