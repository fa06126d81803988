//! A failed call, as Connect writes it.

use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use http::{HeaderValue, StatusCode, header};
use prost::Message;
use prost_reflect::DynamicMessage;
use prost_types::Any;
use serde::{Serialize, Serializer};
use tonic::{Code, Status};

use super::json::DESCRIPTORS;
use crate::fault::Fault;

/// Each of Connect's codes, in the order of gRPC's, with its HTTP status.
pub const CODES: [(&str, u16); 16] = [
    ("canceled", 499),
    ("unknown", 500),
    ("invalid_argument", 400),
    ("deadline_exceeded", 504),
    ("not_found", 404),
    ("already_exists", 409),
    ("permission_denied", 403),
    ("resource_exhausted", 429),
    ("failed_precondition", 400),
    ("aborted", 409),
    ("out_of_range", 400),
    ("unimplemented", 501),
    ("internal", 500),
    ("unavailable", 503),
    ("data_loss", 500),
    ("unauthenticated", 401),
];

pub struct Failure {
    status: Status,
    http_status: StatusCode,
}

impl Failure {
    /// For a request that is no call at all.
    pub fn of_protocol(http_status: StatusCode, advice: impl Into<String>) -> Failure {
        Failure { status: Status::new(Code::Unimplemented, advice), http_status }
    }

    fn written(&self) -> Written<'_> {
        let details = tonic_types::Status::decode(self.status.details()).unwrap_or_default().details;
        Written {
            code: connect_code(self.status.code()).0,
            message: self.status.message(),
            details: details.iter().map(Detail::of).collect(),
        }
    }
}

impl Serialize for Failure {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.written().serialize(serializer)
    }
}

#[derive(Serialize)]
struct Written<'a> {
    code: &'static str,
    message: &'a str,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    details: Vec<Detail>,
}

/// People read `debug`, and clients decode `value`.
#[derive(Serialize)]
struct Detail {
    r#type: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    debug: Option<DynamicMessage>,
    value: String,
}

impl Detail {
    fn of(packed: &Any) -> Detail {
        let name = packed.type_url.rsplit('/').next().unwrap_or_default();
        let descriptor = DESCRIPTORS.get_message_by_name(name);
        let message = descriptor.and_then(|descriptor| DynamicMessage::decode(descriptor, &*packed.value).ok());
        Detail {
            r#type: name.into(),
            debug: message.filter(|message| serde_json::to_vec(message).is_ok()),
            value: STANDARD_NO_PAD.encode(&packed.value),
        }
    }
}

fn connect_code(code: Code) -> (&'static str, u16) {
    const UNKNOWN: usize = 1;
    CODES[(code as usize).checked_sub(1).unwrap_or(UNKNOWN)]
}

impl From<Status> for Failure {
    fn from(status: Status) -> Failure {
        let http_status = StatusCode::from_u16(connect_code(status.code()).1);
        Failure { status, http_status: http_status.unwrap_or(StatusCode::INTERNAL_SERVER_ERROR) }
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Failure {
        Status::from(fault).into()
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        // Indented, since it is often read in a terminal.
        let body = serde_json::to_string_pretty(&self).unwrap_or_default() + "\n";
        let mut response = (self.http_status, [(header::CONTENT_TYPE, "application/json")], body).into_response();
        let required = match self.http_status {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))),
            StatusCode::METHOD_NOT_ALLOWED => Some((header::ALLOW, HeaderValue::from_static("POST"))),
            _ => None,
        };
        response.headers_mut().extend(required);
        response
    }
}
