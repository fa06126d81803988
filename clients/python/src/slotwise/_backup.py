"""Streams a namespace to a file and back."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from typing import IO, TypeAlias

from ._errors import SlotwiseError
from ._retry import Attempt, Repeat, Retrier
from ._schema import message_class
from ._session import Session
from ._status import Failure

File: TypeAlias = str | os.PathLike[str] | IO[bytes]
RESTORE_MESSAGE_BYTES = 256 << 10


async def back_up(session: Session, file: File) -> None:
    offload = session.transport.runtime.offload
    with _replacing(file) if isinstance(file, str | os.PathLike) else nullcontext(file) as target:
        stream, answer = await session.retrier.open("Backup", session.request("Backup", {}))
        with closing(stream):
            try:
                while answer is not None:
                    await offload(partial(target.write, answer.chunk))
                    answer = await stream.read()
            except Failure as failure:
                raise failure.error from None


@contextmanager
def _replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole, so that a failure spares an earlier backup."""
    real = os.path.realpath(path)
    if os.path.exists(real) and not os.path.isfile(real):
        with open(path, "wb") as device:
            yield device
        return
    descriptor, temporary = tempfile.mkstemp(prefix=".slotwise-", dir=os.path.dirname(real))
    try:
        with open(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(descriptor)
        os.replace(temporary, real)
    except BaseException:
        os.unlink(temporary)
        raise


async def restore(session: Session, file: File) -> int:
    # gRPC would swallow an exception from the requests. They end instead, and the server refuses a partial backup.
    unreadable: list[Exception] = []

    def requests(source: IO[bytes]) -> Iterator[bytes]:
        request = message_class("RestoreRequest")
        yield request(namespace=session.namespace).SerializeToString()
        try:
            while chunk := source.read(RESTORE_MESSAGE_BYTES):
                yield request(chunk=chunk).SerializeToString()
        except Exception as error:
            unreadable.append(error)

    with open(file, "rb") if isinstance(file, str | os.PathLike) else nullcontext(file) as source:

        async def attempt(_: Attempt) -> int:
            return int((await session.transport.upload("Restore", requests(source))).revision)

        try:
            # What has been read of the file cannot be sent again.
            return await Retrier(session.transport, retry_for=0).call(Repeat.UNSAFE, attempt)
        except SlotwiseError:
            if unreadable:
                raise unreadable[0] from None
            raise
