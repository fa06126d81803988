//! What one VEVENT says.

use std::rc::Rc;

use super::lines::Property;
use super::own::{self, MAX_RESOURCES, Terms};
use super::values::{Duration, End, Stamp, StampZone};
use crate::typed::Parsed;

#[derive(Clone, Default, PartialEq)]
pub struct Event {
    /// Where it begins in the file.
    pub line: usize,
    pub uid: Option<String>,
    pub sequence: i64,
    pub start: Option<Stamp>,
    pub end: Option<Stamp>,
    pub duration: Option<Duration>,
    /// Outlook writes whole days as times from midnight to midnight, and marks them so.
    pub is_marked_all_day: bool,
    pub rules: Vec<String>,
    pub added: Vec<(Stamp, Option<End>)>,
    pub excluded: Vec<Stamp>,
    /// RECURRENCE-ID: the occurrence of its series that it stands in for.
    pub replaces: Option<Stamp>,
    /// RANGE=THISANDFUTURE.
    pub changes_later_ones: bool,
    pub is_cancelled: bool,
    pub is_tentative: bool,
    pub is_transparent: bool,
    pub summary: Option<String>,
    pub location: Option<String>,
    pub description: Option<String>,
    pub resources: Vec<String>,
    pub terms: Option<Box<Terms>>,
    /// The X-WR-TIMEZONE of its calendar.
    pub calendar_zone: Option<Rc<str>>,
}

impl Event {
    pub fn read(&mut self, property: &Property) -> Parsed<()> {
        let zone = || StampZone::of(property);
        match property.name.as_str() {
            "UID" => once(&mut self.uid, property.text()?.trim_end().into())?,
            "SEQUENCE" => self.sequence = property.value.trim().parse().or(Err("expected a whole number"))?,
            "DTSTART" => once(&mut self.start, Stamp::of(property)?)?,
            "DTEND" => once(&mut self.end, Stamp::of(property)?)?,
            "DURATION" => once(&mut self.duration, Duration::parse(property.value)?)?,
            "X-MICROSOFT-CDO-ALLDAYEVENT" => self.is_marked_all_day = property.word() == "TRUE",
            "RRULE" if !property.value.trim().is_empty() => self.rules.push(property.value.into()),
            "EXRULE" => return Err("it is obsolete and not supported; list the exceptions in EXDATE".into()),
            "RDATE" => {
                let zone = zone();
                for member in property.members() {
                    self.added.push(Stamp::with_end(member, &zone)?);
                }
            }
            "EXDATE" => {
                let zone = zone();
                for member in property.members() {
                    self.excluded.push(Stamp::parse(member, &zone)?);
                }
            }
            "RECURRENCE-ID" => {
                once(&mut self.replaces, Stamp::of(property)?)?;
                self.changes_later_ones = match property.parameter("RANGE") {
                    None => false,
                    Some(range) if range.eq_ignore_ascii_case("THISANDFUTURE") => true,
                    Some(_) => return Err("the only RANGE is THISANDFUTURE".into()),
                };
            }
            "STATUS" => {
                self.is_cancelled = matches!(property.word().as_str(), "CANCELLED" | "CANCELED");
                self.is_tentative = property.word() == "TENTATIVE";
            }
            "TRANSP" => match property.word().as_str() {
                "TRANSPARENT" => self.is_transparent = true,
                "OPAQUE" | "" => {}
                _ => return Err("expected OPAQUE or TRANSPARENT".into()),
            },
            "X-MICROSOFT-CDO-BUSYSTATUS" => self.is_transparent |= property.word() == "FREE",
            "SUMMARY" => self.summary = Some(property.text()?),
            "LOCATION" => self.location = Some(property.text()?),
            "DESCRIPTION" => self.description = property.text().ok(),
            "RESOURCES" => {
                self.resources.extend(property.texts().take(MAX_RESOURCES + 1));
                if self.resources.len() > MAX_RESOURCES {
                    return Err(format!("the limit is {MAX_RESOURCES} resources"));
                }
            }
            name if Terms::has(name) => self.terms.get_or_insert_default().read(property)?,
            _ => {}
        }
        Ok(())
    }

    /// For an event of our own export, the UID of its reservation's first stretch of work.
    pub fn own_uid(&self) -> Option<&str> {
        own::first_uid(self.uid.as_deref()?).filter(|_| !self.recurs() && self.replaces.is_none())
    }

    pub fn recurs(&self) -> bool {
        !(self.rules.is_empty() && self.added.is_empty())
    }

    pub fn is_busy(&self) -> bool {
        !self.is_cancelled && !self.is_transparent
    }
}

/// Two values would leave it open which holds.
pub fn once<T: PartialEq>(field: &mut Option<T>, value: T) -> Parsed<()> {
    if field.as_ref().is_some_and(|earlier| *earlier != value) {
        return Err("it is there twice, with different values".into());
    }
    *field = Some(value);
    Ok(())
}
