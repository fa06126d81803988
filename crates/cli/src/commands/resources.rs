//! `slotwise resources`.

use anyhow::Result;
use clap::{Args, Subcommand, ValueEnum};
use futures_util::TryStreamExt;
use slotwise_client::Client;
use slotwise_client::v1::allocator::Kind as Lane;
use slotwise_client::v1::*;

use super::description::Description;
use super::room::OptionalRoom;
use crate::connection::{Connection, FULL_PAGE};
use crate::failure::{Exit, in_flag_names, reworded};
use crate::output::Quoted;
use crate::output::{Output, Table, counted, records, say};
use crate::time::{Length, Zone};
use crate::typed;

/// List, add, edit and delete the things that can be booked
#[derive(Args)]
#[command(
    alias = "resource",
    after_help = "\
Examples:
  slotwise resources --label class=mill
  slotwise resources add oven --capacity 4 --label class=oven
  slotwise resources add fitter --shift 'Mon-Fri 8-16' --closed 2027-05-01 --time-zone Europe/Berlin
  slotwise resources edit oven --down '2027-03-01 09:00..12:00'
  slotwise resources edit fitter --shift 'Mon-Fri 06:00-14:00' --hours-from 2027-06-01 --make-room"
)]
pub struct Resources {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    list: List,
}

#[derive(Subcommand)]
enum Action {
    /// List the resources, which is also what no subcommand does
    List(List),
    /// Show all about one resource
    Get { name: String },
    /// Create a resource
    #[command(alias = "create")]
    Add {
        name: String,
        #[command(flatten)]
        description: Description,
    },
    /// Change what the flags mention and keep the rest; labels, times and shifts are added to those it has
    Edit {
        name: String,
        /// First forget these parts
        #[arg(long, value_name = "PART", value_delimiter = ',')]
        clear: Vec<Part>,
        /// Forget the outage with this id
        #[arg(long, value_name = "ID")]
        remove_outage: Vec<String>,
        #[command(flatten)]
        description: Description,
        /// From this day on, the shifts given replace those it has; the days before stay as they are
        #[arg(long, value_name = "DATE", requires = "shift", conflicts_with = "first_day")]
        hours_from: Option<String>,
        #[command(flatten)]
        room: OptionalRoom,
        /// Answer as if for real, but change nothing
        #[arg(long)]
        dry_run: bool,
    },
    /// Delete a resource on which nothing is booked
    Delete { name: String },
}

#[derive(Args)]
struct List {
    /// List only those with this label
    #[arg(long, short, value_name = "KEY=VALUE", value_parser = typed::label)]
    label: Vec<(String, String)>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Part {
    Labels,
    Up,
    Down,
    Calendar,
    Lane,
}

pub async fn fetch(client: &Client, selector: impl IntoIterator<Item = (String, String)>) -> Result<Vec<Resource>> {
    let request =
        ListResourcesRequest { selector: selector.into_iter().collect(), page_size: FULL_PAGE, ..Default::default() };
    Ok(client.resources(request).try_collect().await?)
}

pub async fn get(client: &Client, name: String) -> Result<GetResourceResponse> {
    Ok(client.get_resource(GetResourceRequest { name, ..Default::default() }).await?)
}

/// Replaces the resource only if it is still at its `version`, and so creates it if that is zero.
pub fn guarded_put(resource: Resource) -> PutResourceRequest {
    PutResourceRequest { if_version: Some(resource.version), resource: Some(resource), ..Default::default() }
}

impl Resources {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let (client, zone) = (connection.client().await?, &out.zone);
        match self.action.unwrap_or(Action::List(self.list)) {
            Action::List(list) => {
                let resources = fetch(&client, list.label).await?;
                out.listing(ListResourcesResponse { resources, ..Default::default() }, |list| {
                    overview(&list.resources).print_or("No resources. `slotwise resources add NAME` makes one.")
                })
            }
            Action::Get { name } => out.answer(&get(&client, name).await?, |answer| details(&answer.resource, zone)),
            Action::Add { name, description } => {
                let mut resource = Resource::named(&name);
                description.apply_to(&mut resource, zone)?;
                let answer =
                    client.put_resource(guarded_put(resource)).await.map_err(|error| match error.reason() {
                        Some(ErrorReason::VersionMismatch) => reworded(
                            error,
                            format!("resource {} exists; `slotwise resources edit` changes it", Quoted(&name)),
                        ),
                        _ => error.into(),
                    })?;
                out.answer(&answer, |answer| details(&answer.resource, zone))
            }
            Action::Edit { name, clear, remove_outage, description, hours_from, room, dry_run } => {
                let make_room = room.request(zone)?;
                let mut resource = get(&client, name).await?.resource.unwrap_or_default();
                remove_outages(&mut resource, &remove_outage)?;
                for part in clear {
                    part.clear(&mut resource);
                }
                match hours_from {
                    Some(day) => description.apply_with_hours_from(&day, &mut resource, zone)?,
                    None => description.apply_to(&mut resource, zone)?,
                }
                let request = PutResourceRequest { make_room, validate_only: dry_run, ..guarded_put(resource) };
                out.answer(&client.put_resource(request).await.map_err(in_flag_names)?, |answer| {
                    details(&answer.resource, zone)?;
                    records::room_made(&answer.moves, &answer.evicted, dry_run, zone)?;
                    if dry_run { say("This was a dry run: nothing was changed.") } else { Ok(()) }
                })
            }
            Action::Delete { name } => {
                let answer =
                    client.delete_resource(DeleteResourceRequest { name: name.clone(), ..Default::default() }).await?;
                out.answer(&answer, |_| say(format!("Deleted resource {}.", Quoted(&name))))
            }
        }
    }
}

