use fastrand::Rng;

use super::check::{Entry, Kind, check};
use super::model::Model;
use super::random;

/// Tries every order, and every choice of the unknown calls.
fn some_order_explains(model: &Model, rest: &[&Entry]) -> bool {
    let horizon = rest.iter().filter_map(|entry| entry.end()).min();
    horizon.is_none_or(|horizon| {
        (0..rest.len()).filter(|index| rest[*index].start <= horizon).any(|index| {
            let mut others = rest.to_vec();
            match &others.remove(index).kind {
                Kind::Replied { call, reply, .. } => {
                    let (expected, next) = model.after(call, Some(reply));
                    expected == *reply && some_order_explains(&next, &others)
                }
                Kind::Unknown(call) => model.possible_after(call).iter().any(|next| some_order_explains(next, &others)),
                Kind::Restart => {
                    others.retain(|entry| entry.end().is_some() || entry.start > horizon);
                    some_order_explains(model, &others)
                }
            }
        })
    })
}

/// Two lives of a server that now and then forgets a write, with calls that are timed somewhat out of order.
fn dubious_history(rng: &mut Rng) -> Vec<Entry> {
    let (mut model, mut entries) = (Model::default(), vec![Entry { start: 1000, kind: Kind::Restart }]);
    for index in 0..8 {
        let call = if index == 0 { random::furnishing(rng) } else { random::call(rng, None) };
        let (reply, next) = model.after(&call, None);
        model = if rng.u8(..8) == 0 { model } else { next };
        // The last digits keep all ticks distinct.
        let start = index / 5 * 1000 + (index * 2 + rng.u64(..5)) * 20 + index;
        let end = start + rng.u64(..6) * 20 + 10;
        let kind = if rng.u8(..4) == 0 { Kind::Unknown(call) } else { Kind::Replied { call, reply, end } };
        entries.push(Entry { start, kind });
    }
    entries.sort_by_key(|entry| entry.start);
    entries
}

#[test]
fn the_checker_agrees_with_trying_every_order() {
    let mut verdicts = [0, 0];
    for seed in 0..2000 {
        let entries = dubious_history(&mut Rng::with_seed(seed));
        let is_linearizable = some_order_explains(&Model::default(), &Vec::from_iter(&entries));
        assert_eq!(check(&entries).is_ok(), is_linearizable, "seed {seed}: {entries:#?}");
        verdicts[usize::from(is_linearizable)] += 1;
    }
    assert!(verdicts.iter().all(|count| *count > 300), "the histories are one-sided: {verdicts:?}");
}
