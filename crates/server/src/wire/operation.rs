//! The writes that can stand alone or inside a Batch or a Pipeline.

use std::mem::take;

use slotwise_core::base::budget::Budget;
use slotwise_core::base::time::{Interval, Span};
use slotwise_core::model::error::{Error, Result};
use slotwise_core::model::validate::{self, MAX_LABELS, require};
use slotwise_core::model::{Quoted, Revision, Slot};
use slotwise_core::rules::{Edit, Operation, Reschedule, Reserve};
use slotwise_core::solve::edit::{MakeRoom, NewTerms};
use slotwise_proto::v1::operation::Kind;
use slotwise_proto::v1::{self as pb};

use super::parse;

/// The work that all the calendars of one message may take: a step for each day of each rule, and a few for each shift.
const CALENDAR_STEPS: u64 = 10_000_000;
const ONLY_ALONE: &str = "is not allowed inside Batch or Pipeline, since it may take a search";

pub struct Write {
    pub operation: Operation,
    pub validate_only: bool,
    pub make_room: Option<MakeRoom>,
}

impl Write {
    /// One that is no dry run, and moves nothing else.
    pub fn plain(operation: Operation) -> Write {
        Write { operation, validate_only: false, make_room: None }
    }
}

/// Parses the operations of one message.
pub struct Parser<'a> {
    namespace: &'a str,
    calendars: Budget<'static>,
}

impl<'a> Parser<'a> {
    pub fn new(namespace: &'a str) -> Parser<'a> {
        Parser { namespace, calendars: Budget::steps(CALENDAR_STEPS) }
    }

    /// Invalid fields are named from within the operation's own request.
    pub fn parse(&mut self, kind: Option<Kind>) -> Result<Write> {
        let (namespace, validate_only, make_room, operation) = match kind {
            Some(Kind::Reserve(mut request)) => {
                (take(&mut request.namespace), request.validate_only, request.make_room, reserve(request)?)
            }
            Some(Kind::Release(pb::ReleaseRequest { namespace, id, allow_missing, if_version })) => {
                let (id, if_version) = (parse::id(&id)?, if_version.map(Revision));
                (namespace, false, None, Operation::Release { id, allow_missing, if_version })
            }
            Some(Kind::Reschedule(mut request)) => {
                (take(&mut request.namespace), request.validate_only, request.make_room, reschedule(request)?)
            }
            Some(Kind::Confirm(request)) => {
                (request.namespace, false, None, Operation::Confirm { id: parse::id(&request.id)? })
            }
            Some(Kind::PutResource(request)) => {
                let resource = parse::resource(parse::required("resource", request.resource)?, &mut self.calendars);
                let resource = resource.map_err(|error| error.under("resource"))?;
                let operation = Operation::PutResource { resource, if_version: request.if_version.map(Revision) };
                (request.namespace, request.validate_only, request.make_room, operation)
            }
            Some(Kind::UpdateReservation(mut request)) => {
                require(request.task.is_none(), "task", ONLY_ALONE)?;
                require(!request.unpin, "unpin", ONLY_ALONE)?;
                (
                    take(&mut request.namespace),
                    request.validate_only,
                    request.make_room,
                    Operation::Edit(edit(request)?),
                )
            }
            _ => return Err(Error::invalid("kind", "is required")),
        };
        require(
            namespace.is_empty() || namespace == self.namespace,
            "namespace",
            "must be empty or equal the outer one",
        )?;
        Ok(Write { operation, validate_only, make_room: parse::make_room(make_room)? })
    }

    /// Likewise for one of several, which may not search.
    pub fn parse_one_of_many(&mut self, kind: Option<Kind>) -> Result<Write> {
        let write = self.parse(kind)?;
        require(write.make_room.is_none(), "make_room", ONLY_ALONE).map(|()| write)
    }

    pub fn parse_batch(&mut self, operations: Vec<pb::Operation>) -> Result<Vec<Operation>> {
        parse::list("operations", operations, |operation| {
            let name = field_name(operation.kind.as_ref());
            let write = self.parse_one_of_many(operation.kind).and_then(|write| {
                require(!write.validate_only, "validate_only", "belongs on the batch, not on its operations")?;
                Ok(write.operation)
            });
            write.map_err(|error| name.into_iter().fold(error, Error::under))
        })
    }
}

fn reserve(request: pb::ReserveRequest) -> Result<Operation> {
    let interval = parse::interval("interval", request.interval)?;
    let slot = Slot::new(interval, parse::claims(request.claims, interval)?);
    require(!slot.claims.is_empty(), "claims", "is required")?;
    Ok(Operation::Reserve(Reserve {
        id: parse::id_or_new(&request.id)?,
        slot,
        priority: request.priority,
        labels: parse::labels("labels", request.labels)?,
        hold_for: parse::hold_for(request.hold_for)?,
        pausable: request.pausable,
    }))
}

fn reschedule(request: pb::RescheduleRequest) -> Result<Operation> {
    let id = parse::id(&request.id)?;
    let start = parse::optional_time("start", request.start)?;
    require(start.is_none() || request.interval.is_none(), "start", "cannot go with interval")?;
    let interval = match start {
        Some(start) => Interval::starting(start, Span::TICK),
        None => parse::interval("interval", request.interval)?,
    };
    Ok(Operation::Reschedule(Reschedule {
        id,
        slot: Slot::new(interval, parse::claims(request.claims, interval)?),
        if_version: request.if_version.map(Revision),
        keeps_working_time: start.is_some(),
        keep_movable: request.keep_movable,
    }))
}

fn edit(request: pb::UpdateReservationRequest) -> Result<Edit> {
    validate::at_most("remove_labels", request.remove_labels.len(), MAX_LABELS)?;
    if let Some(key) = request.remove_labels.iter().find(|key| request.labels.contains_key(*key)) {
        return Err(Error::invalid("remove_labels", format!("has {}, which labels sets", Quoted(key))));
    }
    Ok(Edit {
        id: parse::id(&request.id)?,
        labels: parse::labels("labels", request.labels)?,
        remove_labels: request.remove_labels,
        priority: request.priority,
        hold_for: parse::hold_for(request.hold_for)?,
        if_version: request.if_version.map(Revision),
    })
}

/// For an update that has `task` or `unpin`.
pub fn new_terms(mut request: pb::UpdateReservationRequest) -> Result<NewTerms> {
    require(request.task.is_none() || !request.unpin, "unpin", "cannot go with task")?;
    let replaced = "cannot go with task or unpin, which replace it";
    require(request.labels.is_empty(), "labels", replaced)?;
    require(request.remove_labels.is_empty(), "remove_labels", replaced)?;
    require(request.priority.is_none(), "priority", replaced)?;
    let given = request.task.take();
    let edit = edit(request)?;
    let task = given.map(|task| {
        require(task.id.is_empty() || task.id == edit.id.as_str(), "task.id", "must be empty or the reservation's id")?;
        parse::own_task(Some(pb::Task { id: edit.id.as_str().into(), ..task }))
    });
    Ok(NewTerms { task: task.transpose()?, edit })
}

fn field_name(kind: Option<&Kind>) -> Option<&'static str> {
    match kind? {
        Kind::Reserve(_) => Some("reserve"),
        Kind::Release(_) => Some("release"),
        Kind::Reschedule(_) => Some("reschedule"),
        Kind::Confirm(_) => Some("confirm"),
        Kind::PutResource(_) => Some("put_resource"),
        Kind::UpdateReservation(_) => Some("update_reservation"),
        _ => None,
    }
}