fn remove_outages(resource: &mut Resource, ids: &[String]) -> Result<()> {
    for id in ids {
        let Some(index) = resource.down.iter().position(|outage| !id.is_empty() && *outage.id == **id) else {
            return Err(Exit::NotFound.because(format!("{} has no outage {}", Quoted(&resource.name), Quoted(id))));
        };
        resource.down.remove(index);
    }
    Ok(())
}

impl Part {
    fn clear(self, resource: &mut Resource) {
        match self {
            Part::Labels => resource.labels.clear(),
            Part::Up => resource.up.clear(),
            Part::Down => resource.down.clear(),
            Part::Calendar => resource.calendar = None,
            Part::Lane => resource.allocator = None,
        }
    }
}

fn overview(resources: &[Resource]) -> Table<5> {
    let row = |own: &Resource| {
        let mut up = Vec::from_iter(own.calendar.iter().map(|calendar| format!("shifts until {}", calendar.last_day)));
        up.extend((!own.up.is_empty()).then(|| counted(own.up.len(), "interval")));
        up.extend(up.is_empty().then(|| "always".into()));
        up.extend((!own.down.is_empty()).then(|| format!("but for {}", counted(own.down.len(), "outage"))));
        let (capacity, lane) = (own.capacity.unwrap_or(1).to_string(), lane(own).unwrap_or_default());
        [own.name.clone(), capacity, up.join(", "), lane, records::labels(&own.labels)]
    };
    Table::new(["NAME", "CAPACITY", "UP", "LANE", "LABELS"], resources.iter().map(row))
}

fn lane(resource: &Resource) -> Option<String> {
    let allocator = resource.allocator?;
    let kind = match allocator.kind? {
        Lane::Online(_) => "online".into(),
        Lane::Aligned(lane) => format!("aligned:{}", Length::from(lane.duration)),
        Lane::FixedWindow(lane) => {
            format!("fixed-window:{}:{}", Length::from(lane.duration), Length::from(lane.window))
        }
        _ => return None,
    };
    Some(if allocator.reduction { format!("{kind}, with reduction") } else { kind })
}

fn hours(shift: &Shift) -> String {
    let limit = |word, day: &str| if day.is_empty() { String::new() } else { format!(" {word} {day}") };
    let days = limit("from", &shift.first_day) + &limit("until", &shift.last_day);
    format!("{} {}-{}{days}", shift.rrule, shift.start, shift.end)
}

fn details(resource: &Option<Resource>, zone: &Zone) -> Result<()> {
    let Some(own) = resource else { return Ok(()) };
    let mut facts = vec![("name", own.name.clone()), ("capacity", own.capacity.unwrap_or(1).to_string())];
    facts.extend((!own.labels.is_empty()).then(|| ("labels", records::labels(&own.labels))));
    facts.extend(lane(own).map(|lane| ("lane", lane)));
    if let Some(Calendar { time_zone, first_day, last_day, shifts, closed_days }) = &own.calendar {
        facts.push(("calendar", format!("{first_day} to {last_day} in {time_zone}")));
        facts.extend(shifts.iter().map(|shift| ("shift", hours(shift))));
        facts.extend((!closed_days.is_empty()).then(|| ("closed", closed_days.join(", "))));
    }
    facts.extend(own.up.iter().map(|up| ("up", zone.show_period(*up))));
    facts.extend((own.up.is_empty() && own.calendar.is_none()).then(|| ("up", "always".into())));
    facts.extend(own.down.iter().map(|outage| {
        let units = outage.units.map(|units| format!(" ({})", counted(units, "unit"))).unwrap_or_default();
        let id = if outage.id.is_empty() { String::new() } else { format!(", id {}", Quoted(&outage.id)) };
        ("down", zone.show_period(outage.interval) + &units + &id)
    }));
    facts.iter().try_for_each(|(name, value)| say(format!("{name:10}{value}")))
}
