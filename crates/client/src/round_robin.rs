//! Which of several addresses to call.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// Finding a node silent takes seconds, so one that was is not tried again while others answer and take over.
const SHUNNED_FOR: Duration = Duration::from_secs(10);

pub struct RoundRobin(Mutex<State>);

struct State {
    turn: Turn,
    /// For each address, when it last failed without an answer.
    silent_at: Vec<Option<Instant>>,
}

/// The address that was chosen for one attempt.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Turn {
    pub address: usize,
    moves: u64,
}

impl RoundRobin {
    pub fn new(addresses: usize, first: usize) -> RoundRobin {
        RoundRobin(Mutex::new(State { turn: Turn { address: first, moves: 0 }, silent_at: vec![None; addresses] }))
    }

    pub fn turn(&self) -> Turn {
        self.0.lock().turn
    }

    /// Moves on from an address that was unavailable, unless another call has already done so.
    pub fn move_on(&self, from: Turn, has_answered: bool, now: Instant) {
        let State { turn, silent_at } = &mut *self.0.lock();
        if *turn != from {
            return;
        }
        silent_at[from.address] = (!has_answered).then_some(now);
        let shunned_since = |address: &usize| silent_at[*address].filter(|since| now - *since < SHUNNED_FOR);
        // The next that is not shunned, or else the one that has been for longest.
        let others_first = (1..=silent_at.len()).map(|step| (from.address + step) % silent_at.len());
        *turn = Turn { address: others_first.min_by_key(shunned_since).unwrap_or(0), moves: from.moves + 1 };
    }
}

#[test]
fn a_silent_address_is_passed_over_while_others_answer() {
    let (round_robin, start) = (RoundRobin::new(3, 0), Instant::now());
    let after = |has_answered, seconds| {
        round_robin.move_on(round_robin.turn(), has_answered, start + Duration::from_secs(seconds));
        round_robin.turn().address
    };
    assert_eq!([after(false, 0), after(true, 1), after(true, 2), after(true, 3), after(true, 11)], [1, 2, 1, 2, 0]);
    assert_eq!([after(false, 12), after(false, 13), after(false, 14), after(false, 15)], [1, 2, 0, 1]);
}
