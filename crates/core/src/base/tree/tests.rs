use std::collections::BTreeSet;

use super::*;
use crate::base::time::Direction;
use crate::testing::for_seeds;

/// The items themselves, so that a summary is right only if it was combined in order from fresh parts.
impl Summary for Vec<u16> {
    fn append(&mut self, next: &Self) {
        self.extend(next);
    }
}

impl Item for u16 {
    type Summary = Vec<u16>;
    fn summary(&self) -> Vec<u16> {
        vec![*self]
    }
}

/// Checks sizes, heights and cached figures, and returns the height and the items.
fn audit(node: &Node<u16>, is_root: bool) -> (usize, Vec<u16>) {
    assert!(node.len() <= node.limit() && (is_root || node.len() >= node.minimum()), "size {}", node.len());
    match node {
        Node::Leaf(items) => (0, items.to_vec()),
        Node::Branch(children) => {
            let below: Vec<_> = children.iter().map(|child| audit(&child.node, false)).collect();
            for (child, (height, items)) in children.iter().zip(&below) {
                assert_eq!((child.first, &child.summary, *height), (items[0], items, below[0].0));
            }
            (below[0].0 + 1, below.into_iter().flat_map(|(_, items)| items).collect())
        }
    }
}

fn assert_holds(tree: &Tree<u16>, model: &BTreeSet<u16>) {
    assert_eq!(audit(&tree.root, true).1, Vec::from_iter(model.iter().copied()));
    assert_eq!(tree.len(), model.len());
}

#[test]
fn a_tree_equals_a_sorted_set_and_its_clones_never_change() {
    for_seeds(40, |rng| {
        let mut model: BTreeSet<u16> = (0..rng.usize(..300)).map(|_| rng.u16(..400)).collect();
        let mut tree = Tree::from_sorted(model.iter().copied().collect());
        let mut clones = Vec::new();
        for round in 0..1500 {
            let grows = rng.f32() < if round % 750 < 300 { 0.9 } else { 0.02 };
            let low = if grows { rng.u16(..400) } else { *rng.choice(&model).unwrap_or(&0) };
            let high = low + rng.u16(1..30);
            match (rng.bool(), grows) {
                (true, true) => {
                    tree.insert(low, u16::cmp);
                    model.insert(low);
                }
                (true, false) => assert_eq!(tree.remove(|item| item.cmp(&low)), model.take(&low)),
                (false, _) => {
                    tree.edit([low, high], u16::cmp, |_, key| grows.then_some(*key));
                    for key in [low, high] {
                        let _ = if grows { model.insert(key) } else { model.remove(&key) };
                    }
                }
            }
            assert_holds(&tree, &model);
            let probe = rng.u16(..430);
            assert_eq!(tree.get(|item| item.cmp(&probe)), model.get(&probe));
            assert!(tree.iter_from(|item| *item < probe).eq(model.range(probe..)));
            let last_below = tree.walk(Direction::Backward, |visit| match visit {
                Visit::Subtree(items) if items[0] < probe => Step::Into,
                Visit::Item(item) if *item < probe => Step::Stop(item),
                _ => Step::Over,
            });
            assert_eq!(last_below, model.range(..probe).next_back());
            if round % 100 == 0 {
                clones.push((tree.clone(), model.clone()));
            }
        }
        clones.iter().for_each(|(tree, model)| assert_holds(tree, model));
    });
}

#[test]
fn a_clone_is_the_same_until_either_is_edited() {
    let mut tree = Tree::from_sorted((0..100).collect());
    let clone = tree.clone();
    assert!(tree.is_same(&clone));
    tree.insert(100, u16::cmp);
    assert!(!tree.is_same(&clone));
}
