"""The asyncio twins of `slotwise.connect` and `slotwise.local`. Await either, or enter it with `async with`."""

from collections.abc import Awaitable, Callable, Generator, Iterable, Sequence
from datetime import tzinfo
from os import PathLike
from typing import Any

from . import _session
from ._async_client import AsyncClient
from ._endpoint import Tls
from ._runtime import Asyncio
from ._time import Seconds

__all__ = ["connect", "local"]


class _Connecting:
    def __init__(self, start: Callable[[], Awaitable[_session.Session]]) -> None:
        self._start = start

    def __await__(self) -> Generator[Any, None, AsyncClient]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> AsyncClient:
        self._client = AsyncClient(await self._start())
        return self._client

    async def __aexit__(self, *_: object) -> None:
        await self._client.close()


def connect(
    address: str | Iterable[str] = _session.DEFAULT_ADDRESS,
    *,
    namespace: str = "default",
    zone: str | tzinfo | None = None,
    token: str | None = None,
    tls: Tls | bool = False,
    timeout: Seconds | None = None,
    retry_for: Seconds = 10,
) -> _Connecting:
    """As `slotwise.connect`, for an AsyncClient that belongs to the running event loop."""
    return _Connecting(lambda: _session.connect(Asyncio(), address, namespace, zone, token, tls, timeout, retry_for))


def local(
    data: str | PathLike[str] | None = None,
    *,
    namespace: str = "default",
    zone: str | tzinfo | None = None,
    timeout: Seconds | None = None,
    flags: Sequence[str] = (),
) -> _Connecting:
    """As `slotwise.local`, for an AsyncClient that belongs to the running event loop."""
    return _Connecting(lambda: _session.start_local(Asyncio(), data, namespace, zone, timeout, flags))
