"""Draws reservations as SVG. It has no styles, scripts or ids, which would reach the notebook around it."""

import heapq
import html
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from ._axis import Axis, seconds
from ._model import Claim, Reservation
from ._time import Interval

# More would make a notebook crawl, and could not be told apart.
MAX_BARS = 5_000
MIN_WIDTH = 400
MARGIN = 12
LANE_HEIGHT = 28
BAR_HEIGHT = 22
LETTER_WIDTH = 6.8
ORDER_COLOURS = ["#2f5fb3", "#c2571a", "#16826b", "#8e44ad", "#b8325a", "#7a6a12", "#0e7490", "#7c4a32", "#4d7c0f"]
NO_ORDER_COLOUR = "#52627a"
INK = "#1f2937"
FAINT_INK = "#667085"
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Gantt:
    """A chart, which a notebook shows and any browser opens."""

    svg: str = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the chart to an .svg file."""
        if Path(path).suffix.lower() != ".svg":
            raise ValueError(f"a chart is saved as .svg, not as {os.fspath(path)!r}")
        Path(path).write_text(self.svg, encoding="utf-8")

    def _repr_html_(self) -> str:
        return self.svg

    _repr_svg_ = _repr_html_


@dataclass(frozen=True)
class Bar:
    reservation: Reservation
    claim: Claim

    @property
    def held(self) -> Interval:
        return self.claim.interval or self.reservation.interval


def draw(reservations: Sequence[Reservation], title: str, width: int) -> Gantt:
    if width < MIN_WIDTH:
        raise ValueError(f"width: a chart needs at least {MIN_WIDTH} pixels")
    bars = [Bar(reservation, claim) for reservation in reservations for claim in reservation.claims]
    bars.sort(key=lambda bar: seconds(bar.held.start))
    notes = [title] if title else []
    if not bars:
        notes.append("nothing is booked")
    if len(bars) > MAX_BARS:
        notes.append(f"showing the first {MAX_BARS:,} of {len(bars):,} claims")
    top = MARGIN + (24 if notes else 0)
    body, bottom = _chart(bars[:MAX_BARS], top, width) if bars else ([], top)
    if notes:
        body.append(_text(MARGIN, MARGIN + 13, "; ".join(notes), 'font-size="15" font-weight="600"'))
    height = bottom + MARGIN
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
        f' font-family="system-ui, Helvetica, Arial, sans-serif" font-size="12" fill="{INK}">'
    )
    return Gantt("\n".join([opening, _rect(0, width, 0, height, 'fill="#fff"'), *body, "</svg>\n"]))


def _chart(bars: list[Bar], top: int, width: int) -> tuple[list[str], int]:
    """The elements of the axis and the rows, and where they end."""
    rows: dict[str, list[Bar]] = {}
    colours = {"": NO_ORDER_COLOUR}
    for bar in bars:
        rows.setdefault(bar.claim.resource, []).append(bar)
        colours.setdefault(bar.reservation.order, ORDER_COLOURS[(len(colours) - 1) % len(ORDER_COLOURS)])
    names_width = min(max(map(_text_width, rows)), width / 4)
    end = max((bar.held.end for bar in bars), key=seconds)
    axis = Axis(bars[0].held.start, end, left=names_width + 3 * MARGIN, right=width - MARGIN)

    behind: list[str] = []
    in_front: list[str] = []
    y = rows_top = top + 36
    for index, name in enumerate(sorted(rows, key=_natural_order)):
        lanes = _lanes(rows[name])
        height = (max(lanes) + 1) * LANE_HEIGHT
        if index % 2 == 0:
            behind.append(_rect(MARGIN, axis.right, y, height, 'fill="#f6f7f9"'))
        label = _text(MARGIN + 6, y + 18, _shortened(name, names_width))
        in_front.append(f"<g><title>{_escaped(name)}</title>{label}</g>")
        for bar, lane in zip(rows[name], lanes):
            bar_top = y + lane * LANE_HEIGHT + (LANE_HEIGHT - BAR_HEIGHT) // 2
            in_front.append("".join(_bar(bar, axis, bar_top, colours[bar.reservation.order])))
        y += height
    return [*behind, *_grid(axis, rows_top, y), *in_front], y


def _grid(axis: Axis, top: int, bottom: int) -> Iterator[str]:
    # From right to left, so that a heading can give way to the next one.
    room_until = axis.right + MARGIN
    ticks = list(axis.ticks())
    for tick in reversed(ticks):
        yield _rect(tick.x - 0.5, tick.x + 0.5, top - 16, bottom - top + 16, 'fill="#dfe3e9"')
        if tick.x + _text_width(tick.label) <= axis.right + MARGIN:
            yield _text(tick.x + 4, top - 6, tick.label, f'fill="{FAINT_INK}"')
        if tick.heading and tick.x + _text_width(tick.heading) + MARGIN <= room_until:
            yield _text(tick.x + 4, top - 22, tick.heading, 'font-weight="600"')
            room_until = tick.x


def _bar(bar: Bar, axis: Axis, y: int, colour: str) -> Iterator[str]:
    """The work is solid, or pale for a hold. Setup, teardown and pauses show as a thin band."""
    reservation = bar.reservation
    is_hold = reservation.expires_at is not None
    details = [str(reservation), f"order {reservation.order}" if reservation.order else "", "hold" if is_hold else ""]
    yield f'<g fill="{colour}"><title>{_escaped(", ".join(filter(None, details)))}</title>'
    if bar.claim.gaps or bar.held != reservation.interval:
        yield _rect(axis.x(bar.held.start), axis.x(bar.held.end) - 1, y + 8, BAR_HEIGHT - 16, 'opacity="0.35"')
    look = f'fill-opacity="0.15" stroke="{colour}" stroke-dasharray="3 2"' if is_hold else ""
    pieces = [(axis.x(start), axis.x(end)) for start, end in _working_stretches(bar)]
    for left, right in pieces:
        yield _rect(left, right - 1, y, BAR_HEIGHT, f'rx="3" {look}')
    left, right = max(pieces, key=lambda piece: piece[1] - piece[0])
    if label := _shortened(reservation.id, right - left - 8):
        yield _text(left + 5, y + 15, label, f'font-size="11" fill="{INK if is_hold else "#fff"}"')
    yield "</g>"


def _working_stretches(bar: Bar) -> Iterator[tuple[datetime, datetime]]:
    start = bar.reservation.start
    for gap in bar.claim.gaps:
        yield start, gap.start
        start = gap.end
    yield start, bar.reservation.end


def _lanes(bars: list[Bar]) -> list[int]:
    """For bars in order of start, the lowest lane in which each overlaps no other."""
    lanes: list[int] = []
    free: list[int] = []
    busy_until: list[tuple[float, int]] = []
    for bar in bars:
        while busy_until and busy_until[0][0] <= seconds(bar.held.start):
            heapq.heappush(free, heapq.heappop(busy_until)[1])
        lanes.append(heapq.heappop(free) if free else len(busy_until))
        heapq.heappush(busy_until, (seconds(bar.held.end), lanes[-1]))
    return lanes


def _natural_order(name: str) -> list[str | int]:
    """Puts mill-2 before mill-10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name))]


def _text_width(text: str) -> float:
    return LETTER_WIDTH * sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def _shortened(text: str, width: float) -> str:
    if _text_width(text) <= width:
        return text
    text = text[: max(0, int(width / LETTER_WIDTH))]
    while text and _text_width(text + "…") > width:
        text = text[:-1]
    return text + "…" if len(text) > 1 else ""


def _escaped(text: str) -> str:
    return html.escape(NOT_IN_XML.sub("\ufffd", text))


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y}" {attributes}>{_escaped(text)}</text>'


def _rect(left: float, right: float, y: float, height: float, attributes: str) -> str:
    return f'<rect x="{left:.1f}" y="{y}" width="{max(right - left, 1):.1f}" height="{height}" {attributes}/>'
