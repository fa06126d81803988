//! `slotwise reschedule`.

use anyhow::Result;
use clap::{ArgGroup, Args};
use slotwise_client::v1::{Claim, GetReservationRequest, RescheduleRequest, Reservation};

use super::flags::{self, When};
use super::room::OptionalRoom;
use crate::connection::Connection;
use crate::failure::{in_flag_names, invalid};
use crate::output::{Output, Quoted, records};
use crate::time::Period;

/// Give a reservation a new start, end or resource, and keep the rest
///
/// With only --from it keeps its working time, and with only --to or --for its start. It ends up fixed, unless
/// --keep-movable is given.
#[derive(Args)]
#[command(group = ArgGroup::new("change").args(["from", "to", "length", "days", "resource"]).multiple(true).required(true))]
#[command(after_help = "\
Examples:
  slotwise reschedule gears --from '2027-03-02 09:00'
  slotwise reschedule gears --to 12:30 --make-room
  slotwise reschedule gears --resource mill-2 --instead-of mill-1 --keep-movable")]
pub struct Reschedule {
    /// The reservation's id
    id: String,
    #[command(flatten)]
    when: When,
    /// Put it on this resource
    #[arg(long, short, value_name = "NAME")]
    resource: Option<String>,
    /// The resource that --resource replaces, if it has several
    #[arg(long, value_name = "NAME", requires = "resource")]
    instead_of: Option<String>,
    /// Leave a task movable; the new place must then meet its terms
    #[arg(long)]
    keep_movable: bool,
    #[command(flatten)]
    room: OptionalRoom,
    /// Answer as if for real, but change nothing
    #[arg(long)]
    dry_run: bool,
}

impl Reschedule {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let make_room = self.room.request(&out.zone)?;
        let client = connection.client().await?;
        let before =
            client.get_reservation(GetReservationRequest { id: self.id.clone(), ..Default::default() }).await?;
        let before = before.reservation.unwrap_or_default();

        let old = Period::from(before.interval);
        let (start, end) = self.when.ends_from(old.start, &out.zone)?;
        // Only the server knows where work that pauses will end.
        let end = end.or((!before.pausable).then(|| start.plus(old.length())));
        let work = end.map(|end| flags::period(start, end, &out.zone)).transpose()?;
        let request = RescheduleRequest {
            id: before.id.clone(),
            interval: work.map(Into::into),
            start: work.is_none().then(|| start.into()),
            claims: self.claims(&before, work)?,
            keep_movable: self.keep_movable,
            make_room,
            if_version: Some(before.version),
            validate_only: self.dry_run,
            ..Default::default()
        };
        out.answer(&client.reschedule(request).await.map_err(in_flag_names)?, |answer| {
            records::announce(if self.dry_run { "Would put" } else { "Put" }, answer.reservation.as_ref(), &out.zone)?;
            records::room_made(&answer.moves, &answer.evicted, self.dry_run, &out.zone)
        })
    }

    /// Empty if the resources stay. Each claim keeps its units, setup and teardown.
    fn claims(&self, before: &Reservation, work: Option<Period>) -> Result<Vec<Claim>> {
        let Some(new) = &self.resource else { return Ok(Vec::new()) };
        let holds = |name: &String| before.claims.iter().any(|claim| claim.resource == *name);
        let situation = format!("{} is on {}", Quoted(&before.id), records::claims(&before.claims));
        let replaced = match (&self.instead_of, &before.claims[..]) {
            (Some(name), _) if holds(name) => name,
            (Some(name), _) => return Err(invalid(format!("--instead-of {}: {situation}", Quoted(name)))),
            (None, [only]) => &only.resource,
            (None, _) => return Err(invalid(format!("{situation}: say which to replace, with --instead-of"))),
        };
        let old = Period::from(before.interval);
        let moved = |claim: &Claim| {
            let held = Period::from(claim.interval);
            let interval = match work {
                _ if held == old => None,
                Some(work) => Some(Period {
                    start: work.start.minus(old.start.since(held.start)),
                    end: work.end.plus(held.end.since(old.end)),
                }),
                None => return Err(invalid("work that pauses and has setup or teardown needs --to with --resource")),
            };
            let resource = if claim.resource == *replaced { new } else { &claim.resource };
            Ok(Claim { units: claim.units, interval: interval.map(Into::into), ..Claim::of(resource) })
        };
        before.claims.iter().map(moved).collect()
    }
}
