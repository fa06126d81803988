"""What a schedule is made of. Each class mirrors the message of its name in the protos, which have the details."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from datetime import date, datetime, timedelta
from typing import Any, Literal

from ._time import Interval, readable

NO_TIME = timedelta()


def listed(items: object, *single: type) -> list[Any]:
    """The items, or a list of one. Text is one item, and so is a value of a `single` type."""
    if isinstance(items, (str, *single)) or not isinstance(items, Iterable):
        return [items]
    return list(items)


@dataclass(frozen=True, repr=False)
class Record:
    """Prints its id first, and only the fields that differ from their defaults."""

    def __repr__(self) -> str:
        shown = []
        for spec in sorted(fields(self), key=lambda spec: spec.name != "id"):
            default = spec.default if spec.default_factory is MISSING else spec.default_factory()
            if (value := getattr(self, spec.name)) != default:
                shown.append(f"{spec.name}={readable(value)!r}")
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclass(frozen=True, repr=False, kw_only=True)
class Shift(Record):
    """Up-time from `start` to `end` on the wall clock, such as "22:00" to "06:00", on the days of an RFC 5545 rule."""

    start: str = field(kw_only=False)
    end: str = field(kw_only=False)
    rrule: str = "FREQ=DAILY"
    first_day: date | None = None
    last_day: date | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Calendar(Record):
    """Recurring shifts in an IANA time zone, such as "Europe/Berlin"."""

    time_zone: str
    first_day: date
    last_day: date
    shifts: Sequence[Shift]
    closed_days: Sequence[date] = field(default_factory=list)


@dataclass(frozen=True, repr=False, kw_only=True)
class Outage(Record):
    """A time when some units of a resource, or by default all, are out of service."""

    interval: Interval = field(kw_only=False)
    units: int | None = None
    id: str = ""


@dataclass(frozen=True, repr=False, kw_only=True)
class FixedWindow(Record):
    """The allocator of a lane whose tasks have one length, in windows of one length."""

    duration: timedelta
    window: timedelta
    reduction: bool = False


@dataclass(frozen=True, repr=False, kw_only=True)
class Aligned(Record):
    """The allocator of a lane whose tasks have one length, in windows that it shrinks to aligned ones."""

    duration: timedelta
    reduction: bool = False


@dataclass(frozen=True, repr=False)
class Online(Record):
    """The allocator of a lane whose intervals arrive in order of start, through `admit`."""


@dataclass(frozen=True, repr=False, kw_only=True)
class Resource(Record):
    """Something that can be booked. With neither `up` nor `calendar` it is always up."""

    name: str = field(kw_only=False)
    capacity: int = 1
    labels: Mapping[str, str] = field(default_factory=dict)
    up: Sequence[Interval] = field(default_factory=list)
    calendar: Calendar | None = None
    down: Sequence[Outage] = field(default_factory=list)
    allocator: FixedWindow | Aligned | Online | None = None
    version: int = 0


@dataclass(frozen=True, repr=False, kw_only=True)
class Claim(Record):
    """Units of one resource. Its `interval` may reach beyond the reservation's, and is always set in answers."""

    resource: str = field(kw_only=False)
    units: int = 1
    interval: Interval | None = None
    track: int | None = None
    gaps: Sequence[Interval] = field(default_factory=list)


@dataclass(frozen=True, repr=False, kw_only=True)
class Candidate(Record):
    """A resource that can meet a need on terms of its own. What is None is inherited."""

    resource: str = field(kw_only=False)
    windows: Sequence[Interval] = field(default_factory=list)
    setup: timedelta | None = None
    teardown: timedelta | None = None
    duration: timedelta | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Need(Record):
    """Any `count` out of some candidates, with `units` of each. They are given by name, by label or as options."""

    resources: Sequence[str] = field(default_factory=list, kw_only=False)
    selector: Mapping[str, str] = field(default_factory=dict)
    options: Sequence[Candidate] = field(default_factory=list)
    count: int = 1
    units: int = 1
    setup: timedelta = NO_TIME
    teardown: timedelta = NO_TIME


@dataclass(frozen=True, repr=False, kw_only=True)
class Link(Record):
    """Work starts at least `lag` after the end of the task or reservation `id`."""

    id: str = field(kw_only=False)
    lag: timedelta = NO_TIME


