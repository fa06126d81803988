//! Keeps other web sites from making a visitor's browser call the API.

use http::{HeaderMap, HeaderName, HeaderValue, Method, Uri, header};
use slotwise_proto::v1::ErrorReason;
use tower_http::cors::{AllowHeaders, CorsLayer};

use crate::Quoted;
use crate::fault::{Fault, Result};
use crate::http::hosts::names_this_machine;

/// gRPC-Web reads an early failure from these.
const STATUS_HEADERS: [&str; 3] = ["grpc-status", "grpc-message", "grpc-status-details-bin"];
const PREFLIGHT_LIFETIME: std::time::Duration = std::time::Duration::from_secs(600);

pub struct Origins {
    allowed: Vec<HeaderValue>,
    /// Any site can point its own name at this server, and so pass for its page. Tokens or TLS make that harmless.
    trusts_any_host: bool,
}

impl Origins {
    pub fn new(allowed: &[String], trusts_any_host: bool) -> Result<Origins, String> {
        let parse = |text: &String| {
            let problem = || format!("{} is not of the form https://HOST or http://HOST:PORT", Quoted(text));
            as_browsers_write_it(text).ok_or_else(problem)
        };
        Ok(Origins { allowed: allowed.iter().map(parse).collect::<Result<_, _>>()?, trusts_any_host })
    }

    /// Tells browsers which other sites' pages may call and read the answer.
    pub fn cors(&self) -> CorsLayer {
        CorsLayer::new()
            .allow_origin(self.allowed.clone())
            .allow_methods([Method::GET, Method::POST])
            .allow_headers(AllowHeaders::mirror_request())
            // For client certificates.
            .allow_credentials(true)
            .expose_headers(STATUS_HEADERS.map(HeaderName::from_static))
            .max_age(PREFLIGHT_LIFETIME)
    }

    pub fn check(&self, headers: &HeaderMap) -> Result<()> {
        // Browsers name the origin of every POST, and other programs do not.
        let Some(origin) = headers.get(header::ORIGIN) else { return Ok(()) };
        let is_own_page = is_same_origin(origin, headers) && (self.trusts_any_host || names_this_machine(headers));
        if is_own_page || self.allowed.contains(origin) {
            return Ok(());
        }
        let origin = String::from_utf8_lossy(origin.as_bytes());
        let message =
            format!("pages from {} may not call this server, unless --http-origin names them", Quoted(&origin));
        Err(Fault::new(ErrorReason::AccessDenied, message))
    }
}

fn is_same_origin(origin: &HeaderValue, headers: &HeaderMap) -> bool {
    // The browser's own word holds behind a proxy too, but it gives that only over HTTPS and on loopback.
    if let Some(relation) = headers.get("sec-fetch-site") {
        return relation == "same-origin";
    }
    let authority = origin.to_str().ok().and_then(|origin| origin.split_once("://")).map(|(_, authority)| authority);
    authority.is_some_and(|authority| headers.get(header::HOST).is_some_and(|host| host == authority))
}

fn as_browsers_write_it(text: &str) -> Option<HeaderValue> {
    let uri: Uri = text.trim().to_ascii_lowercase().parse().ok()?;
    let scheme = uri.scheme_str()?;
    let authority = uri.authority()?.as_str();
    if uri.path_and_query().is_some_and(|path| path != "/") || authority.contains(['*', '@']) {
        return None;
    }
    let default_port = match scheme {
        "http" => ":80",
        "https" => ":443",
        _ => return None,
    };
    HeaderValue::try_from(format!("{scheme}://{}", authority.strip_suffix(default_port).unwrap_or(authority))).ok()
}
