//! Listings that follow their pages. Each page is a read of its own, so a listing is no snapshot.

use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use slotwise_proto::v1::*;

use crate::{Client, Error, Result};

macro_rules! listings {
    ($($(#[$doc:meta])* $method:ident($request:ident) -> $entry:ident = $page:ident.$entries:ident;)*) => {
        impl Client {
            $($(#[$doc])*
            pub fn $method(&self, request: $request) -> impl Stream<Item = Result<$entry>> + Send + Unpin + use<> {
                let pages = stream::try_unfold((self.clone(), Some(request)), |(client, request)| async move {
                    let Some(request) = request else { return Ok::<_, Error>(None) };
                    let page = client.$page(request.clone()).await?;
                    let next = Some($request { page_token: page.next_page_token, ..request });
                    let entries = stream::iter(page.$entries.into_iter().map(Ok));
                    Ok(Some((entries, (client, next.filter(|next| !next.page_token.is_empty())))))
                });
                pages.try_flatten().boxed()
            })*
        }
    };
}

listings! {
    /// All the resources that match, by name.
    resources(ListResourcesRequest) -> Resource = list_resources.resources;
    /// All the reservations that match.
    reservations(ListReservationsRequest) -> Reservation = list_reservations.reservations;
    /// All of a resource's free intervals within the request's.
    free(QueryRequest) -> Interval = query.free;
    /// All the intervals in which resources are free together.
    free_together(IntersectRequest) -> Interval = intersect.free;
    /// All the segments of a resource's capacity and use.
    profile(GetProfileRequest) -> Segment = get_profile.segments;
    /// All the namespaces that the caller may read, by name.
    namespaces(ListNamespacesRequest) -> Namespace = list_namespaces.namespaces;
}
