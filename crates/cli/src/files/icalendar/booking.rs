//! From an occurrence to the reservation that it asks for.

use slotwise_client::v1::{Claim, ReserveRequest};

use super::event::Event;
use super::own::{self, Labels, Terms};
use super::remarks::{Remark, Remarks};
use super::series::Occurrence;
use super::write::escaped;
use crate::time::{Length, Period};
use crate::typed::Parsed;

/// The server's limit.
const MAX_LABEL_BYTES: usize = 4096;

/// Kept small, since a series shares its text. The request is made when it is needed.
pub struct Booking<'a> {
    pub occurrence: Occurrence<'a>,
    pub origin: Origin,
}

#[derive(Clone, Copy)]
pub enum Origin {
    /// With the hash that names its series.
    Outside(u64),
    OwnExport {
        has_pauses: bool,
    },
}

pub fn series_id(hash: u64) -> String {
    format!("ical-{hash:016x}")
}

impl<'a> Booking<'a> {
    pub fn line(&self) -> usize {
        self.occurrence.event.line
    }

    /// Checks that [`Booking::request`] has all it needs, and remarks on its guesses. `given` is `--resource`.
    pub fn check(&self, given: &[String], remarks: &mut Remarks) -> Parsed<()> {
        let Occurrence { event, .. } = self.occurrence;
        let mut remark_if = |applies: bool, remark| applies.then(|| remarks.count(remark, event.line));
        if self.resources(given).is_empty() {
            return Err("the event has no RESOURCES or LOCATION; name the resource with --resource".into());
        }
        let Origin::OwnExport { has_pauses } = self.origin else {
            let named = self.named_resources();
            remark_if(given.is_empty() && named.is_empty(), Remark::ResourceFromLocation);
            remark_if(!given.is_empty() && !named.is_empty() && named != given, Remark::ResourcesReplaced);
            remark_if(self.texts().any(|(_, text)| text.len() > MAX_LABEL_BYTES), Remark::LongText);
            return Ok(());
        };
        remark_if(has_pauses, Remark::Pausable);
        remark_if(event.terms.is_none(), Remark::NoTerms);
        let Some(Terms { units, setup, teardown, .. }) = event.terms.as_deref() else { return Ok(()) };
        // Lists that say nothing special survive an edit of RESOURCES.
        let lists = [
            (own::UNITS, units.len(), units.iter().all(|units| *units == 1)),
            (own::SETUP, setup.len(), setup.iter().all(|setup| *setup == Length::ZERO)),
            (own::TEARDOWN, teardown.len(), teardown.iter().all(|teardown| *teardown == Length::ZERO)),
        ];
        match lists.iter().find(|(_, count, is_plain)| *count != event.resources.len() && !is_plain) {
            Some((name, ..)) => Err(format!("the event's {name} must have one value for each of its RESOURCES")),
            None => Ok(()),
        }
    }

    pub fn resources<'b>(&'b self, given: &'b [String]) -> Vec<&'b str> {
        match (self.origin, given, self.named_resources()) {
            (Origin::OwnExport { .. }, _, named) | (_, &[], named @ &[_, ..]) | (_, named @ &[_, ..], _) => {
                let is_exact = matches!(self.origin, Origin::OwnExport { .. }) || !given.is_empty();
                named.iter().map(|name| if is_exact { name } else { name.trim() }).collect()
            }
            _ => Vec::from_iter(self.text(|event| &event.location)),
        }
    }

    /// Roughly what its request takes on the wire.
    pub fn bytes(&self, given: &[String]) -> usize {
        let texts = self.texts().map(|(_, text)| text.len().min(MAX_LABEL_BYTES));
        texts.chain(self.resources(given).iter().map(|name| name.len() + size_of::<Period>())).sum()
    }

    /// Later versions must make the same ids, or a second import would book everything again.
    pub fn id(&self) -> String {
        let Occurrence { event, original, .. } = self.occurrence;
        match (self.origin, original) {
            (Origin::OwnExport { .. }, _) => {
                own::id(event.own_uid().unwrap_or_default(), event.summary.as_deref()).into()
            }
            (Origin::Outside(hash), None) => series_id(hash),
            (Origin::Outside(hash), Some(start)) => format!("{}@{}", series_id(hash), start.strftime("%Y%m%dT%H%M%S")),
        }
    }

    pub fn request(&self, given: &[String]) -> ReserveRequest {
        let Occurrence { event, period, .. } = self.occurrence;
        let plain = Terms::default();
        let (terms, labels, has_pauses) = match self.origin {
            Origin::OwnExport { has_pauses } => {
                (event.terms.as_deref().unwrap_or(&plain), own_labels(event), has_pauses)
            }
            Origin::Outside(_) => {
                let label =
                    |(key, text): (&str, &str)| (key.into(), text[..text.floor_char_boundary(MAX_LABEL_BYTES)].into());
                (&plain, self.texts().map(label).collect(), false)
            }
        };
        let claim = |(index, name): (usize, &str)| {
            let margin = |lengths: &[Length]| lengths.get(index).copied().unwrap_or_default();
            let held = Period {
                start: period.start.minus(margin(&terms.setup)),
                end: period.end.plus(margin(&terms.teardown)),
            };
            Claim { units: terms.units.get(index).copied().or(Some(1)), interval: Some(held.into()), ..Claim::of(name) }
        };
        ReserveRequest {
            id: self.id(),
            interval: Some(period.into()),
            claims: self.resources(given).into_iter().enumerate().map(claim).collect(),
            priority: terms.priority,
            labels,
            pausable: terms.pausable || has_pauses,
            ..Default::default()
        }
    }

    fn named_resources(&self) -> &'a [String] {
        let Occurrence { event, master, .. } = self.occurrence;
        if event.resources.is_empty() { &master.resources } else { &event.resources }
    }

    /// The labels of an outside event.
    fn texts(&self) -> impl Iterator<Item = (&'static str, &'a str)> {
        let texts = [
            ("summary", self.text(|event| &event.summary)),
            ("location", self.text(|event| &event.location)),
            ("uid", self.text(|event| &event.uid)),
        ];
        texts.into_iter().filter_map(|(key, text)| Some((key, text?)))
    }

    fn text(&self, field: fn(&Event) -> &Option<String>) -> Option<&'a str> {
        let Occurrence { event, master, .. } = self.occurrence;
        field(event).as_deref().or(field(master).as_deref()).map(str::trim).filter(|text| !text.is_empty())
    }
}

/// The exact ones, unless the description was edited since.
fn own_labels(event: &Event) -> Labels {
    let description = event.description.as_deref().unwrap_or_default();
    let exact = event.terms.as_ref().and_then(|terms| terms.labels.as_ref());
    let unedited = exact.filter(|labels| escaped(&own::description(labels)) == escaped(description));
    unedited.cloned().unwrap_or_else(|| own::labels(description))
}
