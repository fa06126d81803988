//! Freeing large things without holding anyone up.

/// Drops `garbage` on a thread of its own, or here if no thread can start.
pub fn free_elsewhere(garbage: impl Send + 'static) {
    std::thread::Builder::new().name("freeing".into()).spawn(move || drop(garbage)).ok();
}
