//! A booking of units of one or more resources.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{
    Claim, Claims, Gaps, Holding, Labels, Link, OrderName, ReservationId, ResourceName, Revision, Slot, Task, slot,
};
use crate::base::time::{Interval, Span, Time, merged};
use crate::model::fingerprint::Fingerprint;

/// Never edited once shared: a change makes a new record.
///
/// Its task, or its pinned task, always has its priority, labels, links and order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reservation {
    pub id: ReservationId,
    pub priority: i32,
    pub version: Revision,
    /// Of the request that created it.
    pub fingerprint: Fingerprint,
    body: Body,
}

/// A reservation that can be plain always is, so equal records compare equal.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Body {
    /// One claim without setup or teardown, and nothing else. Most are like this, and there may be millions.
    Plain(Claim),
    Full(Box<Full>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Full {
    interval: Interval,
    claims: Claims,
    extras: Extras,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Extras {
    labels: Labels,
    expires_at: Option<Time>,
    task: Option<Arc<Task>>,
    /// Boxed in turn, because most of those that have the above have none of this.
    details: Option<Box<Details>>,
}

impl Body {
    fn new(interval: Interval, mut claims: Claims, extras: Extras) -> Body {
        match claims.as_slice() {
            [only] if only.interval == interval && extras.is_empty() => Body::Plain(claims.swap_remove(0)),
            _ => Body::Full(Box::new(Full { interval, claims, extras })),
        }
    }

    fn into_full(self) -> Full {
        match self {
            Body::Plain(claim) => {
                Full { interval: claim.interval, claims: Claims::from_buf([claim]), extras: Extras::default() }
            }
            Body::Full(full) => *full,
        }
    }
}

impl Extras {
    fn is_empty(&self) -> bool {
        let Extras { labels, expires_at, task, details } = self;
        labels.is_empty() && expires_at.is_none() && task.is_none() && details.is_none()
    }
}

/// What only some reservations have.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Details {
    /// Each names a live reservation, once.
    pub after: Vec<Link>,
    pub order: Option<OrderName>,
    pub pausable: bool,
    pub gaps: Gaps,
    /// The task that it last had, while it is fixed.
    pub pinned_task: Option<Arc<Task>>,
    /// Whether its terms, labels or priority have been updated, so that a request with the present ones is a retry too.
    pub is_updated: bool,
}

impl Reservation {
    /// A fixed, confirmed reservation of priority zero.
    pub fn new(id: ReservationId, slot: Slot, fingerprint: Fingerprint) -> Reservation {
        let Slot { interval, claims, gaps } = slot;
        let body = Body::new(interval, claims, Extras::default());
        let plain = Reservation { id, priority: 0, version: Revision::PENDING, fingerprint, body };
        if gaps.is_empty() { plain } else { plain.with_details(|details| details.gaps = gaps) }
    }

    /// A movable reservation for a task.
    pub fn of_task(task: Arc<Task>, slot: Slot, fingerprint: Fingerprint) -> Reservation {
        Reservation::new(task.id.clone(), slot, fingerprint).with_terms(task)
    }

    /// The start of the next version of this record.
    pub fn revised(&self) -> Reservation {
        Reservation { version: Revision::PENDING, ..self.clone() }
    }

    pub fn moved_to(&self, slot: Slot) -> Reservation {
        let Slot { interval, claims, gaps } = slot;
        let body = Body::new(interval, claims, self.extras().cloned().unwrap_or_default());
        let moved = Reservation { id: self.id.clone(), version: Revision::PENDING, body, ..*self };
        moved.with_details(|details| details.gaps = gaps)
    }

    /// Makes it movable, with all that the task says about it.
    pub fn with_terms(self, task: Arc<Task>) -> Reservation {
        let described = Reservation { priority: task.priority, ..self }.with_labels(task.labels.clone());
        let described = described.with_details(|details| {
            details.after.clone_from(&task.after);
            details.order.clone_from(&task.order);
            details.pausable = task.pausable;
            details.pinned_task = None;
        });
        described.with_task(Some(task))
    }

    /// Makes it fixed. It remembers its task, so that it can be freed again.
    pub fn pinned(self) -> Reservation {
        match self.task().cloned() {
            Some(task) => self.with_task(None).with_details(|details| details.pinned_task = Some(task)),
            None => self,
        }
    }

    /// Brings its task, or its pinned task, into line with a change of priority, labels or links.
    pub fn with_task_in_line(self) -> Reservation {
        let in_line = |task: &Arc<Task>| {
            let (labels, after) = (self.labels().clone(), self.after().to_vec());
            Arc::new(Task { priority: self.priority, labels, after, ..Task::clone(task) })
        };
        let (task, pinned_task) = (self.task().map(in_line), self.details().pinned_task.as_ref().map(in_line));
        self.with_task(task).with_details(|details| details.pinned_task = pinned_task)
    }

    pub fn with_labels(self, labels: Labels) -> Reservation {
        self.with_extras(|extras| extras.labels = labels)
    }

    pub fn with_expiry(self, expires_at: Option<Time>) -> Reservation {
        self.with_extras(|extras| extras.expires_at = expires_at)
    }

    pub fn with_task(self, task: Option<Arc<Task>>) -> Reservation {
        self.with_extras(|extras| extras.task = task)
    }

    pub fn with_details(self, edit: impl FnOnce(&mut Details)) -> Reservation {
        self.with_extras(|extras| edit_box(&mut extras.details, edit))
    }

    fn with_extras(mut self, edit: impl FnOnce(&mut Extras)) -> Reservation {
        let mut extras = match &mut self.body {
            Body::Plain(_) => Extras::default(),
            Body::Full(full) => std::mem::take(&mut full.extras),
        };
        edit(&mut extras);
        match &mut self.body {
            Body::Plain(_) if extras.is_empty() => {}
            Body::Full(full) if !extras.is_empty() => full.extras = extras,
            _ => {
                let Full { interval, claims, .. } = self.body.into_full();
                self.body = Body::new(interval, claims, extras);
            }
        }
        self
    }

    fn extras(&self) -> Option<&Extras> {
        match &self.body {
            Body::Plain(_) => None,
            Body::Full(full) => Some(&full.extras),
        }
    }

    /// When its work runs.
    #[inline]
    pub fn interval(&self) -> Interval {
        match &self.body {
            Body::Plain(claim) => claim.interval,
            Body::Full(full) => full.interval,
        }
    }

    /// Each contains its interval. Those of a task are in the order of its needs.
    #[inline]
    pub fn claims(&self) -> &[Claim] {
        match &self.body {
            Body::Plain(claim) => std::slice::from_ref(claim),
            Body::Full(full) => &full.claims,
        }
    }

    /// The lane that it is on, if any.
    pub fn lane(&self) -> Option<&ResourceName> {
        self.claims().iter().find(|claim| claim.track.is_some()).map(|claim| &claim.resource)
    }

    /// What it takes outside the record, besides its id, further claims and the contents of its extras.
    pub(super) fn boxed_bytes(&self) -> usize {
        self.extras().map_or(0, |_| size_of::<Full>())
    }

    pub fn labels(&self) -> &Labels {
        static NONE: Labels = Labels::new();
        self.extras().map_or(&NONE, |extras| &extras.labels)
    }

    /// Set while it is a hold.
    pub fn expires_at(&self) -> Option<Time> {
        self.extras()?.expires_at
    }

    /// Set while allocators may move it.
    pub fn task(&self) -> Option<&Arc<Task>> {
        self.extras()?.task.as_ref()
    }

    pub fn details(&self) -> &Details {
        static NONE: Details = Details {
            after: Vec::new(),
            order: None,
            pausable: false,
            gaps: Gaps::NONE,
            pinned_task: None,
            is_updated: false,
        };
        self.extras().and_then(|extras| extras.details.as_deref()).unwrap_or(&NONE)
    }

    pub fn has_details(&self) -> bool {
        self.extras().is_some_and(|extras| extras.details.is_some())
    }

    pub fn after(&self) -> &[Link] {
        &self.details().after
    }

    pub fn order(&self) -> Option<&OrderName> {
        self.details().order.as_ref()
    }

    pub fn slot(&self) -> Slot {
        Slot { interval: self.interval(), claims: self.claims().into(), gaps: self.details().gaps.clone() }
    }

    /// Whether the other has the same times and claims.
    pub fn has_same_place(&self, other: &Reservation) -> bool {
        self.interval() == other.interval()
            && self.claims() == other.claims()
            && self.details().gaps == other.details().gaps
    }

    /// From the start of its first claim to the end of its last.
    pub fn extent(&self) -> Interval {
        slot::extent(self.interval(), self.claims())
    }

    /// Its interval less the time for which any claim has a gap.
    pub fn working_time(&self) -> Span {
        let pauses = merged(self.details().gaps.all().collect());
        pauses.into_iter().fold(self.interval().length(), |left, pause| left - pause.length())
    }

    /// Its claims on one resource.
    pub fn claims_on<'a>(&'a self, resource: &'a ResourceName) -> impl Iterator<Item = &'a Claim> {
        self.claims().iter().filter(move |claim| claim.resource == *resource)
    }

    /// What it takes: its claims, less their gaps.
    pub fn holdings(&self) -> impl Iterator<Item = Holding<'_>> {
        slot::holdings(self.claims(), &self.details().gaps)
    }

    pub fn holdings_on<'a>(&'a self, resource: &'a ResourceName) -> impl Iterator<Item = Holding<'a>> {
        self.holdings().filter(move |holding| holding.resource == resource)
    }

    /// How many units of a resource it takes at an instant.
    pub fn units_at(&self, resource: &ResourceName, time: Time) -> i64 {
        let covering = self.holdings_on(resource).filter(|own| own.interval.start <= time && time < own.interval.end);
        covering.map(|own| own.units).sum()
    }

    /// Whether it takes anything of a resource during an interval.
    pub fn holds(&self, resource: &ResourceName, during: Interval) -> bool {
        self.holdings_on(resource).any(|holding| holding.interval.overlaps(during))
    }

    /// The resources that it claims, each once.
    pub fn resources(&self) -> SmallVec<[&ResourceName; 2]> {
        let mut names: SmallVec<_> = self.claims().iter().map(|claim| &claim.resource).collect();
        names.sort_unstable();
        names.dedup();
        names
    }
}

/// Edits what is kept in a box only while it differs from the default.
fn edit_box<T: Default + PartialEq>(boxed: &mut Option<Box<T>>, edit: impl FnOnce(&mut T)) {
    match boxed {
        Some(value) => {
            edit(value);
            if **value == T::default() {
                *boxed = None;
            }
        }
        None => {
            let mut value = T::default();
            edit(&mut value);
            *boxed = (value != T::default()).then(|| Box::new(value));
        }
    }
}

#[test]
fn a_plain_booking_fits_one_block_of_96_bytes_with_its_counts() {
    assert!(size_of::<Reservation>() + 2 * size_of::<usize>() <= 96);
}
