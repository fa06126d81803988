//! Why a call failed.

use std::error::Error as _;
use std::fmt;

use prost::Message;
use slotwise_proto::transport::is_tonic_timeout;
use slotwise_proto::v1::{ErrorReason, Outcome, Refusal};
use tonic::{Code, Status};
use tonic_types::pb::{BadRequest, ErrorInfo};

/// The result of a call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failed call. It prints as one sentence.
#[derive(Clone, Debug, PartialEq)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq)]
struct Details {
    code: Code,
    message: String,
    reason: Option<ErrorReason>,
    field: Option<String>,
    refusal: Option<Refusal>,
    /// The call surely did nothing, so even one that is not safe to repeat can be sent again.
    untouched: bool,
    outcome_unknown: bool,
}

impl Error {
    pub(crate) fn new(code: Code, message: impl Into<String>) -> Error {
        let message = message.into();
        Error(Box::new(Details {
            code,
            message,
            reason: None,
            field: None,
            refusal: None,
            untouched: false,
            outcome_unknown: false,
        }))
    }

    /// The gRPC status code. A connection that fails or breaks is `Unavailable`.
    pub fn code(&self) -> Code {
        self.0.code
    }

    /// The server's reason. Absent if no server answered, or if the reason is newer than this client.
    pub fn reason(&self) -> Option<ErrorReason> {
        self.0.reason
    }

    /// What went wrong, in words.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The field at fault in an invalid request.
    pub fn field(&self) -> Option<&str> {
        self.0.field.as_deref()
    }

    /// What is in the way of something that does not fit.
    pub fn refusal(&self) -> Option<&Refusal> {
        self.0.refusal.as_ref()
    }

    /// Whether a write may have taken effect even though the call failed. Read to find out.
    pub fn is_outcome_unknown(&self) -> bool {
        self.0.outcome_unknown
    }

    pub(crate) fn is_untouched(&self) -> bool {
        self.0.untouched
    }

    pub(crate) fn untouched(mut self, untouched: bool) -> Error {
        self.0.untouched = untouched;
        self
    }

    /// Whether a write that ended so may have taken effect.
    pub(crate) fn leaves_doubt(&self) -> bool {
        let is_vague = matches!(
            self.code(),
            Code::Unavailable | Code::DeadlineExceeded | Code::Cancelled | Code::Unknown | Code::Internal
        );
        is_vague && !self.is_untouched()
    }

    pub(crate) fn in_doubt(mut self, outcome_unknown: bool) -> Error {
        self.0.outcome_unknown = outcome_unknown;
        self
    }

    /// Tells the failed outcome of a pipeline's operation from a successful one.
    pub(crate) fn check(outcome: Outcome) -> Result<Outcome> {
        if outcome.code == Code::Ok as i32 {
            return Ok(outcome);
        }
        let mut error = Error::new(outcome.code.into(), outcome.message);
        error.0.reason = ErrorReason::from_str_name(&outcome.reason);
        (error.0.field, error.0.refusal) =
            (Some(outcome.field).filter(|field| !field.is_empty()), outcome.refusal.map(|boxed| *boxed));
        Err(error)
    }

    /// A failure of the connection, in the words of its deepest cause.
    pub(crate) fn transport(error: &(dyn std::error::Error + 'static)) -> Error {
        let causes = || std::iter::successors(Some(error), |cause| (*cause).source());
        let root = causes().last().unwrap_or(error);
        if causes().any(|cause| cause.is::<tonic::TimeoutExpired>()) {
            Error::timed_out()
        } else if causes().any(|cause| cause.is::<tonic::ConnectError>()) {
            Error::new(Code::Unavailable, format!("cannot connect: {root}")).untouched(true)
        } else {
            Error::new(Code::Unavailable, format!("the connection broke: {root}"))
        }
    }

    pub(crate) fn timed_out() -> Error {
        Error::new(Code::DeadlineExceeded, "the call timed out")
    }
}

impl From<Status> for Error {
    fn from(status: Status) -> Error {
        if let Some(cause) = status.source() {
            return Error::transport(cause);
        }
        if is_tonic_timeout(&status) {
            return Error::timed_out();
        }
        // How tonic reports a stream that was cut off.
        if matches!(status.code(), Code::Internal | Code::Unknown | Code::Cancelled) && status.details().is_empty() {
            return Error::new(Code::Unavailable, format!("the connection broke: {}", status.message()));
        }
        let mut error =
            Error::new(status.code(), status.message()).untouched(status.metadata().contains_key("slotwise-untouched"));
        for detail in tonic_types::Status::decode(status.details()).unwrap_or_default().details {
            let bytes = detail.value.as_slice();
            match detail.type_url.rsplit('/').next() {
                Some("slotwise.v1.Refusal") => error.0.refusal = Refusal::decode(bytes).ok(),
                Some("google.rpc.ErrorInfo") => {
                    error.0.reason =
                        ErrorInfo::decode(bytes).ok().and_then(|info| ErrorReason::from_str_name(&info.reason));
                }
                Some("google.rpc.BadRequest") => {
                    error.0.field =
                        BadRequest::decode(bytes).ok().and_then(|mut bad| Some(bad.field_violations.pop()?.field));
                }
                _ => {}
            }
        }
        error
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let doubt = if self.is_outcome_unknown() { " (the change may or may not have been made)" } else { "" };
        write!(f, "{}{doubt}", self.message())
    }
}

impl std::error::Error for Error {}
