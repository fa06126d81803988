//! The allocator, and how it is made to give freed memory back to the system.

use std::time::Duration;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Twice the time for which mimalloc keeps a freed page in any case.
const TRIM_EVERY: Duration = Duration::from_secs(2);

/// mimalloc returns pages only while it is busy, or when a thread that has used it ends. So a server that goes quiet
/// after a Prune would keep them all. Asking it directly takes unsafe code; this ends a thread now and then instead.
pub async fn keep_trimmed() {
    loop {
        tokio::time::sleep(TRIM_EVERY).await;
        let allocate = || drop(std::hint::black_box(Box::new(0_u8)));
        std::thread::Builder::new().name("trim".into()).spawn(allocate).ok();
    }
}
