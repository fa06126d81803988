//! The proofs behind `docs/guarantees.md`.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

mod arbitrary;
mod crashes;
mod disk;
#[cfg(target_os = "linux")]
mod failing_disk;
mod faulty_store;
mod format_1;
mod format_2;
mod linearizability;
mod released_types;
mod simulation;
mod space;
mod syncing;

/// How many rounds or seeds a test runs: `default`, unless the variable asks for a long version.
fn rounds(variable: &str, default: u64) -> std::ops::Range<u64> {
    0..std::env::var(variable).map_or(default, |count| count.parse().unwrap())
}
