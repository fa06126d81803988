"""Times and durations as callers give them."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple, TypeAlias
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ._errors import InvalidArgument

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

Time: TypeAlias = datetime | str
"""A datetime, or ISO 8601 text such as "2040-03-01 09:00". Without an offset it needs a client that has a zone."""

Seconds: TypeAlias = timedelta | float
"""How long to wait or to search: a timedelta, or a number of seconds."""


class Interval(NamedTuple):
    """The time from `start` up to, but not including, `end`."""

    start: datetime
    end: datetime

    @property
    def duration(self) -> timedelta:
        """The time that passes. Across a clock change, that differs from `end - start`."""
        if self.start.tzinfo is None:
            return self.end - self.start
        return (self.end - EPOCH) - (self.start - EPOCH)

    def __str__(self) -> str:
        return f"{readable(self.start)} to {readable(self.end)}"

    def __repr__(self) -> str:
        return f"Interval({readable(self.start)!r}, {readable(self.end)!r})"


def readable(value: object) -> object:
    """A time as short text that means the same instant. Anything else stays as it is."""
    if not isinstance(value, datetime):
        return value
    return value.isoformat(" ", "auto" if value.second or value.microsecond else "minutes")


def to_zone(zone: str | tzinfo | None) -> tzinfo | None:
    # A pytz zone gives a wrong offset when it is attached to a naive time, so only its name is used.
    name = getattr(zone, "zone", zone)
    if not isinstance(name, str):
        return zone if isinstance(zone, tzinfo) or zone is None else to_zone(str(zone))
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InvalidArgument(f"zone: {name!r} is not a time zone such as 'Europe/Berlin'", field="zone") from None


def to_timedelta(length: Seconds) -> timedelta:
    return length if isinstance(length, timedelta) else timedelta(seconds=length)


def since_epoch(time: object, zone: tzinfo | None) -> timedelta:
    """As in calendars, a naive time that a clock change skips moves forward, and a repeated one is the first."""
    if isinstance(time, str):
        try:
            time = datetime.fromisoformat(time)
        except ValueError:
            raise ValueError(f"{time!r} is not a time such as '2040-03-01 09:00'") from None
    if not isinstance(time, datetime):
        raise TypeError(f"expected a datetime, not {time!r}")
    if time.utcoffset() is None:
        if zone is None:
            raise ValueError(f"{time} has no time zone; give it one, or give the client a `zone`")
        # Built anew, since a subclass such as pandas' Timestamp has other rules for clock changes.
        time = datetime.combine(time.date(), time.time(), zone)
    return time - EPOCH


def in_zone(time: datetime, zone: tzinfo | None) -> datetime:
    try:
        return time if zone is None else time.astimezone(zone)
    except OverflowError:
        # An unbounded end lies at the edge of the years 1 to 9999, which only UTC can express.
        return time
