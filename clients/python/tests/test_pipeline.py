"""Bulk writes."""

import random
from datetime import datetime
from typing import Any, assert_type

import pytest

import slotwise
from moments import HOUR, at
from slotwise import Booking, Client, Operation, Reserve, SlotwiseError
from twins import Twin


def comparable(result: object) -> object:
    if isinstance(result, SlotwiseError):
        return type(result), result.reason, result.field, getattr(result, "refusal", None)
    return (result, result.revision, result.replayed) if isinstance(result, Booking) else result


def test_a_pipeline_answers_as_single_calls_do(s: Client) -> None:
    chance = random.Random(2)
    other = s.with_namespace(s.namespace + "-single")
    other.put_resource("mill", labels={"class": "mill"})
    other.put_resource("crew", capacity=3)
    operations: list[Operation[object]] = []
    expected: list[object] = []
    for _ in range(600):
        id = f"r{chance.randrange(12)}"
        start = at(chance.randrange(8))
        length = chance.randrange(3) * HOUR
        crew = slotwise.Resource("crew", capacity=chance.randint(1, 3))
        choices: list[tuple[Any, str, tuple[object, ...], dict[str, object]]] = [
            (Reserve, "reserve", (chance.choice(["mill", "crew"]), start, length), {"id": id}),
            (slotwise.Release, "release", (id,), {"allow_missing": chance.random() < 0.5}),
            (slotwise.Reschedule, "reschedule", (id, start), {}),
            (slotwise.Confirm, "confirm", (id,), {}),
            (slotwise.UpdateReservation, "update_reservation", (id,), {"priority": chance.randrange(3)}),
            (slotwise.PutResource, "put_resource", (crew,), {}),
        ]
        kind, call, arguments, keywords = chance.choice(choices)
        operations.append(kind(*arguments, **keywords))
        try:
            expected.append(getattr(other, call)(*arguments, **keywords))
        except SlotwiseError as error:
            expected.append(error)
    assert list(map(comparable, s.pipeline(operations))) == list(map(comparable, expected))
    assert {Booking, slotwise.Refused, slotwise.NotFound, slotwise.InvalidArgument} < set(map(type, expected))


def test_a_load_gives_only_the_failures(s: Client) -> None:
    failures = s.load(Reserve("mill", at(hour), HOUR) for hour in [*range(600), 7, 600, 9])
    assert {index: type(error) for index, error in failures.items()} == {600: slotwise.Refused, 602: slotwise.Refused}
    assert len(list(s.reservations())) == 601


def test_a_mistake_in_the_last_operation_sends_none(s: Client) -> None:
    good = [Reserve("mill", at(hour), HOUR) for hour in range(2000)]
    with pytest.raises(slotwise.InvalidArgument, match=r"operations\[2000\].reserve.interval"):
        s.pipeline([*good, Reserve("mill", datetime(2040, 1, 1), HOUR)])
    assert list(s.reservations()) == s.pipeline([]) == []


def test_large_operations_keep_to_the_least_limits(twin: Twin) -> None:
    with twin.local(flags=["--max-message-bytes", str(1 << 20), "--max-batch", "1"]) as s:
        s.put_resource("mill")
        labels = {"a": "x" * 4000, "b": "x" * 4000}
        results = s.pipeline([Reserve("mill", at(hour), HOUR, labels=labels) for hour in range(600)])
        assert_type(results, list[Booking | SlotwiseError])
        assert [isinstance(each, Booking) and each.start for each in results] == [at(hour) for hour in range(600)]


def test_it_books_one_by_one_when_no_stream_is_left(twin: Twin) -> None:
    with twin.local(namespace="shop", flags=["--max-streams", "1"]) as s, s.watch():
        s.put_resource("mill")
        assert list(map(type, s.pipeline([Reserve("mill", at(1), HOUR)] * 2))) == [Booking, slotwise.Refused]
