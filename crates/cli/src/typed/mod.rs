//! Values as people type them, in flags and in files. An error says what was expected, and leaves it to the caller to
//! quote the text.

pub mod date;
mod length;
pub mod list;
mod number;
pub mod recurrence;
pub mod shift;
mod weekday;

pub use length::{length, length_in, positive_length, unit_of_time};
pub use number::{integer, positive};

use crate::time::Zone;

pub type Parsed<T> = Result<T, String>;

/// `KEY=VALUE`.
pub fn label(text: &str) -> Parsed<(String, String)> {
    let (key, value) = text.split_once('=').filter(|(key, _)| !key.is_empty()).ok_or("expected KEY=VALUE")?;
    Ok((key.into(), value.into()))
}

pub fn yes_or_no(text: &str) -> Parsed<bool> {
    match text.to_lowercase().as_str() {
        "yes" | "y" | "true" | "1" | "x" => Ok(true),
        "no" | "n" | "false" | "0" => Ok(false),
        _ => Err("expected yes or no".into()),
    }
}

pub fn zone(text: &str) -> Parsed<Zone> {
    Zone::known(text).ok_or_else(|| "expected a time zone such as Europe/Berlin".into())
}

/// Only ASCII digits, and no sign.
fn digits<T: std::str::FromStr>(text: &str) -> Option<T> {
    text.parse().ok().filter(|_| text.bytes().all(|byte| byte.is_ascii_digit()))
}
