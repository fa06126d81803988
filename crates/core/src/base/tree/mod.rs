//! A copy-on-write B+ tree in which every subtree carries a summary of its items.
//!
//! Cloning is O(1), and an edit copies only the nodes on its path that a clone still shares. The tree has no key
//! type: each call says how an item compares with what it seeks.

mod edit;
mod read;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use arrayvec::ArrayVec;

pub use read::{Iter, Step, Visit};

/// The most keys that one descent edits. A node has this much room beyond its limit, until its parent repairs it.
const MAX_EDITS: usize = 2;
// Tiny under test, so that small inputs split and merge.
const LEAF_LIMIT: usize = if cfg!(test) { 6 } else { 28 };
const BRANCH_LIMIT: usize = if cfg!(test) { 6 } else { 12 };

/// What a tree knows about a run of items without looking at them.
pub trait Summary: Clone {
    /// Extends the run by the one that follows it. This must be associative.
    fn append(&mut self, next: &Self);
}

impl Summary for () {
    fn append(&mut self, (): &()) {}
}

pub trait Item: Clone {
    type Summary: Summary;
    fn summary(&self) -> Self::Summary;
}

#[derive(Clone)]
pub struct Tree<T: Item> {
    root: Node<T>,
    len: usize,
}

type Items<T> = ArrayVec<T, { LEAF_LIMIT + MAX_EDITS }>;
type Children<T> = ArrayVec<Child<T>, { BRANCH_LIMIT + MAX_EDITS }>;

#[derive(Clone)]
enum Node<T: Item> {
    Leaf(Arc<Items<T>>),
    Branch(Arc<Children<T>>),
}

/// A subtree that is never empty. Its figures lie in the parent, so that a search skips it without a cache miss.
#[derive(Clone)]
struct Child<T: Item> {
    first: T,
    summary: T::Summary,
    node: Node<T>,
}

impl<T: Item> Default for Tree<T> {
    fn default() -> Self {
        Tree { root: Node::Leaf(Arc::default()), len: 0 }
    }
}

impl<T: Item> Tree<T> {
    /// Builds a tree in O(n) from items that are already in order.
    pub fn from_sorted(items: Vec<T>) -> Self {
        let len = items.len();
        let mut level: Vec<Node<T>> = pack(items, LEAF_LIMIT).map(Node::Leaf).collect();
        while level.len() > 1 {
            level = pack(level.into_iter().map(Child::new).collect(), BRANCH_LIMIT).map(Node::Branch).collect();
        }
        level.pop().map_or_else(Tree::default, |root| Tree { root, len })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The summary of all items.
    pub fn summary(&self) -> Option<T::Summary> {
        (!self.is_empty()).then(|| self.root.summarize())
    }

    /// Whether neither tree has been edited since one was cloned from the other.
    pub fn is_same(&self, other: &Self) -> bool {
        match (&self.root, &other.root) {
            (Node::Leaf(ours), Node::Leaf(theirs)) => Arc::ptr_eq(ours, theirs),
            (Node::Branch(ours), Node::Branch(theirs)) => Arc::ptr_eq(ours, theirs),
            _ => false,
        }
    }
}

/// Deals entries evenly into the fewest nodes that hold them.
fn pack<E, const N: usize>(entries: Vec<E>, limit: usize) -> impl Iterator<Item = Arc<ArrayVec<E, N>>> {
    let nodes = entries.len().div_ceil(limit);
    let mut entries = entries.into_iter();
    (1..=nodes).rev().map(move |nodes_left| {
        let share = entries.len() / nodes_left;
        Arc::new(entries.by_ref().take(share).collect())
    })
}

impl<T: Item> Node<T> {
    fn first(&self) -> &T {
        match self {
            Node::Leaf(items) => &items[0],
            Node::Branch(children) => &children[0].first,
        }
    }

    fn summarize(&self) -> T::Summary {
        match self {
            Node::Leaf(items) => {
                let mut summary = items[0].summary();
                items[1..].iter().for_each(|item| summary.append(&item.summary()));
                summary
            }
            Node::Branch(children) => {
                let mut summary = children[0].summary.clone();
                children[1..].iter().for_each(|child| summary.append(&child.summary));
                summary
            }
        }
    }

    fn len(&self) -> usize {
        match self {
            Node::Leaf(items) => items.len(),
            Node::Branch(children) => children.len(),
        }
    }

    fn limit(&self) -> usize {
        match self {
            Node::Leaf(_) => LEAF_LIMIT,
            Node::Branch(_) => BRANCH_LIMIT,
        }
    }

    /// Above `MAX_EDITS`, so that no descent empties a node.
    fn minimum(&self) -> usize {
        (self.limit() / 3).max(MAX_EDITS + 1)
    }
}

impl<T: Item> Child<T> {
    fn new(node: Node<T>) -> Self {
        Child { first: node.first().clone(), summary: node.summarize(), node }
    }

    fn refresh(&mut self) {
        self.first = self.node.first().clone();
        self.summary = self.node.summarize();
    }
}
