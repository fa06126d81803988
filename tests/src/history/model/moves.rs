//! A booking that makes room. Any one move that keeps every rule is a right answer.

use slotwise_client::v1::ErrorReason::DoesNotFit;

use super::{Attempt, Model, Result};
use crate::history::call::{Answer, Booking, Call, Claims, Edit, Move, Reply, Span};

impl Model {
    /// Each model that a call of unknown outcome may have left.
    pub fn possible_after(&self, call: &Call) -> Vec<Model> {
        let mut models = vec![self.after(call, None).1];
        if let Call::MakeRoom { id, span, claims } = call {
            let new = fixed(*id, *span, claims);
            let replies =
                self.moves_for(&new).into_iter().map(|step| Reply::Answered(Answer::MadeRoom(new.clone(), step), 0));
            models.extend(replies.map(|reply| self.after(call, Some(&reply)).1));
        }
        models
    }

    /// Every move of one task, within its terms, after which a new booking fits.
    fn moves_for(&self, new: &Booking) -> Vec<Move> {
        let mut moves = Vec::new();
        for (task, origin) in self.bookings.values().map(|entry| &**entry).filter(|(own, _)| own.is_movable) {
            let Call::Insert { duration, window, candidates, count, .. } = origin else { continue };
            let mut others = self.clone();
            others.bookings.remove(&task.id);
            if others.check_fits(&new.claims, new.span).is_err() {
                continue;
            }
            others.bookings.insert(new.id, (new.clone(), origin.clone()).into());
            for span in (window.0..=window.1 - duration).map(|start| (start, start + duration)) {
                let is_allowed =
                    |claims: &Claims| others.check_fits(claims, span).and(self.check_links(task, span)).is_ok();
                let allowed = selections(candidates, *count).filter(is_allowed);
                moves.extend(allowed.map(|claims| Move { id: task.id, span, claims }));
            }
        }
        moves
    }
}

impl Attempt {
    /// Where the booking does not fit as things stand, it takes the `claimed` move if that is valid, and else refuses.
    pub(super) fn make_room(&mut self, id: u8, span: Span, claims: &Claims, claimed: Option<&Reply>) -> Result<Answer> {
        let reserve = Edit::Reserve { id, span, claims: claims.clone(), is_hold: false };
        let Some(Reply::Answered(Answer::MadeRoom(_, step), _)) = claimed else { return self.edit(&reserve) };
        if self.model.bookings.contains_key(&id) || !self.model.moves_for(&fixed(id, span, claims)).contains(step) {
            return Err(DoesNotFit);
        }
        self.amend(step.id, |task| (task.span, task.claims) = (step.span, step.claims.clone()))?;
        self.edit(&reserve)?;
        Ok(Answer::MadeRoom(self.model.get(id)?, step.clone()))
    }
}

fn fixed(id: u8, span: Span, claims: &Claims) -> Booking {
    Booking { id, span, claims: claims.clone(), is_hold: false, is_movable: false, after: None, version: 0 }
}

/// A unit each of every set of `count` candidates.
fn selections(candidates: &[u8], count: usize) -> impl Iterator<Item = Claims> {
    (0..1_u32 << candidates.len()).filter(move |set| set.count_ones() as usize == count).map(|set| {
        let chosen = candidates.iter().enumerate().filter(|(index, _)| set >> index & 1 == 1);
        let mut claims = Vec::from_iter(chosen.map(|(_, resource)| (*resource, 1)));
        claims.sort_unstable();
        claims
    })
}
