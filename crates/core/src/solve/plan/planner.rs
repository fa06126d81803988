//! One plan, from its tasks to its outcome.

use std::sync::Arc;

use super::board::{Board, Freedom, Job, JobId};
use super::forecast::range_count;
use super::intake::{self, Entry, Rejected, Remembering};
use super::proof::Prover;
use super::search::Search;
use super::{Effort, Host, Limits, Outcome, Plan, Unassigned, phases};
use crate::base::budget::{Budget, Exhausted};
use crate::ledger::{Event, Events, View};
use crate::model::Reservation;
use crate::model::fingerprint::Fingerprint;
use crate::model::refusal::Refusal;
use crate::query::slots;

/// Where one of the plan's tasks is to be found once the board is final.
enum Fate {
    Job(JobId, Fingerprint),
    Living(Arc<Reservation>),
}

impl Plan {
    /// Plans on a snapshot. `earlier` is the outcome on an older snapshot, of which it keeps as much as still holds.
    pub fn run(
        &self,
        view: &dyn View,
        earlier: Option<&Outcome>,
        mut limits: Limits<'_>,
        host: &dyn Host,
    ) -> Result<Outcome, Rejected> {
        let view = Remembering::new(view);
        let entries = intake::entries(&view, &self.tasks, &mut limits.check)?;
        let freedom = Freedom { move_existing: self.move_existing, frozen_before: self.frozen_before };
        let mut board = Board::new(&view, self.metric, freedom);
        let fates = self.set_up(&mut board, entries, limits.improve);
        let report = |board: &Board<'_>| host.progress(left_out(board));
        if let Some(earlier) = earlier {
            phases::carry_over(&mut board, earlier, limits.check);
        }
        phases::greedy(&mut board, limits.improve);
        report(&board);
        if self.effort >= Effort::Swap {
            phases::swap(&mut board, limits.improve);
            report(&board);
        }
        board.drop_forecast();

        let is_short = left_out(&board) > 0;
        let knows_all = !self.move_existing || (is_short && phases::gather_movable(&mut board, limits.improve).is_ok());
        let bare = board.bare();
        let mut prover = Prover::new(knows_all.then_some(&bare));
        let lowest = self.tasks.iter().map(|task| task.priority).min().unwrap_or(0);
        let lower_bound = if is_short { prover.bound(board.jobs(), lowest, limits.improve) } else { 0 };
        if self.effort == Effort::Search && is_short {
            let bound = &mut |priority| prover.bound(board.jobs(), priority, limits.improve);
            let search = Search { seed: self.seed, max_iterations: self.max_iterations, bound, host };
            if let Some(target) = search.improve(&bare, board.jobs(), limits.improve) {
                phases::adopt(&mut board, &target);
            }
        }
        // Each of these may make room for the other.
        while self.effort >= Effort::Swap
            && phases::greedy(&mut board, limits.explain) + phases::send_back(&mut board, limits.explain) > 0
        {}
        Ok(self.outcome(&board, &fates, &prover, lower_bound, limits.explain))
    }

    fn set_up(&self, board: &mut Board<'_>, entries: Vec<Entry>, mut budget: Budget<'_>) -> Vec<Fate> {
        let fates = self.tasks.iter().zip(entries).map(|(task, entry)| match entry {
            Entry::Living(reservation) => Fate::Living(reservation),
            Entry::New(mut terms, fingerprint) => {
                if let Some(time) = self.frozen_before {
                    terms.freeze_before(time);
                }
                if budget.spend(range_count(&terms) as u64).is_err() {
                    board.drop_forecast();
                }
                Fate::Job(board.add(task.clone(), terms), fingerprint)
            }
        });
        fates.collect()
    }

    fn outcome(
        &self,
        board: &Board<'_>,
        fates: &[Fate],
        prover: &Prover<'_>,
        lower_bound: usize,
        budget: Budget<'_>,
    ) -> Outcome {
        let moves = board.moves();
        let mut events: Events = moves.iter().map(|step| step.event()).collect();
        let (mut placed, mut left_out) = (Vec::new(), Vec::new());
        for fate in fates {
            match fate {
                Fate::Living(reservation) => {
                    let moved = board.find(&reservation.id).map(|job| &board.jobs()[job]).filter(|job| job.has_moved());
                    let seat = moved.and_then(|job| job.seat.as_ref());
                    placed.push(seat.map_or(reservation.clone(), |seat| Arc::new(reservation.moved_to(seat.slot()))));
                }
                Fate::Job(id, fingerprint) => match &board.jobs()[*id] {
                    Job { task, seat: Some(seat), .. } => {
                        let reservation = Arc::new(Reservation::of_task(task.clone(), seat.slot(), *fingerprint));
                        events.push(Event::Booked(reservation.clone()));
                        placed.push(reservation);
                    }
                    _ => left_out.push(*id),
                },
            }
        }
        let unassigned = explain(board, &left_out, prover, left_out.len() == lower_bound, budget);
        Outcome { events, placed, unassigned, moves, lower_bound }
    }
}

fn left_out(board: &Board<'_>) -> usize {
    board.jobs().iter().filter(|job| job.seat.is_none()).count()
}

/// Says what is in the way of each job, and then proves what it can. Those that the budget does not reach say nothing.
/// If no schedule can place more, then no rearrangement can help any of them.
fn explain(
    board: &Board<'_>,
    jobs: &[JobId],
    prover: &Prover<'_>,
    is_most: bool,
    mut budget: Budget<'_>,
) -> Vec<Unassigned> {
    let describe = |job: &JobId| {
        let job = &board.jobs()[*job];
        let refusal = match budget.spend(64) {
            Ok(()) => slots::explain(board.view(), &job.terms),
            Err(_) => Refusal { truncated: true, ..Refusal::default() },
        };
        Unassigned { id: job.task.id.clone(), refusal: Refusal { proven: is_most, ..refusal } }
    };
    let mut unassigned: Vec<_> = jobs.iter().map(describe).collect();
    for (job, Unassigned { refusal, .. }) in jobs.iter().zip(&mut unassigned) {
        if budget.spend(64).and_then(|()| prover.prove(board, *job, refusal, budget)) == Err(Exhausted::Stopped) {
            break;
        }
    }
    unassigned
}