@dataclass(frozen=True, repr=False, init=False)
class Task(Record):
    """Work whose time and resources Slotwise chooses.

    It runs for `duration` inside one of its `windows`, with all its `needs` at once. A name stands for a need of that
    resource, and an id in `after` for a link without a lag. `due` is a wish, where a window is a rule. `step` keeps
    starts on a grid, and a `pausable` task waits while its resources are down.
    """

    id: str = ""
    duration: timedelta = NO_TIME
    needs: Sequence[Need] = field(default_factory=list)
    windows: Sequence[Interval] = field(default_factory=list)
    priority: int = 0
    labels: Mapping[str, str] = field(default_factory=dict)
    after: Sequence[Link] = field(default_factory=list)
    order: str = ""
    due: datetime | None = None
    weight: int = 1
    pausable: bool = False
    step: timedelta | None = None
    step_origin: datetime | None = None
    step_from_opening: bool = False

    def __init__(
        self,
        id: str = "",
        *,
        duration: timedelta,
        needs: str | Need | Iterable[str | Need],
        windows: Iterable[tuple[datetime, datetime]] = (),
        priority: int = 0,
        labels: Mapping[str, str] | None = None,
        after: str | Link | Iterable[str | Link] = (),
        order: str = "",
        due: datetime | None = None,
        weight: int = 1,
        pausable: bool = False,
        step: timedelta | None = None,
        step_origin: datetime | None = None,
        step_from_opening: bool = False,
    ) -> None:
        spans = listed(windows, Interval)
        if not all(isinstance(span, tuple | list) and len(span) == 2 for span in spans):
            raise TypeError(f"windows: expected a list of (start, end), not {spans!r}")
        vars(self).update(
            id=id,
            duration=duration,
            needs=[Need([need]) if isinstance(need, str) else need for need in listed(needs, Mapping)],
            windows=[Interval(*span) for span in spans],
            priority=priority,
            labels=dict(labels or {}),
            after=[Link(link) if isinstance(link, str) else link for link in listed(after)],
            order=order,
            due=due,
            weight=weight,
            pausable=pausable,
            step=step,
            step_origin=step_origin,
            step_from_opening=step_from_opening,
        )


def sequence(order: str, steps: Iterable[Task]) -> list[Task]:
    """Makes tasks the steps of an order, each after the one before it.

    A step without an id gets the order's name and its number, as in "gearbox-2". One that is already linked to the step
    before it keeps that link and its lag.
    """
    tasks: list[Task] = []
    for number, step in enumerate(steps, start=1):
        links = list(step.after)
        if tasks and all(link.id != tasks[-1].id for link in links):
            links.append(Link(tasks[-1].id))
        tasks.append(replace(step, id=step.id or f"{order}-{number}", order=order, after=links))
    return tasks


@dataclass(frozen=True, repr=False, kw_only=True)
class Slot(Record):
    """When and on what work runs."""

    interval: Interval
    claims: Sequence[Claim]

    @property
    def start(self) -> datetime:
        return self.interval.start

    @property
    def end(self) -> datetime:
        return self.interval.end

    @property
    def resources(self) -> list[str]:
        """The names of the resources that it claims."""
        return list(dict.fromkeys(claim.resource for claim in self.claims))

    def __str__(self) -> str:
        return f"{', '.join(self.resources)} from {self.interval}"


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class Reservation(Slot):
    """A booking. It is movable while it has a `task`, and a hold while it has `expires_at`."""

    id: str
    priority: int = 0
    labels: Mapping[str, str] = field(default_factory=dict)
    expires_at: datetime | None = None
    task: Task | None = None
    version: int = 0
    after: Sequence[Link] = field(default_factory=list)
    order: str = ""
    pausable: bool = False
    pinned_task: Task | None = None

    def __eq__(self, other: object) -> bool:
        # Written out so that a Booking equals the same reservation read back.
        if not isinstance(other, Reservation):
            return NotImplemented
        return all(getattr(self, spec.name) == getattr(other, spec.name) for spec in fields(Reservation))

    def __str__(self) -> str:
        return f"{self.id}: {super().__str__()}"


@dataclass(frozen=True, repr=False, kw_only=True)
class MakeRoom(Record):
    """Lets a change move other tasks, as few as it can. `evict` says what may go when moving is not enough."""

    max_moves: int | None = None
    frozen_before: datetime | None = None
    evict: Literal["movable", "any"] | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Job(Record):
    """A job for `lower_bound` and `check_energy`, in the caller's own ticks."""

    duration: int
    release: int = 0
    tail: int = 0
    demand: int = 1
