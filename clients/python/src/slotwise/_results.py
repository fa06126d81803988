"""What calls answer. The protos have the details of each field."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple, TypeAlias

from ._gantt import Gantt
from ._model import Record, Reservation, Resource, Slot
from ._schedule import Schedule
from ._time import Interval

EventKind: TypeAlias = Literal[
    "reserved",
    "released",
    "moved",
    "confirmed",
    "pinned",
    "expired",
    "evicted",
    "pruned",
    "updated",
    "resource_put",
    "resource_deleted",
    "unknown",
]


@dataclass(frozen=True, repr=False, kw_only=True)
class Move(Record):
    """A movable reservation that changed its place. `version` is the one that it had before."""

    id: str
    before: Slot
    after: Slot
    version: int


@dataclass(frozen=True, repr=False, kw_only=True)
class Change(Record):
    """What a write did besides. `fewest_moves` says it is proven that no fewer moves would do."""

    revision: int
    moves: Sequence[Move] = field(default_factory=list)
    evicted: Sequence[Reservation] = field(default_factory=list)
    fewest_moves: bool = False


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class Booking(Reservation, Change):
    """A reservation as a write left it, with what else that did. It is `replayed` if an earlier copy made it."""

    replayed: bool = False


@dataclass(frozen=True, repr=False, kw_only=True)
class OrderBooking(Change):
    """The reservations of the tasks of `insert_order`, in the order given."""

    reservations: Schedule
    replayed: bool = False


@dataclass(frozen=True, repr=False, kw_only=True)
class ResourceChange(Change):
    """A resource as a write left it."""

    resource: Resource


@dataclass(frozen=True, repr=False, kw_only=True)
class Admission(Record):
    """Whether an online lane took an interval, and whose track it got."""

    admitted: bool
    revision: int
    reservation: Reservation | None = None
    evicted: Reservation | None = None
    replayed: bool = False


@dataclass(frozen=True, repr=False, kw_only=True)
class BatchResult(Record):
    """A reservation for each operation but PutResource, and None where there was nothing to release."""

    reservations: Sequence[Reservation | None]
    revision: int


@dataclass(frozen=True, repr=False, kw_only=True)
class Blocker(Record):
    """A stretch in which a resource has too few free units, because others hold it or because it is `down`."""

    resource: str
    interval: Interval
    reservation_ids: Sequence[str] = field(default_factory=list)
    down: bool = False


@dataclass(frozen=True, repr=False, kw_only=True)
class Overload(Record):
    """An interval in which resources offer fewer unit-seconds than tasks require there."""

    resources: Sequence[str]
    interval: Interval
    required: float
    offered: float
    task_ids: Sequence[str]


@dataclass(frozen=True, repr=False, kw_only=True)
class Refusal(Record):
    """Why something does not fit. It is `proven` if no arrangement of the movable tasks has room."""

    blockers: Sequence[Blocker] = field(default_factory=list)
    next_fit: Interval | None = None
    proven: bool = False
    overload: Overload | None = None
    truncated: bool = False
    task_ids: Sequence[str] = field(default_factory=list)
    advice: str = ""


@dataclass(frozen=True, repr=False, kw_only=True)
class Segment(Record):
    """A stretch of constant capacity and use. `potential` is the demand predicted from pending tasks."""

    interval: Interval
    capacity: int
    used: int
    potential: float = 0.0


@dataclass(frozen=True, repr=False, kw_only=True)
class Unassigned(Record):
    """A task that a plan left out, for want of room, for want of time, or `because_of` another task of its order."""

    id: str
    refusal: Refusal = field(default_factory=Refusal)
    not_reached: bool = False
    because_of: str = ""


@dataclass(frozen=True, repr=False, kw_only=True)
class PlanProgress(Record):
    """The best schedule so far. `end` and `lateness_seconds` are set if the plan has an objective."""

    placed: int
    unassigned: int
    elapsed: timedelta
    end: datetime | None = None
    lateness_seconds: int = 0


@dataclass(frozen=True, repr=False, kw_only=True)
class Plan(Record):
    """The schedule that a plan settled on. A notebook shows it as a Gantt chart."""

    placed: Schedule
    unassigned: Sequence[Unassigned]
    stop_reason: Literal["optimal", "effort", "time_limit", "unknown"]
    revision: int
    moves: Sequence[Move] = field(default_factory=list)
    unassigned_lower_bound: int = 0
    end: datetime | None = None
    end_lower_bound: datetime | None = None
    lateness: float = 0.0

    def rows(self) -> list[dict[str, Any]]:
        """Short for `placed.rows()`."""
        return self.placed.rows()

    def gantt(self, *, title: str | None = None, width: int = 900) -> Gantt:
        """Draws the placed tasks. The default title says how many were left out."""
        if title is None:
            title = f"{len(self.placed):,} of {len(self.placed) + len(self.unassigned):,} tasks placed"
        return self.placed.gantt(title=title, width=width)

    def _repr_html_(self) -> str:
        return self.gantt().svg

    _repr_svg_ = _repr_html_


@dataclass(frozen=True, repr=False, kw_only=True)
class Cover(Record):
    """Each interval's track, from 0, or None if it is left out."""

    tracks: Sequence[int | None]
    covered: int


class TickInterval(NamedTuple):
    """The ticks from `start` up to, but not including, `end`."""

    start: int
    end: int


@dataclass(frozen=True, repr=False, kw_only=True)
class LowerBound(Record):
    """No schedule finishes before `energetic`, as `witness` shows, and `starts` is one that ends at `upper_bound`."""

    trivial: int
    crossing: int
    energetic: int
    upper_bound: int
    starts: Sequence[int]
    witness: TickInterval | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class EnergyCheck(Record):
    """Whether a makespan is `refuted`. If it is not, that does not prove that a schedule meets it."""

    refuted: bool
    witness: TickInterval | None = None
    windows: Sequence[TickInterval] = field(default_factory=list)


@dataclass(frozen=True, repr=False, kw_only=True)
class Namespace(Record):
    """A namespace in figures."""

    name: str
    revision: int
    resources: int
    reservations: int


@dataclass(frozen=True, repr=False, kw_only=True)
class Event(Record):
    """One thing that changed, with the whole new record, or the last one if it has gone.

    A kind that is newer than this package is "unknown".
    """

    kind: EventKind
    revision: int
    reservation: Reservation | None = None
    resource: Resource | None = None
