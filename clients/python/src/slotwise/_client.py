"""The blocking client, whose methods are those of AsyncClient, run to their end."""

import inspect
from collections.abc import Callable, Coroutine, Iterable, Sequence
from datetime import tzinfo
from functools import wraps
from os import PathLike
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from . import _session
from ._async_client import AsyncClient
from ._endpoint import Tls
from ._listing import AsyncListing, Listing
from ._runtime import Blocking, run
from ._time import Seconds
from ._watch import Watch

P = ParamSpec("P")
A = TypeVar("A")
R = TypeVar("R")


def _twin(
    method: Callable[Concatenate[AsyncClient, P], A], finish: Callable[[A], R]
) -> Callable[Concatenate["Client", P], R]:
    @wraps(method)
    def twin(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> R:
        return finish(method(self._calls, *args, **kwargs))

    twin.__qualname__ = f"Client.{method.__name__}"
    if isinstance(finish, type):
        # So that `help` does not promise the asyncio kind of listing or watch.
        vars(twin)["__signature__"] = inspect.signature(method).replace(return_annotation=finish)
    return twin


def _blocking(
    method: Callable[Concatenate[AsyncClient, P], Coroutine[Any, Any, R]],
) -> Callable[Concatenate["Client", P], R]:
    return _twin(method, run)


def _listing(
    method: Callable[Concatenate[AsyncClient, P], AsyncListing[R]],
) -> Callable[Concatenate["Client", P], Listing[R]]:
    return _twin(method, Listing)


class Client:
    """A connection to a server or cluster, for one namespace. `connect` and `local` make one, and threads may share it.

    Wherever a call takes `start` and `end`, the end may be a timedelta: the time that passes, whatever the clocks do.
    With `validate_only` a write answers as it would, but changes nothing. With `make_room` it moves other tasks rather
    than be refused. With `if_version` it raises Aborted unless the record is at that version.
    """

    def __init__(self, calls: AsyncClient) -> None:
        self._calls = calls

    @property
    def namespace(self) -> str:
        return self._calls.namespace

    @property
    def zone(self) -> tzinfo | None:
        """The zone of naive times, and of the times in answers. Without one, those are an error and these in UTC."""
        return self._calls.zone

    @property
    def addresses(self) -> list[str]:
        """Where the servers listen, as `connect` and the `slotwise` command take it."""
        return self._calls.addresses

    def with_namespace(self, namespace: str) -> Self:
        """A client for another namespace. It shares this one's connection, and needs no closing."""
        return type(self)(self._calls.with_namespace(namespace))

    def fork(self, target: str) -> Self:
        """Copies the namespace to an empty one, and gives a client for the copy, as `with_namespace` does."""
        return type(self)(run(self._calls.fork(target)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return repr(self._calls)

    close = _blocking(AsyncClient.close)
    is_serving = _blocking(AsyncClient.is_serving)

    put_resource = _blocking(AsyncClient.put_resource)
    add_outage = _blocking(AsyncClient.add_outage)
    get_resource = _blocking(AsyncClient.get_resource)
    resources = _listing(AsyncClient.resources)
    delete_resource = _blocking(AsyncClient.delete_resource)

    reserve = _blocking(AsyncClient.reserve)
    release = _blocking(AsyncClient.release)
    reschedule = _blocking(AsyncClient.reschedule)
    confirm = _blocking(AsyncClient.confirm)
    pin = _blocking(AsyncClient.pin)
    update_reservation = _blocking(AsyncClient.update_reservation)
    get_reservation = _blocking(AsyncClient.get_reservation)
    reservations = _listing(AsyncClient.reservations)
    schedule = _blocking(AsyncClient.schedule)
    pipeline = _blocking(AsyncClient.pipeline)
    load = _blocking(AsyncClient.load)
    batch = _blocking(AsyncClient.batch)

    is_free = _blocking(AsyncClient.is_free)
    free = _listing(AsyncClient.free)
    free_together = _listing(AsyncClient.free_together)
    nearest = _blocking(AsyncClient.nearest)
    find_slots = _blocking(AsyncClient.find_slots)
    profile = _listing(AsyncClient.profile)

    insert = _blocking(AsyncClient.insert)
    insert_order = _blocking(AsyncClient.insert_order)
    admit = _blocking(AsyncClient.admit)

    plan = _blocking(AsyncClient.plan)
    cover = _blocking(AsyncClient.cover)
    lower_bound = _blocking(AsyncClient.lower_bound)
    check_energy = _blocking(AsyncClient.check_energy)

    namespaces = _listing(AsyncClient.namespaces)
    delete_namespace = _blocking(AsyncClient.delete_namespace)
    prune = _blocking(AsyncClient.prune)
    backup = _blocking(AsyncClient.backup)
    restore = _blocking(AsyncClient.restore)
    watch = _twin(AsyncClient.watch, Watch)


def connect(
    address: str | Iterable[str] = _session.DEFAULT_ADDRESS,
    *,
    namespace: str = "default",
    zone: str | tzinfo | None = None,
    token: str | None = None,
    tls: Tls | bool = False,
    timeout: Seconds | None = None,
    retry_for: Seconds = 10,
) -> Client:
    """Connects to the first address that answers, and raises Unavailable if none does.

    Args:
        address: "HOST:PORT", "https://HOST:PORT" or "unix:PATH". Given several nodes of a cluster, the client turns to
            the next when one is unavailable.
        namespace: The namespace of all calls.
        zone: The zone of naive times and of the times in answers, such as "Europe/Berlin".
        token: A bearer token to send with every call.
        tls: True to trust the system's authorities, as "https://" also does, or a Tls.
        timeout: The longest that a call with one answer may take, retries included.
        retry_for: How long to keep retrying a call while no server is available. Zero turns retries off.
    """
    session = _session.connect(Blocking(), address, namespace, zone, token, tls, timeout, retry_for)
    return Client(AsyncClient(run(session)))


def local(
    data: str | PathLike[str] | None = None,
    *,
    namespace: str = "default",
    zone: str | tzinfo | None = None,
    timeout: Seconds | None = None,
    flags: Sequence[str] = (),
) -> Client:
    """Starts a private server and connects to it. It stops when the client is closed or dropped, or Python is killed.

    Args:
        data: The folder that keeps the schedule. Without one, nothing is stored.
        namespace: The namespace of all calls.
        zone: The zone of naive times and of the times in answers, such as "Europe/Berlin".
        timeout: The longest that a call with one answer may take.
        flags: More flags for `slotwise serve`, such as ["--http", "127.0.0.1:8080"] for the timeline page.
    """
    return Client(AsyncClient(run(_session.start_local(Blocking(), data, namespace, zone, timeout, flags))))
