"""Follows a namespace's changes, and goes on where it was after a restart or a failover."""

import time
from collections import deque
from collections.abc import AsyncIterator, Generator, Iterator
from typing import Any, Self

from ._decode import decode
from ._errors import SlotwiseError, Unavailable
from ._results import Event
from ._runtime import run
from ._schema import Message
from ._session import Session
from ._status import Failure
from ._transport import Stream


class AsyncWatch(AsyncIterator[Event]):
    """Every change once and in order. It begins when it is awaited, entered or first read, and ends when closed."""

    def __init__(self, session: Session, request: Message, timeout: float | None) -> None:
        self._session = session
        # Its `after_revision` follows the revisions that have arrived whole.
        self._request = request
        self._deadline = None if timeout is None else time.monotonic() + timeout
        self._stream: Stream | None = None
        self._unread: deque[Event] = deque()
        self._before_unread = 0
        self._is_closed = False

    @property
    def revision(self) -> int:
        """All events up to this revision have been given out, so a later watch can start after it."""
        if not self._request.HasField("after_revision"):
            raise RuntimeError("the watch has not begun; await it first")
        return self._before_unread if self._unread else int(self._request.after_revision)

    def close(self) -> None:
        """Ends the iteration, even from another thread or task."""
        self._is_closed = True
        self._drop_stream()

    async def __anext__(self) -> Event:
        while not self._is_over():
            if self._unread:
                return self._unread.popleft()
            try:
                await self._advance()
            except (SlotwiseError, RuntimeError):
                # Closing the watch or its client breaks the call under way, which is no error.
                if not self._is_over():
                    raise
        self._drop_stream()
        raise StopAsyncIteration

    def _is_over(self) -> bool:
        return self._is_closed or self._session.transport.is_closed

    async def _advance(self) -> None:
        """Reads one revision, or else leaves the watch ready to open again. One that came in part then comes anew."""
        stream = await self._open()
        try:
            if not self._is_over():
                await self._read_revision(stream)
        except Failure as failure:
            self._drop_stream()
            if not isinstance(failure.error, Unavailable) or self._session.retrier.retry_for == 0:
                raise failure.error from None
        except BaseException:
            self._drop_stream()
            raise

    async def _open(self) -> Stream:
        if stream := self._stream:
            return stream
        timeout = None if self._deadline is None else self._deadline - time.monotonic()
        stream, opening = await self._session.retrier.open("Watch", self._request, timeout)
        self._stream = stream
        self._request.after_revision = opening.revision
        return stream

    async def _read_revision(self, stream: Stream) -> None:
        parts = [await stream.expect()]
        while parts[-1].more:
            parts.append(await stream.expect())
        revision = parts[-1].revision
        zone = self._session.zone
        self._unread = deque(decode(Event, event, zone, revision=revision) for part in parts for event in part.events)
        self._before_unread = self._request.after_revision
        self._request.after_revision = revision

    def _drop_stream(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            stream.close()

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> Self:
        await self._open()
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()


class Watch(Iterator[Event]):
    """Every change once and in order, until it is closed."""

    def __init__(self, watch: AsyncWatch) -> None:
        self._watch = run(watch.__aenter__())

    @property
    def revision(self) -> int:
        """All events up to this revision have been given out, so a later watch can start after it."""
        return self._watch.revision

    def close(self) -> None:
        """Ends the iteration, even from another thread."""
        self._watch.close()

    def __next__(self) -> Event:
        try:
            return run(anext(self._watch))
        except StopAsyncIteration:
            raise StopIteration from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
