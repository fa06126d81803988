"""The time axis of a chart."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import count

from ._time import EPOCH

DAY = 86_400
MONTH = 30 * DAY
# The distances between ticks, in seconds on the wall clock.
STEPS = [
    *(1, 5, 15, 30),
    *(60 * minutes for minutes in (1, 5, 15, 30)),
    *(3600 * hours for hours in (1, 2, 3, 6, 12)),
    *(DAY * days for days in (1, 2, 7, 14)),
    *(MONTH * months for months in (1, 3, 6, 12, 24, 60, 120, 600, 1200, 6000, 24_000, 120_000)),
]
MIN_TICK_PIXELS = 76


def seconds(time: datetime) -> float:
    return (time - EPOCH).total_seconds()


@dataclass(frozen=True)
class Tick:
    x: float
    label: str
    # The day or year, where it differs from that of the tick before.
    heading: str


@dataclass(frozen=True)
class Axis:
    """Maps the time from `start` to `end` onto the pixels from `left` to `right`, and labels it in `start`'s zone."""

    start: datetime
    end: datetime
    left: float
    right: float

    @property
    def _span(self) -> float:
        return max(seconds(self.end) - seconds(self.start), 1e-6)

    def x(self, time: datetime) -> float:
        return self.left + (seconds(time) - seconds(self.start)) / self._span * (self.right - self.left)

    def ticks(self) -> Iterator[Tick]:
        least = self._span * MIN_TICK_PIXELS / (self.right - self.left)
        step = next((step for step in STEPS if step >= least), STEPS[-1])
        if step < DAY:
            label, heading = "%H:%M:%S" if step < 60 else "%H:%M", "%d %b %Y"
        else:
            label, heading = "%d %b" if step < MONTH else "%b", "%Y"
        previous = ""
        for time in self._round_times(step):
            yield Tick(self.x(time), f"{time:{label}}", "" if f"{time:{heading}}" == previous else f"{time:{heading}}")
            previous = f"{time:{heading}}"

    def _round_times(self, step: int) -> Iterator[datetime]:
        midnight = self.start.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
        first = int((self.start - midnight).total_seconds()) // step
        for index in count(first):
            try:
                if step < MONTH:
                    time = midnight + timedelta(seconds=index * step)
                else:
                    years, month = divmod(index * step // MONTH, 12)
                    time = midnight.replace(year=midnight.year + years, month=month + 1, day=1)
                is_skipped_by_clock_change = time.astimezone(UTC).astimezone(time.tzinfo) != time
            except (OverflowError, ValueError):
                return  # It is past the year 9999.
            if seconds(time) > seconds(self.end):
                return
            if seconds(time) >= seconds(self.start) and not is_skipped_by_clock_change:
                yield time
