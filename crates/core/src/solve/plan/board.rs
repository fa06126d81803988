//! A draft of the schedule on which tasks are placed and lifted, with the forecast kept in step and a way back.

use std::collections::HashMap;
use std::sync::Arc;

use super::forecast::{Forecast, Metric, range_count};
use super::placement::best_slot;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Time};
use crate::ledger::{Draft, Event, Schedules, Update, View};
use crate::model::fingerprint::Fingerprint;
use crate::model::{Reservation, ReservationId, Slot, Task};
use crate::query::slots::{self, Choice, Terms};

const EXISTS: &str = "a slot claims only resources that exist";

/// An index into a board's jobs.
pub(super) type JobId = usize;

/// A task that the board knows of.
pub(super) struct Job {
    pub task: Arc<Task>,
    pub terms: Terms,
    /// Its reach over its length, summed over its choices.
    pub flexibility: f64,
    /// Its reservation in the view, unless it is new.
    pub home: Option<Arc<Reservation>>,
    /// Where it is now.
    pub seat: Option<Arc<Reservation>>,
    /// Where it was last lifted from.
    last: Option<Arc<Reservation>>,
}

/// A reservation that is to go elsewhere.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Move {
    pub before: Arc<Reservation>,
    pub to: Slot,
}

/// What the board may do with the reservations in its view.
#[derive(Clone, Copy)]
pub(super) struct Freedom {
    pub move_existing: bool,
    pub frozen_before: Option<Time>,
}

pub(super) struct Board<'a> {
    base: &'a dyn View,
    draft: Draft<'a>,
    freedom: Freedom,
    forecast: Forecast,
    jobs: Vec<Job>,
    by_id: HashMap<ReservationId, JobId>,
    /// Each change since the last commit, with the job's `seat` and `last` before it.
    journal: Vec<(JobId, [Option<Arc<Reservation>>; 2])>,
}

impl Move {
    pub fn event(&self) -> Event {
        Event::updated(Update::Moved, self.before.clone(), self.before.moved_to(self.to.clone()))
    }
}

impl Job {
    /// Whether it holds just what the slot does, in whatever order.
    pub fn is_at(&self, slot: &Slot) -> bool {
        let is_same = |seat: &Arc<Reservation>| slot.claims.iter().all(|claim| seat.claims.contains(claim));
        self.seat.as_ref().is_some_and(|seat| seat.interval == slot.interval && is_same(seat))
    }

    pub fn has_moved(&self) -> bool {
        self.home.as_ref().is_some_and(|home| !self.is_at(&home.slot()))
    }

    /// The need and the choice behind each claim of one of its slots, unless its terms no longer allow that slot.
    pub fn picks(&self, slot: &Slot) -> Option<Vec<(usize, usize)>> {
        let needs = self.terms.needs.iter().enumerate().flat_map(|need| std::iter::repeat_n(need, need.1.count));
        let picks = needs.zip(&slot.claims).map(|((index, need), claim)| {
            let allows = |choice: &Choice| {
                choice.resource == claim.resource
                    && choice.occupied(slot.interval) == claim.interval
                    && choice.starts.contains(slot.interval.start)
            };
            Some((index, need.choices.iter().position(allows).filter(|_| need.units == claim.units)?))
        });
        picks.collect()
    }
}

impl Freedom {
    /// The task of a reservation that may be moved. Claims on lanes have tracks.
    pub fn movable(self, reservation: &Reservation) -> Option<&Arc<Task>> {
        reservation.task().filter(|_| {
            self.move_existing
                && reservation.claims.iter().all(|claim| claim.track.is_none())
                && self.frozen_before.is_none_or(|time| reservation.extent().start >= time)
        })
    }

    /// The terms of a reservation that may be moved. One whose task has outgrown the limits stays where it is.
    pub fn terms(self, view: &dyn View, reservation: &Reservation) -> Option<Terms> {
        let mut terms = Terms::resolve(view, self.movable(reservation)?).ok()?;
        if let Some(time) = self.frozen_before {
            terms.freeze_before(time);
        }
        Some(terms)
    }
}

impl<'a> Board<'a> {
    pub fn new(view: &'a dyn View, metric: Metric, freedom: Freedom) -> Board<'a> {
        let (draft, forecast) = (Draft::new(view), Forecast::new(metric));
        Board { base: view, draft, freedom, forecast, jobs: Vec::new(), by_id: HashMap::new(), journal: Vec::new() }
    }

    /// The namespace as it was.
    pub fn base(&self) -> &'a dyn View {
        self.base
    }

    /// Its schedules show every job where it is now.
    pub fn view(&self) -> &dyn View {
        &self.draft
    }

    pub fn jobs(&self) -> &[Job] {
        &self.jobs
    }

    pub fn find(&self, id: &ReservationId) -> Option<JobId> {
        self.by_id.get(id).copied()
    }

    /// From now on a job takes its earliest slot, which is the quickest to find.
    pub fn drop_forecast(&mut self) {
        self.forecast = Forecast::new(Metric::Earliest);
    }

    /// Adds a new task, not yet placed.
    pub fn add(&mut self, task: Arc<Task>, terms: Terms) -> JobId {
        self.forecast.add(&terms, &[], 1.0);
        self.register(task, terms, None)
    }

    /// The job behind one of the view's holders, unless it may not move. An existing task becomes a job on first sight.
    pub fn job_of(&mut self, holder: &Arc<Reservation>, budget: &mut Budget<'_>) -> Result<Option<JobId>, Exhausted> {
        budget.spend(1)?;
        if let Some(job) = self.find(&holder.id) {
            return Ok(Some(job));
        }
        let Some((task, terms)) = holder.task().zip(self.freedom.terms(&self.draft, holder)) else { return Ok(None) };
        budget.spend(range_count(&terms) as u64)?;
        Ok(Some(self.register(task.clone(), terms, Some(holder.clone()))))
    }

