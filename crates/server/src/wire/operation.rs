//! The writes that can stand alone or inside a Batch or a Pipeline.

use slotwise_core::base::budget::Budget;
use slotwise_core::model::error::{Error, Result};
use slotwise_core::model::validate::require;
use slotwise_core::model::{Revision, Slot};
use slotwise_core::rules::{Operation, Reschedule, Reserve};
use slotwise_proto::v1::operation::Kind;
use slotwise_proto::v1::{self as pb};

use super::parse;

/// The work that all the calendars of one message may take: a step for each day of each rule, and a few for each shift.
const CALENDAR_STEPS: u64 = 10_000_000;

pub struct Write {
    pub operation: Operation,
    pub validate_only: bool,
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
        let (namespace, validate_only, operation) = match kind {
            Some(Kind::Reserve(request)) => {
                let slot = slot(request.interval, request.claims)?;
                require(!slot.claims.is_empty(), "claims", "is required")?;
                let reserve = Reserve {
                    id: parse::id_or_new(&request.id)?,
                    slot,
                    priority: request.priority,
                    labels: parse::labels("labels", request.labels)?,
                    hold_for: parse::hold_for(request.hold_for)?,
                };
                (request.namespace, request.validate_only, Operation::Reserve(reserve))
            }
            Some(Kind::Release(pb::ReleaseRequest { namespace, id, allow_missing, if_version })) => {
                let (id, if_version) = (parse::id(&id)?, if_version.map(Revision));
                (namespace, false, Operation::Release { id, allow_missing, if_version })
            }
            Some(Kind::Reschedule(request)) => {
                let (id, if_version) = (parse::id(&request.id)?, request.if_version.map(Revision));
                let reschedule = Reschedule { id, slot: slot(request.interval, request.claims)?, if_version };
                (request.namespace, request.validate_only, Operation::Reschedule(reschedule))
            }
            Some(Kind::Confirm(request)) => {
                (request.namespace, false, Operation::Confirm { id: parse::id(&request.id)? })
            }
            Some(Kind::PutResource(request)) => {
                let resource = parse::resource(parse::required("resource", request.resource)?, &mut self.calendars);
                let resource = resource.map_err(|error| error.under("resource"))?;
                let operation = Operation::PutResource { resource, if_version: request.if_version.map(Revision) };
                (request.namespace, request.validate_only, operation)
            }
            _ => return Err(Error::invalid("kind", "is required")),
        };
        require(
            namespace.is_empty() || namespace == self.namespace,
            "namespace",
            "must be empty or equal the outer one",
        )?;
        Ok(Write { operation, validate_only })
    }

    pub fn parse_batch(&mut self, operations: Vec<pb::Operation>) -> Result<Vec<Operation>> {
        parse::list("operations", operations, |operation| {
            let name = field_name(operation.kind.as_ref());
            let write = self.parse(operation.kind).and_then(|write| {
                require(!write.validate_only, "validate_only", "belongs on the batch, not on its operations")?;
                Ok(write.operation)
            });
            write.map_err(|error| name.into_iter().fold(error, Error::under))
        })
    }
}

fn slot(interval: Option<pb::Interval>, claims: Vec<pb::Claim>) -> Result<Slot> {
    let interval = parse::interval("interval", interval)?;
    Ok(Slot { interval, claims: parse::claims(claims, interval)? })
}

fn field_name(kind: Option<&Kind>) -> Option<&'static str> {
    match kind? {
        Kind::Reserve(_) => Some("reserve"),
        Kind::Release(_) => Some("release"),
        Kind::Reschedule(_) => Some("reschedule"),
        Kind::Confirm(_) => Some("confirm"),
        Kind::PutResource(_) => Some("put_resource"),
        _ => None,
    }
}
