//! A row a window on some resources. Rows that share an id are alternatives for one task.

use std::collections::HashMap;

use anyhow::Result;
use slotwise_client::v1::{Candidate, Need, Task};

use super::Mentions;
use crate::files::sheet::{self, Row, Sheet};
use crate::files::{Contents, Entry};
use crate::time::Period;
use crate::typed::{self, Parsed};

pub(in crate::files) fn read(sheet: &Sheet) -> Result<Contents> {
    let mut tasks: Vec<Entry<Task>> = Vec::new();
    let (mut by_id, mut options, mut mentions) = (HashMap::new(), HashMap::new(), Mentions::default());
    sheet.for_each_row(|row| {
        let (id, duration, window) = (row.name("id")?, row.positive_length("duration")?, window(row)?);
        let (priority, units) = (row.optional("priority", typed::integer)?, row.optional("units", typed::positive)?);
        let (setup, teardown) = (row.length("setup")?.unwrap_or_default(), row.length("teardown")?.unwrap_or_default());
        let resources = row.require("resources", row.optional("resources", names)?)?;
        if !by_id.contains_key(id) {
            let (duration, priority) = (Some(row.require("duration", duration)?.into()), priority.unwrap_or(0));
            let needs = vec![Need { units: units.or(Some(1)), ..Default::default() }];
            by_id.insert(id, tasks.len());
            tasks.push(row.entry(Task { id: id.into(), duration, priority, needs, ..Default::default() }));
        }
        let Entry { place, value: task } = &mut tasks[by_id[id]];
        let need = &mut task.needs[0];
        row.agrees("duration", duration.unwrap_or(task.duration.into()), task.duration.into(), *place)?;
        row.agrees("priority", priority.unwrap_or(task.priority), task.priority, *place)?;
        row.agrees("units", units.or(need.units), need.units, *place)?;
        for resource in resources {
            mentions.add(row, resource);
            let index = *options.entry((id, resource, setup, teardown)).or_insert_with(|| {
                let (setup, teardown) = (Some(setup.into()), Some(teardown.into()));
                need.options.push(Candidate {
                    resource: resource.into(),
                    windows: Vec::new(),
                    setup,
                    teardown,
                    ..Default::default()
                });
                need.options.len() - 1
            });
            need.options[index].windows.push(window.into());
        }
        row.add_labels(&mut task.labels)
    })?;
    tasks.iter_mut().for_each(|entry| simplify(&mut entry.value));
    Ok(Contents { tasks, mentions: mentions.entries, ..Default::default() })
}

fn window(row: Row) -> Parsed<Period> {
    let (start, end) = (row.require("earliest", row.time("earliest")?)?, row.require("latest", row.time("latest")?)?);
    (start < end).then_some(Period { start, end }).ok_or_else(|| row.fault("latest", "it must be after the earliest"))
}

fn names(text: &str) -> Parsed<Vec<&str>> {
    text.split('|').map(str::trim).map(sheet::name).collect()
}

/// Where all the candidates have the same terms, the task is the one that `slotwise insert` would send.
fn simplify(task: &mut Task) {
    let need = &mut task.needs[0];
    let is_alike =
        |a: &Candidate, b: &Candidate| (&a.windows, a.setup, a.teardown) == (&b.windows, b.setup, b.teardown);
    let Some(first) = need.options.first().filter(|first| need.options.iter().all(|other| is_alike(first, other)))
    else {
        return;
    };
    (task.windows, need.setup, need.teardown) = (first.windows.clone(), first.setup, first.teardown);
    need.resources = need.options.drain(..).map(|option| option.resource).collect();
}
