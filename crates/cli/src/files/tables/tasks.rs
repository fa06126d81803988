//! A row a window on some resources. Rows that share an id are alternatives for one task.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use slotwise_client::v1::{Candidate, Need, Task};

use super::needs::{self, Choice};
use super::orders::{self, Step};
use super::{Mentions, Resources};
use crate::files::table::{self, Row, Sheet};
use crate::files::{Entry, reject_any};
use crate::output::{Quoted, note};
use crate::time::{Length, Period, Time};
use crate::typed::{self, Parsed};

/// How long after it is due a task without a latest end may still run.
const MOST_LATENESS: Length = Length::DAY.times(365);

/// What one row offers.
struct Alternative {
    choices: Vec<Choice>,
    window: Period,
    duration: Length,
    setup: Length,
    teardown: Length,
}

/// A task whose needs are yet to be made from its rows.
struct Draft {
    entry: Entry<Task>,
    units: Option<u32>,
    step: Step,
    alternatives: Vec<Alternative>,
    /// The need in which the alternatives differ.
    varying: Option<usize>,
}

struct Reader<'a> {
    drafts: Vec<Draft>,
    by_id: HashMap<String, usize>,
    resources: &'a Resources,
    /// The meaning of each cell of needs so far, since a selector is checked against every resource.
    needs: HashMap<String, Parsed<Vec<Choice>>>,
    mentions: &'a mut Mentions,
    is_known_id: &'a dyn Fn(&str) -> bool,
    has_open_end: bool,
    /// The first row that joined an earlier one though no column is headed `id`, with the task's id.
    unsure_merge: Option<Entry<String>>,
}

pub fn read(sheet: &Sheet, resources: &Resources, mentions: &mut Mentions) -> Result<Vec<Entry<Task>>> {
    let linkable = sheet.has("after").then(|| sheet.rows().filter_map(|row| row.task_id().ok()));
    let ids = HashSet::<String>::from_iter(linkable.into_iter().flatten());
    let mut reader = Reader {
        drafts: Vec::new(),
        by_id: HashMap::new(),
        resources,
        needs: HashMap::new(),
        mentions,
        is_known_id: &|id| ids.contains(id) || (sheet.layout.settings.is_booked)(id),
        has_open_end: false,
        unsure_merge: None,
    };
    sheet.for_each_row(|row| reader.read(row))?;
    if reader.has_open_end {
        note("a task without a latest end may run until a year after it is due");
    }
    if let Some(Entry { place, value: id }) = &reader.unsure_merge {
        let id = Quoted(id);
        note(format!("{place} was read as another way to do {id}; rows with an `id` each are tasks of their own"));
    }
    let steps = Vec::from_iter(reader.drafts.iter().map(|draft| draft.step));
    let mut tasks = Vec::from_iter(reader.drafts.into_iter().map(|draft| draft.finish(resources)));
    reject_any(sheet.layout.origin.path, orders::link_steps(&mut tasks, &steps).into_iter())?;
    Ok(tasks)
}

impl Reader<'_> {
    fn read(&mut self, row: &Row) -> Parsed<()> {
        let id = row.task_id()?;
        let index = self.by_id.get(&id).copied();
        if index.is_some() && (row.text("id").is_none() || !row.is_headed("id")) {
            self.unsure_merge.get_or_insert_with(|| row.entry(id.clone()));
        }
        let earlier = index.map(|index| &self.drafts[index]);
        let duration = row.positive_length("duration")?.or(earlier.map(|draft| draft.alternatives[0].duration));
        let due = row.time("due")?.or(earlier.and_then(|draft| draft.entry.value.due).map(|due| Some(due).into()));
        let alternative = Alternative {
            window: self.window(row, due)?,
            setup: row.length("setup")?.unwrap_or_default(),
            teardown: row.length("teardown")?.unwrap_or_default(),
            choices: self.choices(row)?,
            duration: row.require("duration", duration)?,
        };
        let mut own = self.draft(row, id, alternative)?;
        match index {
            Some(index) => self.drafts[index].absorb(row, own),
            None => {
                row.add_labels(&mut own.entry.value.labels)?;
                self.by_id.insert(own.entry.value.id.clone(), self.drafts.len());
                self.drafts.push(own);
                Ok(())
            }
        }
    }

    fn window(&mut self, row: &Row, due: Option<Time>) -> Parsed<Period> {
        let start = row.require("earliest", row.time("earliest")?)?;
        let end = match row.time("latest")? {
            None if row.has_column("due") && (due.is_some() || !row.has_column("latest")) => {
                self.has_open_end = true;
                due.unwrap_or(start).max(start).plus(MOST_LATENESS).min(Time::MAX)
            }
            latest => row.require("latest", latest)?,
        };
        (start < end)
            .then_some(Period { start, end })
            .ok_or_else(|| row.fault("latest", "it must be after the earliest"))
    }

    fn choices(&mut self, row: &Row) -> Parsed<Vec<Choice>> {
        let parse =
            |text: &str| self.needs.entry(text.into()).or_insert_with(|| needs::parse(text, self.resources)).clone();
        let choices = row.optional("resources", parse)?;
        let choices = row.require("resources", choices)?;
        for name in choices.iter().flat_map(|choice| &choice.names) {
            self.mentions.add(row, "resources", name);
        }
        Ok(choices)
    }

    fn draft(&self, row: &Row, id: String, alternative: Alternative) -> Parsed<Draft> {
        let step = Step { number: row.optional("step", typed::integer)?, lag: row.length("lag")? };
        let order = row.optional("order", table::name)?;
        if step.number.is_some() && order.is_none() && !self.by_id.contains_key(&id) {
            return Err(row.fault("order", "it is empty, but the row has a step"));
        }
        let after = row.optional("after", |text| typed::list::of_known(text, self.is_known_id))?;
        let task = Task {
            id,
            duration: Some(alternative.duration.into()),
            priority: row.optional("priority", typed::integer)?.unwrap_or(0),
            order: order.unwrap_or_default().into(),
            after: after.into_iter().flatten().map(|id| orders::link(id, step.lag)).collect(),
            due: row.time("due")?.map(Into::into),
            weight: row.optional("weight", typed::integer)?,
            pausable: row.optional("pausable", typed::yes_or_no)?.unwrap_or(false),
            ..Default::default()
        };
        let units = row.optional("units", typed::positive)?.or(Some(1));
        Ok(Draft { entry: row.entry(task), units, step, alternatives: vec![alternative], varying: None })
    }
}

