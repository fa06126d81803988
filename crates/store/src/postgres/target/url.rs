//! Splits `postgres://[user[:password]@][host[:port][,...]][/dbname][?name=value[&...]]` into parameters.
//!
//! General URL parsers refuse several hosts, and passwords that are not escaped.

use percent_encoding::percent_decode_str;

use super::parameters::{Parameters, is_known};
use crate::{Error, Result};

pub struct Url {
    pub parameters: Parameters,
    /// An `@` comes after the one that ends the credentials, so what was read as a host may be the rest of a
    /// password that was not escaped.
    pub may_be_misread: bool,
}

pub fn parse(url: &str) -> Result<Url> {
    let rest = url.strip_prefix("postgres://").or(url.strip_prefix("postgresql://"));
    let rest = rest.ok_or_else(|| malformed("must begin with postgres://"))?;
    let (credentials, rest) = split_credentials(rest);
    let has_later_at = rest.contains('@');
    let may_be_misread = has_later_at && credentials.contains(':');
    let (user, password) = split(credentials, ':');
    let (rest, query) = split(rest, '?');
    let (authority, dbname) = split(rest, '/');
    let (hosts, ports) = split_hosts(authority)?;

    let mut parameters = Parameters::default();
    let parts = [("user", user), ("password", password), ("host", &hosts), ("port", &ports), ("dbname", dbname)];
    for (name, value) in parts {
        if !value.is_empty() {
            parameters.set(name, label(name), decode(value));
        }
    }
    read_query(query, has_later_at, &mut parameters)?;
    // No variable may turn off the TLS that the URL asks for.
    if parameters.has("sslrootcert") && !parameters.has("sslmode") {
        parameters.set("sslmode", label("sslrootcert"), "verify-full".into());
    }
    Ok(Url { parameters, may_be_misread })
}

/// A password may hold an unescaped `/`, `?` or `@`, and so may a parameter's value.
fn split_credentials(text: &str) -> (&str, &str) {
    let Some((before, after)) = text.split_once('@') else { return ("", text) };
    let (path, query) = split(before, '?');
    let is_in_query = query.split('&').any(|pair| match pair.split_once('=') {
        Some((name, _)) => is_known(name) || path.contains('/'),
        None => false,
    });
    let is_in_dbname = split(before, ':').0.contains('/');
    if is_in_query || is_in_dbname {
        return ("", text);
    }
    let authority = after.split(['/', '?']).next().unwrap_or_default();
    match authority.rsplit_once('@') {
        Some((more, _)) => {
            let end = before.len() + 1 + more.len();
            (&text[..end], &text[end + 1..])
        }
        None => (before, after),
    }
}

/// Returns the values of `host` and `port`, which are lists.
fn split_hosts(authority: &str) -> Result<(String, String)> {
    let mut hosts = Vec::new();
    let mut ports = Vec::new();
    for entry in authority.split(',') {
        let (host, port) = match entry.strip_prefix('[').map(|rest| rest.split_once(']')) {
            None => split(entry, ':'),
            Some(Some((host, rest))) if rest.is_empty() || rest.starts_with(':') => (host, split(rest, ':').1),
            Some(_) => return Err(malformed("has a malformed IPv6 host")),
        };
        hosts.push(host);
        ports.push(port);
    }
    Ok((hosts.join(","), ports.join(",")))
}

/// An unknown name is quoted in messages only if it looks like a parameter's and cannot be a part of a password.
fn read_query(query: &str, mut may_be_password: bool, parameters: &mut Parameters) -> Result<()> {
    for (pair, position) in query.split('&').filter(|pair| !pair.is_empty()).zip(1_usize..) {
        let (name, value) = split(pair, '=');
        let name = percent_decode_str(name).decode_utf8_lossy();
        let is_word = name.chars().all(|letter| letter.is_ascii_alphabetic() || "_-".contains(letter));
        let label = match is_known(&name) || (is_word && !may_be_password) {
            true => label(&name),
            false => format!("parameter number {position} in the store's URL"),
        };
        if !pair.contains('=') {
            return Err(Error::Failed(format!("{label} has no value")));
        }
        // A password with an unescaped `&` runs on into the next name.
        may_be_password |= name.ends_with("password");
        match (&*name, value) {
            ("ssl", "true") | ("requiressl", "1") => parameters.set("sslmode", label, "require".into()),
            _ => parameters.set(&name, label, decode(value)),
        }
    }
    Ok(())
}

/// Without the separator, all of the text is the first part.
fn split(text: &str, separator: char) -> (&str, &str) {
    text.split_once(separator).unwrap_or((text, ""))
}

fn decode(text: &str) -> Vec<u8> {
    percent_decode_str(text).collect()
}

fn label(name: &str) -> String {
    format!("{name} in the store's URL")
}

fn malformed(problem: &str) -> Error {
    Error::Failed(format!("the store's URL {problem}"))
}
