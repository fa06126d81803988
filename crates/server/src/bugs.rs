//! What a panic does.
//!
//! In general it stops the process: memory may be half changed while the store is not, so a restart is the safe way on.
//! Work that only reads is *contained* instead, and fails its own call alone.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use slotwise_proto::v1::ErrorReason;

use crate::fault::{Fault, Result};

thread_local! {
    static IS_CONTAINED: Cell<bool> = const { Cell::new(false) };
}

/// From now on, a panic that is not contained aborts the process.
pub fn abort_on_panic() {
    std::panic::set_hook(Box::new(|panic| {
        if IS_CONTAINED.get() {
            tracing::error!(%panic, "failed a call on a bug");
        } else {
            tracing::error!(%panic, "stopping on a bug");
            std::process::abort();
        }
    }));
}

/// Runs work that changes nothing which outlives it, and turns its panic into INTERNAL.
pub fn contain<T>(work: impl FnOnce() -> T) -> Result<T> {
    let outcome = with_containment(true, || catch_unwind(AssertUnwindSafe(work)));
    outcome.map_err(|_| internal("the call ran into a bug"))
}

/// Runs work that changes shared state, perhaps from within work that is contained.
pub fn uncontained<T>(work: impl FnOnce() -> T) -> T {
    with_containment(false, work)
}

/// For a thread whose panic is passed on to one that is contained.
pub fn share_containment() {
    IS_CONTAINED.set(true);
}

pub fn internal(what: impl std::fmt::Display) -> Fault {
    Fault::new(ErrorReason::Internal, format!("{what}; nothing has changed, and the server's log has the details"))
}

fn with_containment<T>(is_contained: bool, work: impl FnOnce() -> T) -> T {
    let outer = IS_CONTAINED.replace(is_contained);
    let result = work();
    IS_CONTAINED.set(outer);
    result
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;
    use std::process::Command;

    use super::*;
    use crate::config::Limits;
    use crate::engine::Engine;

    const CHILD: &str = "SLOTWISE_TEST_PANICS";

    /// The hook is for a whole process, so the test runs itself again as a child.
    #[test]
    fn a_panic_in_a_search_fails_its_call_and_one_in_a_commit_stops_the_server() {
        if std::env::var_os(CHILD).is_some() {
            return tokio::runtime::Runtime::new().unwrap().block_on(panic_twice());
        }
        let name = std::thread::current().name().unwrap().to_owned();
        let mut command = Command::new(std::env::current_exe().unwrap());
        let child = command.args(["--exact", &name, "--nocapture"]).env(CHILD, "1").output().unwrap();
        let printed = String::from_utf8_lossy(&child.stdout);
        assert!(printed.contains("first: Internal, then: 7") && !printed.contains("survived"), "{printed}");
        assert!(child.status.signal().is_some());
    }

    async fn panic_twice() {
        abort_on_panic();
        let engine = Engine::start(None, false, Limits::default()).unwrap();
        let first = engine.search(None, |_| -> Result<u8> { panic!("in a search") }).await.unwrap_err();
        let second = engine.search(None, |_| Ok(7)).await.unwrap();
        println!("first: {:?}, then: {second}", first.code());
        engine.search(None, |_| uncontained(|| -> Result<u8> { panic!("in a commit") })).await.ok();
        println!("survived");
    }
}