    fn register(&mut self, task: Arc<Task>, terms: Terms, home: Option<Arc<Reservation>>) -> JobId {
        let choices = terms.needs.iter().flat_map(|need| &need.choices);
        let flexibility = choices.map(|choice| {
            let reach: f64 = choice.reaches(terms.duration).map(|reach| reach.length().0 as f64).sum();
            reach / (choice.setup + terms.duration + choice.teardown).0 as f64
        });
        let (job, flexibility) = (self.jobs.len(), flexibility.sum());
        self.by_id.insert(task.id.clone(), job);
        self.jobs.push(Job { task, terms, flexibility, seat: home.clone(), home, last: None });
        job
    }

    pub fn earliest_slot(&self, job: JobId, budget: &mut Budget<'_>) -> Result<Option<Slot>, Exhausted> {
        slots::first(&self.draft, &self.jobs[job].terms, Direction::Forward, budget)
    }

    /// Puts a job that is not placed into its best slot, and says whether it has one.
    pub fn place(&mut self, job: JobId, budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        let Some(earliest) = self.earliest_slot(job, budget)? else { return Ok(false) };
        // Its own demand would only steer it away from where it is likeliest to go.
        self.predict(job, -1.0);
        let slot = best_slot(&self.draft, &self.jobs[job].terms, &self.forecast, earliest, budget);
        let slot = slot.inspect_err(|_| self.predict(job, 1.0))?;
        self.take_seat(job, slot);
        Ok(true)
    }

    /// Puts a job that is not placed into the slot, if that is free.
    pub fn place_at(&mut self, job: JobId, slot: Slot) -> bool {
        let fits = slot.claims.iter().all(|claim| {
            let schedule = self.draft.schedule(&claim.resource);
            schedule.is_some_and(|schedule| schedule.free().is_free(claim.interval, claim.units.level()))
        });
        if fits {
            self.predict(job, -1.0);
            self.take_seat(job, slot);
        }
        fits
    }

    /// Puts an existing task that was lifted back where the view has it, if that is free.
    pub fn send_home(&mut self, job: JobId) -> bool {
        self.jobs[job].home.as_ref().map(|home| home.slot()).is_some_and(|slot| self.place_at(job, slot))
    }

    pub fn lift(&mut self, job: JobId) {
        self.note(job);
        self.jobs[job].last = self.swap_seat(job, None);
        self.predict(job, 1.0);
    }

    /// Keeps all changes so far.
    pub fn commit(&mut self) {
        self.journal.clear();
    }

    /// Undoes all changes since the last commit.
    pub fn roll_back(&mut self) {
        // Only each job's first entry counts. Capacity need not be respected in between.
        let mut journal = std::mem::take(&mut self.journal);
        journal.sort_by_key(|(job, _)| *job);
        journal.dedup_by_key(|(job, _)| *job);
        for (job, [seat, last]) in journal {
            if self.jobs[job].seat.is_none() {
                self.predict(job, -1.0);
            }
            let is_in_place = match (&seat, &self.jobs[job].seat) {
                (Some(old), Some(new)) => old.claims == new.claims && old.interval == new.interval,
                _ => false,
            };
            if !is_in_place {
                self.swap_seat(job, seat);
            }
            self.jobs[job].last = last;
            if self.jobs[job].seat.is_none() {
                self.predict(job, 1.0);
            }
        }
    }

    /// The schedules without any job in them, so with only what the board takes to be immovable.
    pub fn bare(&self) -> Draft<'a> {
        let mut bare = Draft::new(self.base);
        for home in self.jobs.iter().filter_map(|job| job.home.as_ref()) {
            home.claims.iter().for_each(|claim| bare.edit(&claim.resource).expect(EXISTS).unbook(home));
        }
        bare
    }

    /// The existing tasks that are no longer where the view has them.
    pub fn moves(&self) -> Vec<Move> {
        let moved = self.jobs.iter().filter(|job| job.has_moved());
        moved.filter_map(|job| Some(Move { before: job.home.clone()?, to: job.seat.as_ref()?.slot() })).collect()
    }

    fn take_seat(&mut self, job: JobId, slot: Slot) {
        self.note(job);
        let seat = Reservation::new(self.jobs[job].task.id.clone(), slot, Fingerprint(0));
        self.swap_seat(job, Some(Arc::new(seat)));
    }

    fn note(&mut self, job: JobId) {
        self.journal.push((job, [self.jobs[job].seat.clone(), self.jobs[job].last.clone()]));
    }

    fn swap_seat(&mut self, job: JobId, seat: Option<Arc<Reservation>>) -> Option<Arc<Reservation>> {
        let old = std::mem::replace(&mut self.jobs[job].seat, seat);
        if let Some(old) = &old {
            old.claims.iter().for_each(|claim| self.draft.edit(&claim.resource).expect(EXISTS).unbook(old));
        }
        if let Some(new) = &self.jobs[job].seat {
            new.claims.iter().for_each(|claim| self.draft.edit(&claim.resource).expect(EXISTS).book(new));
        }
        old
    }

    fn predict(&mut self, job: JobId, sign: f64) {
        let Job { terms, last, .. } = &self.jobs[job];
        self.forecast.add(terms, last.as_ref().map_or(&[], |last| &last.claims), sign);
    }
}
