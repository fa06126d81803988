"""Watches."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest

import slotwise
from moments import HOUR, at
from servers import Node
from slotwise import Client, Reserve
from twins import Twin


def test_a_watch_sees_what_follows_its_opening(s: Client) -> None:
    with s.watch(resources=["mill"]) as events:
        s.reserve("crew", at(1), HOUR)
        booking = s.reserve("mill", at(1), HOUR)
        s.release(booking.id)
        s.delete_resource("mill")
        reserved, released, deleted = islice(events, 3)
    assert reserved == slotwise.Event(kind="reserved", revision=booking.revision, reservation=booking)
    assert (released.kind, deleted.kind) == ("released", "resource_deleted")
    assert deleted.resource and deleted.resource.name == "mill"
    assert list(events) == []


def test_its_revision_passes_only_what_was_given_out_whole(s: Client) -> None:
    start = s.reservations().revision()
    labels = {str(key): "x" * 4000 for key in range(20)}
    s.batch([Reserve("mill", at(hour), HOUR, labels=labels) for hour in range(60)])
    with s.watch(after_revision=start) as events:
        assert [events.revision for _ in islice(events, 60)] == [start] * 59 + [start + 1]


@pytest.mark.parametrize("end", [Node.kill, Node.stop])
def test_a_watch_goes_on_across_a_restart(twin: Twin, durable_node: Node, end: Callable[[Node], None]) -> None:
    with twin.connect(durable_node.address, retry_for=60) as s:
        s.put_resource("mill")
        with s.watch() as events:
            booked = [s.reserve("mill", at(hour), HOUR) for hour in range(3)]
            seen = [next(events)]
            end(durable_node)
            durable_node.start()
            booked += [s.reserve("mill", at(hour), HOUR) for hour in range(3, 6)]
            seen += islice(events, 5)
    assert [event.reservation for event in seen] == booked


def test_without_retries_a_broken_watch_raises(twin: Twin, durable_node: Node) -> None:
    with twin.connect(durable_node.address, retry_for=0) as s, s.watch() as events:
        durable_node.kill()
        with pytest.raises(slotwise.Unavailable):
            next(events)


def test_a_watch_ends_with_its_namespace_or_its_timeout(s: Client) -> None:
    with pytest.raises(slotwise.DeadlineExceeded):
        list(s.watch(timeout=0.1))
    with s.watch() as events, pytest.raises(slotwise.OutOfRange):
        s.delete_namespace(s.namespace)
        list(events)


@pytest.mark.parametrize("closed", ["watch", "client"])
def test_closing_wakes_a_reader(s: Client, closed: str) -> None:
    events = s.watch()
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(list, events)
        with pytest.raises(TimeoutError):
            reading.result(0.1)
        events.close() if closed == "watch" else s.close()
        assert reading.result(60) == []
