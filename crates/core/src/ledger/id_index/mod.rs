//! Reservations by id: found by hash, and listed in order.
//!
//! It is a copy-on-write B+ tree whose leaves are not sorted. Each record in a leaf has a short hash of its id beside it,
//! so a look-up or an insert follows no pointer to another record, however alike the ids are. A leaf is sorted only
//! when it splits or is listed. The idea is from Oukid and others, "FPTree" (2016).

#[cfg(test)]
mod tests;

use std::slice;
use std::sync::Arc;

use arrayvec::ArrayVec;
use xxhash_rust::xxh3::xxh3_64;

use crate::model::{Reservation, ReservationId};

// A node splits when it is full. They are tiny under test, so that small inputs split and merge.
const LEAF_SIZE: usize = if cfg!(test) { 8 } else { 60 };
const BRANCH_SIZE: usize = if cfg!(test) { 8 } else { 31 };

/// A clone is an O(1) snapshot.
#[derive(Clone)]
pub struct IdIndex {
    root: Node,
    len: usize,
}

#[derive(Clone)]
enum Node {
    Leaf(Arc<Leaf>),
    Branch(Arc<Branch>),
}

#[derive(Clone, Default)]
struct Leaf {
    hashes: ArrayVec<u16, LEAF_SIZE>,
    records: ArrayVec<Arc<Reservation>, LEAF_SIZE>,
}

type Branch = ArrayVec<Child, BRANCH_SIZE>;

#[derive(Clone)]
struct Child {
    /// No id below it is less, and every id of an earlier child is.
    bound: ReservationId,
    node: Node,
}

fn hash_of(id: &str) -> u16 {
    xxh3_64(id.as_bytes()) as u16
}

/// The shortest text that is greater than `below` and not greater than `above`. It mostly fits inside its branch.
fn bound_between(below: &Reservation, above: &Reservation) -> ReservationId {
    let above = above.id.as_str();
    let shared = below.id.as_str().bytes().zip(above.bytes()).take_while(|(ours, theirs)| ours == theirs).count();
    above[..above.ceil_char_boundary(shared + 1)].into()
}

fn child_for(children: &Branch, id: &str) -> usize {
    children[1..].partition_point(|child| child.bound.as_str() <= id)
}

impl Default for IdIndex {
    fn default() -> IdIndex {
        IdIndex { root: Node::Leaf(Arc::default()), len: 0 }
    }
}

impl IdIndex {
    /// Builds the index in O(n), from records whose ids ascend.
    pub fn from_sorted(records: Vec<Arc<Reservation>>) -> IdIndex {
        let len = records.len();
        let mut level = Vec::new();
        let mut records = records.into_iter();
        let mut bound = "".into();
        while records.len() > 0 {
            let leaf = Leaf::from_iter(records.by_ref().take(LEAF_SIZE - 1));
            let next_bound = leaf.records.last().zip(records.as_slice().first()).map(|(a, b)| bound_between(a, b));
            level.push(Child { bound, node: Node::Leaf(Arc::new(leaf)) });
            bound = next_bound.unwrap_or_else(|| "".into());
        }
        while level.len() > 1 {
            level = level.chunks(BRANCH_SIZE - 1).map(|group| Child::over(group.iter().cloned().collect())).collect();
        }
        level.pop().map_or_else(IdIndex::default, |top| IdIndex { root: top.node, len })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn get(&self, id: &str) -> Option<&Arc<Reservation>> {
        let mut node = &self.root;
        loop {
            match node {
                Node::Branch(children) => node = &children[child_for(children, id)].node,
                Node::Leaf(leaf) => return leaf.position(id, hash_of(id)).map(|index| &leaf.records[index]),
            }
        }
    }

    /// Adds a record, or replaces the one with its id.
    pub fn insert(&mut self, record: Arc<Reservation>) {
        if let Some(right) = self.root.insert(record, &mut self.len) {
            let left = Child { bound: "".into(), node: self.root.clone() };
            self.root = Child::over([left, right].into_iter().collect()).node;
        }
    }

    pub fn remove(&mut self, id: &str) {
        self.len -= usize::from(self.root.remove(id));
        while let Node::Branch(children) = &self.root
            && let [only] = children.as_slice()
        {
            self.root = only.node.clone();
        }
    }

    /// Spares the sorting of [`IdIndex::after`].
    pub fn in_any_order(&self) -> impl Iterator<Item = &Arc<Reservation>> {
        let mut unvisited = vec![&self.root];
        let leaves = std::iter::from_fn(move || {
            loop {
                match unvisited.pop()? {
                    Node::Leaf(leaf) => return Some(&leaf.records),
                    Node::Branch(children) => unvisited.extend(children.iter().rev().map(|child| &child.node)),
                }
            }
        });
        leaves.flatten()
    }

    /// The records whose ids come after `id`, in order.
    pub fn after<'a>(&'a self, id: &str) -> Iter<'a> {
        let mut branches = Vec::new();
        let mut node = &self.root;
        loop {
            match node {
                Node::Branch(children) => {
                    let index = child_for(children, id);
                    branches.push(children[index + 1..].iter());
                    node = &children[index].node;
                }
                Node::Leaf(leaf) => {
                    let mut later = leaf.sorted();
                    later.retain(|record| record.id.as_str() > id);
                    return Iter { branches, leaf: later.into_iter() };
                }
            }
        }
    }
}

