"""Every call, written once. The blocking client runs these same coroutines."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta, tzinfo
from functools import partial
from typing import Any, Literal, Self, TypeAlias

from . import _operations
from ._backup import File, back_up, restore
from ._decode import booking, decode, interval
from ._errors import SlotwiseError
from ._listing import AsyncListing
from ._model import (
    Aligned,
    Calendar,
    FixedWindow,
    Job,
    MakeRoom,
    Online,
    Outage,
    Reservation,
    Resource,
    Slot,
    Task,
    listed,
)
from ._operations import Claims, Operation, Result
from ._pipeline import Pipeline
from ._plan import run_plan
from ._results import (
    Admission,
    BatchResult,
    Booking,
    Cover,
    EnergyCheck,
    LowerBound,
    Namespace,
    OrderBooking,
    Plan,
    PlanProgress,
    ResourceChange,
    Segment,
)
from ._retry import Repeat, new_id, unless_versioned
from ._schedule import Schedule
from ._session import Session, seconds
from ._time import Interval, Seconds, Time, to_timedelta
from ._watch import AsyncWatch

Span: TypeAlias = tuple[Time, Time | timedelta]
Labels: TypeAlias = Mapping[str, str]
Placement: TypeAlias = Literal["earliest", "latest", "least_contended", "balanced"]
Metric: TypeAlias = Literal["earliest", "max_availability", "rough_demand", "sum_height"]


class AsyncClient:
    """A connection to a server or cluster, for one namespace. `slotwise.aio.connect` and `slotwise.aio.local` make one.

    Wherever a call takes `start` and `end`, the end may be a timedelta: the time that passes, whatever the clocks do.
    With `validate_only` a write answers as it would, but changes nothing. With `make_room` it moves other tasks rather
    than be refused. With `if_version` it raises Aborted unless the record is at that version.
    """

    def __init__(self, session: Session) -> None:
        self._session = session

    @property
    def namespace(self) -> str:
        return self._session.namespace

    @property
    def zone(self) -> tzinfo | None:
        """The zone of naive times, and of the times in answers. Without one, those are an error and these in UTC."""
        return self._session.zone

    @property
    def addresses(self) -> list[str]:
        """Where the servers listen, as `connect` and the `slotwise` command take it."""
        return [endpoint.address for endpoint in self._session.transport.endpoints]

    def with_namespace(self, namespace: str) -> Self:
        """A client for another namespace. It shares this one's connection, and needs no closing."""
        return type(self)(self._session.borrowed(namespace))

    async def close(self) -> None:
        """Closes the connection, and stops the server if `local` started it."""
        await self._session.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def __repr__(self) -> str:
        return f"<slotwise client of {self.namespace!r} at {', '.join(self.addresses)}>"

    async def is_serving(self) -> bool:
        """Asks the standard health service whether the server is ready for calls."""
        session = self._session
        return await session.retrier.call(
            Repeat.HARMLESS, lambda attempt: session.transport.is_serving(attempt.timeout), session.timeout
        )

    # Resources

    async def put_resource(
        self,
        resource: str | Resource,
        *,
        capacity: int | None = None,
        labels: Labels | None = None,
        up: Sequence[Span] | None = None,
        calendar: Calendar | None = None,
        down: Sequence[Outage] | None = None,
        allocator: FixedWindow | Aligned | Online | None = None,
        if_version: int | None = None,
        make_room: MakeRoom | bool = False,
        validate_only: bool = False,
    ) -> ResourceChange:
        """Creates a resource or replaces its whole description. Given a Resource, the keywords override its fields.

        `if_version=0` means that it must not exist yet.
        """
        keywords = dict(capacity=capacity, labels=labels, up=up, calendar=calendar, down=down, allocator=allocator)
        given: dict[str, Any] = {name: value for name, value in keywords.items() if value is not None}
        whole = replace(resource, **given) if isinstance(resource, Resource) else Resource(resource, **given)
        operation = _operations.PutResource(whole, if_version=if_version)
        return await self._write(operation, make_room=_room(make_room), validate_only=validate_only)

    async def add_outage(
        self,
        resource: str,
        start: Time,
        end: Time | timedelta,
        *,
        units: int | None = None,
        id: str = "",
        make_room: MakeRoom | bool = False,
        validate_only: bool = False,
    ) -> ResourceChange:
        """Takes some units, or all, out of service. It replaces an outage with this id; partial ones without add up."""
        answer = await self._session.call(
            "AddOutage",
            Repeat.UNSAFE if units is not None and not id else Repeat.SAFE,
            name=resource,
            outage={"interval": (start, end), "units": units, "id": id},
            make_room=_room(make_room),
            validate_only=validate_only,
        )
        return decode(ResourceChange, answer, self.zone)

    async def get_resource(self, name: str) -> Resource:
        """Gives a resource as it was put."""
        answer = await self._session.call("GetResource", Repeat.HARMLESS, name=name)
        return decode(Resource, answer.resource, self.zone)

    def resources(self, *, selector: Labels | None = None, page_size: int = 0) -> AsyncListing[Resource]:
        """Lists, by name, the resources that have all the labels of `selector`."""
        fields = dict(selector=selector, page_size=page_size)
        return AsyncListing(self._session, "ListResources", fields, "resources", partial(decode, Resource))

    async def delete_resource(self, name: str) -> int:
        """Deletes a resource that nothing claims, and gives the new revision."""
        return int((await self._session.call("DeleteResource", Repeat.UNSAFE, name=name)).revision)

    # Reservations

    async def reserve(
        self,
        resources: Claims,
        start: Time,
        end: Time | timedelta,
        *,
        id: str = "",
        priority: int = 0,
        labels: Labels | None = None,
        hold_for: timedelta | None = None,
        pausable: bool = False,
        make_room: MakeRoom | bool = False,
        validate_only: bool = False,
    ) -> Booking:
        """Books one resource or several, all or none. If there is no room, Refused says why and when it would fit.

        The same request with the same `id` books only once, and one without an id gets one. With `hold_for` it is
        released after that long unless confirmed. If `pausable`, it holds each resource only while that is up.
        """
        operation = _operations.Reserve(
            resources, start, end, id=id, priority=priority, labels=labels, hold_for=hold_for, pausable=pausable
        )
        return await self._write(operation, make_room=_room(make_room), validate_only=validate_only)

    async def release(self, id: str, *, allow_missing: bool = False, if_version: int | None = None) -> Booking | None:
        """Ends a reservation, and gives it as it last was. None means that it was missing, or that a retry found so."""
        return await self._write(_operations.Release(id, allow_missing=allow_missing, if_version=if_version))

    async def reschedule(
        self,
        id: str,
        start: Time,
        end: Time | timedelta | None = None,
        *,
        resources: Claims = (),
        keep_movable: bool = False,
        if_version: int | None = None,
        make_room: MakeRoom | bool = False,
        validate_only: bool = False,
    ) -> Booking:
        """Moves a reservation, which ends up fixed unless `keep_movable`. It keeps what is not given anew."""
        operation = _operations.Reschedule(
            id, start, end, resources=resources, keep_movable=keep_movable, if_version=if_version
        )
        return await self._write(operation, make_room=_room(make_room), validate_only=validate_only)

    async def confirm(self, id: str) -> Booking:
        """Stops a hold from expiring."""
        return await self._write(_operations.Confirm(id))

    async def pin(self, id: str, *, if_version: int | None = None) -> Booking:
        """Fixes a movable reservation where it is."""
        answer = await self._session.call("Pin", unless_versioned(if_version), id=id, if_version=if_version)
        return booking(answer, self.zone)

    async def update_reservation(
        self,
        id: str,
        *,
        labels: Labels | None = None,
        remove_labels: Sequence[str] = (),
        priority: int | None = None,
        hold_for: timedelta | None = None,
        task: Task | None = None,
        unpin: bool = False,
        if_version: int | None = None,
        make_room: MakeRoom | bool = False,
        validate_only: bool = False,
    ) -> Booking:
        """Sets or removes labels, changes the priority, extends a hold, gives new terms as a `task`, or unpins."""
        operation = _operations.UpdateReservation(
            id, labels=labels, remove_labels=remove_labels, priority=priority, hold_for=hold_for, if_version=if_version
        )
        room = _room(make_room)
        return await self._write(operation, task=task, unpin=unpin, make_room=room, validate_only=validate_only)

    async def get_reservation(self, id: str) -> Reservation:
        """Gives one reservation."""
        answer = await self._session.call("GetReservation", Repeat.HARMLESS, id=id)
        return decode(Reservation, answer.reservation, self.zone)

    def reservations(
        self,
        resource: str = "",
        *,
        at: Time | None = None,
        overlapping: Span | None = None,
        selector: Labels | None = None,
        order: str = "",
        page_size: int = 0,
    ) -> AsyncListing[Reservation]:
        """Lists the reservations that match all that is given: those of one resource by start, and otherwise by id."""
        if at is not None and overlapping is not None:
            raise TypeError("give `at` or `overlapping`, not both")
        fields = dict(
            resource=resource, at=at, overlapping=overlapping, selector=selector, order=order, page_size=page_size
        )
        return AsyncListing(self._session, "ListReservations", fields, "reservations", partial(decode, Reservation))

    async def schedule(
        self, resource: str = "", *, overlapping: Span | None = None, selector: Labels | None = None, order: str = ""
    ) -> Schedule:
        """Gathers the reservations that match, in order of start, for a table or a chart."""
        listing = self.reservations(resource, overlapping=overlapping, selector=selector, order=order)
        found = [reservation async for reservation in listing]
        return Schedule(sorted(found, key=lambda reservation: reservation.start.timestamp()))

    async def pipeline(self, operations: Iterable[Operation[Result]]) -> list[Result | SlotwiseError]:
        """Applies many writes in order, far faster than one call each. Each succeeds or fails alone.

        For each it gives what its own call would have returned or raised. It raises only if none can have been applied.
        """
        results = await Pipeline(self._session, operations, omit_records=False).run()
        return list(results.values())

    async def load(self, operations: Iterable[Operation[object]]) -> dict[int, SlotwiseError]:
        """Like `pipeline`, but faster, since it gives only the failures, by the index of their operation."""
        results = await Pipeline(self._session, operations, omit_records=True).run()
        return {index: result for index, result in results.items() if isinstance(result, SlotwiseError)}

    async def batch(
        self, operations: Iterable[Operation[object]], *, check_at_end: bool = False, validate_only: bool = False
    ) -> BatchResult:
        """Applies writes in order, all or none. With `check_at_end`, reservations can trade places."""
        answer = await self._session.call(
            "Batch",
            Repeat.UNSAFE,
            operations=_operations.wire_fields(_operations.checked(operations)),
            check_at_end=check_at_end,
            validate_only=validate_only,
        )
        found = [decode(Reservation, each, self.zone) if each.id else None for each in answer.reservations]
        return BatchResult(reservations=found, revision=answer.revision)

    async def _write(self, operation: Operation[Result], **options: object) -> Result:
        method = operation._method
        request = self._session.request(method, operation._request() | options)
        answer = await self._session.send(method, operation._repeat(), request, operation._allow_for_earlier_attempt)
        return operation._result(answer, self.zone)

    # Availability

    async def is_free(self, resource: str, start: Time, end: Time | timedelta, *, units: int = 1) -> bool:
        """Tells whether the units are free throughout."""
        fields = dict(resource=resource, interval=(start, end), units=units, page_size=1)
        return bool((await self._session.call("Query", Repeat.HARMLESS, **fields)).available)

    def free(
        self,
        resource: str,
        start: Time,
        end: Time | timedelta,
        *,
        units: int = 1,
        min_duration: timedelta | None = None,
        page_size: int = 0,
    ) -> AsyncListing[Interval]:
        """Lists the stretches between `start` and `end` in which the units are free."""
        fields = dict(
            resource=resource, interval=(start, end), units=units, min_duration=min_duration, page_size=page_size
        )
        return AsyncListing(self._session, "Query", fields, "free", interval)

    def free_together(
        self,
        resources: Iterable[str],
        start: Time,
        end: Time | timedelta,
        *,
        at_least: int | None = None,
        min_duration: timedelta | None = None,
        page_size: int = 0,
    ) -> AsyncListing[Interval]:
        """Lists the stretches in which all the resources, or `at_least` so many, have a free unit."""
        terms = dict(at_least=at_least, min_duration=min_duration, page_size=page_size)
        fields = dict(resources=resources, interval=(start, end), **terms)
        return AsyncListing(self._session, "Intersect", fields, "free", interval)

    async def nearest(
        self, resource: str, at: Time, *, backward: bool = False, units: int = 1, min_duration: timedelta | None = None
    ) -> Interval | None:
        """Finds the whole free stretch at or after a time, or before it. An open end is in the year 1 or 9999."""
        fields = dict(resource=resource, at=at, backward=backward, units=units, min_duration=min_duration)
        answer = await self._session.call("Nearest", Repeat.HARMLESS, **fields)
        return interval(answer.free, self.zone) if answer.HasField("free") else None

    async def find_slots(self, task: Task, *, limit: int = 10, latest: bool = False) -> list[Slot]:
        """Tells where a task would fit without moving anything, from the earliest slot on or the `latest` back."""
        answer = await self._session.call("FindSlots", Repeat.HARMLESS, task=task, limit=limit, latest=latest)
        return [decode(Slot, slot, self.zone) for slot in answer.slots]

    def profile(
        self,
        resource: str,
        start: Time,
        end: Time | timedelta,
        *,
        pending: Iterable[Task] = (),
        metric: Metric | None = None,
        page_size: int = 0,
    ) -> AsyncListing[Segment]:
        """Lists a resource's capacity and use over time, with the demand that `pending` tasks are expected to add."""
        fields = dict(resource=resource, interval=(start, end), pending=pending, metric=metric, page_size=page_size)
        return AsyncListing(self._session, "GetProfile", fields, "segments", partial(decode, Segment))

    # Allocators

    async def insert(
        self,
        task: Task,
        *,
        placement: Placement = "earliest",
        max_moves: int | None = None,
        preempt: bool = False,
        frozen_before: Time | None = None,
        pin: bool = False,
        hold_for: timedelta | None = None,
        validate_only: bool = False,
    ) -> Booking:
        """Places a task, moving as few others as it can. A task without an id gets one.

        With `preempt` it may evict tasks of lower priority. Nothing that starts before `frozen_before` is placed or
        moved. With `pin` it stays fixed where it lands.
        """
        search = dict(placement=placement, max_moves=max_moves, preempt=preempt, frozen_before=frozen_before)
        keeping = dict(pin=pin, hold_for=hold_for, validate_only=validate_only)
        answer = await self._session.call("Insert", Repeat.SAFE, task=_with_id(task), **search, **keeping)
        return booking(answer, self.zone)

    async def insert_order(
        self,
        tasks: Iterable[Task],
        *,
        placement: Placement = "earliest",
        max_moves: int | None = None,
        preempt: bool = False,
        frozen_before: Time | None = None,
        pin: bool = False,
        hold_for: timedelta | None = None,
        validate_only: bool = False,
    ) -> OrderBooking:
        """Places several tasks, all or none, with the options of `insert`. `slotwise.sequence` links their steps."""
        search = dict(placement=placement, max_moves=max_moves, preempt=preempt, frozen_before=frozen_before)
        keeping = dict(pin=pin, hold_for=hold_for, validate_only=validate_only)
        answer = await self._session.call("InsertOrder", Repeat.SAFE, tasks=map(_with_id, tasks), **search, **keeping)
        placed = Schedule(decode(Reservation, each, self.zone) for each in answer.reservations)
        return decode(OrderBooking, answer, self.zone, reservations=placed)

    async def admit(
        self, resource: str, start: Time, end: Time | timedelta, *, id: str = "", labels: Labels | None = None
    ) -> Admission:
        """Offers an interval to an online lane. That it is not admitted is no error."""
        fields = dict(resource=resource, interval=(start, end), id=id or new_id(), labels=labels)
        return decode(Admission, await self._session.call("Admit", Repeat.SAFE, **fields), self.zone)

    # Planning

    async def plan(
        self,
        tasks: Iterable[Task | Iterable[Task]],
        *,
        objective: Literal["makespan", "lateness"] | None = None,
        time_limit: Seconds | None = None,
        progress: Callable[[PlanProgress], object] | None = None,
        effort: Literal["greedy", "swap", "search"] = "search",
        metric: Metric | None = None,
        max_iterations: int | None = None,
        seed: int = 0,
        move_existing: bool = False,
        update_existing: bool = False,
        frozen_before: Time | None = None,
        validate_only: bool = False,
    ) -> Plan:
        """Fits in the most important of many tasks, or lists of tasks, and says why the others are left out.

        Each task needs an id. The search takes up to `time_limit`, by default 1 s, and calls `progress` with the best
        schedule so far. With `max_iterations` and `seed` the result is repeatable. `move_existing` lets it move what is
        booked and movable, and `update_existing` gives new terms to tasks that are booked. A plan that is interrupted
        or cancelled before its search ends commits nothing.
        """
        fields = dict(
            tasks=[task for group in tasks for task in listed(group, Mapping)],
            objective=objective,
            time_limit=None if time_limit is None else to_timedelta(time_limit),
            effort=effort,
            metric=metric,
            max_iterations=max_iterations,
            seed=seed,
            move_existing=move_existing,
            update_existing=update_existing,
            frozen_before=frozen_before,
            validate_only=validate_only,
        )
        return await run_plan(self._session, self._session.request("Plan", fields), progress)

    async def cover(self, intervals: Iterable[Span], *, tracks: int) -> Cover:
        """Picks the most intervals that fit on a number of tracks. It stores nothing."""
        answer = await self._session.call("Cover", Repeat.HARMLESS, intervals=intervals, tracks=tracks)
        return Cover(tracks=[None if track < 0 else track for track in answer.tracks], covered=answer.covered)

    async def lower_bound(self, jobs: Iterable[Job], *, capacity: int) -> LowerBound:
        """Tells how early some jobs on one resource could possibly finish. It stores nothing."""
        answer = await self._session.call("LowerBound", Repeat.HARMLESS, jobs=jobs, capacity=capacity)
        return decode(LowerBound, answer, self.zone)

    async def check_energy(
        self, jobs: Iterable[Job], *, capacity: int, makespan: int, tighten: bool = False
    ) -> EnergyCheck:
        """Tells whether energy reasoning refutes a makespan, and with `tighten` narrows each job's window."""
        fields = dict(jobs=jobs, capacity=capacity, makespan=makespan, tighten=tighten)
        return decode(EnergyCheck, await self._session.call("CheckEnergy", Repeat.HARMLESS, **fields), self.zone)

    # Namespaces

    def namespaces(self, *, page_size: int = 0) -> AsyncListing[Namespace]:
        """Lists, by name, the namespaces that the caller may read."""
        fields = dict(page_size=page_size)
        return AsyncListing(self._session, "ListNamespaces", fields, "namespaces", partial(decode, Namespace))

    async def delete_namespace(self, name: str) -> None:
        """Deletes a namespace with everything in it."""
        await self._session.call("DeleteNamespace", Repeat.UNSAFE, namespace=name)

    async def fork(self, target: str) -> Self:
        """Copies the namespace to an empty one, and gives a client for the copy, as `with_namespace` does."""
        await self._session.call("Fork", Repeat.UNSAFE, target=target)
        return self.with_namespace(target)

    async def prune(self, before: Time) -> int:
        """Forgets the reservations that have ended by a time, and says how many those were."""
        return int((await self._session.call("Prune", Repeat.UNSAFE, before=before)).pruned)

    async def backup(self, file: File) -> None:
        """Saves the namespace to a binary file, or to a path, which is replaced only by a whole backup."""
        await back_up(self._session, file)

    async def restore(self, file: File) -> int:
        """Loads a backup into the namespace, which must be empty, and gives the new revision."""
        return await restore(self._session, file)

    def watch(
        self, *, after_revision: int | None = None, resources: Iterable[str] = (), timeout: Seconds | None = None
    ) -> AsyncWatch:
        """Follows the changes after a revision, or from now, across restarts and failovers.

        It raises OutOfRange once the next change is no longer kept, and DeadlineExceeded when `timeout` has passed
        since this call.
        """
        request = self._session.request("Watch", dict(after_revision=after_revision, resources=resources))
        return AsyncWatch(self._session, request, None if timeout is None else seconds("timeout", timeout))


def _room(make_room: MakeRoom | bool) -> MakeRoom | None:
    return MakeRoom() if make_room is True else make_room or None


def _with_id(task: Task) -> Task:
    """With an id, no retry books twice. What is not a task is left for the encoder to complain of."""
    return replace(task, id=new_id()) if isinstance(task, Task) and not task.id else task
