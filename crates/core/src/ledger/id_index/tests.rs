//! The index against a plain sorted map.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::*;
use crate::model::fingerprint::Fingerprint;
use crate::model::{Claims, Slot};
use crate::testing::{for_seeds, span};

type Model = BTreeMap<String, Arc<Reservation>>;

fn record(id: &str) -> Arc<Reservation> {
    Arc::new(Reservation::new(id.into(), Slot::new(span(0, 1), Claims::new()), Fingerprint(0)))
}

/// Ids that share long starts, are starts of each other, and differ within a character.
fn random_id(rng: &mut Rng) -> String {
    let start = rng.choice(["", "order-2027-03-01-assembly-line-"]).unwrap();
    let end: String = (0..rng.usize(1..6)).map(|_| rng.choice(['a', 'b', 'é', 'è']).unwrap()).collect();
    format!("{start}{end}")
}

fn assert_same(index: &IdIndex, model: &Model, rng: &mut Rng) {
    let id = random_id(rng);
    assert_eq!(index.len(), model.len());
    assert_eq!(index.get(&id).map(Arc::as_ptr), model.get(&id).map(Arc::as_ptr));
    assert_eq!(index.in_any_order().filter(|own| Arc::ptr_eq(own, &model[own.id.as_str()])).count(), model.len());
    for from in ["", &id] {
        let expected = model.iter().filter(|(own, _)| own.as_str() > from).map(|(_, record)| Arc::as_ptr(record));
        assert!(index.after(from).map(Arc::as_ptr).eq(expected), "after {from:?}");
    }
}

fn leaves(node: &Node) -> usize {
    match node {
        Node::Leaf(_) => 1,
        Node::Branch(children) => children.iter().map(|child| leaves(&child.node)).sum(),
    }
}

#[test]
fn it_behaves_as_a_sorted_map_and_its_clones_stay_as_they_were() {
    for_seeds(30, |rng| {
        let mut model: Model =
            (0..rng.usize(0..400)).map(|_| random_id(rng)).map(|id| (id.clone(), record(&id))).collect();
        let mut index = IdIndex::from_sorted(model.values().cloned().collect());
        let mut snapshots = Vec::new();
        // It grows, shrinks to nothing and grows again.
        for inserts_in_ten in [9, 1, 0, 7] {
            for _ in 0..500 {
                if rng.u8(..10) < inserts_in_ten {
                    let new = record(&random_id(rng));
                    model.insert(new.id.as_str().into(), new.clone());
                    index.insert(new);
                } else {
                    let present = rng.choice(model.keys()).filter(|_| rng.u8(..10) > 0).cloned();
                    let id = present.unwrap_or_else(|| random_id(rng));
                    model.remove(&id);
                    index.remove(&id);
                }
                if rng.u8(..20) == 0 {
                    assert_same(&index, &model, rng);
                    snapshots.push((index.clone(), model.clone()));
                }
            }
            assert!(model.iter().all(|(id, record)| index.get(id).is_some_and(|own| Arc::ptr_eq(own, record))));
        }
        for (index, model) in &snapshots {
            assert_same(index, model, rng);
        }
    });
}

#[test]
fn ids_with_the_same_hash_are_told_apart() {
    let first = "id";
    let twin = (0..).map(|number| format!("id{number}")).find(|id| hash_of(id) == hash_of(first)).unwrap();
    let mut index = IdIndex::from_sorted(vec![record(first)]);
    assert!(index.get(&twin).is_none());
    index.insert(record(&twin));
    index.remove(first);
    assert_eq!(Vec::from_iter(index.after("").map(|record| record.id.as_str())), [twin]);
}

#[test]
fn ascending_ids_fill_the_leaves_and_removed_ones_give_them_back() {
    let ids = Vec::from_iter((0..7000).map(|number| format!("{number:06}")));
    let mut index = IdIndex::default();
    for id in &ids {
        index.insert(record(id));
    }
    assert_eq!(leaves(&index.root), ids.len().div_ceil(LEAF_SIZE - 1));
    for id in ids.iter().filter(|id| !id.ends_with("00")) {
        index.remove(id);
    }
    assert!(leaves(&index.root) <= index.len() / 2, "{} leaves for {}", leaves(&index.root), index.len());
}
