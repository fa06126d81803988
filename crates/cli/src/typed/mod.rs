//! Values as people type them, in flags and in files. An error says what was expected, and leaves it to the caller to
//! quote the text.

pub mod date;
mod length;
mod number;
pub mod recurrence;
pub mod shift;
mod weekday;

pub use length::{length, length_in, positive_length, unit_of_time};
pub use number::{integer, positive};

pub type Parsed<T> = Result<T, String>;

/// `KEY=VALUE`.
pub fn label(text: &str) -> Parsed<(String, String)> {
    let (key, value) = text.split_once('=').filter(|(key, _)| !key.is_empty()).ok_or("expected KEY=VALUE")?;
    Ok((key.into(), value.into()))
}

/// Only ASCII digits, and no sign.
fn digits<T: std::str::FromStr>(text: &str) -> Option<T> {
    text.parse().ok().filter(|_| text.bytes().all(|byte| byte.is_ascii_digit()))
}
