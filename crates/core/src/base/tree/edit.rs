//! Changing a tree and keeping it balanced.

use std::cmp::Ordering;
use std::sync::Arc;

use arrayvec::ArrayVec;

use super::{Child, Children, Item, MAX_EDITS, Node, Tree};

impl<T: Item> Tree<T> {
    /// Inserts `item`, or replaces the item that `order` finds equal to it.
    pub fn insert(&mut self, item: T, order: impl Fn(&T, &T) -> Ordering) {
        self.edit([item], order, |_, item| Some(item.clone()));
    }

    /// Removes the item for which `locate`, comparing an item with the one sought, gives `Equal`.
    pub fn remove(&mut self, locate: impl Fn(&T) -> Ordering) -> Option<T> {
        let mut removed = None;
        self.edit(
            [()],
            |item, ()| locate(item),
            |found, ()| {
                removed = found.cloned();
                None
            },
        );
        removed
    }

    /// Sets the entry at each of one or two ascending keys to what `update` makes of it, in one descent.
    pub fn edit<K, const N: usize>(
        &mut self,
        keys: [K; N],
        locate: impl Fn(&T, &K) -> Ordering,
        mut update: impl FnMut(Option<&T>, &K) -> Option<T>,
    ) {
        const { assert!(N <= MAX_EDITS) };
        let len = &mut self.len;
        self.root.edit(&keys, &locate, &mut |found, key| {
            let entry = update(found, key);
            *len = *len + usize::from(entry.is_some()) - usize::from(found.is_some());
            entry
        });
        if self.root.len() > self.root.limit() {
            let right = self.root.split();
            let halves = [Child::new(self.root.clone()), Child::new(right)];
            self.root = Node::Branch(Arc::new(halves.into_iter().collect()));
        }
        while let Node::Branch(children) = &self.root
            && let [only] = children.as_slice()
        {
            self.root = only.node.clone();
        }
    }
}

impl<T: Item> Node<T> {
    fn edit<K>(
        &mut self,
        mut keys: &[K],
        locate: &impl Fn(&T, &K) -> Ordering,
        update: &mut impl FnMut(Option<&T>, &K) -> Option<T>,
    ) {
        match self {
            Node::Leaf(items) => {
                let items = Arc::make_mut(items);
                for key in keys {
                    let index = items.iter().take_while(|item| locate(item, key).is_lt()).count();
                    let found = items.get(index).filter(|item| locate(item, key).is_eq());
                    match (found.is_some(), update(found, key)) {
                        (true, Some(item)) => items[index] = item,
                        (true, None) => drop(items.remove(index)),
                        (false, Some(item)) => items.insert(index, item),
                        (false, None) => {}
                    }
                }
            }
            Node::Branch(children) => {
                let children = Arc::make_mut(children);
                while let Some(last) = keys.last() {
                    let index = children[1..].iter().take_while(|child| locate(&child.first, last).is_le()).count();
                    let child = &mut children[index];
                    let earlier = keys.iter().take_while(|key| index > 0 && locate(&child.first, key).is_gt()).count();
                    let touches_first = locate(&child.first, &keys[earlier]).is_ge();
                    child.node.edit(&keys[earlier..], locate, update);
                    repair(children, index, touches_first);
                    keys = &keys[..earlier];
                }
            }
        }
    }

    /// Moves the later half of the entries to a new node.
    fn split(&mut self) -> Node<T> {
        fn later_half<E: Clone, const N: usize>(entries: &mut Arc<ArrayVec<E, N>>) -> Arc<ArrayVec<E, N>> {
            let middle = entries.len() / 2;
            Arc::new(Arc::make_mut(entries).drain(middle..).collect())
        }
        match self {
            Node::Leaf(items) => Node::Leaf(later_half(items)),
            Node::Branch(children) => Node::Branch(later_half(children)),
        }
    }

    /// Moves entries between this node and its right neighbour until this one has `len`.
    fn share(&mut self, right: &mut Node<T>, len: usize) {
        fn share<E, const N: usize>(left: &mut ArrayVec<E, N>, right: &mut ArrayVec<E, N>, len: usize) {
            if let Some(wanted) = len.checked_sub(left.len()) {
                left.extend(right.drain(..wanted));
            } else {
                let given = left.len() - len;
                right.extend(left.drain(len..));
                right.rotate_right(given);
            }
        }
        match (self, right) {
            (Node::Leaf(left), Node::Leaf(right)) => share(Arc::make_mut(left), Arc::make_mut(right), len),
            (Node::Branch(left), Node::Branch(right)) => share(Arc::make_mut(left), Arc::make_mut(right), len),
            _ => unreachable!("neighbours are of one height"),
        }
    }
}

/// Brings an edited child's size back within bounds and its figures up to date.
fn repair<T: Item>(children: &mut Children<T>, index: usize, touches_first: bool) {
    let node = &children[index].node;
    let (len, limit) = (node.len(), node.limit());
    if len > limit {
        // Filling a neighbour first keeps nodes nearly full under appends, where splitting leaves them half empty.
        let has_room = |other: &usize| children.get(*other).is_some_and(|c| c.node.len() + MAX_EDITS <= limit);
        match index.checked_sub(1).filter(has_room).or(Some(index + 1).filter(has_room)) {
            Some(neighbour) => rebalance(children, neighbour.min(index)),
            None => {
                let right = children[index].node.split();
                children[index].refresh();
                children.insert(index + 1, Child::new(right));
            }
        }
    } else if len < node.minimum() && children.len() > 1 {
        rebalance(children, index.saturating_sub(1));
    } else if touches_first {
        children[index].refresh();
    } else {
        children[index].summary = node.summarize();
    }
}

/// Merges the child at `index` with the next if they fit in one node, and else evens them out.
fn rebalance<T: Item>(children: &mut Children<T>, index: usize) {
    let [left, right, ..] = &mut children[index..] else { unreachable!("the caller found a neighbour") };
    let total = left.node.len() + right.node.len();
    let merges = total <= left.node.limit();
    left.node.share(&mut right.node, if merges { total } else { total / 2 });
    left.refresh();
    if merges {
        children.remove(index + 1);
    } else {
        right.refresh();
    }
}
