"""Listings that follow their pages."""

from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator
from datetime import tzinfo
from typing import TypeVar

from ._encode import Fields
from ._retry import Repeat
from ._runtime import run
from ._schema import Message
from ._session import Session

T = TypeVar("T", covariant=True)


class AsyncListing(AsyncIterator[T]):
    """An iterator that reads a page when it needs one. Each page is a read of its own, so it is no snapshot."""

    def __init__(
        self, session: Session, method: str, fields: Fields, entries: str, decode: Callable[[Message, tzinfo | None], T]
    ) -> None:
        self._session = session
        self._method = method
        self._request = session.request(method, fields)
        self._entries = entries
        self._decode = decode
        self._unread: deque[Message] = deque()
        self._has_more = True
        self._revision: int | None = None

    async def revision(self) -> int:
        """The revision of the first page. A watch after it misses no change. It is 0 for a listing of namespaces."""
        while self._revision is None:
            await self._read_page()
        return self._revision

    async def __anext__(self) -> T:
        while not self._unread:
            if not self._has_more:
                raise StopAsyncIteration
            await self._read_page()
        return self._decode(self._unread.popleft(), self._session.zone)

    async def _read_page(self) -> None:
        page = await self._session.send(self._method, Repeat.HARMLESS, self._request)
        self._unread.extend(getattr(page, self._entries))
        self._request.page_token = page.next_page_token
        self._has_more = bool(page.next_page_token)
        if self._revision is None:
            self._revision = getattr(page, "revision", 0)


class Listing(Iterator[T]):
    """An iterator that reads a page when it needs one. Each page is a read of its own, so it is no snapshot."""

    def __init__(self, listing: AsyncListing[T]) -> None:
        self._listing = listing

    def revision(self) -> int:
        """The revision of the first page. A watch after it misses no change. It is 0 for a listing of namespaces."""
        return run(self._listing.revision())

    def __next__(self) -> T:
        try:
            return run(anext(self._listing))
        except StopAsyncIteration:
            raise StopIteration from None
