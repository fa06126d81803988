//! A namespace's resources, by name and by label.

use std::sync::Arc;

use super::Event;
use super::key_index::{Key, KeyIndex};
use crate::base::tree::{Item, Tree};
use crate::model::{Labels, Resource, ResourceName, selects};

/// A clone is an O(1) snapshot.
#[derive(Clone, Default)]
pub struct ResourceIndex {
    by_name: Tree<Arc<Resource>>,
    by_label: KeyIndex<Resource>,
}

impl Item for Arc<Resource> {
    type Summary = ();
    fn summary(&self) {}
}

impl ResourceIndex {
    pub fn len(&self) -> usize {
        self.by_name.len()
    }

    pub fn is_empty(&self) -> bool {
        self.by_name.is_empty()
    }

    /// Whether no resource has been put or deleted since one was cloned from the other.
    pub fn is_same(&self, other: &ResourceIndex) -> bool {
        self.by_name.is_same(&other.by_name)
    }

    pub fn get(&self, name: &str) -> Option<&Arc<Resource>> {
        self.by_name.get(|resource| resource.name.as_str().cmp(name))
    }

    /// The resources whose names come after `name`. No name is empty, so `""` gives them all.
    pub fn after<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a Arc<Resource>> + use<'a> {
        self.by_name.iter_from(|resource| resource.name.as_str() <= name)
    }

    /// Likewise for those that have every label of the selector, with few others among them for the caller to drop.
    pub fn candidates_after<'a>(
        &'a self,
        selector: &Labels,
        name: &'a str,
    ) -> impl Iterator<Item = &'a Arc<Resource>> + use<'a> {
        let all = selector.is_empty().then(|| self.after(name));
        all.into_iter().flatten().chain(self.by_label.candidates_after(Key::of_labels(selector).collect(), name))
    }

    /// See [`View::select`](super::View::select).
    pub fn select(&self, selector: &Labels) -> Vec<ResourceName> {
        let ordinary =
            self.candidates_after(selector, "").filter(|own| own.lane.is_none() && selects(selector, &own.labels));
        ordinary.map(|resource| resource.name.clone()).collect()
    }

    pub fn apply(&mut self, event: &Event) {
        let (Event::ResourcePut(resource) | Event::ResourceDeleted(resource)) = event else { return };
        if let Some(old) = self.by_name.remove(|other| other.name.cmp(&resource.name)) {
            self.by_label.remove(&old);
        }
        if matches!(event, Event::ResourcePut(_)) {
            self.by_name.insert(resource.clone(), |a, b| a.name.cmp(&b.name));
            self.by_label.insert(resource);
        }
    }
}
