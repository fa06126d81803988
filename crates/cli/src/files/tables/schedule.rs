//! Writes reservations as a bookings table, in order of start.

use std::collections::BTreeSet;

use anyhow::Result;
use slotwise_client::v1::Reservation;

use crate::files::Spool;
use crate::files::table::{EXPORTED_FOR_ORDERS, EXPORTED_RELEASED, Kind, Value, Writer};
use crate::time::{Length, Period, Time};

/// The header depends on all the reservations, so they are gathered first.
#[derive(Default)]
pub struct Schedule {
    spool: Spool,
    label_keys: BTreeSet<String>,
    has_orders: bool,
    pub has_other_than_ascii: bool,
}

fn due(reservation: &Reservation) -> Option<Time> {
    reservation.task.as_ref().or(reservation.pinned_task.as_deref())?.due.map(|due| Some(due).into())
}

impl Schedule {
    pub fn add(&mut self, reservation: &Reservation) -> Result<()> {
        let Reservation { id, claims, labels, order, pausable, .. } = reservation;
        for key in labels.keys() {
            if !self.label_keys.contains(key) {
                self.label_keys.insert(key.clone());
            }
        }
        self.has_orders |= *pausable || !order.is_empty() || due(reservation).is_some();
        let names = claims.iter().map(|claim| &claim.resource);
        let mut texts = [id, order].into_iter().chain(names).chain(labels.keys()).chain(labels.values());
        self.has_other_than_ascii |= !texts.all(|text| text.is_ascii());
        self.spool.add(reservation)
    }

    pub fn write(self, writer: &mut Writer) -> Result<()> {
        let for_orders = if self.has_orders { EXPORTED_FOR_ORDERS.as_slice() } else { &[] };
        let headings = [EXPORTED_RELEASED.as_slice(), for_orders].concat();
        writer.begin(Kind::Bookings, &headings, self.label_keys)?;
        let unless_zero = |length: Length| if length > Length::ZERO { Value::Length(length) } else { Value::Empty };
        self.spool.for_each_in_order(|reservation| {
            let work = Period::from(reservation.interval);
            let due = due(reservation);
            for claim in &reservation.claims {
                let held = Period::from(claim.interval);
                let values = [
                    Value::Text(&reservation.id),
                    Value::Text(&claim.resource),
                    Value::Time(work.start),
                    Value::Time(work.end),
                    Value::Number(claim.units.unwrap_or(1).into()),
                    Value::Number(reservation.priority.into()),
                    unless_zero(work.start.since(held.start)),
                    unless_zero(held.end.since(work.end)),
                    if reservation.pausable { Value::Text("yes") } else { Value::Empty },
                    Value::Text(&reservation.order),
                    due.map_or(Value::Empty, Value::Time),
                    due.map_or(Value::Empty, |due| unless_zero(work.end.since(due))),
                ];
                writer.row(values.into_iter().take(headings.len()), &reservation.labels)?;
            }
            Ok(())
        })
    }
}
