//! Tries a file on a copy of the namespace, and finds every record that would be refused.

use std::collections::BTreeMap;

use anyhow::Result;
use futures_util::{StreamExt, stream};
use slotwise_client::v1::ReserveRequest;
use slotwise_client::{Client, Error};

use super::changes::{Record, releasing};
use super::load::{Load, with_way_out};
use crate::commands::resources::guarded_put;
use crate::failure::{reworded, with_remark};
use crate::files::{self, Entry, Place};
use crate::output::progress_bar;
use crate::time::Length;

const CALLS_IN_FLIGHT: usize = 256;
/// More than anyone would read, and few enough to keep.
const MAX_CLASHES_LISTED: usize = 100_000;
/// A search ends as soon as every task has a place. The real one gets longer, to find what this one has found.
const SEARCH: Length = Length::SECOND.times(5);

#[derive(Default)]
struct Clashes {
    first: Option<Error>,
    listed: Vec<String>,
    others: usize,
}

impl Clashes {
    fn note(&mut self, place: Place, error: Error) {
        if self.listed.len() < MAX_CLASHES_LISTED {
            self.listed.push(format!("{place}: {}", error.message()));
        } else {
            self.others += 1;
        }
        self.first.get_or_insert(error);
    }
}

/// Returns how many of the records and tasks were there already.
pub async fn run(load: &Load<'_>, copy: &Client, lists_all: bool) -> Result<usize> {
    let mut clashes = Clashes::default();
    clear_the_way(load, copy, &mut clashes).await?;
    let bar = progress_bar(load.records.len(), "checked");
    let requests = load.records.iter().filter_map(|Entry { place, value }| Some((*place, request_of(value)?)));
    let calls = stream::iter(requests).map(async |(place, request)| (place, copy.reserve(request).await));
    let mut answers = calls.buffered(CALLS_IN_FLIGHT);
    let mut replayed = 0;
    while let Some((place, answer)) = answers.next().await {
        bar.inc(1);
        match answer {
            Ok(answer) => replayed += usize::from(answer.replayed),
            Err(error) => clashes.note(place, error),
        }
    }
    drop(bar);

    let outcome = match clashes.first {
        None => load.place_tasks(copy, SEARCH).await.map(|tasks| replayed + tasks),
        Some(first) => {
            let problems = clashes.listed.into_iter().chain(std::iter::repeat_n(String::new(), clashes.others));
            let message = match lists_all {
                true => files::describe_up_to(MAX_CLASHES_LISTED, load.path, problems),
                false => files::describe(load.path, problems),
            };
            Err(with_way_out(reworded(first, message.unwrap_or_default())))
        }
    };
    outcome.map_err(|error| with_remark(error, "Nothing was imported."))
}

/// Whatever moves is released first and booked anew, so that bookings can trade places.
async fn clear_the_way(load: &Load<'_>, copy: &Client, clashes: &mut Clashes) -> Result<()> {
    // This also opens the client's stream, in which the bookings then keep their order.
    copy.release(releasing("-")).await.ok();
    for Entry { value, .. } in &load.records {
        match value {
            Record::Release(id) => drop(copy.release(releasing(id)).await?),
            Record::Edit(edit) => drop(copy.release(releasing(&edit.wanted.unpack().id)).await?),
            _ => {}
        }
    }
    for Entry { place, value } in &load.records {
        if let Record::Put(resource) = value
            && let Err(error) = copy.put_resource(guarded_put(*resource.clone())).await
        {
            clashes.note(*place, error);
        }
    }
    Ok(())
}

/// Labels cause no clash, and would take most of the copy's memory.
fn request_of(record: &Record) -> Option<ReserveRequest> {
    let without_labels = |request| Some(ReserveRequest { labels: BTreeMap::new(), ..request });
    match record {
        Record::Put(_) | Record::Release(_) => None,
        Record::Edit(edit) => without_labels(edit.wanted.unpack()),
        Record::Book(request) => without_labels(request.unpack()),
        Record::Repeat(request) => Some(request.unpack()),
    }
}
