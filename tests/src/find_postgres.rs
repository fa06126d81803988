// Included by the build script too, which marks the tests that need PostgreSQL as ignored where it is missing.

/// Debian keeps each version's programs here, off the `PATH`.
const DEBIAN_VERSIONS: &str = "/usr/lib/postgresql";

/// The folder that holds `initdb` and `pg_ctl`.
fn programs() -> Option<std::path::PathBuf> {
    let debian = std::fs::read_dir(DEBIAN_VERSIONS).into_iter().flatten().flatten().map(|version| version.path().join("bin"));
    let path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&path).chain(debian).find(|folder| ["initdb", "pg_ctl"].iter().all(|name| folder.join(name).exists()))
}
