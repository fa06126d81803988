//! From a calendar to the time that it takes up.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use anyhow::Result;
use xxhash_rust::xxh3::Xxh3;

use super::booking::{Booking, Origin, series_id};
use super::document::Document;
use super::event::Event;
use super::remarks::{Remark, Remarks};
use super::series::{self, Expander, Located};
use super::timing::TimeReader;
use super::zones::Zones;
use crate::failure::invalid;
use crate::files::{Bookings, Entry, Place, reject_any};
use crate::time::{Period, Time, Zone};
use crate::typed::recurrence;

/// A series repeats its text in each booking.
const MAX_BOOKING_BYTES: usize = 256 << 20;

pub struct Calendar<'a> {
    path: &'a Path,
    document: Document,
    remarks: Remarks,
}

pub struct Options<'a> {
    /// To book in place of those that the events name.
    pub resources: &'a [String],
    /// For times that name none, if the user has chosen one.
    pub zone: Option<&'a Zone>,
    pub until: Option<Time>,
    /// Whether the events of our own export are the reservations that they were, and not just busy time.
    pub restores_own: bool,
}

pub struct BusyTime<'a> {
    options: &'a Options<'a>,
    /// In order of start.
    bookings: Vec<Booking<'a>>,
    /// The line of each series by its id, even of one that has nothing left to book.
    series: HashMap<String, usize>,
}

/// The events that make one series, or one of our own reservations.
struct Group<'a> {
    key: Key<'a>,
    events: Vec<&'a Event>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key<'a> {
    Own(&'a str),
    Uid(&'a str),
    /// For an event without a UID: what it says, and how many before it say the same.
    Contents(String, usize),
}

pub fn is_calendar(path: &Path, text: &str) -> bool {
    let mark = "BEGIN:VCALENDAR";
    text.trim_start().get(..mark.len()).is_some_and(|start| start.eq_ignore_ascii_case(mark))
        || path.extension().is_some_and(|end| end.eq_ignore_ascii_case("ics"))
}

impl<'a> Calendar<'a> {
    pub fn parse(path: &'a Path, text: &str) -> Result<Calendar<'a>> {
        let mut remarks = Remarks::default();
        let document = Document::read(text, &mut remarks);
        let document = document.map_err(|problem| invalid(format!("{}, {problem}", path.display())))?;
        reject_any(path, remarks.problems())?;
        Ok(Calendar { path, document, remarks })
    }

    /// Prints a note on each guess, and on all that it leaves out.
    pub fn busy_time<'b>(&'b mut self, options: &'b Options<'b>) -> Result<BusyTime<'b>> {
        let times =
            TimeReader { zones: Zones::new(&self.document.definitions, options.zone), remarks: &mut self.remarks };
        let mut expander =
            Expander { times, until: options.until, allowance: recurrence::allowance(), is_past_limit: false };
        let mut busy = BusyTime { options, bookings: Vec::new(), series: HashMap::new() };
        let mut bytes = 0;
        for group in groups(&self.document.events, options) {
            let bookings = match group.key {
                Key::Own(uid) => own_booking(uid, &group.events, &mut expander).map(Vec::from_iter),
                _ => {
                    let hash = group.key.hash_with(options.resources);
                    busy.series.insert(series_id(hash), group.events[0].line);
                    outside_bookings(hash, &group.events, &mut expander)
                }
            };
            let remarks = &mut *expander.times.remarks;
            let checked = bookings.and_then(|bookings| {
                check(&bookings, options, &mut bytes, remarks)?;
                Ok(bookings)
            });
            match checked {
                Ok(bookings) => busy.bookings.extend(bookings),
                Err((line, problem)) => remarks.problem(line, problem),
            }
            if bytes > MAX_BOOKING_BYTES || expander.is_past_limit {
                break;
            }
        }
        reject_any(self.path, self.remarks.problems())?;
        self.remarks.print();
        busy.bookings.sort_by_key(|booking| booking.occurrence.period);
        Ok(busy)
    }
}

impl BusyTime<'_> {
    pub fn into_bookings(self) -> Bookings {
        let mut bookings = Bookings::default();
        bookings.until = self.options.until;
        bookings.series = self.series.into_iter().map(|(id, line)| (id, Place::Line(line))).collect();
        for booking in &self.bookings {
            bookings.put(Entry { place: Place::Line(booking.line()), value: booking.request(self.options.resources) });
        }
        bookings
    }

    /// Whether two outside events are on one resource at once.
    pub fn overlaps_itself(&self) -> bool {
        let mut ends = HashMap::new();
        self.bookings.iter().filter(|booking| matches!(booking.origin, Origin::Outside(_))).any(|booking| {
            let Period { start, end } = booking.occurrence.period;
            let mut names = booking.resources(self.options.resources).into_iter();
            names.any(|name| ends.insert(name, end).is_some_and(|earlier_end| earlier_end > start))
        })
    }

    /// Where it first names each of its resources.
    pub fn mentions(&self) -> Vec<Entry<String>> {
        let mut seen = HashSet::new();
        let mut mentions = Vec::new();
        for booking in &self.bookings {
            let names = booking.resources(self.options.resources).into_iter().filter(|name| seen.insert(*name));
            mentions.extend(names.map(|name| Entry { place: Place::Line(booking.line()), value: name.into() }));
        }
        mentions
    }
}

