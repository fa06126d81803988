//! Why a call failed, and how that is told to the caller.

use futures_util::stream::BoxStream;
use prost::Message;
use prost_types::Any;
use slotwise_core::base::budget::Exhausted;
use slotwise_core::model::error::Error;
use slotwise_proto::v1::{self as pb, ErrorReason};
use tonic::metadata::MetadataValue;
use tonic::{Code, Status};
use tonic_types::pb::{BadRequest, ErrorInfo, bad_request::FieldViolation};

use crate::Quoted;
use crate::wire::render;

pub type Result<T, E = Fault> = std::result::Result<T, E>;
/// The messages of a streaming answer, up to its end or its fault.
pub type Answers<T> = BoxStream<'static, Result<T>>;

/// Marks the status of a call that was turned away before it did anything, so that another node may be tried.
pub const UNTOUCHED_HEADER: &str = "slotwise-untouched";
/// Stock clients take about 8 KiB of metadata. These keep a whole status, as headers, under 4 KiB.
const MAX_STATUS_BYTES: usize = 3800;
const MAX_MESSAGE_BYTES: usize = 1100;

#[derive(Clone, Debug)]
pub enum Fault {
    Own(Box<Details>),
    /// A status from the transport or from another node, passed on as it is.
    Relayed(Status),
}

#[derive(Clone, Debug)]
pub struct Details {
    reason: ErrorReason,
    message: String,
    field: Option<String>,
    refusal: Option<pb::Refusal>,
    untouched: bool,
}

impl Fault {
    pub fn new(reason: ErrorReason, message: impl Into<String>) -> Fault {
        Fault::Own(Box::new(Details { reason, message: message.into(), field: None, refusal: None, untouched: false }))
    }

    /// `limit` is the flag that sets it.
    pub fn overloaded(what: &str, limit: &str) -> Fault {
        Fault::new(ErrorReason::Overloaded, format!("the server is at its limit of {what} ({limit}); try again later"))
    }

    /// `what` is something that an older node of the cluster does not know.
    pub fn upgrade_pending(what: &str) -> Fault {
        let message = format!("{what} cannot be used until the cluster's last node of an older version has stopped");
        Fault::new(ErrorReason::UpgradePending, message)
    }

    /// For what is wrong with a request as a whole.
    pub fn bad_request(problem: &str) -> Fault {
        Error::invalid("request", problem).into()
    }

    pub fn request_too_large() -> Fault {
        Fault::bad_request("is larger than the limit (--max-message-bytes)")
    }

    pub fn request_is_not_gzip() -> Fault {
        Fault::bad_request("is not valid gzip")
    }

    pub fn shutting_down() -> Fault {
        Fault::new(ErrorReason::ShuttingDown, "the server is stopping")
    }

    pub fn deadline_passed() -> Fault {
        Fault::new(ErrorReason::OutOfTime, "the call reached its deadline")
    }

    pub fn store_failed(cause: impl std::fmt::Display) -> Fault {
        Fault::new(ErrorReason::StoreFailed, format!("the store failed: {cause}"))
    }

    pub fn failover(namespace: &str) -> Fault {
        Fault::new(
            ErrorReason::Failover,
            format!("namespace {} is passing to another node; try again", Quoted(namespace)),
        )
    }

    /// Promises that the call did nothing.
    pub fn untouched(self) -> Fault {
        self.edited(|details| details.untouched = true)
    }

    /// Takes that promise back.
    pub fn touched(self) -> Fault {
        self.edited(|details| details.untouched = false)
    }

    pub fn is_untouched(&self) -> bool {
        matches!(self, Fault::Own(details) if details.untouched)
    }

    fn edited(mut self, edit: impl FnOnce(&mut Details)) -> Fault {
        if let Fault::Own(details) = &mut self {
            edit(details);
        }
        self
    }

    pub fn code(&self) -> Code {
        match self {
            Fault::Own(details) => code_of(details.reason),
            Fault::Relayed(status) => status.code(),
        }
    }

    /// The failure of one operation of a pipeline.
    pub fn into_outcome(self) -> pb::Outcome {
        let code = self.code() as i32;
        match self {
            Fault::Relayed(status) => pb::Outcome { code, message: status.message().into(), ..Default::default() },
            Fault::Own(details) => {
                let Details { reason, message, field, refusal, .. } = details.reported();
                let (reason, field) = (reason.as_str_name().into(), field.unwrap_or_default());
                pb::Outcome { code, message, refusal: refusal.map(Box::new), reason, field, ..Default::default() }
            }
        }
    }
}

