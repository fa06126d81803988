//! Some rows of the timeline over one window, in a size that does not depend on how much is booked.

use std::collections::BTreeSet;
use std::sync::Arc;

use axum::extract::Query;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use slotwise_core::model::Labels;
use slotwise_proto::v1::list_reservations_request::When;
use slotwise_proto::v1::{self as pb};
use tokio::sync::Semaphore;
use tonic::Code;

use super::shapes::{self, Kind, Stretch, stretch};
use super::steps::{Step, Steps};
use super::viewer::Viewer;
use crate::fault::Result;
use crate::wire::page::MAX_SIZE;

/// A row with more than its share of these shows only its load.
const MAX_BARS: usize = 4000;
const MAX_BARS_PER_ROW: usize = 1000;
const MAX_GAPS_PER_ROW: usize = 1000;
const MAX_OUTAGES_PER_ROW: usize = 100;
const MAX_LABEL_KEYS_PER_ROW: usize = 16;
/// Changes of load within less than this part of the window are averaged.
const COLUMNS: f64 = 400.0;
/// A gap shorter than this part of the window is not drawn.
const PIXELS: f64 = 4000.0;
/// Of a profile, beyond each row's first. The load of what is left is not shown.
const MAX_PAGES: usize = 200;

#[derive(Deserialize)]
pub struct Question {
    #[serde(default)]
    namespace: String,
    /// The names of the rows.
    resources: String,
    /// Whether those are orders instead.
    #[serde(default)]
    orders: bool,
    from: i64,
    to: i64,
    #[serde(default)]
    filter: String,
    /// The key of the label by which bars are coloured.
    #[serde(default)]
    colour: String,
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Row {
    name: String,
    /// From the start of the window on, without gaps.
    steps: Vec<Step>,
    outages: Vec<Outage>,
    /// Absent if there are too many.
    bars: Option<Vec<Bar>>,
    /// Some of those that its bars could be coloured by.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    label_keys: BTreeSet<String>,
}

#[derive(Serialize)]
struct Outage {
    during: Stretch,
    units: Option<u32>,
}

#[derive(Serialize)]
struct Bar {
    id: String,
    kind: Kind,
    work: Stretch,
    /// With setup and teardown, if it has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    held: Option<Stretch>,
    units: u64,
    /// Those in the window that are long enough to see.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    gaps: Vec<Stretch>,
    #[serde(skip_serializing_if = "String::is_empty")]
    order: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    title: Option<String>,
    /// The value of the label by which bars are coloured.
    #[serde(skip_serializing_if = "Option::is_none")]
    colour: Option<String>,
    /// Only if it ends later.
    #[serde(skip_serializing_if = "Option::is_none")]
    due: Option<f64>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pinned: bool,
}

struct Survey {
    viewer: Viewer,
    namespace: String,
    window: pb::Interval,
    selector: Labels,
    colour: String,
    bars_per_row: usize,
    pages_left: usize,
}

pub async fn view(
    viewer: Viewer,
    Extension(turns): Extension<Arc<Semaphore>>,
    Query(question): Query<Question>,
) -> Result<Json<Vec<Row>>> {
    let names = shapes::row_names(&question.resources)?;
    let mut survey = Survey {
        viewer,
        namespace: question.namespace,
        window: shapes::window(question.from, question.to)?,
        selector: shapes::selector(&question.filter)?,
        colour: question.colour,
        bars_per_row: MAX_BARS_PER_ROW.min(MAX_BARS / names.len().max(1)),
        pages_left: MAX_PAGES,
    };
    let _turn = turns.acquire().await;
    let mut rows = Vec::new();
    for name in names {
        let row = if question.orders { survey.order_row(name).await } else { survey.resource_row(name).await };
        match row {
            // It was deleted after the page listed it.
            Err(fault) if fault.code() == Code::NotFound => {}
            row => rows.push(row?),
        }
    }
    Ok(Json(rows))
}

impl Survey {
    async fn resource_row(&mut self, name: &str) -> Result<Row> {
        let outages = self.outages(name).await?;
        let steps = self.steps(name).await?;
        let listing = pb::ListReservationsRequest { resource: name.into(), ..Default::default() };
        Ok(Row { name: name.into(), steps, outages, ..self.bars(listing).await? })
    }

