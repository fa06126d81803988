//! Tells whether a request came by a name that another web site could own.

use http::uri::Authority;
use http::{HeaderMap, header};

/// A site can point its own host name at this machine, and its page then counts as ours. It cannot own these names.
pub fn names_this_machine(headers: &HeaderMap) -> bool {
    let Some(host) = headers.get(header::HOST) else { return true };
    Authority::try_from(host.as_bytes()).is_ok_and(|authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost") || host.parse::<std::net::IpAddr>().is_ok()
    })
}
