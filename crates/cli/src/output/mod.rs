//! What commands print. Answers go to standard output; notes and progress go to standard error.

pub mod json;
mod progress;
pub mod records;
pub mod refusal;
mod table;

use std::borrow::Cow;
use std::io::{self, Write};

use anyhow::Result;
use clap::Args;
use clap::builder::BoolishValueParser;
pub use progress::progress_bar;
pub use table::Table;

use crate::time::Zone;

#[derive(Args, Default)]
pub struct Output {
    /// The zone of times that have no offset, and of all times shown, such as Europe/Berlin or `local` [default: UTC]
    #[arg(long = "time-zone", short, global = true, env = "SLOTWISE_TIME_ZONE", value_name = "ZONE")]
    #[arg(default_value = "", hide_default_value = true, value_parser = Zone::named)]
    pub zone: Zone,
    /// Print answers as JSON
    #[arg(long, global = true, env = "SLOTWISE_JSON", value_parser = BoolishValueParser::new())]
    pub json: bool,
}

impl Output {
    /// Prints the message as JSON if that was asked for, and otherwise in words.
    pub fn answer<M: json::Named>(&self, message: &M, in_words: impl FnOnce(&M) -> Result<()>) -> Result<()> {
        if self.json { json::print(message) } else { in_words(message) }
    }

    /// The same for a list of many pages, whose JSON has no page token and no one revision.
    pub fn listing<M: json::Named>(&self, list: M, in_words: impl FnOnce(&M) -> Result<()>) -> Result<()> {
        if self.json { json::print_lists(&list) } else { in_words(&list) }
    }
}

pub fn say(line: impl AsRef<str>) -> Result<()> {
    Ok(writeln!(io::stdout(), "{}", printable(line.as_ref()))?)
}

pub fn note(line: impl AsRef<str>) {
    writeln!(io::stderr(), "note: {}", printable(line.as_ref())).ok();
}

pub use slotwise_server::Quoted;

/// Spells out the characters that would steer a terminal, or turn the rest of a line around.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_active = |c: char| {
        c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    if !text.contains(is_active) {
        return text.into();
    }
    text.chars().map(|c| if is_active(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

/// Such as `1 task` or `3 tasks`.
pub fn counted(count: impl ToString, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// Users' texts in quotes, and of many only the first.
pub fn listed(texts: &[&str], most: usize) -> String {
    let shown = Vec::from_iter(texts.iter().take(most).map(|text| Quoted(text).to_string())).join(", ");
    if texts.len() > most { format!("{shown} and {} more", texts.len() - most) } else { shown }
}
