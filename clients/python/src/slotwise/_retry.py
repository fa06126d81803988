"""The rules for ids and for trying again, which are those of the Rust client."""

import enum
import os
import random
import time
import uuid
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import TypeVar

from ._errors import Unavailable
from ._round_robin import Turn
from ._schema import Message
from ._status import Failure, timed_out
from ._transport import Stream, Transport

T = TypeVar("T")
FIRST_PAUSE_SECONDS = 0.01
LONGEST_PAUSE_SECONDS = 0.25
# The program's own seeded sequence of random numbers must not depend on retries.
JITTER = random.SystemRandom()


class Repeat(enum.Enum):
    """What sending a call a second time would do."""

    HARMLESS = "nothing, since it is a read"
    SAFE = "lead to the same state"
    UNSAFE = "do the work twice, or fail because the first time succeeded"


def unless_versioned(if_version: int | None) -> Repeat:
    """A repeat would fail the check of the version that the first attempt raised."""
    return Repeat.SAFE if if_version is None else Repeat.UNSAFE


def new_id() -> str:
    """A UUID of version 7, which sorts by time."""
    raw = bytearray((time.time_ns() // 1_000_000).to_bytes(6) + os.urandom(10))
    raw[6] = 0x70 | raw[6] & 0x0F
    raw[8] = 0x80 | raw[8] & 0x3F
    return str(uuid.UUID(bytes=bytes(raw)))


class Backoff:
    """The pauses between the attempts of one call."""

    def __init__(self, transport: Transport, retry_for: float) -> None:
        self._transport = transport
        self._retry_for = retry_for
        self._give_up_at: float | None = None
        self._pause = FIRST_PAUSE_SECONDS

    async def may_retry(self, turn: Turn, failure: Failure) -> bool:
        """Turns to the next address if no server was available, and says whether there is time to try it."""
        if not isinstance(failure.error, Unavailable) or self._transport.is_closed:
            return False
        await self._transport.move_on(turn, failure)
        if self._give_up_at is None:
            self._give_up_at = time.monotonic() + self._retry_for
        return time.monotonic() < self._give_up_at

    async def pause(self) -> None:
        # Jitter keeps the callers that failed together from all coming back together.
        await self._transport.runtime.sleep(self._pause * JITTER.uniform(0.5, 1))
        self._pause = min(2 * self._pause, LONGEST_PAUSE_SECONDS)


@dataclass(frozen=True)
class Attempt:
    timeout: float | None
    # An earlier attempt may have taken effect.
    in_doubt: bool


@dataclass(frozen=True, eq=False)
class Retrier:
    """Makes attempts for as long as no server is available and it is safe to. Its calls raise SlotwiseError."""

    transport: Transport
    retry_for: float

    async def call(self, repeat: Repeat, attempt: Callable[[Attempt], Awaitable[T]], timeout: float | None = None) -> T:
        deadline = None if timeout is None else time.monotonic() + timeout
        backoff = Backoff(self.transport, self.retry_for)
        in_doubt = False
        while True:
            turn = self.transport.turn
            time_left = None if deadline is None else deadline - time.monotonic()
            if time_left is not None and time_left <= 0:
                error = timed_out().error
                break
            try:
                return await attempt(Attempt(time_left, in_doubt))
            except Failure as failure:
                error = failure.error
                in_doubt |= repeat is not Repeat.HARMLESS and failure.leaves_doubt
                if not await backoff.may_retry(turn, failure) or (in_doubt and repeat is Repeat.UNSAFE):
                    break
            await backoff.pause()
        # Even a refusal settles nothing: an earlier attempt may still be on its way through a paused node.
        error.outcome_unknown = in_doubt
        raise error

    async def open(self, method: str, request: Message, timeout: float | None = None) -> tuple[Stream, Message]:
        """Opens a stream that changes nothing, and reads its first answer."""

        async def attempt(this: Attempt) -> tuple[Stream, Message]:
            stream = self.transport.stream(method, request, this.timeout)
            try:
                return stream, await stream.expect()
            except BaseException:
                stream.close()
                raise

        return await self.call(Repeat.HARMLESS, attempt, timeout)
