"""The writes that `pipeline` and `batch` take. Each is described by the client's method of its name."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import timedelta, tzinfo
from typing import ClassVar, Generic, TypeAlias, TypeVar

from ._decode import booking, decode
from ._model import Claim, Record, Resource, listed
from ._results import Booking, ResourceChange
from ._retry import Repeat, new_id, unless_versioned
from ._schema import Message
from ._time import Time

Result = TypeVar("Result", covariant=True)
Claims: TypeAlias = str | Claim | Iterable[str | Claim]


def _claims(resources: Claims) -> list[object]:
    return [{"resource": claim} if isinstance(claim, str) else claim for claim in listed(resources, Mapping)]


@dataclass(frozen=True, repr=False)
class Operation(Record, Generic[Result]):
    """A write, and the type of what it answers."""

    # Its call, and its field in the message Operation.
    _method: ClassVar[str]
    _kind: ClassVar[str]

    def _request(self) -> dict[str, object]:
        return dict(vars(self))

    def _repeat(self) -> Repeat:
        return unless_versioned(getattr(self, "if_version", None))

    def _allow_for_earlier_attempt(self, request: Message) -> None:
        """Adapts the request to an attempt that was cut off and may have taken effect."""

    def _result(self, answer: Message, zone: tzinfo | None) -> Result:
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class BookingOperation(Operation[Booking]):
    def _result(self, answer: Message, zone: tzinfo | None) -> Booking:
        return booking(answer, zone)


@dataclass(frozen=True, repr=False)
class Reserve(BookingOperation):
    """Books resources from `start` to `end`, or for a length of time."""

    _method = "Reserve"
    _kind = "reserve"

    resources: Claims
    start: Time
    end: Time | timedelta
    _: KW_ONLY
    id: str = ""
    priority: int = 0
    labels: Mapping[str, str] | None = None
    hold_for: timedelta | None = None
    pausable: bool = False

    def _request(self) -> dict[str, object]:
        return {
            "id": new_id() if self.id in ("", None) else self.id,
            "claims": _claims(self.resources),
            "interval": (self.start, self.end),
            "priority": self.priority,
            "labels": self.labels,
            "hold_for": self.hold_for,
            "pausable": self.pausable,
        }


@dataclass(frozen=True, repr=False)
class Release(Operation[Booking | None]):
    """Ends a reservation."""

    _method = "Release"
    _kind = "release"

    id: str
    _: KW_ONLY
    allow_missing: bool = False
    if_version: int | None = None

    def _repeat(self) -> Repeat:
        return Repeat.SAFE

    def _allow_for_earlier_attempt(self, request: Message) -> None:
        request.allow_missing = True

    def _result(self, answer: Message, zone: tzinfo | None) -> Booking | None:
        return booking(answer, zone) if answer.HasField("reservation") else None


@dataclass(frozen=True, repr=False)
class Reschedule(BookingOperation):
    """Moves a reservation."""

    _method = "Reschedule"
    _kind = "reschedule"

    id: str
    start: Time
    end: Time | timedelta | None = None
    _: KW_ONLY
    resources: Claims = ()
    keep_movable: bool = False
    if_version: int | None = None

    def _request(self) -> dict[str, object]:
        return {
            "id": self.id,
            **({"start": self.start} if self.end is None else {"interval": (self.start, self.end)}),
            "claims": _claims(self.resources),
            "keep_movable": self.keep_movable,
            "if_version": self.if_version,
        }


@dataclass(frozen=True, repr=False)
class Confirm(BookingOperation):
    """Stops a hold from expiring."""

    _method = "Confirm"
    _kind = "confirm"

    id: str


@dataclass(frozen=True, repr=False)
class UpdateReservation(BookingOperation):
    """Changes a reservation's labels, priority or expiry."""

    _method = "UpdateReservation"
    _kind = "update_reservation"

    id: str
    _: KW_ONLY
    labels: Mapping[str, str] | None = None
    remove_labels: Sequence[str] = ()
    priority: int | None = None
    hold_for: timedelta | None = None
    if_version: int | None = None


@dataclass(frozen=True, repr=False)
class PutResource(Operation[ResourceChange]):
    """Creates a resource or replaces its description."""

    _method = "PutResource"
    _kind = "put_resource"

    resource: str | Resource
    _: KW_ONLY
    if_version: int | None = None

    def _request(self) -> dict[str, object]:
        resource = Resource(self.resource) if isinstance(self.resource, str) else self.resource
        return {"resource": resource, "if_version": self.if_version}

    def _result(self, answer: Message, zone: tzinfo | None) -> ResourceChange:
        return decode(ResourceChange, answer, zone)


def checked(operations: Iterable[Operation[Result]]) -> list[Operation[Result]]:
    given = list(operations)
    for index, operation in enumerate(given):
        if not isinstance(operation, Operation):
            raise TypeError(f"operations[{index}]: expected an operation such as slotwise.Reserve, not {operation!r}")
    return given


def wire_fields(operations: Iterable[Operation[object]]) -> Iterable[dict[str, object]]:
    """The fields of an Operation message for each."""
    return ({operation._kind: operation._request()} for operation in operations)
