"""Rows and charts."""

import random
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import pytest

import slotwise
from moments import HOUR, at, hours, milling
from slotwise import Claim, Client, Interval, Reservation, Schedule

SVG = "{http://www.w3.org/2000/svg}"


def booked(id: str, interval: Interval, resource: str = "mill", order: str = "") -> Reservation:
    return Reservation(id=id, interval=interval, claims=[Claim(resource, interval=interval)], order=order)


def texts(chart: slotwise.Gantt, tag: str = "text") -> list[str]:
    return [element.text or "" for element in ElementTree.fromstring(chart.svg).iter(SVG + tag)]


def bars(chart: slotwise.Gantt) -> dict[str, list[dict[str, float]]]:
    """The rectangles of each reservation, by id."""
    return {
        group.findtext(SVG + "title", "").partition(":")[0]: [
            {key: float(rect.attrib[key]) for key in ("x", "y", "width", "height")} for rect in group.iter(SVG + "rect")
        ]
        for group in ElementTree.fromstring(chart.svg).findall(f"{SVG}g[@fill]")
    }


def test_there_is_a_row_for_each_claim(s: Client) -> None:
    s.reserve(["mill", Claim("crew", units=2)], at(9), HOUR, id="gears", labels={"id": "4711"})
    s.plan([milling("covers", 2, 10, 12)])
    rows = s.schedule().rows()
    assert [(row["id"], row["resource"], row["units"], row["movable"], row["labels.id"]) for row in rows] == [
        ("gears", "mill", 1, False, "4711"),
        ("gears", "crew", 2, False, "4711"),
        ("covers", "mill", 1, True, None),
    ]
    assert (rows[2]["start"], rows[2]["end"], rows[2]["duration"]) == (at(10), at(12), 2 * HOUR)


def test_pandas_values_go_in_and_rows_come_out() -> None:
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"start": pandas.to_datetime(["2027-03-28 02:30"]), "length": [HOUR], "units": [2]})
    with slotwise.local(zone="Europe/Berlin") as s:
        s.put_resource("crew", capacity=table.units.max())
        s.reserve(Claim("crew", units=table.units[0]), table.start[0], table.length[0])
        with pytest.raises(slotwise.InvalidArgument, match="interval"):
            s.reserve("crew", pandas.NaT, HOUR)
        frame = pandas.DataFrame(s.schedule().rows())
    assert (frame.start.dt.hour[0], frame.duration.sum(), frame.units.sum()) == (3, HOUR, 2)


def test_neither_pandas_nor_a_notebook_is_imported() -> None:
    program = "import sys, slotwise; slotwise.Schedule().gantt(); print({'pandas', 'IPython'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "set()\n"


def test_a_notebook_shows_a_plan_and_says_what_is_left_out(s: Client, tmp_path: Path) -> None:
    plan = s.plan([milling("gears", 2, 8, 10, priority=1), milling("covers", 2, 8, 10)])
    assert plan._repr_html_() == plan._repr_svg_() == plan.gantt().svg
    assert {"1 of 2 tasks placed", "mill", "gears", "01 Mar 2040", "09:00"} <= set(texts(plan.gantt()))
    plan.gantt().save(tmp_path / "plan.svg")
    assert (tmp_path / "plan.svg").read_text() == plan.gantt().svg
    with pytest.raises(ValueError, match=r"\.svg"):
        plan.gantt().save(tmp_path / "plan.png")


def test_text_stays_text() -> None:
    markup = "</text><b x='1'>\"&amp;"
    chart = Schedule([booked(markup, hours(1, 2), markup, markup)]).gantt(title=markup + "\x00\uffff")
    tags = {element.tag.removeprefix(SVG) for element in ElementTree.fromstring(chart.svg).iter()}
    assert tags == {"svg", "rect", "g", "title", "text"}
    assert texts(chart).count(markup) == 2 and markup + "\ufffd\ufffd" in texts(chart)


def test_bars_are_to_scale_and_never_cover_each_other() -> None:
    chance = random.Random(3)
    for _ in range(30):
        starts = [chance.randrange(20) for _ in range(chance.randint(1, 25))]
        spans = [(start, start + chance.randint(1, 6)) for start in starts]
        drawn = bars(Schedule(booked(str(index), hours(*span)) for index, span in enumerate(spans)).gantt())
        rects = [drawn[str(index)][0] for index in range(len(spans))]
        left = min(rect["x"] for rect in rects)
        scale = (888 - left) / (max(end for _, end in spans) - min(starts))
        for (start, end), rect in zip(spans, rects):
            assert rect["x"] == pytest.approx(left + (start - min(starts)) * scale, abs=0.2)
            assert rect["width"] == pytest.approx((end - start) * scale - 1, abs=0.2)
        lanes_by_hour = [[r["y"] for (a, b), r in zip(spans, rects) if a <= hour < b] for hour in range(26)]
        assert all(len(set(lanes)) == len(lanes) for lanes in lanes_by_hour)
        assert len({rect["y"] for rect in rects}) == max(map(len, lanes_by_hour))


def test_a_pause_splits_a_bar(s: Client) -> None:
    s.put_resource("oven", up=[hours(8, 10), hours(12, 14)])
    s.reserve("oven", at(8), at(14), id="bake", pausable=True)
    band, morning, afternoon = bars(s.schedule().gantt())["bake"]
    assert morning["width"] == afternoon["width"] == pytest.approx(band["width"] / 3, abs=1.5)


@pytest.mark.parametrize("length", [timedelta(microseconds=1), *(timedelta(seconds=7**n) for n in range(14))])
def test_any_span_has_a_readable_axis(length: timedelta) -> None:
    chart = Schedule([booked("a", Interval(at(0), at(0) + length))]).gantt()
    assert 3 <= len(texts(chart)) <= 26


def test_the_axis_follows_the_wall_clock() -> None:
    start, end = (datetime(2027, 3, 28, hour, tzinfo=ZoneInfo("Europe/Berlin")) for hour in (0, 8))
    labels = [text for text in texts(Schedule([booked("a", Interval(start, end))]).gantt()) if ":" in text]
    assert sorted(labels)[:3] == ["00:00", "01:00", "03:00"]


def test_the_extremes_are_drawn() -> None:
    assert texts(Schedule().gantt()) == ["nothing is booked"]
    always = Interval(datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC))
    assert list(bars(Schedule([booked("always", always)]).gantt())) == ["always"]
    chart = Schedule(booked(str(hour), hours(hour, hour + 1)) for hour in range(5001)).gantt()
    assert len(bars(chart)) == 5000 and "showing the first 5,000 of 5,001 claims" in texts(chart)
