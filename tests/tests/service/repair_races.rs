//! Repairs race with other writers, and Watch is replayed to check the namespace at each revision.

use std::collections::{BTreeMap, HashSet};

use fastrand::Rng;
use futures_util::future::join_all;

use crate::prelude::*;

const MACHINES: [&str; 5] = ["saw", "mill", "lathe", "drill", "oven"];
const HORIZON: i64 = 60;
const IDS: u32 = 24;
const CALLERS: u64 = 8;
const CALLS_PER_CALLER: usize = 120;

fn any_id(rng: &mut Rng) -> String {
    format!("job-{}", rng.u32(..IDS))
}

fn any_machine(rng: &mut Rng) -> &'static str {
    MACHINES[rng.usize(..MACHINES.len())]
}

fn any_task(rng: &mut Rng) -> Task {
    let start = rng.i64(0..HORIZON / 2);
    let mut new = task(&any_id(rng), rng.u64(2..9), start, start + HORIZON / 2, &[any_machine(rng)]);
    new.priority = rng.i32(0..3);
    new.pausable = rng.u8(..4) == 0;
    if rng.bool() { following(&any_id(rng), rng.i64(0..2), new) } else { new }
}

fn any_order(rng: &mut Rng) -> InsertOrderRequest {
    let first = Task { order: format!("order-{}", rng.u8(..8)), ..any_task(rng) };
    let second = Task { id: any_id(rng), needs: vec![Need::one_of([any_machine(rng)])], ..first.clone() };
    let second = following(&first.id, 0, Task { after: Vec::new(), ..second });
    let preempt = rng.bool();
    let hold_for = (!preempt && rng.bool()).then_some(slotwise_client::Duration { seconds: 0, nanos: 30_000_000 });
    InsertOrderRequest { preempt, hold_for, ..ordering([first, second]) }
}

async fn any_call(client: &Client, rng: &mut Rng) -> Result<()> {
    let id = any_id(rng);
    let start = rng.i64(0..HORIZON);
    let make_room = making_room(if rng.bool() { Eviction::Movable } else { Eviction::Unspecified });
    match rng.u8(..20) {
        0..4 => client.insert(inserting(any_task(rng))).await.map(drop),
        4..8 => client.insert_order(any_order(rng)).await.map(drop),
        8..10 => client.release(releasing(&id)).await.map(drop),
        10 => client.prune(PruneRequest { before: Some(at(start / 4)), ..Default::default() }).await.map(drop),
        11 => client.reschedule(RescheduleRequest { keep_movable: true, ..starting(&id, start) }).await.map(drop),
        12 => client.reschedule(RescheduleRequest { make_room, ..starting(&id, start) }).await.map(drop),
        13 => {
            let visit = booking(&id, start, start + 5, &[any_machine(rng)]);
            client.reserve(ReserveRequest { make_room, priority: 2, ..visit }).await.map(drop)
        }
        14..16 => {
            let terms = Task { id: String::new(), ..any_task(rng) };
            let request = UpdateReservationRequest { task: Some(terms), make_room, ..updating(&id) };
            client.update_reservation(request).await.map(drop)
        }
        16..18 => {
            let outage = Outage { interval: Some(span(start, start + 6)), units: None, id: "fault".parse().unwrap() };
            let request = AddOutageRequest {
                name: any_machine(rng).into(),
                outage: Some(outage),
                make_room: making_room(Eviction::Any),
                ..Default::default()
            };
            let result = client.add_outage(request).await.map(drop);
            result.inspect_err(|error| assert_eq!(error.reason(), Some(ErrorReason::Contended), "{error}"))
        }
        _ => {
            let kinds = [Kind::Reschedule(starting(&id, start)), Kind::Release(releasing(&any_id(rng)))];
            client.batch(BatchRequest { check_at_end: rng.bool(), ..batch(kinds) }).await.map(drop)
        }
    }
}

/// A namespace as a watcher knows it.
#[derive(Default)]
struct Replica {
    resources: BTreeMap<String, Resource>,
    reservations: BTreeMap<String, Reservation>,
}