impl Draft {
    /// A later row may leave out what the first has said, but not contradict it.
    fn absorb(&mut self, row: &Row, mut later: Draft) -> Parsed<()> {
        let Entry { place, value: first } = &self.entry;
        let own = &later.entry.value;
        let ids = |task: &Task| Vec::from_iter(task.after.iter().map(|link| link.id.clone()));
        let agreements = [
            ("priority", own.priority == first.priority),
            ("units", later.units == self.units),
            ("order", own.order == first.order),
            ("step", later.step.number == self.step.number),
            ("after", ids(own) == ids(first)),
            ("lag", later.step.lag == self.step.lag),
            ("due", own.due == first.due),
            ("weight", own.weight == first.weight),
            ("pausable", own.pausable == first.pausable),
        ];
        for (field, agrees) in agreements {
            row.agrees(field, agrees || row.text(field).is_none(), true, *place)?;
        }
        let (ours, theirs) = (&self.alternatives[0].choices, &later.alternatives[0].choices);
        let mut differing = (0..ours.len()).filter(|index| ours.get(*index) != theirs.get(*index));
        if ours.len() != theirs.len() || !differing.all(|index| *self.varying.get_or_insert(index) == index) {
            return Err(row.fault("resources", format!("it may differ from {place} in one of its needs only")));
        }
        self.alternatives.append(&mut later.alternatives);
        row.add_labels(&mut self.entry.value.labels)
    }

    fn finish(mut self, resources: &Resources) -> Entry<Task> {
        let first = &self.alternatives[0];
        let plain = |choice: &Choice| Need {
            resources: choice.names.clone(),
            selector: choice.selector.clone(),
            units: self.units,
            setup: Some(first.setup.into()),
            teardown: Some(first.teardown.into()),
            ..Default::default()
        };
        let mut needs = Vec::from_iter(first.choices.iter().map(plain));
        let mut windows = vec![first.window.into()];
        let varying = self.varying.unwrap_or(0);
        if self.alternatives.len() > 1 || first.choices[varying].selector.is_empty() {
            let mut need = Need { units: self.units, options: self.options(varying, resources), ..Default::default() };
            windows = match simplify(&mut need) {
                Some(common) => common,
                None if needs.len() == 1 => Vec::new(),
                // The other needs have no windows of their own.
                None => {
                    Vec::from_iter(self.alternatives.iter().map(|own| own.window).reduce(Period::hull).map(Into::into))
                }
            };
            needs[varying] = need;
        }
        self.entry.value.needs = needs;
        self.entry.value.windows = windows;
        self.entry
    }

    /// One for each resource on each of its terms, with all its windows.
    fn options(&self, need: usize, resources: &Resources) -> Vec<Candidate> {
        let usual_duration = self.alternatives[0].duration;
        let mut options = Vec::new();
        let mut indexes = HashMap::new();
        for Alternative { choices, window, duration, setup, teardown } in &self.alternatives {
            for resource in choices[need].all_names(resources) {
                let index = *indexes.entry((resource.clone(), duration, setup, teardown)).or_insert(options.len());
                if index == options.len() {
                    options.push(Candidate {
                        resource,
                        setup: Some((*setup).into()),
                        teardown: Some((*teardown).into()),
                        duration: (*duration != usual_duration).then(|| (*duration).into()),
                        ..Default::default()
                    });
                }
                options[index].windows.push((*window).into());
            }
        }
        options
    }
}

/// Where all the candidates have the same terms, makes the need the one that `slotwise insert` would send, and returns
/// their windows.
fn simplify(need: &mut Need) -> Option<Vec<slotwise_client::v1::Interval>> {
    let first = need.options.first()?.clone();
    let is_alike = |other: &Candidate| Candidate { resource: first.resource.clone(), ..other.clone() } == first;
    need.options.iter().all(is_alike).then(|| {
        need.setup = first.setup;
        need.teardown = first.teardown;
        need.resources = need.options.drain(..).map(|option| option.resource).collect();
        first.windows.clone()
    })
}
