//! Sets `cfg(postgres)` where PostgreSQL is installed.

include!("src/find_postgres.rs");

fn main() {
    println!("cargo:rustc-check-cfg=cfg(postgres)");
    match programs() {
        Some(folder) => {
            println!("cargo:rustc-cfg=postgres\ncargo:rerun-if-changed={}", folder.join("initdb").display())
        }
        // A path that does not exist makes cargo look again on every build.
        None => println!("cargo:rerun-if-changed={DEBIAN_VERSIONS}"),
    }
}
