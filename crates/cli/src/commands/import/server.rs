//! What reading a file has to know about the server.

use std::cell::RefCell;
use std::collections::HashMap;

use anyhow::Result;
use slotwise_client::v1::GetReservationRequest;
use slotwise_client::{Client, Code};
use tokio::runtime::Handle;
use tokio::task::block_in_place;

use crate::commands::resources;
use crate::files::tables::Resources;

pub async fn resources(client: &Client) -> Result<Resources> {
    Ok(resources::fetch(client, []).await?.into_iter().map(|resource| (resource.name.clone(), resource)).collect())
}

/// Tells whether a reservation has an id. If the server cannot say, the id passes, and the import fails later.
pub fn is_booked(client: &Client) -> impl Fn(&str) -> bool {
    let answers = RefCell::new(HashMap::new());
    move |id| {
        *answers.borrow_mut().entry(id.to_owned()).or_insert_with(|| {
            let asking = client.get_reservation(GetReservationRequest { id: id.into(), ..Default::default() });
            let answer = block_in_place(|| Handle::current().block_on(asking));
            !answer.is_err_and(|error| matches!(error.code(), Code::NotFound | Code::InvalidArgument))
        })
    }
}
