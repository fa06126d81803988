//! Looking things up in a tree.

use std::cmp::Ordering;
use std::ops::ControlFlow;
use std::slice;

use smallvec::SmallVec;

use super::{Child, Item, Node, Tree};
use crate::base::time::Direction;

/// What a walk has come to.
pub enum Visit<'a, T: Item> {
    Subtree(&'a T::Summary),
    Item(&'a T),
}

/// Where a walk goes next.
pub enum Step<R> {
    /// Past this subtree or item.
    Over,
    /// Into this subtree. On an item it means `Over`.
    Into,
    Stop(R),
}

impl<T: Item> Tree<T> {
    /// The item for which `locate`, comparing an item with the one sought, gives `Equal`.
    pub fn get(&self, locate: impl Fn(&T) -> Ordering) -> Option<&T> {
        let mut node = &self.root;
        loop {
            match node {
                Node::Leaf(items) => {
                    return items.iter().find(|item| locate(item).is_ge()).filter(|item| locate(item).is_eq());
                }
                Node::Branch(children) => {
                    node =
                        &children[children[1..].iter().take_while(|child| locate(&child.first).is_le()).count()].node;
                }
            }
        }
    }

    /// Shows `visitor` the subtrees and items in order, entering only the subtrees it asks for.
    #[inline]
    pub fn walk<'a, R>(&'a self, direction: Direction, mut visitor: impl FnMut(Visit<'a, T>) -> Step<R>) -> Option<R> {
        self.root.walk(direction, &mut visitor).break_value()
    }

    pub fn iter(&self) -> Iter<'_, T> {
        self.iter_from(|_| false)
    }

    /// The items from the first that is not `before`, which must hold for a prefix of them.
    pub fn iter_from(&self, before: impl Fn(&T) -> bool) -> Iter<'_, T> {
        let mut branches = SmallVec::new();
        let mut node = &self.root;
        loop {
            match node {
                Node::Leaf(items) => return Iter { branches, leaf: items[items.partition_point(&before)..].iter() },
                Node::Branch(children) => {
                    let index = children[1..].partition_point(|child| before(&child.first));
                    branches.push(children[index + 1..].iter());
                    node = &children[index].node;
                }
            }
        }
    }
}

impl<T: Item> Node<T> {
    fn walk<'a, R>(
        &'a self,
        direction: Direction,
        visitor: &mut impl FnMut(Visit<'a, T>) -> Step<R>,
    ) -> ControlFlow<R> {
        fn each<'a, E, R>(
            entries: &'a [E],
            direction: Direction,
            visit: impl FnMut(&'a E) -> ControlFlow<R>,
        ) -> ControlFlow<R> {
            match direction {
                Direction::Forward => entries.iter().try_for_each(visit),
                Direction::Backward => entries.iter().rev().try_for_each(visit),
            }
        }
        match self {
            Node::Leaf(items) => each(items, direction, |item| match visitor(Visit::Item(item)) {
                Step::Stop(result) => ControlFlow::Break(result),
                Step::Over | Step::Into => ControlFlow::Continue(()),
            }),
            Node::Branch(children) => {
                each(children, direction, |child| match visitor(Visit::Subtree(&child.summary)) {
                    Step::Stop(result) => ControlFlow::Break(result),
                    Step::Over => ControlFlow::Continue(()),
                    Step::Into => child.node.walk(direction, visitor),
                })
            }
        }
    }
}

/// Items in ascending order, in O(1) amortised time each.
pub struct Iter<'a, T: Item> {
    branches: SmallVec<[slice::Iter<'a, Child<T>>; 8]>,
    leaf: slice::Iter<'a, T>,
}

impl<'a, T: Item> Iter<'a, T> {
    /// The next item, passing over the subtrees ahead that are not `wanted`.
    #[inline]
    pub fn next_in(&mut self, wanted: impl Fn(&T::Summary) -> bool) -> Option<&'a T> {
        loop {
            if let Some(item) = self.leaf.next() {
                return Some(item);
            }
            match self.branches.last_mut()?.find(|child| wanted(&child.summary)).map(|child| &child.node) {
                Some(Node::Leaf(items)) => self.leaf = items.iter(),
                Some(Node::Branch(children)) => self.branches.push(children.iter()),
                None => drop(self.branches.pop()),
            }
        }
    }
}

impl<'a, T: Item> Iterator for Iter<'a, T> {
    type Item = &'a T;

    #[inline]
    fn next(&mut self) -> Option<&'a T> {
        self.next_in(|_| true)
    }
}
