"""Naive times, zones and clock changes."""

import random
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

import slotwise
from moments import HOUR, at
from servers import Node
from slotwise import Client

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.fixture
def berlin(shared_node: Node) -> Iterator[Client]:
    with slotwise.connect(shared_node.address, namespace=uuid.uuid4().hex, zone="Europe/Berlin") as client:
        client.put_resource("mill")
        yield client


@pytest.mark.parametrize("time", [datetime(2040, 3, 1, 9), "2040-03-01 09:00"])
def test_a_naive_time_needs_a_zone(s: Client, berlin: Client, time: datetime | str) -> None:
    with pytest.raises(slotwise.InvalidArgument, match="has no time zone"):
        s.reserve("mill", time, HOUR)
    start = berlin.reserve("mill", time, HOUR).start
    assert (start, start.tzinfo) == (at(8), BERLIN)


def test_a_naive_time_is_found_however_deep_it_lies(s: Client) -> None:
    option = slotwise.Candidate("mill", windows=[slotwise.Interval(at(1), datetime(2040, 3, 2))])
    with pytest.raises(slotwise.InvalidArgument) as caught:
        s.plan([slotwise.Task("a", duration=HOUR, needs=["crew", slotwise.Need(options=[option])])])
    assert caught.value.field == "tasks[0].needs[1].options[0].windows[0]"


def test_answers_are_in_utc_without_a_zone(s: Client) -> None:
    start = s.reserve("mill", datetime(2040, 3, 1, 9, tzinfo=BERLIN), HOUR).start
    assert (start.hour, start.tzinfo) == (8, UTC)


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        (datetime(2027, 3, 28, 1, 30), "2027-03-28 01:30+01:00 to 2027-03-28 03:30+02:00"),
        (datetime(2027, 3, 28, 2, 30), "2027-03-28 03:30+02:00 to 2027-03-28 04:30+02:00"),
        (datetime(2027, 10, 31, 2, 30), "2027-10-31 02:30+02:00 to 2027-10-31 02:30+01:00"),
        (datetime(2027, 10, 31, 2, 30, fold=1), "2027-10-31 02:30+01:00 to 2027-10-31 03:30+01:00"),
    ],
)
def test_an_hour_is_an_hour_across_a_clock_change(berlin: Client, start: datetime, expected: str) -> None:
    interval = berlin.reserve("mill", start, HOUR, id="a").interval
    assert (str(interval), interval.duration) == (expected, HOUR)
    assert berlin.reserve("mill", *interval, id="a").replayed


def test_an_open_end_does_not_overflow_the_zone(berlin: Client) -> None:
    free = berlin.nearest("mill", at(1))
    assert free and (free.start.year, free.end.year) == (1, 9999)
    assert berlin.is_free("mill", *free)


def test_any_instant_comes_back_to_the_microsecond(s: Client) -> None:
    chance = random.Random(1)
    first = datetime(1, 1, 3, tzinfo=UTC)
    zones = [timezone(timedelta(minutes=chance.randint(-1400, 1400))) for _ in range(200)]
    times = [(first + timedelta(microseconds=chance.randrange(3 * 10**17))).astimezone(zone) for zone in zones]
    s.pipeline(slotwise.Reserve("mill", time, timedelta(microseconds=1)) for time in times)
    assert [each.start for each in s.schedule()] == sorted(times)


def test_an_unknown_zone_is_refused(shared_node: Node) -> None:
    with pytest.raises(slotwise.InvalidArgument, match="Europe/Berln"):
        slotwise.connect(shared_node.address, zone="Europe/Berln")
