//! What the user must hear about a calendar: each guess, all that is left out, and all that is wrong.

use std::collections::BTreeMap;
use std::fmt::Display;

use crate::output::{counted, note};

/// A file that has more is no calendar to mend by hand.
const MAX_PROBLEMS: usize = 1000;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Remark {
    Cancelled,
    Transparent,
    Instant,
    NoEvent,
    Superseded,
    Hold,
    ExcludedOverride,
    Tentative,
    /// With the zone that it was read in.
    Floating(String),
    ZoneDiffers,
    EmptyDay,
    StartOffRule,
    UnmatchedExclusion,
    UnmatchedOverride,
    ResourceFromLocation,
    ResourcesReplaced,
    LongText,
    NoTerms,
    Pausable,
}

#[derive(Default)]
pub struct Remarks {
    /// How often, and the first line.
    counts: BTreeMap<Remark, (usize, usize)>,
    sentences: Vec<String>,
    problems: BTreeMap<usize, String>,
}

impl Remarks {
    pub fn count(&mut self, remark: Remark, line: usize) {
        let (count, first_line) = self.counts.entry(remark).or_insert((0, line));
        *count += 1;
        *first_line = line.min(*first_line);
    }

    pub fn say(&mut self, sentence: String) {
        self.sentences.push(sentence);
    }

    pub fn problem(&mut self, line: usize, problem: impl Display) {
        if self.problems.len() < MAX_PROBLEMS {
            self.problems.entry(line).or_insert_with(|| format!("line {line}: {problem}"));
        }
    }

    /// In order of their lines.
    pub fn problems(&self) -> impl Iterator<Item = String> {
        self.problems.values().cloned()
    }

    pub fn print(&self) {
        self.sentences.iter().for_each(note);
        for (remark, (count, line)) in &self.counts {
            note(format!("{} ({}line {line})", remark.sentence(*count), if *count > 1 { "first at " } else { "" }));
        }
    }
}

impl Remark {
    fn sentence(&self, count: usize) -> String {
        let some = |noun| counted(count, noun);
        match self {
            Remark::Cancelled => format!("left out {}", some("cancelled event")),
            Remark::Transparent => format!("left out {}, marked as free time", some("transparent event")),
            Remark::Instant => format!("left out {} of no length", some("event")),
            Remark::NoEvent => format!("left out {} other than events, such as to-dos", some("component")),
            Remark::Superseded => format!("left out {} that the file has again, or in a later version", some("event")),
            Remark::Hold => format!("left out {} not yet confirmed", some("hold")),
            Remark::ExcludedOverride => format!("left out {} that EXDATE excludes", some("changed occurrence")),
            Remark::Tentative => format!("took {} as busy", some("tentative event")),
            Remark::Floating(zone) => format!("read {} in {zone}", some("all-day or floating event")),
            Remark::ZoneDiffers => {
                format!("went by the zone's name for {} on which its VTIMEZONE differs", some("occurrence"))
            }
            Remark::EmptyDay => format!("took {} ending on its first day as one day long", some("all-day event")),
            Remark::StartOffRule => {
                format!("kept the DTSTART of {} as an occurrence, though its RRULE does not pick it", some("event"))
            }
            Remark::UnmatchedExclusion => format!("found no occurrence for {}", some("EXDATE")),
            Remark::UnmatchedOverride => format!("kept {} that its series does not have", some("changed occurrence")),
            Remark::ResourceFromLocation => format!("took the LOCATION of {} for its resource", some("event")),
            Remark::ResourcesReplaced => format!("put --resource in place of the RESOURCES of {}", some("event")),
            Remark::LongText => format!("cut the text of {} to the length of a label", some("event")),
            Remark::NoTerms => format!(
                "took one unit, priority 0 and no setup or teardown for {}, as the export does not have them",
                some("booking")
            ),
            Remark::Pausable => format!("left the gaps of {} to the resources' up-time", some("pausable booking")),
        }
    }
}
