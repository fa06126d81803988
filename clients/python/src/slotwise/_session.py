"""What a client's calls go through: a connection, a namespace and a timeout."""

import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo
from os import PathLike

from ._encode import Fields, encode
from ._endpoint import Tls, endpoint
from ._errors import DeadlineExceeded, InvalidArgument, Unavailable
from ._model import listed
from ._retry import Attempt, Repeat, Retrier
from ._runtime import Runtime
from ._schema import METHODS, Message, short_name
from ._server import Server
from ._status import Failure
from ._time import Seconds, to_zone
from ._transport import Transport

DEFAULT_ADDRESS = "127.0.0.1:50051"
GREETING_TIMEOUT_SECONDS = 10


@dataclass(frozen=True)
class Session:
    retrier: Retrier
    namespace: str
    timeout: float | None
    server: Server | None = None
    owns_connection: bool = True

    @property
    def transport(self) -> Transport:
        return self.retrier.transport

    @property
    def zone(self) -> tzinfo | None:
        return self.transport.zone

    def borrowed(self, namespace: str) -> "Session":
        return replace(self, namespace=namespace, owns_connection=False)

    def request(self, method: str, fields: Fields) -> Message:
        request = encode(short_name(METHODS[method].input_type), fields, self.zone)
        if "namespace" not in fields and hasattr(request, "namespace"):
            request.namespace = self.namespace
        return request

    async def call(self, method: str, repeat: Repeat, **fields: object) -> Message:
        return await self.send(method, repeat, self.request(method, fields))

    async def send(
        self, method: str, repeat: Repeat, request: Message, when_in_doubt: Callable[[Message], None] | None = None
    ) -> Message:
        async def attempt(this: Attempt) -> Message:
            if this.in_doubt and when_in_doubt:
                when_in_doubt(request)
            return await self.transport.unary(method, request, this.timeout)

        is_dry_run = getattr(request, "validate_only", False)
        return await self.retrier.call(Repeat.HARMLESS if is_dry_run else repeat, attempt, self.timeout)

    async def close(self) -> None:
        if self.owns_connection:
            try:
                await self.transport.close()
            finally:
                if self.server:
                    await self.transport.runtime.offload(self.server.stop)


async def connect(
    runtime: Runtime,
    addresses: str | Iterable[str],
    namespace: str,
    zone: str | tzinfo | None,
    token: str | None,
    tls: Tls | bool,
    timeout: Seconds | None,
    retry_for: Seconds,
) -> Session:
    given = listed(addresses)
    if not given:
        raise InvalidArgument("no address was given", field="address")
    secure = Tls() if tls is True else tls or None
    endpoints = [endpoint(address, secure, is_alone=len(given) == 1) for address in given]
    transport = Transport(runtime, endpoints, token, to_zone(zone))
    retrier = Retrier(transport, seconds("retry_for", retry_for))
    session = Session(retrier, namespace, None if timeout is None else seconds("timeout", timeout))
    try:
        await _find_a_server(transport)
    except BaseException:
        await transport.close()
        raise
    return session


async def _find_a_server(transport: Transport) -> None:
    """Leaves the turn with the first address that answers."""
    problems = []
    for to in transport.endpoints:
        turn = transport.turn
        try:
            await transport.is_serving(GREETING_TIMEOUT_SECONDS)
            return
        except Failure as failure:
            if failure.error.reason or not isinstance(failure.error, Unavailable | DeadlineExceeded):
                return
            is_silent = isinstance(failure.error, DeadlineExceeded)
            problems.append(f"{to.address} did not answer" if is_silent else failure.error.message)
            await transport.move_on(turn, failure)
    raise Unavailable("; ".join(problems))


async def start_local(
    runtime: Runtime,
    data: str | PathLike[str] | None,
    namespace: str,
    zone: str | tzinfo | None,
    timeout: Seconds | None,
    flags: Sequence[str],
) -> Session:
    server = Server(data, flags)
    try:
        address = await runtime.offload(server.wait_for_address)
        # Nothing would restart this server, so there is no point in waiting for it.
        session = await connect(runtime, address, namespace, zone, None, False, timeout, retry_for=0)
    except BaseException:
        server.stop()
        raise
    # For a client that is never closed: when the last user of its connection goes, or at exit.
    weakref.finalize(session.transport, server.stop)
    return replace(session, server=server)


def seconds(name: str, length: Seconds) -> float:
    count = length.total_seconds() if isinstance(length, timedelta) else length
    if not count >= 0:
        raise InvalidArgument(f"{name}: must not be negative", field=name)
    return count
