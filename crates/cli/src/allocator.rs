//! The allocator, and how it is made to give freed memory back to the system.

use std::alloc::GlobalAlloc;
use std::time::Duration;

/// On Linux mimalloc replaces `malloc`, so Rust's default allocator reaches it already. As the global allocator it would
/// add room for alignment to most sizes, which makes a booking's record a sixth larger.
#[cfg_attr(not(target_os = "linux"), global_allocator)]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Without a use by name, a linker may take `malloc` from the C library.
#[used]
static LINKED: &(dyn GlobalAlloc + Sync) = &ALLOCATOR;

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

#[test]
#[cfg(target_os = "linux")]
fn blocks_of_the_size_of_a_booking_lie_side_by_side() {
    let blocks = Vec::from_iter((0..10_000).map(|_| Box::new([0_u64; 12])));
    let neighbours = blocks.windows(2).filter(|pair| pair[0].as_ptr().addr().abs_diff(pair[1].as_ptr().addr()) == 96);
    assert!(neighbours.count() > 9_000);
}
