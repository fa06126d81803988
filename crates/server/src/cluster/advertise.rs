//! The address that a node gives to the others.

use std::net::{IpAddr, Ipv6Addr};

/// Returns `address` in the form in which other nodes call it, or else why they could not. `listening` is where this
/// node listens.
///
/// A template cannot know the family of a machine's address, so both `[$IP]:PORT` and `$IP:PORT` are taken for either.
pub fn reachable(address: &str, listening: &str) -> Result<String, &'static str> {
    if let Some(path) = address.strip_prefix("unix:") {
        return if path.is_empty() { Err("it has no path") } else { Ok(address.to_owned()) };
    }
    let (host, port) = split_port(address).ok_or("it must end in a port from 1 to 65535")?;
    let in_brackets = host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    // Without brackets, the last group of an address that lacks a port would pass for one.
    if host.parse::<Ipv6Addr>().is_ok() && split_port(listening).is_none_or(|(_, own)| own != port) {
        return Err("an IPv6 address needs brackets, as in [::1]:50051");
    }
    match in_brackets.unwrap_or(host).parse::<IpAddr>() {
        Ok(ip) if ip.to_canonical().is_unspecified() => Err("that stands for any address"),
        Ok(IpAddr::V4(ip)) => Ok(format!("{ip}:{port}")),
        Ok(IpAddr::V6(ip)) => Ok(format!("[{ip}]:{port}")),
        Err(_) if is_host_name(host) => Ok(format!("{host}:{port}")),
        Err(_) => Err("its host is neither a name nor an IP address"),
    }
}

fn split_port(address: &str) -> Option<(&str, u16)> {
    let (host, port) = address.rsplit_once(':')?;
    Some((host, port.parse().ok().filter(|port| *port != 0)?))
}

fn is_host_name(host: &str) -> bool {
    !host.is_empty() && host.chars().all(|letter| letter.is_ascii_alphanumeric() || "-._".contains(letter))
}

#[test]
fn an_address_is_made_callable_or_refused() {
    let check = |address| reachable(address, "[::]:5005");
    for address in ["node-1.svc:80", "127.0.0.1:80", "[::1]:80", "unix:/run/node.sock"] {
        assert_eq!(check(address).as_deref(), Ok(address));
    }
    assert_eq!(check("::1:5005").as_deref(), Ok("[::1]:5005"));
    assert_eq!(check("[127.0.0.1]:80").as_deref(), Ok("127.0.0.1:80"));
    let without_port = ["", "node", "node:", "node:0", "node:65536", "::1", "[::1]", "::1:80", "unix:"];
    let without_host = [":80", "0.0.0.0:80", "[::]:80", ":::5005", "[0.0.0.0]:80", "[::ffff:0.0.0.0]:80"];
    let malformed = ["http://node:80", "node:80/", "me@node:80", "a b:80", "[node]:80", "$(POD_IP):80"];
    for address in without_port.into_iter().chain(without_host).chain(malformed) {
        assert!(check(address).is_err(), "{address} was accepted");
    }
}