    /// An order has no hours and no load.
    async fn order_row(&self, name: &str) -> Result<Row> {
        let row = self.bars(pb::ListReservationsRequest { order: name.into(), ..Default::default() }).await?;
        let always_up = row.bars.is_some().then(|| Step::new(stretch(self.window)[1], 1, 0));
        Ok(Row { name: name.into(), steps: Vec::from_iter(always_up), ..row })
    }

    async fn outages(&self, name: &str) -> Result<Vec<Outage>> {
        let request = pb::GetResourceRequest { namespace: self.namespace.clone(), name: name.into() };
        let all = self.viewer.ask(request).await?.resource.unwrap_or_default().down;
        let all = all.into_iter().map(|outage| Outage { during: stretch(outage.interval), units: outage.units });
        let [from, to] = stretch(self.window);
        Ok(all
            .filter(|Outage { during: [start, end], .. }| *start < to && from < *end)
            .take(MAX_OUTAGES_PER_ROW)
            .collect())
    }

    async fn steps(&mut self, name: &str) -> Result<Vec<Step>> {
        let [from, to] = stretch(self.window);
        let mut steps = Steps::new(from, (to - from) / COLUMNS);
        let mut request = pb::GetProfileRequest {
            namespace: self.namespace.clone(),
            resource: name.into(),
            interval: Some(self.window),
            page_size: MAX_SIZE as i32,
            ..Default::default()
        };
        loop {
            let page = self.viewer.ask(request.clone()).await?;
            for segment in page.segments {
                steps.push(Step::new(stretch(segment.interval)[1], segment.capacity, segment.used));
            }
            if page.next_page_token.is_empty() || self.pages_left == 0 {
                return Ok(steps.finish());
            }
            (request.page_token, self.pages_left) = (page.next_page_token, self.pages_left - 1);
        }
    }

    /// A row with nothing but what is in the window of a listing.
    async fn bars(&self, listing: pb::ListReservationsRequest) -> Result<Row> {
        let resource = listing.resource.clone();
        let request = pb::ListReservationsRequest {
            namespace: self.namespace.clone(),
            when: Some(When::Overlapping(self.window)),
            selector: self.selector.clone(),
            page_size: self.bars_per_row as i32,
            ..listing
        };
        let page = self.viewer.ask(request).await?;
        if !page.next_page_token.is_empty() {
            return Ok(Row::default());
        }
        let keys = BTreeSet::from_iter(page.reservations.iter().flat_map(|own| own.labels.keys()));
        let label_keys = keys.into_iter().take(MAX_LABEL_KEYS_PER_ROW).cloned().collect();
        let bars = Vec::from_iter(page.reservations.into_iter().map(|own| self.bar(own, &resource)));
        let gaps: usize = bars.iter().map(|bar| bar.gaps.len()).sum();
        Ok(Row { bars: (gaps <= MAX_GAPS_PER_ROW).then_some(bars), label_keys, ..Row::default() })
    }

    /// Without a resource, it shows the reservation's first.
    fn bar(&self, reservation: pb::Reservation, resource: &str) -> Bar {
        let [from, to] = stretch(self.window);
        let work = stretch(reservation.interval);
        let is_visible = |&[start, end]: &Stretch| start < to && from < end && end - start >= (to - from) / PIXELS;
        let resource = match reservation.claims.first() {
            Some(first) if resource.is_empty() => &first.resource,
            _ => resource,
        };
        let mut held = work;
        let mut units = 0;
        let mut gaps = Vec::new();
        for claim in reservation.claims.iter().filter(|claim| claim.resource == resource) {
            let [start, end] = stretch(claim.interval);
            held = [held[0].min(start), held[1].max(end)];
            units += u64::from(claim.units.unwrap_or(1));
            // All the claims on one resource have the same gaps.
            gaps = claim.gaps.iter().map(|gap| stretch(*gap)).filter(is_visible).collect();
        }
        Bar {
            kind: Kind::of(&reservation),
            work,
            held: (held != work).then_some(held),
            units,
            gaps,
            title: shapes::label(&reservation, shapes::TITLE),
            colour: shapes::label(&reservation, &self.colour),
            due: shapes::due(&reservation).filter(|due| *due < work[1]),
            pinned: reservation.pinned_task.is_some(),
            id: reservation.id,
            order: reservation.order,
        }
    }
}
