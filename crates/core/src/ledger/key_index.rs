//! Finds records by their labels, links or order, at a cost that does not depend on how many others there are.

use std::cmp::Ordering;
use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::base::tree::{Item, Tree};
use crate::model::{Labels, OrderName, Reservation, ReservationId, Resource};

/// The hash of something that records are found by. Two things may share one, so every record found is checked.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(u64);

/// A record that has keys, and a name that no other in its index has.
pub trait Keyed {
    fn name(&self) -> &str;
    fn keys(&self) -> impl Iterator<Item = Key>;
}

/// An entry for each key of each record, in order of key and then of name. A clone is an O(1) snapshot.
pub struct KeyIndex<T>(Tree<Entry<T>>);

struct Entry<T> {
    key: Key,
    record: Arc<T>,
}

impl Key {
    pub fn of_labels(labels: &Labels) -> impl Iterator<Item = Key> {
        labels.iter().map(|(key, value)| Key(xxh3_64_with_seed(value.as_bytes(), xxh3_64_with_seed(key.as_bytes(), 0))))
    }

    pub fn of_link_to(id: &ReservationId) -> Key {
        Key(xxh3_64_with_seed(id.as_str().as_bytes(), 1))
    }

    pub fn of_order(name: &OrderName) -> Key {
        Key(xxh3_64_with_seed(name.as_str().as_bytes(), 2))
    }
}

impl Keyed for Resource {
    fn name(&self) -> &str {
        self.name.as_str()
    }

    fn keys(&self) -> impl Iterator<Item = Key> {
        Key::of_labels(&self.labels)
    }
}

impl Keyed for Reservation {
    fn name(&self) -> &str {
        self.id.as_str()
    }

    fn keys(&self) -> impl Iterator<Item = Key> {
        let links = self.after().iter().map(|link| Key::of_link_to(&link.id));
        Key::of_labels(self.labels()).chain(links).chain(self.order().map(Key::of_order))
    }
}

impl<T: Keyed> Entry<T> {
    fn all_of(record: &Arc<T>) -> impl Iterator<Item = Entry<T>> {
        record.keys().map(|key| Entry { key, record: record.clone() })
    }

    fn compare(&self, key: Key, name: &str) -> Ordering {
        self.key.cmp(&key).then_with(|| self.record.name().cmp(name))
    }

    fn order(&self, other: &Entry<T>) -> Ordering {
        self.key.cmp(&other.key).then_with(|| self.record.name().cmp(other.record.name()))
    }
}

impl<T: Keyed> KeyIndex<T> {
    /// Builds the index in bulk, from records that are in order of name.
    pub fn from_sorted<'a>(records: impl Iterator<Item = &'a Arc<T>>) -> KeyIndex<T>
    where
        T: 'a,
    {
        let mut entries: Vec<_> = records.flat_map(Entry::all_of).collect();
        entries.sort_by_key(|entry| entry.key);
        entries.dedup_by(|next, kept| next.key == kept.key && Arc::ptr_eq(&next.record, &kept.record));
        KeyIndex(Tree::from_sorted(entries))
    }

    pub fn insert(&mut self, record: &Arc<T>) {
        for entry in Entry::all_of(record) {
            self.0.insert(entry, Entry::order);
        }
    }

    pub fn remove(&mut self, record: &T) {
        for key in record.keys() {
            self.0.remove(|entry| entry.compare(key, record.name()));
        }
    }

    /// The records that have a key, by name.
    pub fn with(&self, key: Key) -> impl Iterator<Item = &Arc<T>> {
        self.0
            .iter_from(move |entry| entry.key < key)
            .take_while(move |entry| entry.key == key)
            .map(|entry| &entry.record)
    }

    /// Walks by name, after `name`, through records among which are all that have every one of the keys. Without any
    /// keys it gives none.
    ///
    /// Each record costs one look-up in the tree. The keys take turns to skip to their next record, so each takes about
    /// as many look-ups as the rarest has records.
    pub fn candidates_after<'a>(&'a self, keys: Vec<Key>, name: &'a str) -> impl Iterator<Item = &'a Arc<T>> + 'a {
        let mut keys = keys.into_iter().cycle();
        let mut position = name;
        std::iter::from_fn(move || {
            let key = keys.next()?;
            let next = self.0.iter_from(|entry| entry.compare(key, position).is_le()).next();
            let record = &next.filter(|entry| entry.key == key)?.record;
            position = record.name();
            Some(record)
        })
    }
}

impl<T> Item for Entry<T> {
    type Summary = ();
    fn summary(&self) {}
}

impl<T> Clone for Entry<T> {
    fn clone(&self) -> Self {
        Entry { key: self.key, record: self.record.clone() }
    }
}

impl<T> Clone for KeyIndex<T> {
    fn clone(&self) -> Self {
        KeyIndex(self.0.clone())
    }
}

impl<T> Default for KeyIndex<T> {
    fn default() -> Self {
        KeyIndex(Tree::default())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::model::{Units, selects};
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
            let mut index = KeyIndex::<Resource>::default();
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
                for index in [&index, &KeyIndex::from_sorted(records.values())] {
                    assert!(
                        index
                            .candidates_after(Key::of_labels(&selector).collect(), &after)
                            .filter(|own| selects(&selector, &own.labels))
                            .eq(scanned.clone())
                    );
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
        let index = KeyIndex::from_sorted(records.iter());
        let selector = labels(7);
        let look_ups: Vec<_> = index.candidates_after(Key::of_labels(&selector).collect(), "").collect();
        assert_eq!(look_ups.iter().filter(|own| selects(&selector, &own.labels)).count(), 10);
        assert!(look_ups.len() <= 21, "{}", look_ups.len());
    }
}
