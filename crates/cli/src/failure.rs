//! How a command that went wrong ends: a sentence, and an exit code that tells the kinds apart.

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Error, Result};
use serde_json::json;
use slotwise_client::Code;
use slotwise_client::v1::ErrorReason;

use crate::output::{Output, Quoted, json, printable};

/// What shells report for a program whose reader has left.
const BROKEN_PIPE: u8 = 141;

/// The server's sentence names no more of a refusal's tasks than this.
const TASKS_IN_SENTENCE: usize = 3;

/// The API's fields as the server's sentences have them, and the flags that set them.
const FLAG_NAMES: [(&str, &str); 8] = [
    ("make_room.evict", "--evict"),
    ("make_room", "--make-room"),
    ("max_moves", "--max-moves"),
    ("frozen_before", "--frozen-before"),
    ("keep_movable", "--keep-movable"),
    ("hold_for", "--hold"),
    ("with pausable", "with --pausable"),
    ("EVICTION_ANY", "any"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Failed = 1,
    /// Also what clap exits with.
    Invalid = 2,
    Refused = 3,
    NotFound = 4,
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Failure {
    exit: Exit,
    message: String,
    answer: Option<slotwise_client::Error>,
}

impl Exit {
    pub fn because(self, message: impl ToString) -> Error {
        Failure { exit: self, message: message.to_string(), answer: None }.into()
    }

    pub fn of_error(error: &Error) -> Exit {
        Failure::of(error).exit
    }

    fn of(answer: &slotwise_client::Error) -> Exit {
        match answer.code() {
            Code::InvalidArgument => Exit::Invalid,
            Code::FailedPrecondition | Code::AlreadyExists | Code::Aborted => Exit::Refused,
            Code::NotFound => Exit::NotFound,
            _ => Exit::Failed,
        }
    }
}

pub fn invalid(message: impl ToString) -> Error {
    Exit::Invalid.because(message)
}

/// The server's answer in other words.
pub fn reworded(answer: slotwise_client::Error, message: String) -> Error {
    Failure { exit: Exit::of(&answer), message, answer: Some(answer) }.into()
}

/// The server's answer to a command that has flags for the fields that it may name.
pub fn in_flag_names(answer: slotwise_client::Error) -> Error {
    let message = replace_outside_quotes(answer.message(), &FLAG_NAMES);
    reworded_keeping_doubt(answer, message)
}

/// The same where the command itself, and not its user, allowed no moves.
pub fn without_moves(answer: slotwise_client::Error) -> Error {
    let way_out = [("max_moves is 0, and more moves might make room", "with --make-room other tasks could move")];
    let message = replace_outside_quotes(answer.message(), &[&way_out[..], &FLAG_NAMES].concat());
    reworded_keeping_doubt(answer, message)
}

/// An answer whose outcome is unknown says so only in its own words.
fn reworded_keeping_doubt(answer: slotwise_client::Error, message: String) -> Error {
    if answer.is_outcome_unknown() { answer.into() } else { reworded(answer, message) }
}

/// Users' names and ids are in quotes, and stay as they are.
fn replace_outside_quotes(mut rest: &str, replacements: &[(&str, &str)]) -> String {
    let mut text = String::new();
    let mut is_quoted = false;
    let mut is_escaped = false;
    while let Some(next) = rest.chars().next() {
        if !is_quoted && let Some((old, new)) = replacements.iter().find(|(old, _)| rest.starts_with(old)) {
            text.push_str(new);
            rest = &rest[old.len()..];
            continue;
        }
        is_quoted ^= next == '"' && !is_escaped;
        is_escaped = next == '\\' && !is_escaped;
        text.push(next);
        rest = &rest[next.len_utf8()..];
    }
    text
}

/// That of the server's answer behind an error, if there is one.
pub fn reason_of(error: &Error) -> Option<ErrorReason> {
    Failure::of(error).answer?.reason()
}

/// Adds a line to the message.
pub fn with_remark(error: Error, remark: &str) -> Error {
    let failure = Failure::of(&error);
    Failure { message: format!("{}\n{remark}", failure.message), ..failure }.into()
}

/// For an error about one of a request's operations or tasks: its index, and the problem without that index.
pub fn member_at_fault(answer: &slotwise_client::Error) -> Option<(usize, String)> {
    let message = answer.message();
    let (index, rest) = message.strip_prefix("operations[").or(message.strip_prefix("tasks["))?.split_once(']')?;
    let rest = rest.trim_start_matches(".put_resource.resource").trim_start_matches(".reserve.");
    Some((index.parse().ok()?, rest.trim_start_matches([':', '.', ' ']).into()))
}

impl Failure {
    fn of(error: &Error) -> Failure {
        let own = error.downcast_ref::<Failure>();
        let answer = own.and_then(|own| own.answer.as_ref()).or(error.downcast_ref());
        let exit = own.map(|own| own.exit).or(answer.map(Exit::of)).unwrap_or(Exit::Failed);
        Failure { exit, message: format!("{error:#}"), answer: answer.cloned() }
    }
}

pub fn conclude(result: Result<()>, out: &Output) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return BROKEN_PIPE.into();
    }
    let Failure { exit, mut message, answer } = Failure::of(&error);
    let answer = answer.as_ref();
    if let Some(answer) = answer {
        message = out.zone.localize(&message);
        if let Some(refusal) = answer.refusal().filter(|refusal| refusal.task_ids.len() > TASKS_IN_SENTENCE) {
            let ids = Vec::from_iter(refusal.task_ids.iter().map(|id| Quoted(id).to_string()));
            message += &format!("\nThe tasks without room include {}.", ids.join(", "));
        }
        message.extend(advice(answer).map(|advice| format!("\n{advice}")));
    }

    let heading = if exit == Exit::Refused { "refused" } else { "error" };
    let lines = Vec::from_iter(message.lines().map(printable));
    // There is nowhere left to report a failure to report.
    writeln!(io::stderr(), "{heading}: {}", lines.join("\n")).ok();
    if out.json {
        let details = json!({
            "message": message,
            "reason": answer.and_then(|answer| answer.reason()).map(|reason| reason.as_str_name()),
            "refusal": answer.and_then(|answer| json::value(answer.refusal()?).ok()),
        });
        json::print_value(&json!({ "error": details })).ok();
    }
    ExitCode::from(exit as u8)
}

fn advice(answer: &slotwise_client::Error) -> Option<&'static str> {
    match answer.code() {
        Code::Unauthenticated => Some("Give a token with --token-file or SLOTWISE_TOKEN."),
        Code::Unimplemented => Some("The server does not know this call. It may be older than this command."),
        Code::Unavailable if answer.message().starts_with("the connection broke") => {
            Some("If the server uses TLS, it needs --ca-cert or an https:// address, and perhaps --client-cert.")
        }
        _ => None,
    }
}
