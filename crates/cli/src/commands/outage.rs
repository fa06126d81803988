//! `slotwise outage`.

use anyhow::Result;
use clap::Args;
use slotwise_client::v1::{self, AddOutageRequest, OutageId};

use super::flags::When;
use super::resources;
use super::room::Room;
use crate::connection::Connection;
use crate::failure::{in_flag_names, with_remark};
use crate::output::{Output, Quoted, counted, records, say};
use crate::typed;

const WAY_OUT: &str = "Move or release what is in the way. Or let it go: --evict movable drops tasks that fit nowhere, \
    and --evict any fixed bookings too. --dry-run shows which.";

/// Take a resource out of service, and move the tasks that this hits
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise outage mill-1 --from now --for 3h --dry-run
  slotwise outage mill-1 --from now --for 3h --id bearing
  slotwise outage oven --from 'tomorrow 8:00' --to 12:00 --units 2 --evict movable")]
pub struct Outage {
    /// The resource's name
    resource: String,
    #[command(flatten)]
    when: When,
    /// How many of its units are out [default: all]
    #[arg(long, value_name = "N", value_parser = typed::positive)]
    units: Option<u32>,
    /// Names the outage. The same id again replaces it, and `resources edit --remove-outage` removes it
    #[arg(long)]
    id: Option<OutageId>,
    #[command(flatten)]
    room: Room,
    /// Answer as if for real, but change nothing
    #[arg(long)]
    dry_run: bool,
}

impl Outage {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let make_room = self.room.request(&out.zone)?;
        let period = self.when.stated(&out.zone)?;
        let client = connection.client().await?;
        let resource = resources::get(&client, self.resource.clone()).await?.resource.unwrap_or_default();
        let is_lane = resource.allocator.is_some();
        let request = AddOutageRequest {
            name: self.resource.clone(),
            outage: Some(v1::Outage {
                interval: Some(period.into()),
                units: self.units,
                id: self.id.unwrap_or_default(),
            }),
            // Only its allocator moves work on a lane.
            make_room: (!is_lane).then_some(make_room),
            validate_only: self.dry_run,
            ..Default::default()
        };
        let answer = client.add_outage(request).await.map_err(|error| match error.refusal() {
            Some(_) if !is_lane => with_remark(in_flag_names(error), WAY_OUT),
            _ => in_flag_names(error),
        })?;
        out.answer(&answer, |answer| {
            let verb = if self.dry_run { "Would take" } else { "Took" };
            let share = self.units.map(|units| format!("{} of ", counted(units, "unit"))).unwrap_or_default();
            say(format!("{verb} {share}{} down from {}.", Quoted(&self.resource), out.zone.show_period(period)))?;
            if answer.moves.is_empty() && answer.evicted.is_empty() {
                return say("Nothing has to move.");
            }
            records::room_made(&answer.moves, &answer.evicted, self.dry_run, &out.zone)
        })
    }
}
