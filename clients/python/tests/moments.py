"""Times on one day, by the hour."""

from datetime import UTC, datetime, timedelta

from slotwise import Interval, Task

HOUR = timedelta(hours=1)


def at(hour: float) -> datetime:
    return datetime(2040, 3, 1, tzinfo=UTC) + hour * HOUR


def hours(start: float, end: float) -> Interval:
    return Interval(at(start), at(end))


def milling(id: str, length: float, start: float, end: float, priority: int = 0) -> Task:
    return Task(id, duration=length * HOUR, needs="mill", windows=[hours(start, end)], priority=priority)
