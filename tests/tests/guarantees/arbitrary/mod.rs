//! Arbitrary well-formed messages to every call of the real binary, which stops on any panic.

mod codec;
mod messages;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use codec::Dynamic;
use futures_util::{StreamExt, TryStreamExt, stream};
use messages::{Generator, Scale};
use prost_reflect::{DescriptorPool, DynamicMessage, MethodDescriptor};
use slotwise_client::v1::allocator::{Aligned, FixedWindow, Kind, Online};
use slotwise_client::v1::{Allocator, Reservation, Resource};
use slotwise_client::{Client, Code, Error};
use slotwise_tests::*;
use tonic::transport::Channel;

use crate::rounds;

const CALLS_PER_SEED: usize = 500;
/// With searches cut to 100 ms, a call that takes this long has run away, even in a debug build on a busy machine.
const MAX_CALL_TIME: Duration = Duration::from_secs(60);
#[cfg(target_os = "linux")]
const MAX_MEMORY_KIB: u64 = 1 << 20;

/// The calls that place things come more often, so that the others have something to work on.
fn methods() -> Vec<MethodDescriptor> {
    let pool = DescriptorPool::decode(slotwise_proto::FILE_DESCRIPTOR_SET).unwrap();
    let weight = |method: &MethodDescriptor| match method.name() {
        "Insert" => 10,
        "InsertOrder" | "UpdateReservation" | "Reschedule" => 4,
        "Plan" | "Reserve" | "PutResource" | "AddOutage" => 2,
        _ => 1,
    };
    let all = pool.services().flat_map(|service| Vec::from_iter(service.methods()));
    all.flat_map(|method| vec![method.clone(); weight(&method)]).collect()
}

async fn furnish(client: &Client, scale: Scale) {
    let (duration, window) = (Some(scale.length(2)), Some(scale.length(4)));
    let lanes = [
        ("fixed", Kind::FixedWindow(FixedWindow { duration, window })),
        ("aligned", Kind::Aligned(Aligned { duration })),
        ("online", Kind::Online(Online {})),
    ];
    for (name, kind) in lanes {
        let allocator = Some(Allocator { reduction: name != "online", kind: Some(kind) });
        client.put(Resource { allocator, ..resource(name, 2) }).await.unwrap();
    }
    for name in ["mill", "lathe", "crew"] {
        client.put(Resource { labels: [("key-0".into(), "a".into())].into(), ..resource(name, 1) }).await.unwrap();
    }
}

async fn call(
    channel: &Channel,
    method: &MethodDescriptor,
    requests: Vec<DynamicMessage>,
) -> Result<Vec<DynamicMessage>, Error> {
    let mut grpc = tonic::client::Grpc::new(channel.clone()).max_decoding_message_size(usize::MAX);
    grpc.ready().await.unwrap();
    let path = format!("/{}/{}", method.parent_service().full_name(), method.name()).parse().unwrap();
    let answers = grpc.streaming(tonic::Request::new(stream::iter(requests)), path, Dynamic(method.output())).await?;
    let wanted = if method.name() == "Watch" { 1 } else { usize::MAX };
    Ok(answers.into_inner().take(wanted).try_collect().await?)
}

/// Keeps what a caller could send back.
fn learn(generator: &mut Generator, answers: &[DynamicMessage]) {
    let values = |name| answers.iter().filter_map(move |answer| answer.get_field_by_name(name));
    if values("chunk").next().is_some() {
        generator.backup = values("chunk").flat_map(|chunk| chunk.as_bytes().unwrap().to_vec()).collect();
    }
    if let Some(id) =
        values("reservation").find_map(|record| Some(record.as_message()?.get_field_by_name("id")?.into_owned()))
    {
        generator.id = id.as_str().unwrap().into();
    }
    if let Some(token) = values("next_page_token").find(|token| token.as_str() != Some("")) {
        generator.page_token = token.as_str().unwrap().into();
    }
}

/// All but the holds, which may expire at any moment.
async fn contents(server: &Server) -> (Vec<Resource>, Vec<Reservation>) {
    let client = server.client().await;
    let resources: Vec<Resource> = client.resources(Default::default()).try_collect().await.unwrap();
    let mut reservations = all_reservations(&client).await;
    checker::check_namespace_links(&reservations).unwrap();
    assert_not_overbooked(&reservations, |name| resources.iter().find(|each| each.name == name).unwrap().capacity());
    reservations.retain(|reservation| reservation.expires_at.is_none());
    (resources, reservations)
}

#[cfg(target_os = "linux")]
fn peak_memory_kib(server: &Server) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.pid().as_raw_nonzero())).unwrap();
    status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap()
}

#[tokio::test]
async fn arbitrary_messages_cause_no_panic_and_no_runaway() {
    let (methods, mut slowest) = (methods(), (Duration::ZERO, String::new()));
    let mut successes = BTreeMap::from_iter(methods.iter().map(|method| (method.name(), 0)));
    for seed in rounds("SLOTWISE_TEST_SEEDS", 5) {
        let mut server = Server::start(&["--max-search-time", "100ms", "--snapshot-after-bytes", "20000"]);
        let (channel, mut generator) = (server.channel().await, Generator::new(seed));
        furnish(&server.client().await, Scale::of(seed)).await;
        for index in 0..CALLS_PER_SEED {
            let method = generator.rng.choice(&methods).unwrap();
            let count =
                if method.is_client_streaming() { generator.rng.choice([0, 1, 1, 1, 1, 3]).unwrap() } else { 1 };
            let requests = Vec::from_iter((0..count).map(|_| generator.request(&method.input())));
            let place = format!("seed {seed}, call {index}, {}", method.name());
            let shown =
                || format!("{place}: {:.3000}", serde_json::to_string(&requests).unwrap_or(format!("{requests:?}")));
            let started = Instant::now();
            match tokio::time::timeout(MAX_CALL_TIME, call(&channel, method, requests.clone())).await {
                Err(_) => panic!("no answer to {}", shown()),
                Ok(Ok(answers)) => {
                    *successes.get_mut(method.name()).unwrap() += 1;
                    learn(&mut generator, &answers);
                }
                Ok(Err(error)) => {
                    assert!(
                        error.reason().is_some() && ![Code::Unavailable, Code::Internal].contains(&error.code()),
                        "{error:?} for {}",
                        shown()
                    )
                }
            }
            #[cfg(target_os = "linux")]
            assert!(peak_memory_kib(&server) < MAX_MEMORY_KIB, "memory ran away at {}", shown());
            slowest = slowest.max((started.elapsed(), place));
        }
        // Whatever was accepted must also load again.
        let before = contents(&server).await;
        server.restart();
        assert!(contents(&server).await == before, "seed {seed}: a restart changed the namespace");
    }
    println!("slowest: {slowest:?}; successes: {successes:?}");
    assert!(successes.values().all(|count| *count > 0), "the messages do not reach into every call: {successes:?}");
}
