//! Resources that can stand in for one another.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::model::ResourceName;

/// Distinct resources, in order of preference. Clones share them, so ten thousand tasks on one selector cost one list.
#[derive(Clone, Debug)]
pub struct Pool {
    resources: Arc<[ResourceName]>,
    is_sorted: bool,
}

impl Pool {
    /// Up to this many resources, looking at each costs less than remembering what was seen.
    pub const NARROW: usize = 8;

    pub fn new(resources: impl Into<Arc<[ResourceName]>>) -> Pool {
        let resources = resources.into();
        Pool { is_sorted: resources.is_sorted(), resources }
    }

    pub fn resources(&self) -> &[ResourceName] {
        &self.resources
    }

    pub fn is_wide(&self) -> bool {
        self.resources.len() > Pool::NARROW
    }

    /// The pool's own copy of a name, if it has that resource.
    pub fn find(&self, name: &ResourceName) -> Option<&ResourceName> {
        if self.is_sorted {
            self.resources.binary_search(name).ok().map(|index| &self.resources[index])
        } else {
            self.resources.iter().find(|own| *own == name)
        }
    }

    /// Up to `count` of its resources, from the one at `offset` on and round to the first again.
    pub fn sample(&self, offset: usize, count: usize) -> Pool {
        if self.resources.len() <= count {
            return self.clone();
        }
        let (before, after) = self.resources.split_at(offset % self.resources.len());
        Pool::new(Vec::from_iter(after.iter().chain(before).take(count).cloned()))
    }
}

/// O(1) for clones of one pool.
impl PartialEq for Pool {
    fn eq(&self, other: &Pool) -> bool {
        Arc::ptr_eq(&self.resources, &other.resources) || self.resources == other.resources
    }
}

impl Eq for Pool {}

/// O(1), which is what makes a pool a cheap key.
impl Hash for Pool {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.resources.len(), self.resources.first(), self.resources.last()).hash(state);
    }
}
