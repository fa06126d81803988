//! Changing what a reservation says about itself.

use std::sync::Arc;

use super::Answer;
use super::reservations::{expiry, living};
use crate::base::time::{Span, Time};
use crate::ledger::{Decision, Event, Update, View};
use crate::model::error::{Error, Result};
use crate::model::{Labels, Reservation, ReservationId, Revision, validate};

/// What is absent stays as it is.
#[derive(Clone, Debug)]
pub struct Edit {
    pub id: ReservationId,
    pub labels: Labels,
    pub remove_labels: Vec<String>,
    pub priority: Option<i32>,
    pub hold_for: Option<Span>,
    pub if_version: Option<Revision>,
}

impl Edit {
    /// The record as it is, and as the edit would leave it.
    pub fn records(&self, view: &dyn View, now: Time) -> Result<(Arc<Reservation>, Reservation)> {
        let before = living(view, &self.id, self.if_version, now)?;
        let mut after = before.revised();
        if self.hold_for.is_some() {
            if before.expires_at().is_none() {
                return Err(Error::NotAHold(self.id.clone()));
            }
            after = after.with_expiry(expiry(self.hold_for, now)?);
        }
        let mut labels = before.labels().clone();
        labels.extend(self.labels.clone());
        for key in &self.remove_labels {
            labels.remove(key);
        }
        validate::labels("labels", &labels)?;
        after.priority = self.priority.unwrap_or(before.priority);
        if after.priority != before.priority || labels != *before.labels() {
            // A lane's records have nothing but what its allocator gave them.
            let is_on_lane = before.lane().is_some();
            after =
                after.with_labels(labels).with_task_in_line().with_details(|details| details.is_updated = !is_on_lane);
        }
        Ok((before, after))
    }
}

pub(super) fn edit(view: &dyn View, request: &Edit, now: Time) -> Result<Decision<Answer>> {
    let (before, after) = request.records(view, now)?;
    if after == before.revised() {
        return Ok(Decision::unchanged(Answer::Kept(before)));
    }
    Ok(Decision::single(Event::updated(Update::Edited, before, after), Answer::Changed))
}