fn code_of(reason: ErrorReason) -> Code {
    use ErrorReason::*;
    match reason {
        InvalidField => Code::InvalidArgument,
        ResourceNotFound | ReservationNotFound | HoldExpired | NamespaceNotFound => Code::NotFound,
        IdTaken | NamespaceNotEmpty => Code::AlreadyExists,
        DoesNotFit | ResourceInUse | LaneRule | OutOfOrder | NotAHold | UpgradePending => Code::FailedPrecondition,
        VersionMismatch | Contended => Code::Aborted,
        HistoryGone => Code::OutOfRange,
        Overloaded | MemoryFull => Code::ResourceExhausted,
        ShuttingDown | StoreFailed | Failover => Code::Unavailable,
        OutOfTime => Code::DeadlineExceeded,
        BadToken => Code::Unauthenticated,
        AccessDenied => Code::PermissionDenied,
        _ => Code::Internal,
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        let fault = |reason| Fault::new(reason, error.to_string());
        match &error {
            Error::Invalid { field, .. } => fault(ErrorReason::InvalidField).edited(|d| d.field = Some(field.clone())),
            Error::ResourceNotFound(_) => fault(ErrorReason::ResourceNotFound),
            Error::ReservationNotFound(_) | Error::LinkNotFound { .. } => fault(ErrorReason::ReservationNotFound),
            Error::HoldExpired(..) => fault(ErrorReason::HoldExpired),
            Error::NotAHold(_) => fault(ErrorReason::NotAHold),
            Error::OutOfOrder(_) => fault(ErrorReason::OutOfOrder),
            Error::IdTaken(_) => fault(ErrorReason::IdTaken),
            Error::VersionMismatch { .. } => fault(ErrorReason::VersionMismatch),
            Error::DoesNotFit(why) => fault(ErrorReason::DoesNotFit).edited(|d| d.refusal = Some(render::refusal(why))),
            Error::WouldOverbook(why) => {
                fault(ErrorReason::ResourceInUse).edited(|d| d.refusal = Some(render::refusal(why)))
            }
            Error::ResourceInUse { .. } => fault(ErrorReason::ResourceInUse),
            Error::LaneRule { .. } => fault(ErrorReason::LaneRule),
            Error::Interrupted(_) => Fault::new(
                ErrorReason::OutOfTime,
                "the search reached the call's deadline or the limit (--max-search-time)",
            ),
            Error::InBatch { index, error: inner } => Fault::from(Error::clone(inner)).edited(|details| {
                details.message = error.to_string();
                details.field = details.field.take().map(|field| format!("operations[{index}].{field}"));
            }),
        }
    }
}

impl From<Exhausted> for Fault {
    fn from(cause: Exhausted) -> Fault {
        Error::from(cause).into()
    }
}

impl From<Status> for Fault {
    fn from(status: Status) -> Fault {
        // A status with details is a fault already. Some of the others are tonic's failures to decode a request.
        if !status.details().is_empty() {
            return Fault::Relayed(status);
        }
        let is_about_gzip = status.message().starts_with("Error decompressing");
        match status.code() {
            Code::InvalidArgument => Fault::bad_request(status.message()),
            Code::OutOfRange => Fault::request_too_large(),
            Code::ResourceExhausted if is_about_gzip => Fault::request_too_large(),
            Code::Internal if is_about_gzip => Fault::request_is_not_gzip(),
            _ => Fault::Relayed(status),
        }
    }
}

impl From<slotwise_store::Error> for Fault {
    fn from(error: slotwise_store::Error) -> Fault {
        Fault::store_failed(error)
    }
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Fault::Own(details) => &details.message,
            Fault::Relayed(status) => status.message(),
        })
    }
}

impl From<Fault> for Status {
    fn from(fault: Fault) -> Status {
        let code = fault.code();
        let Details { reason, message, field, refusal, untouched } = match fault {
            Fault::Own(details) => details.reported(),
            Fault::Relayed(status) => return status,
        };
        let info = ErrorInfo { reason: reason.as_str_name().into(), domain: "slotwise".into(), ..Default::default() };
        let mut details = vec![pack("google.rpc.ErrorInfo", &info)];
        details.extend(refusal.map(|refusal| pack("slotwise.v1.Refusal", &refusal)));
        details.extend(field.map(|field| {
            let description = shortened(message.split_once(": ").map_or(&*message, |(_, problem)| problem), 300);
            let field_violations = vec![FieldViolation { field, description, ..Default::default() }];
            pack("google.rpc.BadRequest", &BadRequest { field_violations })
        }));
        let rich = tonic_types::Status { code: code as i32, message: message.clone(), details };
        let mut status = Status::with_details(code, message, rich.encode_to_vec().into());
        if untouched {
            status.metadata_mut().insert(UNTOUCHED_HEADER, MetadataValue::from_static("1"));
        }
        status
    }
}

impl Details {
    /// Counts the failure, and cuts it to the size of a status.
    fn reported(mut self) -> Details {
        metrics::counter!("slotwise_errors_total", "reason" => self.reason.as_str_name()).increment(1);
        self.message = shortened(&self.message, MAX_MESSAGE_BYTES);
        self.field = self.field.map(|field| shortened(&field, 300));
        if let Some(refusal) = &mut self.refusal {
            metrics::counter!("slotwise_refusals_total").increment(1);
            // The message goes out twice: in its own header, and in base64 beside the details and their type names.
            let room = (MAX_STATUS_BYTES - header_bytes(&self.message)) * 3 / 4 - self.message.len() - 200;
            render::trim_refusal(refusal, room);
        }
        self
    }
}

fn pack(name: &str, message: &impl Message) -> Any {
    Any { type_url: format!("type.googleapis.com/{name}"), value: message.encode_to_vec() }
}

/// The most that text can take once percent-encoded.
fn header_bytes(text: &str) -> usize {
    text.bytes().map(|byte| if byte.is_ascii_alphanumeric() || b"-:.,;_".contains(&byte) { 1 } else { 3 }).sum()
}

/// Cuts from the middle, since a refusal's sentence ends with its next fit.
fn shortened(text: &str, limit: usize) -> String {
    let mut short = text.to_owned();
    let mut kept = limit.min(text.len()) / 2;
    while header_bytes(&short) > limit {
        kept = kept * 9 / 10;
        short = format!(
            "{} ... {}",
            &text[..text.floor_char_boundary(kept)],
            &text[text.ceil_char_boundary(text.len() - kept)..]
        );
    }
    short
}
