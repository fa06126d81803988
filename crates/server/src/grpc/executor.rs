//! Spawns the task of each call, such that a streamed answer leaves without waking a second thread.
//!
//! hyper wakes the task that it runs in for every message that it sends. tokio takes that for a yield, and wakes
//! another thread before the message is written. Here such a task is polled once more instead.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use parking_lot::Mutex;

/// A task that wakes itself in this many polls in a row does want to yield.
const POLLS_PER_TURN: usize = 2;

#[derive(Clone)]
pub struct Executor;

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Executor {
    fn execute(&self, call: F) {
        tokio::spawn(run(call));
    }
}

/// This must be the whole of a task, since it keeps the first waker that it is given.
async fn run(call: impl Future<Output = ()>) {
    let task = poll_fn(|context| Poll::Ready(context.waker().clone())).await;
    let relay = Arc::new(Relay { task, state: Mutex::new(State::Waiting) });
    let waker = Waker::from(relay.clone());
    let mut call = pin!(call);
    poll_fn(|_| {
        for _ in 0..POLLS_PER_TURN {
            relay.enter(State::Polling);
            let poll = call.as_mut().poll(&mut Context::from_waker(&waker));
            if poll.is_ready() || relay.enter(State::Waiting) == State::Polling {
                return poll;
            }
        }
        relay.task.wake_by_ref();
        Poll::Pending
    })
    .await;
}

/// Passes a wake on to the task, unless the task is running.
struct Relay {
    task: Waker,
    state: Mutex<State>,
}

#[derive(PartialEq)]
enum State {
    Waiting,
    Polling,
    Woken,
}

impl Relay {
    /// Returns the state before.
    fn enter(&self, state: State) -> State {
        std::mem::replace(&mut self.state.lock(), state)
    }
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if self.enter(State::Woken) == State::Waiting {
            self.task.wake_by_ref();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    use std::time::Duration;

    use hyper::rt::Executor as _;
    use tokio::sync::{mpsc, oneshot};

    use super::*;

    #[derive(Default)]
    struct Count(AtomicUsize);

    impl Wake for Count {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, Relaxed);
        }
    }

    /// How often the runtime is woken, and the call polled, in one turn of a call that wakes itself `times` in a row.
    fn wakes_and_polls(times: usize) -> (usize, usize) {
        let (wakes, polls) = (Arc::new(Count::default()), AtomicUsize::new(0));
        let call = poll_fn(|context| {
            if polls.fetch_add(1, Relaxed) < times {
                context.waker().wake_by_ref();
            }
            Poll::Pending
        });
        assert!(pin!(run(call)).poll(&mut Context::from_waker(&wakes.clone().into())).is_pending());
        (wakes.0.load(Relaxed), polls.load(Relaxed))
    }

    #[test]
    fn a_call_that_wakes_itself_once_is_polled_again_in_the_same_turn() {
        assert_eq!(wakes_and_polls(0), (0, 1));
        assert_eq!(wakes_and_polls(1), (0, 2));
    }

    #[test]
    fn a_call_that_keeps_waking_itself_yields() {
        assert_eq!(wakes_and_polls(usize::MAX), (1, POLLS_PER_TURN));
    }

    #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
    async fn no_wake_from_another_thread_is_lost() {
        const MESSAGES: usize = 50_000;
        let (sender, mut receiver) = mpsc::channel(1);
        let (done, received) = oneshot::channel();
        Executor.execute(async move {
            let mut count = 0;
            while receiver.recv().await.is_some() {
                count += 1;
            }
            done.send(count).unwrap();
        });
        std::thread::spawn(move || (0..MESSAGES).try_for_each(|_| sender.blocking_send(())));
        assert_eq!(tokio::time::timeout(Duration::from_secs(120), received).await, Ok(Ok(MESSAGES)));
    }
}
