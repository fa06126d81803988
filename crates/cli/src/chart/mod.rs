//! Gantt charts: a row a resource, drawn in the terminal or as SVG.

mod axis;
mod orders;
mod svg;
mod terminal;

use std::collections::HashMap;
use std::ops::Range;

use anyhow::Result;
use futures_util::{StreamExt, TryStreamExt, stream};
use slotwise_client::Client;
use slotwise_client::v1::list_reservations_request::When;
use slotwise_client::v1::{GetProfileRequest, ListReservationsRequest, Resource, Segment};
use unicode_width::UnicodeWidthStr;

use self::orders::Orders;
use crate::connection::FULL_PAGE;
use crate::held;
use crate::output::printable;
use crate::output::records::Firmness;
use crate::time::{Length, Period, Time, Zone};

/// A row with more bookings at once shows only its load.
const MAX_LANES: usize = 8;
const CALLS_AT_ONCE: usize = 16;

pub struct Chart<'a> {
    period: Period,
    rows: Vec<Row>,
    orders: Orders,
    zone: &'a Zone,
}

struct Row {
    name: String,
    capacity: u32,
    /// The bars of each lane are in order and do not overlap.
    lanes: Vec<Vec<Bar>>,
    profile: Vec<Segment>,
}

/// A claim, or one of its parts between gaps.
struct Bar {
    id: String,
    order: String,
    firmness: Firmness,
    units: u32,
    work: Period,
    /// With setup and teardown.
    held: Period,
}

/// The state of a resource over one column of a drawing.
#[derive(Clone, Copy, Default, PartialEq)]
struct Sample {
    /// The most units in use at any time.
    used: u32,
    /// The units that are out of service for most of the time.
    down: u32,
}

impl<'a> Chart<'a> {
    /// An end of `asked` at the edge of time stands for that of the bookings.
    pub async fn fetch(client: &Client, resources: Vec<Resource>, asked: Period, zone: &'a Zone) -> Result<Chart<'a>> {
        let mut bars: HashMap<_, Vec<Bar>> = resources.iter().map(|own| (own.name.clone(), Vec::new())).collect();
        let only = if let [only] = &resources[..] { only.name.clone() } else { String::new() };
        let when = Some(When::Overlapping(asked.into()));
        let mut reservations = client.reservations(ListReservationsRequest {
            resource: only,
            when,
            page_size: FULL_PAGE,
            ..Default::default()
        });
        while let Some(reservation) = reservations.try_next().await? {
            for claim in reservation.claims.iter().filter(|claim| asked.overlaps(claim.interval.into())) {
                let Some(bars) = bars.get_mut(&claim.resource) else { continue };
                for held in held::stretches(claim).into_iter().filter(|held| asked.overlaps(*held)) {
                    bars.push(Bar {
                        id: reservation.id.clone(),
                        order: reservation.order.clone(),
                        firmness: Firmness::of(&reservation),
                        units: claim.units.unwrap_or(1),
                        work: held.intersection(reservation.interval.into()).unwrap_or(held),
                        held,
                    });
                }
            }
        }
        let period = framed(asked, bars.values().flatten().map(|bar| bar.held).reduce(Period::hull));
        let rows =
            resources.into_iter().filter_map(|own| Some(Row::fetch(client, bars.remove(&own.name)?, own, period)));
        let rows: Vec<Row> = stream::iter(rows).buffered(CALLS_AT_ONCE).try_collect().await?;
        let orders = Orders::of(rows.iter().flat_map(|row| &row.lanes).flatten());
        Ok(Chart { period, rows, orders, zone })
    }

    pub fn mark_only(&mut self, order: &str) {
        self.orders = Orders::of(self.bars().filter(|bar| bar.order == order));
    }

    fn bars(&self) -> impl Iterator<Item = &Bar> {
        self.rows.iter().flat_map(|row| &row.lanes).flatten()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Where a time lies on an axis of this width.
    fn position(&self, time: Time, width: usize) -> f64 {
        let share = time.since(self.period.start).0 as f64 / self.period.length().0 as f64;
        share.clamp(0.0, 1.0) * width as f64
    }

    /// The columns whose middles a period covers.
    fn columns(&self, period: Period, width: usize) -> Range<usize> {
        self.position(period.start, width).round() as usize..self.position(period.end, width).round() as usize
    }

    /// The same, but at least one, so that nothing booked is too short to see.
    fn visible_columns(&self, period: Period, width: usize) -> Range<usize> {
        let columns = self.columns(period, width);
        let only = (self.position(period.start, width) as usize).min(width - 1);
        if columns.is_empty() { only..only + 1 } else { columns }
    }

    fn samples(&self, row: &Row, width: usize) -> Vec<Sample> {
        let mut samples = vec![Sample::default(); width];
        for segment in &row.profile {
            for sample in &mut samples[self.columns(segment.interval.into(), width)] {
                sample.down = row.capacity.saturating_sub(segment.capacity);
            }
            for sample in &mut samples[self.visible_columns(segment.interval.into(), width)] {
                sample.used = sample.used.max(segment.used);
            }
        }
        samples
    }

    fn has(&self, is_wanted: impl Fn(&Bar) -> bool) -> bool {
        self.bars().any(is_wanted)
    }

    fn has_downtime(&self) -> bool {
        self.rows.iter().any(|row| row.profile.iter().any(|segment| segment.capacity < row.capacity))
    }

    fn has_load(&self) -> bool {
        self.rows.iter().any(|row| row.capacity > 1)
    }
}

fn framed(asked: Period, booked: Option<Period>) -> Period {
    let hour_begun = Time::now().rounded_up(Length::HOUR).minus(Length::HOUR);
    let fallback = if asked.start > Time::MIN { asked.start } else { hour_begun.min(asked.end.minus(Length::DAY)) };
    let booked = booked.unwrap_or(Period::starting(fallback, Length::DAY));
    let start = if asked.start > Time::MIN { asked.start } else { booked.start.max(Time::MIN) };
    Period { start, end: if asked.end < Time::MAX { asked.end } else { booked.end.min(Time::MAX) } }
}

impl Row {
    async fn fetch(client: &Client, bars: Vec<Bar>, resource: Resource, period: Period) -> Result<Row> {
        let (name, capacity, interval) = (resource.name, resource.capacity.unwrap_or(1), Some(period.into()));
        let request =
            GetProfileRequest { resource: name.clone(), interval, page_size: FULL_PAGE, ..Default::default() };
        Ok(Row {
            name,
            capacity,
            lanes: stacked(bars).unwrap_or_default(),
            profile: client.profile(request).try_collect().await?,
        })
    }
}

/// Puts each bar in the first lane that is free by then, which takes the fewest lanes.
fn stacked(mut bars: Vec<Bar>) -> Option<Vec<Vec<Bar>>> {
    bars.sort_by_key(|bar| bar.held);
    let mut lanes: Vec<Vec<Bar>> = Vec::new();
    for bar in bars {
        match lanes.iter().position(|lane| lane.last().is_some_and(|last| last.held.end <= bar.held.start)) {
            Some(free) => lanes[free].push(bar),
            None if lanes.len() < MAX_LANES => lanes.push(vec![bar]),
            None => return None,
        }
    }
    Some(lanes)
}

/// Cuts text to a width in columns, and makes it safe to show.
fn fitted(text: &str, width: usize) -> String {
    let text = printable(text);
    if text.width() <= width {
        return text.into();
    }
    let fits = text.char_indices().map(|(end, _)| &text[..end]).take_while(|start| start.width() < width);
    format!("{}…", fits.last().unwrap_or_default())
}
