//! `slotwise import --as-outages`: a calendar's busy time as outages, which may overlap.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use anyhow::Result;
use serde_json::json;
use slotwise_client::Client;
use slotwise_client::v1::operation::Kind as Write;
use slotwise_client::v1::*;

use crate::commands::resources::guarded_put;
use crate::failure::{Exit, in_flag_names, invalid, member_at_fault, reworded, with_remark};
use crate::files::{self, Bookings, Entry};
use crate::output::{Output, Quoted, counted, json, records, say};

const WAY_OUT: &str = "Nothing was imported. With --make-room, tasks that are in the way can move.";

/// What a calendar changes in the outages of the resources.
#[derive(Default)]
pub struct Outages {
    /// Only those that change.
    resources: Vec<Resource>,
    count: usize,
    unchanged: usize,
    removed: usize,
}

impl Outages {
    /// `resources` has each one that the calendar names. Without `may_update`, outages are only added.
    pub fn new(
        busy: &Bookings,
        resources: HashMap<String, Resource>,
        may_update: bool,
        path: &Path,
    ) -> Result<Outages> {
        let mut wanted: HashMap<String, BTreeMap<String, Entry<Outage>>> = HashMap::new();
        for Entry { place, value } in &busy.entries {
            let ReserveRequest { id, interval, claims, .. } = value.unpack();
            let outage = Outage { interval, units: None, id: id.parse()? };
            for claim in claims {
                wanted.entry(claim.resource).or_default().insert(id.clone(), Entry { place: *place, value: outage });
            }
        }
        let mut outages = Outages { count: wanted.values().map(BTreeMap::len).sum(), ..Default::default() };
        let mut differences = Vec::new();
        for (name, old) in BTreeMap::from_iter(resources) {
            let mut wanted = wanted.remove(&name).unwrap_or_default();
            let mut down = Vec::new();
            for outage in &old.down {
                let described = || format!("outage {} of {}", Quoted(&outage.id), Quoted(&name));
                match wanted.remove(&*outage.id) {
                    Some(Entry { value, .. }) if value == *outage => {
                        outages.unchanged += 1;
                        down.push(value);
                    }
                    Some(Entry { place, value }) => {
                        differences.push(format!("{place}: {} has another time", described()));
                        down.push(value);
                    }
                    None => match busy.place_of_series(&outage.id, outage.interval.into()) {
                        Some(place) => {
                            differences.push(format!("{place}: the event no longer has {}", described()));
                            outages.removed += 1;
                        }
                        None => down.push(*outage),
                    },
                }
            }
            down.extend(wanted.into_values().map(|entry| entry.value));
            if down != old.down {
                outages.resources.push(Resource { down, ..old });
            }
        }
        match files::describe(path, differences.into_iter()) {
            Some(problems) if !may_update => {
                Err(Exit::Refused
                    .because(format!("{problems}\nNothing was imported. --update applies the difference.")))
            }
            _ => Ok(outages),
        }
    }

    /// All or nothing.
    pub async fn send(
        self,
        make_room: Option<MakeRoom>,
        is_dry_run: bool,
        client: &Client,
        out: &Output,
    ) -> Result<()> {
        let Outages { resources, count, unchanged, removed } = self;
        let answer = put(resources, make_room, is_dry_run, client).await?;
        if out.json {
            let answer = json::value(&answer)?;
            return json::print_value(&json!({
                "outages": count, "unchanged": unchanged, "removed": removed,
                "moves": answer["moves"], "evicted": answer["evicted"], "dryRun": is_dry_run,
            }));
        }
        let (imported, and_removed) = if is_dry_run { ("Would import", "remove") } else { ("Imported", "removed") };
        let already = if unchanged > 0 { format!(" ({unchanged} there already)") } else { String::new() };
        let removed = if removed > 0 { format!(", and {and_removed} {removed}") } else { String::new() };
        say(format!("{imported} {}{already}{removed}.", counted(count, "outage")))?;
        records::room_made(&answer.moves, &answer.evicted, is_dry_run, &out.zone)
    }
}

async fn put(
    mut resources: Vec<Resource>,
    make_room: Option<MakeRoom>,
    validate_only: bool,
    client: &Client,
) -> Result<PutResourceResponse> {
    if make_room.is_some() && resources.len() > 1 {
        return Err(invalid("--make-room works on one resource at a time, and the calendar changes several"));
    }
    if let Some(resource) = resources.pop_if(|_| make_room.is_some()) {
        let request = PutResourceRequest { make_room, validate_only, ..guarded_put(resource) };
        return client.put_resource(request).await.map_err(in_flag_names);
    }
    if !resources.is_empty() {
        let operation = |resource| Operation { kind: Some(Write::PutResource(guarded_put(resource))) };
        let operations = resources.into_iter().map(operation).collect();
        client.batch(BatchRequest { operations, validate_only, ..Default::default() }).await.map_err(|error| {
            let Some((_, problem)) = member_at_fault(&error) else { return error.into() };
            let is_refused = error.refusal().is_some();
            with_remark(reworded(error, problem), if is_refused { WAY_OUT } else { "Nothing was imported." })
        })?;
    }
    Ok(PutResourceResponse::default())
}