/// In the order of the file.
fn groups<'a>(events: &'a [Event], options: &Options) -> Vec<Group<'a>> {
    let mut groups: Vec<Group> = Vec::new();
    let mut indexes: HashMap<Key, usize> = HashMap::new();
    let mut twins: HashMap<String, usize> = HashMap::new();
    let changed_uids: HashSet<_> =
        events.iter().filter(|event| event.replaces.is_some()).filter_map(|event| event.uid.as_deref()).collect();
    for event in events {
        let stays_on_its_resources = options.resources.iter().all(|name| event.resources.contains(name));
        let own_uid =
            event.own_uid().filter(|uid| options.restores_own && stays_on_its_resources && !changed_uids.contains(uid));
        let key = match (own_uid, event.uid.as_deref().map(str::trim)) {
            (Some(uid), _) => Key::Own(uid),
            (_, Some(uid)) if !uid.is_empty() => Key::Uid(uid),
            _ => {
                let start = event.start.as_ref().map(|start| start.wall.to_string());
                let texts =
                    [&start, &event.summary, &event.location].map(|text| text.as_deref().unwrap_or_default().trim());
                let contents = [&texts[..], &[event.resources.join(",").as_str()]].concat().join("\n");
                let count = twins.entry(contents.clone()).and_modify(|count| *count += 1).or_insert(0);
                Key::Contents(contents, *count)
            }
        };
        let index = *indexes.entry(key.clone()).or_insert(groups.len());
        match groups.get_mut(index) {
            Some(group) => group.events.push(event),
            None => groups.push(Group { key, events: vec![event] }),
        }
    }
    groups
}

impl Key<'_> {
    /// With `--resource`, since one meeting is in the calendar of each who attends it.
    fn hash_with(&self, resources: &[String]) -> u64 {
        let mut hasher = Xxh3::new();
        match self {
            Key::Own(uid) | Key::Uid(uid) => hasher.update(uid.as_bytes()),
            Key::Contents(contents, twins) => hasher.update(format!("{contents}\n{twins}").as_bytes()),
        }
        for name in resources {
            hasher.update(format!("\n{name}").as_bytes());
        }
        hasher.digest()
    }
}

fn outside_bookings<'a>(hash: u64, events: &[&'a Event], expander: &mut Expander) -> Located<Vec<Booking<'a>>> {
    let (changed, masters): (Vec<&Event>, Vec<&Event>) = events.iter().partition(|event| event.replaces.is_some());
    let master = series::latest(&masters, expander.times.remarks)?;
    let occurrences = expander.expand(master, &changed)?;
    Ok(occurrences.into_iter().map(|occurrence| Booking { occurrence, origin: Origin::Outside(hash) }).collect())
}

/// Joins the stretches of work of one reservation.
fn own_booking<'a>(uid: &str, events: &[&'a Event], expander: &mut Expander) -> Located<Option<Booking<'a>>> {
    let mut versions: HashMap<Option<&str>, Vec<&Event>> = HashMap::new();
    for event in events {
        versions.entry(event.uid.as_deref()).or_default().push(event);
    }
    let first = series::latest(&versions.remove(&Some(uid)).unwrap_or_default(), expander.times.remarks)?;
    let first =
        first.ok_or_else(|| (events[0].line, "the event goes on with work whose first event is missing".into()))?;
    // Like the table of an export, it has no expiry, so it would come back as a booking for good.
    if first.is_tentative {
        expander.times.remarks.count(Remark::Hold, first.line);
        return Ok(None);
    }
    let Some(mut occurrence) = expander.expand(Some(first), &[])?.pop() else { return Ok(None) };
    occurrence.period = exactly(occurrence.period, first);
    // Work that starts before --until is booked whole.
    for later in versions.values() {
        let Some(event) = series::latest(later, expander.times.remarks)? else { continue };
        if !event.is_busy() {
            return Err((event.line, "the event is a stretch of a booking, which cannot be left out by itself".into()));
        }
        let timing = expander.times.timing(event, None).map_err(|problem| (event.line, problem))?;
        occurrence.period =
            occurrence.period.hull(exactly(Period { start: timing.instant(), end: timing.end() }, event));
    }
    Ok(Some(Booking { occurrence, origin: Origin::OwnExport { has_pauses: !versions.is_empty() } }))
}

fn exactly(period: Period, event: &Event) -> Period {
    let Some(terms) = &event.terms else { return period };
    Period { start: period.start.plus(terms.add_to_start), end: period.end.plus(terms.add_to_end) }
}

fn check(bookings: &[Booking], options: &Options, bytes: &mut usize, remarks: &mut Remarks) -> Located<()> {
    let mut checked = HashSet::new();
    for booking in bookings {
        *bytes += booking.bytes(options.resources);
        if *bytes > MAX_BOOKING_BYTES {
            let limit = MAX_BOOKING_BYTES >> 20;
            return Err((booking.line(), format!("it takes the bookings' text past its limit of {limit} MiB")));
        }
        if checked.insert(booking.line()) {
            booking.check(options.resources, remarks).map_err(|problem| (booking.line(), problem))?;
        }
    }
    Ok(())
}
