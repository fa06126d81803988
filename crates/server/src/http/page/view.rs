//! Some rows of the timeline over one window, in a size that does not depend on how much is booked.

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
    resources: String,
    from: i64,
    to: i64,
    #[serde(default)]
    filter: String,
}

#[derive(Serialize)]
pub struct Row {
    name: String,
    /// From the start of the window on, without gaps.
    steps: Vec<Step>,
    outages: Vec<Outage>,
    /// Absent if there are too many.
    bars: Option<Vec<Bar>>,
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
}

struct Survey {
    viewer: Viewer,
    namespace: String,
    window: pb::Interval,
    selector: Labels,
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
        bars_per_row: MAX_BARS_PER_ROW.min(MAX_BARS / names.len().max(1)),
        pages_left: MAX_PAGES,
    };
    let _turn = turns.acquire().await;
    let mut rows = Vec::new();
    for name in names {
        match survey.row(name).await {
            // It was deleted after the page listed it.
            Err(fault) if fault.code() == Code::NotFound => {}
            row => rows.push(row?),
        }
    }
    Ok(Json(rows))
}

impl Survey {
    async fn row(&mut self, name: &str) -> Result<Row> {
        let (outages, steps, bars) = (self.outages(name).await?, self.steps(name).await?, self.bars(name).await?);
        Ok(Row { name: name.into(), steps, outages, bars })
    }

    async fn outages(&self, name: &str) -> Result<Vec<Outage>> {
        let request = pb::GetResourceRequest { namespace: self.namespace.clone(), name: name.into() };
        let all = self.viewer.get_resource(request).await?.resource.unwrap_or_default().down;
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
            let page = self.viewer.get_profile(request.clone()).await?;
            for segment in page.segments {
                steps.push(Step::new(stretch(segment.interval)[1], segment.capacity, segment.used));
            }
            if page.next_page_token.is_empty() || self.pages_left == 0 {
                return Ok(steps.finish());
            }
            (request.page_token, self.pages_left) = (page.next_page_token, self.pages_left - 1);
        }
    }

    async fn bars(&self, name: &str) -> Result<Option<Vec<Bar>>> {
        let request = pb::ListReservationsRequest {
            namespace: self.namespace.clone(),
            resource: name.into(),
            when: Some(When::Overlapping(self.window)),
            selector: self.selector.clone(),
            page_size: self.bars_per_row as i32,
            ..Default::default()
        };
        let page = self.viewer.list_reservations(request).await?;
        if !page.next_page_token.is_empty() {
            return Ok(None);
        }
        let bars = Vec::from_iter(page.reservations.into_iter().map(|own| bar(own, name, stretch(self.window))));
        let gaps: usize = bars.iter().map(|bar| bar.gaps.len()).sum();
        Ok((gaps <= MAX_GAPS_PER_ROW).then_some(bars))
    }
}

fn bar(reservation: pb::Reservation, resource: &str, [from, to]: Stretch) -> Bar {
    let work = stretch(reservation.interval);
    let is_visible = |&[start, end]: &Stretch| start < to && from < end && end - start >= (to - from) / PIXELS;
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
    let kind = Kind::of(&reservation);
    Bar { kind, id: reservation.id, work, held: (held != work).then_some(held), units, gaps, order: reservation.order }
}
