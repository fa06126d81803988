//! Shell commands to try on the demo. They work on any day, and any number of times.

use jiff::ToSpan;

use crate::Address;

const DEFAULT_ADDRESS: &str = "127.0.0.1:50051";

/// Each command follows a comment. `program` is how this binary was called, and `url` where it serves HTTP.
pub fn commands(program: &str, address: &Address, url: &str) -> String {
    let day = super::today().saturating_add(1.day());
    let server = match address.to_string() {
        address if address == DEFAULT_ADDRESS => String::new(),
        address => format!(" --server {}", shell_word(&address)),
    };
    let slotwise = |words: &str| format!("{} {words}{server}", shell_word(program));
    let grpc_target = match address {
        Address::Tcp(address) => shell_word(address),
        Address::Unix(path) => format!("-unix -authority localhost {}", shell_word(&path.to_string_lossy())),
    };
    let night = format!(r#"{{"start": "{day}T02:00:00Z", "end": "{day}T03:00:00Z"}}"#);
    let night_job = format!(r#"{{"id": "night-job", "interval": {night}, "claims": [{{"resource": "machinist-1"}}]}}"#);
    let steps = [
        ("Draw tomorrow's work.", slotwise(&format!("show --from {day} --for 1d"))),
        ("When are machinist-2 and mill-1 free together?", slotwise("intersect machinist-2 mill-1 --for 2d")),
        (
            "Fit in a rush job first thing tomorrow. On the timeline, another job moves out of its way.",
            slotwise(&format!("insert class=machinist mill-1 --for 3h --from {day}T06:00 --to 09:00 --id rush-{day}")),
        ),
        (
            "What would have to move if mill-2 broke down tomorrow?",
            slotwise(&format!("outage mill-2 --from {day}T06:00 --for 4h --evict any --dry-run")),
        ),
        (
            "Over HTTP. This is refused, since machinist-1 is off at night. The answer gives the next time that fits.",
            format!(
                "curl --json '{night_job}' {}",
                shell_word(&format!("{url}slotwise.v1.ReservationService/Reserve"))
            ),
        ),
        (
            "Over gRPC: list the mills.",
            format!(
                r#"grpcurl -plaintext -d '{{"selector": {{"class": "mill"}}}}' {grpc_target} {}"#,
                "slotwise.v1.ResourceService/ListResources"
            ),
        ),
    ];
    steps.map(|(comment, command)| format!("# {comment}\n{command}\n")).join("\n")
}

fn shell_word(text: &str) -> String {
    let is_plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_./:".contains(&byte));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
