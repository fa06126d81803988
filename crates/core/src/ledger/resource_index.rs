//! A namespace's resources, by name.

use std::sync::Arc;

use super::Event;
use crate::base::tree::{Item, Tree};
use crate::model::{Labels, Resource, ResourceName, selects};

#[derive(Clone, Default)]
pub struct ResourceIndex(Tree<Arc<Resource>>);

impl Item for Arc<Resource> {
    type Summary = ();
    fn summary(&self) {}
}

impl ResourceIndex {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether no resource has been put or deleted since one was cloned from the other.
    pub fn is_same(&self, other: &ResourceIndex) -> bool {
        self.0.is_same(&other.0)
    }

    pub fn get(&self, name: &str) -> Option<&Arc<Resource>> {
        self.0.get(|resource| resource.name.as_str().cmp(name))
    }

    /// The resources whose names come after `name`. No name is empty, so `""` gives them all.
    pub fn after<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a Arc<Resource>> + use<'a> {
        self.0.iter_from(|resource| resource.name.as_str() <= name)
    }

    /// See [`View::select`](super::View::select).
    pub fn select(&self, selector: &Labels) -> Vec<ResourceName> {
        self.0.iter().filter(|resource| is_selected(resource, selector)).map(|resource| resource.name.clone()).collect()
    }

    pub fn apply(&mut self, event: &Event) {
        match event {
            Event::ResourcePut(resource) => self.0.insert(resource.clone(), |a, b| a.name.cmp(&b.name)),
            Event::ResourceDeleted(deleted) => drop(self.0.remove(|resource| resource.name.cmp(&deleted.name))),
            _ => {}
        }
    }
}

pub(super) fn is_selected(resource: &Resource, selector: &Labels) -> bool {
    resource.lane.is_none() && selects(selector, &resource.labels)
}
