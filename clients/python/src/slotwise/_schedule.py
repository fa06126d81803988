"""Reservations taken together, as a table or a chart."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, overload

from ._gantt import Gantt, draw
from ._model import Reservation


class Schedule(Sequence[Reservation]):
    """A sequence of reservations. A notebook shows it as a Gantt chart."""

    def __init__(self, reservations: Iterable[Reservation] = ()) -> None:
        self._reservations = list(reservations)

    def rows(self) -> list[dict[str, Any]]:
        """A dict for each claim, as `pandas.DataFrame(schedule.rows())` and `csv.DictWriter` take them.

        `start`, `end` and `duration` are those of the work itself, without setup and teardown. Every row has the same
        keys, among them "labels.KEY" for each label that any reservation has.
        """
        keys = sorted({key for reservation in self for key in reservation.labels})
        return [
            {
                "id": reservation.id,
                "resource": claim.resource,
                "start": reservation.start,
                "end": reservation.end,
                "duration": reservation.interval.duration,
                "units": claim.units,
                "order": reservation.order,
                "priority": reservation.priority,
                "movable": reservation.task is not None,
                "expires_at": reservation.expires_at,
                **{f"labels.{key}": reservation.labels.get(key) for key in keys},
            }
            for reservation in self
            for claim in reservation.claims
        ]

    def gantt(self, *, title: str = "", width: int = 900) -> Gantt:
        """Draws a row for each resource and a colour for each order, `width` pixels wide."""
        return draw(self, title, width)

    @overload
    def __getitem__(self, index: int) -> Reservation: ...
    @overload
    def __getitem__(self, index: slice) -> "Schedule": ...
    def __getitem__(self, index: int | slice) -> "Reservation | Schedule":
        return Schedule(self._reservations[index]) if isinstance(index, slice) else self._reservations[index]

    def __iter__(self) -> Iterator[Reservation]:
        return iter(self._reservations)

    def __len__(self) -> int:
        return len(self._reservations)

    def __eq__(self, other: object) -> bool:
        return self._reservations == list(other) if isinstance(other, Schedule | list) else NotImplemented

    def __repr__(self) -> str:
        return f"<Schedule of {len(self):,} reservations>"

    def __str__(self) -> str:
        return "\n".join(map(str, self))

    def _repr_html_(self) -> str:
        return self.gantt().svg

    _repr_svg_ = _repr_html_
