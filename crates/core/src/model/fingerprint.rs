//! Tells a retry from another request with the same id.
//!
//! Fingerprints are stored, so the bytes that go into them are part of the disk format. A new request field may
//! add bytes only when it is set.

use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64;

use crate::base::time::{Interval, Span};
use crate::model::{Claim, Labels, ResourceName, Slot, Task};

/// A hash of a request, blind to the order of its claims, windows and candidates and to spelled-out defaults.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fingerprint(pub u64);

impl Fingerprint {
    /// The same request, but pausable.
    pub fn pausable(self) -> Fingerprint {
        Bytes::tagged(b'P').number(self.0.cast_signed()).finish()
    }

    pub fn of_reserve(slot: &Slot, priority: i32, labels: &Labels, hold_for: Option<Span>) -> Fingerprint {
        let mut bytes = Bytes::tagged(b'R');
        bytes.interval(slot.interval).number(priority.into()).labels(labels).optional(hold_for);
        bytes.set(&slot.claims, |bytes, claim: &Claim| {
            bytes.text(claim.resource.as_str()).number(claim.units.level()).interval(claim.interval)
        });
        bytes.finish()
    }

    /// How a place is searched for does not count, so Insert and Plan recognise each other's tasks.
    pub fn of_task(task: &Task, pin: bool, hold_for: Option<Span>) -> Fingerprint {
        let mut bytes = Bytes::tagged(b'T');
        bytes.number(task.duration.0).number(task.priority.into()).labels(&task.labels).windows(&task.windows);
        bytes.number(pin.into()).optional(hold_for).optional(task.grid.map(|grid| grid.step));
        bytes.optional(task.grid.map(|grid| Span(grid.origin.0.rem_euclid(grid.step.0))));
        for need in &task.needs {
            bytes.number(need.count.into()).number(need.units.level()).number(need.setup.0).number(need.teardown.0);
            bytes.labels(&need.selector).set(&need.resources, |bytes, name| bytes.text(name.as_str()));
            bytes.set(&need.options, |bytes, option| {
                let (setup, teardown) = (option.setup.unwrap_or(need.setup), option.teardown.unwrap_or(need.teardown));
                bytes.text(option.resource.as_str()).windows(&option.windows).number(setup.0).number(teardown.0);
                match option.duration.filter(|own| *own != task.duration) {
                    Some(own) => bytes.number(own.0),
                    None => bytes,
                }
            });
        }
        if !task.after.is_empty() {
            bytes.text("after").set(&task.after, |bytes, link| bytes.text(link.id.as_str()).number(link.lag.0));
        }
        if let Some(order) = &task.order {
            bytes.text("order").text(order.as_str());
        }
        if let Some(due) = task.due {
            bytes.text("due").number(due.0);
        }
        if task.weight != 1 {
            bytes.text("weight").number(task.weight.into());
        }
        if task.pausable {
            bytes.text("pausable");
        }
        if task.step_from_opening {
            bytes.text("step_from_opening");
        }
        bytes.finish()
    }

    pub fn of_admit(resource: &ResourceName, interval: Interval, labels: &Labels) -> Fingerprint {
        Bytes::tagged(b'A').text(resource.as_str()).interval(interval).labels(labels).finish()
    }
}

struct Bytes(SmallVec<[u8; 128]>);

impl Bytes {
    fn tagged(tag: u8) -> Bytes {
        Bytes(SmallVec::from_slice(&[tag]))
    }

    fn number(&mut self, number: i64) -> &mut Self {
        self.0.extend_from_slice(&number.to_le_bytes());
        self
    }

    fn optional(&mut self, span: Option<Span>) -> &mut Self {
        self.number(span.map_or(-1, |span| span.0))
    }

    fn text(&mut self, text: &str) -> &mut Self {
        self.number(text.len() as i64).0.extend_from_slice(text.as_bytes());
        self
    }

    fn interval(&mut self, interval: Interval) -> &mut Self {
        self.number(interval.start.0).number(interval.end.0)
    }

    fn windows(&mut self, windows: &[Interval]) -> &mut Self {
        self.set(windows, |bytes, window| bytes.interval(*window))
    }

    fn labels(&mut self, labels: &Labels) -> &mut Self {
        labels.iter().fold(self.number(labels.len() as i64), |bytes, (key, value)| bytes.text(key).text(value))
    }

    /// Adds up the members' own hashes, so that their order does not matter.
    fn set<T>(&mut self, members: &[T], write: impl for<'a> Fn(&'a mut Bytes, &T) -> &'a mut Bytes) -> &mut Self {
        let hashes = members.iter().map(|member| write(&mut Bytes::tagged(b'M'), member).finish().0);
        self.number(hashes.fold(0, u64::wrapping_add).cast_signed())
    }

    fn finish(&self) -> Fingerprint {
        Fingerprint(xxh3_64(&self.0))
    }
}
