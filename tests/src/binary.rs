//! Finds the binary under test.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// `SLOTWISE_BINARY` if that is set. Otherwise cargo builds it, in the profile of the running program, which costs
/// nothing if it is fresh and keeps a test from ever running a stale one.
pub fn binary() -> &'static Path {
    static PATH: LazyLock<PathBuf> =
        LazyLock::new(|| std::env::var_os("SLOTWISE_BINARY").map_or_else(build, PathBuf::from));
    &PATH
}

fn build() -> PathBuf {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR")).args([
        "build",
        "--quiet",
        "--workspace",
        "--bin",
        "slotwise",
        "--message-format=json",
    ]);
    cargo.args((!cfg!(debug_assertions)).then_some("--release"));
    // What cargo sets for a running test would look to build scripts like a changed environment.
    let is_for_the_test =
        |name: &str| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_") || name == "OUT_DIR";
    std::env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_for_the_test)).for_each(|(name, _)| {
        cargo.env_remove(name);
    });
    let output = cargo.output().unwrap();
    assert!(output.status.success(), "cannot build slotwise: {}", String::from_utf8_lossy(&output.stderr));
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<serde_json::Value>();
    messages.filter_map(|message| Some(message.ok()?["executable"].as_str()?.into())).last().unwrap()
}
