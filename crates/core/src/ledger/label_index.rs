//! Finds records by their labels, at a cost that does not depend on how many others there are.

use std::cmp::Ordering;
use std::sync::Arc;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::base::tree::{Item, Tree};
use crate::model::{Labels, Reservation, Resource, selects};

/// A record that has labels, and a name that no other in its index has.
pub trait Labelled {
    fn name(&self) -> &str;
    fn labels(&self) -> &Labels;
}

/// An entry for each label of each record, in order of the label's hash and then of the record's name. A clone is an
/// O(1) snapshot.
pub struct LabelIndex<T>(Tree<Entry<T>>);

struct Entry<T> {
    label: u64,
    record: Arc<T>,
}

impl Labelled for Resource {
    fn name(&self) -> &str {
        self.name.as_str()
    }

    fn labels(&self) -> &Labels {
        &self.labels
    }
}

impl Labelled for Reservation {
    fn name(&self) -> &str {
        self.id.as_str()
    }

    fn labels(&self) -> &Labels {
        Reservation::labels(self)
    }
}

fn hashes(labels: &Labels) -> impl Iterator<Item = u64> {
    labels.iter().map(|(key, value)| xxh3_64_with_seed(value.as_bytes(), xxh3_64(key.as_bytes())))
}

impl<T: Labelled> Entry<T> {
    fn all_of(record: &Arc<T>) -> impl Iterator<Item = Entry<T>> {
        hashes(record.labels()).map(|label| Entry { label, record: record.clone() })
    }

    fn compare(&self, label: u64, name: &str) -> Ordering {
        self.label.cmp(&label).then_with(|| self.record.name().cmp(name))
    }

    fn order(&self, other: &Entry<T>) -> Ordering {
        self.label.cmp(&other.label).then_with(|| self.record.name().cmp(other.record.name()))
    }
}

impl<T: Labelled> LabelIndex<T> {
    /// Builds the index in bulk, from records that are in order of name.
    pub fn from_sorted<'a>(records: impl Iterator<Item = &'a Arc<T>>) -> LabelIndex<T>
    where
        T: 'a,
    {
        let mut entries: Vec<_> = records.flat_map(Entry::all_of).collect();
        entries.sort_by_key(|entry| entry.label);
        // Two labels of one record may share a hash.
        entries.dedup_by(|next, kept| next.label == kept.label && Arc::ptr_eq(&next.record, &kept.record));
        LabelIndex(Tree::from_sorted(entries))
    }

    pub fn insert(&mut self, record: &Arc<T>) {
        for entry in Entry::all_of(record) {
            self.0.insert(entry, Entry::order);
        }
    }

    pub fn remove(&mut self, record: &T) {
        for label in hashes(record.labels()) {
            self.0.remove(|entry| entry.compare(label, record.name()));
        }
    }

    /// Walks by name through the records after `name` that have every label of `selector`. An empty one gives none.
    ///
    /// Each item is one look-up in the tree, and is `None` if that found no match, so a caller can count the work. The
    /// labels take turns to skip to their next record, so each takes about as many look-ups as the rarest has records.
    pub fn matching_after<'a>(
        &'a self,
        selector: &'a Labels,
        name: &'a str,
    ) -> impl Iterator<Item = Option<&'a Arc<T>>> + 'a {
        let mut labels = Vec::from_iter(hashes(selector)).into_iter().cycle();
        let mut position = name;
        std::iter::from_fn(move || {
            let label = labels.next()?;
            let next = self.0.iter_from(|entry| entry.compare(label, position).is_le()).next();
            let record = &next.filter(|entry| entry.label == label)?.record;
            position = record.name();
            Some(selects(selector, record.labels()).then_some(record))
        })
    }
}

impl<T> Item for Entry<T> {
    type Summary = ();
    fn summary(&self) {}
}

impl<T> Clone for Entry<T> {
    fn clone(&self) -> Self {
        Entry { label: self.label, record: self.record.clone() }
    }
}

impl<T> Clone for LabelIndex<T> {
    fn clone(&self) -> Self {
        LabelIndex(self.0.clone())
    }
}

impl<T> Default for LabelIndex<T> {
    fn default() -> Self {
        LabelIndex(Tree::default())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::model::Units;
    use crate::testing::for_seeds;

    fn resource(name: &str, labels: Labels) -> Arc<Resource> {
        Arc::new(Resource { labels, ..Resource::new(name.into(), Units::ONE) })
    }

    #[test]
    fn it_finds_what_a_scan_finds() {
        for_seeds(200, |rng| {
            let random_labels = |rng: &mut fastrand::Rng, count| {
                Labels::from_iter((0..count).map(|_| (rng.u8(..4).to_string(), rng.u8(..3).to_string())))
            };
            let mut index = LabelIndex::<Resource>::default();
            let mut records = BTreeMap::<String, Arc<Resource>>::new();
            for _ in 0..150 {
                let name = rng.u8(..60).to_string();
                if let Some(old) = records.remove(&name) {
                    index.remove(&old);
                }
                if rng.u8(..4) > 0 {
                    let record = resource(&name, random_labels(rng, 4));
                    index.insert(&record);
                    records.insert(name, record);
                }
                let label_count = rng.usize(1..=3);
                let selector = random_labels(rng, label_count);
                let after = if rng.bool() { rng.u8(..60).to_string() } else { String::new() };
                let scanned = records.values().filter(|own| own.name() > &*after && selects(&selector, &own.labels));
                for index in [&index, &LabelIndex::from_sorted(records.values())] {
                    assert!(index.matching_after(&selector, &after).flatten().eq(scanned.clone()));
                }
            }
        });
    }

    #[test]
    fn a_rare_label_beside_a_common_one_costs_few_look_ups() {
        let labels = |number: usize| {
            Labels::from([("common".into(), String::new()), ("rare".into(), (number % 2000).to_string())])
        };
        let records: Vec<_> = (0..20_000).map(|number| resource(&format!("{number:05}"), labels(number))).collect();
        let index = LabelIndex::from_sorted(records.iter());
        let selector = labels(7);
        let look_ups: Vec<_> = index.matching_after(&selector, "").collect();
        assert_eq!(look_ups.iter().flatten().count(), 10);
        assert!(look_ups.len() <= 21, "{}", look_ups.len());
    }
}
