"""Which of several addresses to call."""

import math
from typing import NamedTuple

# Finding a node silent takes seconds, so one that was is not tried again while others answer and take over.
SHUNNED_FOR_SECONDS = 10


class Turn(NamedTuple):
    """The address that was chosen for one attempt."""

    address: int
    moves: int


class RoundRobin:
    def __init__(self, addresses: int) -> None:
        self.turn = Turn(address=0, moves=0)
        # For each address, when it last failed without an answer.
        self._silent_at = [-math.inf] * addresses

    def move_on(self, failed: Turn, *, has_answered: bool, now: float) -> None:
        """Moves on from an address that was unavailable, unless another call has already done so."""
        if failed != self.turn:
            return
        self._silent_at[failed.address] = -math.inf if has_answered else now
        count = len(self._silent_at)
        others_first = [(failed.address + step) % count for step in range(1, count + 1)]
        # The next that is not shunned, or else the one that has been for longest.
        chosen = min(others_first, key=lambda address: max(self._silent_at[address], now - SHUNNED_FOR_SECONDS))
        self.turn = Turn(chosen, failed.moves + 1)
