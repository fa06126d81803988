"""The channels to a server or cluster, and single attempts at calls over them."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial

import grpc

from ._endpoint import Endpoint
from ._errors import InvalidArgument, Unavailable
from ._round_robin import RoundRobin, Turn
from ._runtime import Blocking, ChannelClosed, Grpc, Outbox, Runtime
from ._schema import METHODS, PATHS, Message, message_class, short_name
from ._status import Failure, cut_short, failure_of_call

HEALTH_PATH = "/grpc.health.v1.Health/Check"
SERVING = 1
# gRPC counts a deadline in nanoseconds, and one that overflows has already passed.
LONGEST_TIMEOUT_SECONDS = 10 * 365 * 86_400


@dataclass(eq=False)
class Line:
    """A channel, with the number of calls on it."""

    endpoint: Endpoint
    channel: Grpc
    calls: int = 0


class Transport:
    """Its calls raise Failure. Threads may share it."""

    def __init__(self, runtime: Runtime, endpoints: Sequence[Endpoint], token: str | None, zone: tzinfo | None) -> None:
        if token is not None and not (token.isascii() and token.isprintable()):
            raise InvalidArgument("token: must be printable ASCII", field="token")
        self.runtime = runtime
        self.endpoints = endpoints
        self.zone = zone
        self.is_closed = False
        self._metadata = () if token is None else (("authorization", f"Bearer {token}"),)
        self._lock = threading.RLock()
        self._round_robin = RoundRobin(len(endpoints))
        self._lines: dict[int, Line] = {}
        self._retired: list[Line] = []

    @property
    def turn(self) -> Turn:
        return self._round_robin.turn

    async def move_on(self, failed: Turn, failure: Failure) -> None:
        """Notes that an attempt found no server available."""
        has_answered = failure.error.reason is not None
        with self._lock:
            # A channel that has failed would fail at once until its back-off ends, so the next attempt gets a new one.
            if failed == self.turn and not has_answered and failed.address in self._lines:
                self._retired.append(self._lines.pop(failed.address))
            self._round_robin.move_on(failed, has_answered=has_answered, now=time.monotonic())
            idle = [line for line in self._retired if line.calls == 0]
            self._retired = [line for line in self._retired if line.calls > 0]
        await self._close(idle)

    async def close(self) -> None:
        with self._lock:
            self.is_closed = True
            lines = [*self._lines.values(), *self._retired]
            self._lines.clear()
            self._retired.clear()
        await self._close(lines)

    async def _close(self, lines: list[Line]) -> None:
        for line in lines:
            await self.runtime.result(line.channel.close())

    async def unary(self, method: str, request: Message, timeout: float | None) -> Message:
        return parse_answer(method, await self._unary(PATHS[method], request.SerializeToString(), timeout))

    async def is_serving(self, timeout: float | None) -> bool:
        answer = await self._unary(HEALTH_PATH, b"", timeout)
        return bool(message_class("HealthCheckResponse", "standard").FromString(answer).status == SERVING)

    async def _unary(self, path: str, request: bytes, timeout: float | None) -> bytes:
        with self._line() as line, self.failures(line):
            call = line.channel.unary_unary(path)(request, timeout=_bounded(timeout), metadata=self._metadata)
            answer: bytes = await self.runtime.result(call)
            return answer

    async def upload(self, method: str, requests: Iterator[bytes]) -> Message:
        """Uses a blocking channel of its own in either runtime.

        grpc.aio would run `requests` on the event loop, and it loses the status of a call that fails during a write.
        """
        with self._line() as line, self.failures(line):
            to = line.endpoint
            with Blocking().channel(to.target, to.credentials, to.options) as channel:
                call = partial(channel.stream_unary(PATHS[method]), requests, metadata=self._metadata)
                return parse_answer(method, await self.runtime.offload(call))

    def stream(self, method: str, request: Message | Outbox, timeout: float | None = None) -> "Stream":
        """Opens a call whose answers stream. The caller must close it."""
        with self._line() as line:
            if isinstance(request, Outbox):
                call = line.channel.stream_stream(PATHS[method])(request.requests, metadata=self._metadata)
            else:
                start = line.channel.unary_stream(PATHS[method])
                call = start(request.SerializeToString(), timeout=_bounded(timeout), metadata=self._metadata)
            return Stream(self, line, method, call)

    def count_calls(self, line: Line, change: int) -> None:
        with self._lock:
            line.calls += change

    @contextmanager
    def _line(self) -> Iterator[Line]:
        with self._lock:
            if self.is_closed:
                raise RuntimeError("the client is closed")
            index = self.turn.address
            if index not in self._lines:
                to = self.endpoints[index]
                self._lines[index] = Line(to, self.runtime.channel(to.target, to.credentials, to.options))
            line = self._lines[index]
            line.calls += 1
        try:
            yield line
        finally:
            self.count_calls(line, -1)

    @contextmanager
    def failures(self, line: Line) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            raise failure_of_call(error, line.endpoint.address, self.zone) from None
        except ChannelClosed:
            raise Failure(Unavailable("the call was cancelled")) from None


class Stream:
    """The answers to one call."""

    def __init__(self, transport: Transport, line: Line, method: str, call: Grpc) -> None:
        transport.count_calls(line, +1)
        self._transport = transport
        self._line = line
        self._method = method
        self._call = call
        self._is_open = True

    async def read(self) -> Message | None:
        with self._transport.failures(self._line):
            answer = await self._transport.runtime.read(self._call)
        return None if answer is None else parse_answer(self._method, answer)

    async def expect(self) -> Message:
        """The next answer, where the stream must not end."""
        if (answer := await self.read()) is None:
            raise cut_short()
        return answer

    def close(self) -> None:
        was_open, self._is_open = self._is_open, False
        if was_open:
            self._call.cancel()
            self._transport.count_calls(self._line, -1)


def parse_answer(method: str, answer: bytes) -> Message:
    return message_class(short_name(METHODS[method].output_type)).FromString(answer)


def _bounded(timeout: float | None) -> float | None:
    return None if timeout is None else min(timeout, LONGEST_TIMEOUT_SECONDS)
