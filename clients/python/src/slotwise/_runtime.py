"""The only place where blocking and asyncio differ.

All logic is written once, as coroutines that wait only through a Runtime. Those of `Blocking` never suspend, so `run`
takes them to their end without an event loop, from any thread and inside a notebook's running loop.
"""

import asyncio
import queue
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

import grpc
import grpc.aio

T = TypeVar("T")
Options: TypeAlias = Sequence[tuple[str, int | str]]
# A channel or call of grpc or of grpc.aio. Both have the same methods, whose results only the latter awaits.
Grpc: TypeAlias = Any


def run(coroutine: Coroutine[Any, Any, T]) -> T:
    try:
        coroutine.send(None)
    except StopIteration as end:
        result: T = end.value
        return result
    coroutine.close()
    raise RuntimeError("a blocking call tried to suspend")


@dataclass(frozen=True)
class Outbox:
    """Feeds a stream of requests without waiting. Its user bounds what it holds, and puts None to end it."""

    put: Callable[[bytes | None], None]
    requests: Iterator[bytes] | AsyncIterator[bytes]


class Runtime(Protocol):
    def channel(self, target: str, credentials: grpc.ChannelCredentials | None, options: Options) -> Grpc: ...

    async def result(self, returned: Grpc) -> Any:  # noqa: ANN401
        """The result of a method of a channel."""

    async def read(self, call: Grpc) -> bytes | None:
        """The next message of a stream, or None at its end."""

    def outbox(self) -> Outbox: ...

    async def sleep(self, seconds: float) -> None: ...

    async def offload(self, work: Callable[[], T]) -> T:
        """Does work that blocks, without holding up an event loop."""


class Blocking:
    def channel(self, target: str, credentials: grpc.ChannelCredentials | None, options: Options) -> Grpc:
        if credentials is None:
            return grpc.insecure_channel(target, options)
        return grpc.secure_channel(target, credentials, options)

    async def result(self, returned: T) -> T:
        return returned

    async def read(self, call: Iterator[bytes]) -> bytes | None:
        return next(call, None)

    def outbox(self) -> Outbox:
        waiting: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        return Outbox(waiting.put, iter(waiting.get, None))

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    async def offload(self, work: Callable[[], T]) -> T:
        return work()


class ChannelClosed(Exception):
    """A call was cancelled from outside the task that waits for it."""


class Asyncio:
    def channel(self, target: str, credentials: grpc.ChannelCredentials | None, options: Options) -> Grpc:
        if credentials is None:
            return grpc.aio.insecure_channel(target, options)
        return grpc.aio.secure_channel(target, credentials, options)

    async def result(self, returned: Awaitable[T]) -> T:
        try:
            return await returned
        except asyncio.CancelledError:
            # grpc.aio also raises this for a cancelled call, which must not pass for the end of the task.
            task = asyncio.current_task()
            if task is None or task.cancelling():
                raise
            raise ChannelClosed from None

    async def read(self, call: Grpc) -> bytes | None:
        message = await self.result(call.read())
        return message if isinstance(message, bytes) else None

    def outbox(self) -> Outbox:
        waiting: asyncio.Queue[bytes | None] = asyncio.Queue()

        async def requests() -> AsyncIterator[bytes]:
            while (request := await waiting.get()) is not None:
                yield request

        return Outbox(waiting.put_nowait, requests())

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def offload(self, work: Callable[[], T]) -> T:
        return await asyncio.to_thread(work)
