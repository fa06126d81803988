"""Lets one test drive either client. The asyncio one runs on a loop of its own, behind the blocking one's face."""

import asyncio
import inspect
import threading
from collections.abc import Callable
from typing import Any, Self, cast

import slotwise
from slotwise import AsyncClient, AsyncListing, AsyncWatch


class Twin:
    def __init__(self, *, is_async: bool) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        bridged = Bridge(slotwise.aio, self._loop)
        self.connect = cast("Callable[..., slotwise.Client]", bridged.connect if is_async else slotwise.connect)
        self.local = cast("Callable[..., slotwise.Client]", bridged.local if is_async else slotwise.local)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


class Bridge:
    def __init__(self, target: object, loop: asyncio.AbstractEventLoop) -> None:
        self._target = target
        self._loop = loop

    def __getattr__(self, name: str) -> Any:  # noqa: ANN401
        member = getattr(self._target, name)
        if not callable(member):
            return member

        async def call(*args: object, **kwargs: object) -> object:
            result = member(*args, **kwargs)
            result = await result if inspect.isawaitable(result) else result
            return Bridge(result, self._loop) if isinstance(result, AsyncClient | AsyncListing | AsyncWatch) else result

        return lambda *args, **kwargs: asyncio.run_coroutine_threadsafe(call(*args, **kwargs), self._loop).result(120)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> object:
        try:
            return self.__anext__()
        except StopAsyncIteration:
            raise StopIteration from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.__aexit__(None, None, None)
