"""Sends many writes down one Pipeline stream, and after a break goes on with those that have no answer."""

from collections import deque
from collections.abc import Iterable
from contextlib import closing
from copy import copy
from dataclasses import dataclass
from typing import Generic

from ._encode import encode
from ._errors import ResourceExhausted, SlotwiseError
from ._operations import Operation, Result, checked, wire_fields
from ._retry import Backoff, Repeat
from ._schema import Message, message_class
from ._session import Session
from ._status import Failure, error_of_outcome
from ._transport import Stream

# The server takes this many operations and twice these bytes in one message, however low its limits are set.
OPERATIONS_PER_MESSAGE = 256
BYTES_PER_MESSAGE = 512 << 10
# Enough to keep the caller, the server and its disk busy at once.
MESSAGES_IN_FLIGHT = 4
# What grpc.aio reports in place of the status of a call that fails during a write.
STATUS_LOST = "Internal error from Core"


@dataclass
class Write(Generic[Result]):
    index: int
    operation: Operation[Result]
    message: Message
    # An earlier attempt may have taken effect.
    in_doubt: bool = False

    @property
    def request(self) -> Message:
        return getattr(self.message, self.operation._kind)


class Pipeline(Generic[Result]):
    def __init__(self, session: Session, operations: Iterable[Operation[Result]], *, omit_records: bool) -> None:
        given = checked(operations)
        # All are encoded before any is sent, so that a mistake in the last one changes nothing.
        whole = encode("PipelineRequest", {"operations": wire_fields(given)}, session.zone)
        self._session = session
        self._waiting = deque(Write(index, *pair) for index, pair in enumerate(zip(given, whole.operations)))
        self._in_flight: deque[list[Write[Result]]] = deque()
        self._omit_records = omit_records
        self._has_succeeded = False
        # By index. Without records, only the failures are kept.
        self._results: dict[int, Result | SlotwiseError] = {}
        self._backoff = self._new_backoff()

    async def run(self) -> dict[int, Result | SlotwiseError]:
        while self._waiting:
            turn = self._session.transport.turn
            try:
                await self._stream()
            except Failure as failure:
                self._take_back_unanswered(failure)
                if isinstance(failure.error, ResourceExhausted) and failure.error.reason == "overloaded":
                    await self._send_one_by_one()
                elif await self._backoff.may_retry(turn, failure):
                    await self._backoff.pause()
                else:
                    self._give_up(failure.error)
        return dict(sorted(self._results.items()))

    def _new_backoff(self) -> Backoff:
        return Backoff(self._session.transport, self._session.retrier.retry_for)

    async def _stream(self) -> None:
        outbox = self._session.transport.runtime.outbox()
        with closing(self._session.transport.stream("Pipeline", outbox)) as stream:
            try:
                # An empty message goes first, so that a stream which cannot be opened leaves no write in doubt.
                outbox.put(self._message([]))
                await self._await_opening(stream)
                while self._waiting or self._in_flight:
                    while self._waiting and len(self._in_flight) < MESSAGES_IN_FLIGHT:
                        self._in_flight.append(self._next_share())
                        outbox.put(self._message(self._in_flight[-1]))
                    answer = await stream.expect()
                    for write, outcome in zip(self._in_flight.popleft(), answer.outcomes, strict=True):
                        self._record(write, outcome)
                    self._backoff = self._new_backoff()
            finally:
                outbox.put(None)

    async def _await_opening(self, stream: Stream) -> None:
        try:
            await stream.expect()
        except Failure as failure:
            if STATUS_LOST in failure.error.message:
                # A call whose only request goes with its headers is turned away alike, and keeps its status.
                with closing(
                    self._session.transport.stream("Pipeline", self._session.request("Pipeline", {}))
                ) as again:
                    await again.expect()
            raise

    def _next_share(self) -> list[Write[Result]]:
        share = [self._waiting.popleft()]
        size = share[0].message.ByteSize()
        while self._waiting and len(share) < OPERATIONS_PER_MESSAGE:
            size += self._waiting[0].message.ByteSize()
            if size > BYTES_PER_MESSAGE:
                break
            share.append(self._waiting.popleft())
        return share

    def _message(self, share: list[Write[Result]]) -> bytes:
        operations = [write.message for write in share]
        request = message_class("PipelineRequest")(
            namespace=self._session.namespace, operations=operations, omit_records=self._omit_records
        )
        serialized: bytes = request.SerializeToString()
        return serialized

    def _record(self, write: Write[Result], outcome: Message) -> None:
        if outcome.code == 0:
            self._succeed(write, outcome)
        else:
            error = error_of_outcome(outcome, self._session.zone)
            error.outcome_unknown = Failure(error).leaves_doubt
            self._fail(write, error)

    def _succeed(self, write: Write[Result], answer: Message) -> None:
        self._has_succeeded = True
        if not self._omit_records:
            self._results[write.index] = write.operation._result(answer, self._session.zone)

    def _fail(self, write: Write[Result], error: SlotwiseError) -> None:
        own = copy(error)
        own.outcome_unknown |= write.in_doubt
        self._results[write.index] = own

    def _take_back_unanswered(self, failure: Failure) -> None:
        unanswered = [write for share in self._in_flight for write in share]
        self._in_flight.clear()
        for write in reversed(unanswered):
            write.in_doubt = True
            if write.operation._repeat() is Repeat.UNSAFE:
                self._fail(write, failure.error)
            else:
                write.operation._allow_for_earlier_attempt(write.request)
                self._waiting.appendleft(write)

    async def _send_one_by_one(self) -> None:
        """For a server that has no stream to spare."""
        while self._waiting:
            write = self._waiting.popleft()
            operation = write.operation
            write.request.namespace = self._session.namespace
            try:
                answer = await self._session.send(
                    operation._method, operation._repeat(), write.request, operation._allow_for_earlier_attempt
                )
                self._succeed(write, answer)
            except SlotwiseError as error:
                self._fail(write, error)
                if isinstance(error, ConnectionError):
                    error.outcome_unknown = False
                    self._give_up(error)

    def _give_up(self, error: SlotwiseError) -> None:
        if not (self._has_succeeded or self._results or any(write.in_doubt for write in self._waiting)):
            raise error from None
        while self._waiting:
            self._fail(self._waiting.popleft(), error)