impl Replica {
    fn apply(&mut self, event: Event) {
        use EventKind::{Evicted, Expired, Pruned, Released};
        let has_ended = matches!(event.kind(), Released | Expired | Evicted | Pruned);
        if let Some(resource) = event.resource {
            self.resources.insert(resource.name.clone(), resource);
        }
        match event.reservation {
            Some(gone) if has_ended => assert!(self.reservations.remove(&gone.id).is_some()),
            Some(record) => drop(self.reservations.insert(record.id.clone(), record)),
            None => {}
        }
    }

    fn check(&self) -> Result<(), String> {
        let resources = Vec::from_iter(self.resources.values().cloned());
        checker::check_namespace(&resources, &Vec::from_iter(self.reservations.values().cloned()))
    }
}

/// Checks each revision up to `last`, and returns the kinds of event that there were.
async fn replay(client: &Client, last: u64, is_shown: impl Fn(&Event) -> bool) -> Result<HashSet<EventKind>, String> {
    let mut watch = client.watch(WatchRequest { after_revision: Some(0), ..Default::default() }).await.unwrap();
    let mut replica = Replica::default();
    let mut kinds = HashSet::new();
    loop {
        let message = watch.next().await.unwrap().unwrap();
        for event in message.events.into_iter().filter(&is_shown) {
            kinds.insert(event.kind());
            replica.apply(event);
        }
        if !message.more {
            replica.check().map_err(|problem| format!("revision {}: {problem}", message.revision))?;
            if message.revision >= last {
                return Ok(kinds);
            }
        }
    }
}

#[tokio::test]
async fn racing_repairs_break_no_link_and_no_capacity_at_any_revision() {
    let server = Server::start(&["--memory", "--max-search-time", "200ms"]);
    let client = server.client().await;
    put_all(&client, &MACHINES).await;
    let callers = (0..CALLERS).map(async |seed| {
        let client = server.client().await;
        let mut rng = Rng::with_seed(seed);
        for _ in 0..CALLS_PER_CALLER {
            if let Err(error) = any_call(&client, &mut rng).await {
                assert!(error.reason().is_some() && error.code() != Code::Internal, "{error}\n{}", server.log());
            }
        }
    });
    join_all(callers).await;
    let last = client.put(resource("spare", 1)).await.unwrap().revision;
    let kinds = replay(&client, last, |_| true).await.unwrap();
    for kind in [EventKind::Moved, EventKind::Evicted, EventKind::Updated, EventKind::Released] {
        assert!(kinds.contains(&kind), "the calls led to no {kind:?}");
    }
    // The replay notices a server that leaves links dangling, or does not move what is in the way.
    for hidden in [EventKind::Updated, EventKind::Moved] {
        assert!(replay(&client, last, |event| event.kind() != hidden).await.is_err(), "{hidden:?}");
    }
}

#[tokio::test]
async fn a_crash_amid_repairs_leaves_each_whole_or_undone() {
    let mut server = Server::start(&["--max-search-time", "200ms", "--snapshot-after-bytes", "20000"]);
    let client = server.client().await;
    put_all(&client, &MACHINES).await;
    let mut seeds = Rng::with_seed(0);
    for _ in 0..3 {
        let impatient = server.impatient_client().await;
        let caller = async |mut rng: Rng, calls| {
            for _ in 0..calls {
                // Most calls are refused, which is of no interest here.
                let _ = any_call(&impatient, &mut rng).await;
            }
        };
        let others = join_all((0..CALLERS).map(|_| caller(seeds.fork(), CALLS_PER_CALLER)));
        tokio::select! {
            _ = others => {}
            () = caller(seeds.fork(), 40) => {}
        }
        server.restart();
        let resources: Vec<_> = client.resources(Default::default()).try_collect().await.unwrap();
        let reservations = all_reservations(&client).await;
        assert!(!reservations.is_empty());
        checker::check_namespace(&resources, &reservations).unwrap();
    }
}
