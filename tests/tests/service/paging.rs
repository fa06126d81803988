use slotwise_client::v1::list_reservations_request::When;
use slotwise_client::v1::reservation_service_client::ReservationServiceClient;

use crate::prelude::*;

#[tokio::test]
async fn reservations_list_by_start_on_a_resource_and_else_by_id() {
    let (_server, client) = serving(&["other"]).await;
    client.put(resource("r", 9)).await.unwrap();
    let mut early_setup = booking("z", 30, 40, &["r"]);
    (early_setup.claims[0].interval, early_setup.labels) = (Some(span(0, 40)), [("kind".into(), "long".into())].into());
    let bookings =
        [booking("c", 10, 20, &["r"]), booking("b", 10, 20, &["r"]), booking("a", 20, 30, &["other"]), early_setup];
    client.batch(batch(bookings.map(Kind::Reserve))).await.unwrap();
    let list = async |resource: &str, when, selector| -> Vec<String> {
        let request =
            ListReservationsRequest { resource: resource.into(), when, selector, page_size: 1, ..Default::default() };
        client.reservations(request).map_ok(|reservation| reservation.id).try_collect().await.unwrap()
    };
    let resources = client.list_resources(ListResourcesRequest { page_size: 1, ..Default::default() }).await.unwrap();
    let foreign = ListReservationsRequest { page_token: resources.next_page_token, ..Default::default() };
    assert_eq!(client.list_reservations(foreign).await.unwrap_err().field(), Some("page_token"));
    assert_eq!(list("", None, [].into()).await, ["a", "b", "c", "z"]);
    assert_eq!(list("r", None, [].into()).await, ["z", "b", "c"]);
    assert_eq!(list("r", Some(When::At(at(20))), [].into()).await, ["z"]);
    assert_eq!(list("", Some(When::Overlapping(span(20, 21))), [].into()).await, ["a", "z"]);
    assert_eq!(list("", None, [("kind".into(), "long".into())].into()).await, ["z"]);
}

#[tokio::test]
async fn pages_are_clamped_and_a_token_fits_only_its_own_request() {
    let (_server, client) = serving(&[]).await;
    client
        .put(Resource { up: (0..10_500).map(|i| span(2 * i, 2 * i + 1)).collect(), ..Resource::named("r") })
        .await
        .unwrap();
    let query = QueryRequest { resource: "r".into(), interval: Some(span(0, 99_999)), ..Default::default() };
    assert_eq!(client.query(query.clone()).await.unwrap().free.len(), 1000);
    let first = client.query(QueryRequest { page_size: i32::MAX, ..query.clone() }).await.unwrap();
    let next = QueryRequest { page_token: first.next_page_token, ..query };
    let last = client.query(next.clone()).await.unwrap();
    assert_eq!(
        (first.free.len(), last.free.len(), last.next_page_token.as_str(), last.available),
        (10_000, 500, "", false)
    );
    for foreign in [QueryRequest { units: Some(2), ..next.clone() }, QueryRequest { page_token: "?".into(), ..next }] {
        assert_eq!(client.query(foreign).await.unwrap_err().field(), Some("page_token"));
    }
}

#[tokio::test]
async fn pages_end_early_to_suit_a_stock_client() {
    let (server, client) = serving(&["r"]).await;
    let heavy =
        |i| Kind::Reserve(ReserveRequest { labels: heavy_labels(), ..booking(&format!("k{i}"), i, i + 1, &["r"]) });
    client.batch(batch((0..20).map(heavy))).await.unwrap();
    let mut stock = ReservationServiceClient::new(server.channel().await);
    let page = stock.list_reservations(ListReservationsRequest::default()).await.unwrap().into_inner();
    assert!(page.reservations.len() < 20 && !page.next_page_token.is_empty());
    assert_eq!(ids(&client).await.len(), 20);
}

#[tokio::test]
async fn a_selective_listing_looks_as_far_as_it_takes() {
    let (_server, client) = serving(&["r"]).await;
    client
        .batch(batch((0..25_000).map(|i| Kind::Reserve(booking(&format!("k{i:05}"), i, i + 1, &["r"])))))
        .await
        .unwrap();
    let request = ListReservationsRequest { when: Some(When::At(at(24_999))), ..Default::default() };
    assert_eq!(client.list_reservations(request).await.unwrap().reservations[0].id, "k24999");
}