impl Child {
    fn over(children: Branch) -> Child {
        Child { bound: children[0].bound.clone(), node: Node::Branch(Arc::new(children)) }
    }
}

impl Node {
    /// If the node had to split, returns its later part.
    fn insert(&mut self, record: Arc<Reservation>, len: &mut usize) -> Option<Child> {
        match self {
            Node::Leaf(leaf) => {
                let leaf = Arc::make_mut(leaf);
                let hash = hash_of(record.id.as_str());
                if let Some(index) = leaf.position(record.id.as_str(), hash) {
                    leaf.records[index] = record;
                    return None;
                }
                *len += 1;
                leaf.hashes.push(hash);
                leaf.records.push(record);
                leaf.records.is_full().then(|| leaf.split())
            }
            Node::Branch(children) => {
                let children = Arc::make_mut(children);
                let index = child_for(children, record.id.as_str());
                let later = children[index].node.insert(record, len)?;
                children.insert(index + 1, later);
                children.is_full().then(|| Child::over(children.drain(BRANCH_SIZE / 2..).collect()))
            }
        }
    }

    /// Says whether the id was there.
    fn remove(&mut self, id: &str) -> bool {
        match self {
            Node::Leaf(leaf) => {
                let Some(index) = leaf.position(id, hash_of(id)) else { return false };
                let leaf = Arc::make_mut(leaf);
                leaf.hashes.swap_remove(index);
                leaf.records.swap_remove(index);
                true
            }
            Node::Branch(children) => {
                let children = Arc::make_mut(children);
                let index = child_for(children, id);
                let was_there = children[index].node.remove(id);
                if children[index].node.is_sparse() {
                    // With either neighbour, since one of them may be nearly full.
                    merge_with_next(children, index);
                    merge_with_next(children, index.saturating_sub(1));
                }
                was_there
            }
        }
    }

    fn is_sparse(&self) -> bool {
        match self {
            Node::Leaf(leaf) => leaf.records.len() <= LEAF_SIZE / 4,
            Node::Branch(children) => children.len() <= BRANCH_SIZE / 4,
        }
    }
}

/// Does nothing unless the two fit in one node.
fn merge_with_next(children: &mut Branch, index: usize) {
    let [left, right, ..] = &mut children[index..] else { return };
    match (&mut left.node, &right.node) {
        (Node::Leaf(ours), Node::Leaf(theirs)) if ours.records.len() + theirs.records.len() < LEAF_SIZE => {
            let ours = Arc::make_mut(ours);
            ours.hashes.extend(theirs.hashes.iter().copied());
            ours.records.extend(theirs.records.iter().cloned());
        }
        (Node::Branch(ours), Node::Branch(theirs)) if ours.len() + theirs.len() < BRANCH_SIZE => {
            Arc::make_mut(ours).extend(theirs.iter().cloned());
        }
        _ => return,
    }
    children.remove(index + 1);
}

type Sorted<'a> = ArrayVec<&'a Arc<Reservation>, LEAF_SIZE>;

impl Leaf {
    fn position(&self, id: &str, hash: u16) -> Option<usize> {
        // Most ids that are looked for are new, and this test takes a few vector instructions.
        if !self.hashes.contains(&hash) {
            return None;
        }
        (0..self.hashes.len()).find(|index| self.hashes[*index] == hash && self.records[*index].id.as_str() == id)
    }

    fn sorted(&self) -> Sorted<'_> {
        let mut records = Sorted::from_iter(&self.records);
        records.sort_unstable_by_key(|record| &record.id);
        records
    }

    /// Moves the later ids to a new leaf.
    fn split(&mut self) -> Child {
        let newest = Arc::as_ptr(&self.records[LEAF_SIZE - 1]);
        let mut records = self.records.take();
        records.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        // Ids that ascend would leave every leaf half empty.
        let is_ascending = Arc::as_ptr(&records[LEAF_SIZE - 1]) == newest;
        let kept = if is_ascending { LEAF_SIZE - 1 } else { LEAF_SIZE / 2 };
        let bound = bound_between(&records[kept - 1], &records[kept]);
        let later = Leaf::from_iter(records.drain(kept..));
        *self = Leaf::from_iter(records);
        Child { bound, node: Node::Leaf(Arc::new(later)) }
    }
}

impl FromIterator<Arc<Reservation>> for Leaf {
    fn from_iter<I: IntoIterator<Item = Arc<Reservation>>>(records: I) -> Leaf {
        let records = ArrayVec::from_iter(records);
        Leaf { hashes: records.iter().map(|record| hash_of(record.id.as_str())).collect(), records }
    }
}

pub struct Iter<'a> {
    branches: Vec<slice::Iter<'a, Child>>,
    leaf: <Sorted<'a> as IntoIterator>::IntoIter,
}

impl<'a> Iterator for Iter<'a> {
    type Item = &'a Arc<Reservation>;

    fn next(&mut self) -> Option<&'a Arc<Reservation>> {
        loop {
            if let Some(record) = self.leaf.next() {
                return Some(record);
            }
            match self.branches.last_mut()?.next().map(|child| &child.node) {
                Some(Node::Leaf(leaf)) => self.leaf = leaf.sorted().into_iter(),
                Some(Node::Branch(children)) => self.branches.push(children.iter()),
                None => drop(self.branches.pop()),
            }
        }
    }
}
