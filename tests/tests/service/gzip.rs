use futures_util::stream;
use prost::Message;
use slotwise_client::Error;
use slotwise_client::v1::reservation_service_client::ReservationServiceClient;
use tonic::codec::CompressionEncoding::Gzip;

use crate::frames::Connection;
use crate::prelude::*;

const GZIP: &[(&str, &str)] = &[("grpc-encoding", "gzip")];
const RESERVE: &str = "slotwise.v1.ReservationService/Reserve";

fn heavy(id: &str) -> ReserveRequest {
    ReserveRequest { labels: heavy_labels(), ..booking(id, 0, 1, &["r"]) }
}

#[tokio::test]
async fn the_limit_on_a_request_is_the_same_with_gzip() {
    let limit = heavy("fits").encoded_len();
    let server = Server::start(&["--memory", "--max-message-bytes", &limit.to_string()]);
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    let mut compressing = ReservationServiceClient::new(server.channel().await).send_compressed(Gzip);
    compressing.reserve(heavy("fits")).await.unwrap();
    assert_eq!(get(&client, "fits").await.unwrap().labels, heavy_labels());

    let plain = client.reserve(heavy("fits+")).await.unwrap_err();
    assert!(plain.message().contains("--max-message-bytes"), "{plain}");
    assert_eq!(Error::from(compressing.reserve(heavy("fits+")).await.unwrap_err()), plain);

    let messages = [Kind::Release(releasing("fits")), Kind::Reserve(heavy("fits+"))]
        .map(|kind| PipelineRequest { operations: operations([kind]), ..Default::default() });
    let mut answers = compressing.pipeline(stream::iter(messages)).await.unwrap().into_inner();
    assert_eq!(answers.message().await.unwrap().unwrap().outcomes[0].code, Code::Ok as i32);
    assert_eq!(Error::from(answers.message().await.unwrap_err()), plain);
}

/// A gzip stream of zeros in stored blocks would be as long as its contents, so this one is made of back-references: a
/// block with the fixed codes of RFC 1951 that has one zero and then 258 more at a time. It is cut off before its end.
pub fn unfinished_gzip(inflated_bytes: usize) -> Vec<u8> {
    let bits = ["110", "00110000", &"1100010100000".repeat(inflated_bytes / 258)].concat();
    let byte = |bits: &[u8]| bits.iter().rev().fold(0, |byte, bit| byte << 1 | (bit - b'0'));
    let header = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3];
    header.into_iter().chain(bits.as_bytes().chunks(8).map(byte)).collect()
}

/// Only a server that inflated the longer message to its end could find that it is cut off.
#[tokio::test]
async fn inflating_stops_at_the_limit_and_broken_gzip_is_named() {
    let server = Server::start(&["--memory", "--max-message-bytes", "1000000"]);
    let connection = Connection::to(&server.address).await;
    for (inflated_bytes, problem) in [(900_000, "is not valid gzip"), (1_100_000, "is larger than the limit")] {
        let gzip = unfinished_gzip(inflated_bytes);
        let mut call = connection.open(RESERVE, GZIP).await;
        let frame = [&[1][..], &(gzip.len() as u32).to_be_bytes(), &gzip].concat();
        call.requests.send_data(frame.into(), true).unwrap();
        let status = call.finish().await;
        assert!(status.code() == Code::InvalidArgument && status.message().contains(problem), "{status}");
    }
}

#[tokio::test]
async fn every_service_accepts_gzip() {
    let server = Server::in_memory();
    let connection = Connection::to(&server.address).await;
    let api = prost_reflect::DescriptorPool::decode(slotwise_client::FILE_DESCRIPTOR_SET).unwrap();
    let mut methods = vec!["grpc.health.v1.Health/Check".to_owned()];
    for version in ["v1", "v1alpha"] {
        methods.push(format!("grpc.reflection.{version}.ServerReflection/ServerReflectionInfo"));
    }
    for service in api.services() {
        methods.push(format!("{}/{}", service.full_name(), service.methods().next().unwrap().name()));
    }
    for method in methods {
        assert_ne!(connection.call(&method, GZIP, &()).await.code(), Code::Unimplemented, "{method}");
    }
}
