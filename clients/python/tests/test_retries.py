"""Lost answers, restarts and several addresses."""

import os
import signal
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import TypeVar

import pytest

import slotwise
from moments import HOUR, at, milling
from servers import Node, Relay, wait_until
from slotwise import Booking, Client, Reserve, Unavailable
from slotwise._round_robin import RoundRobin
from twins import Twin

T = TypeVar("T")


def losing_the_answer(twin: Twin, node: Node, s: Client, call: Callable[[Client], T], changes: int = 1) -> Future[T]:
    """Makes a call that mentions "lost", and breaks its connection once it has taken effect."""
    before = s.resources().revision()
    with (
        closing(Relay(node, marker=b"lost")) as relay,
        twin.connect(relay.address, namespace=s.namespace) as client,
        ThreadPoolExecutor() as pool,
    ):
        outcome = pool.submit(call, client)
        wait_until(lambda: s.resources().revision() >= before + changes)
        relay.cut()
    return outcome


@pytest.mark.parametrize(
    "call",
    [
        lambda s: s.reserve("crew", at(1), HOUR, labels={"answer": "lost"}),
        lambda s: s.insert(slotwise.Task(duration=HOUR, needs="crew", windows=[(at(1), at(9))], order="lost")),
        lambda s: s.insert_order([slotwise.Task(duration=HOUR, needs="crew", windows=[(at(1), at(9))], order="lost")]),
    ],
)
def test_a_retry_books_once(twin: Twin, shared_node: Node, s: Client, call: Callable[[Client], Booking]) -> None:
    assert losing_the_answer(twin, shared_node, s, call).result().replayed
    assert len(s.schedule()) == 1


def test_a_retried_release_allows_for_its_own_success(twin: Twin, shared_node: Node, s: Client) -> None:
    s.reserve("mill", at(1), HOUR, id="lost")
    assert losing_the_answer(twin, shared_node, s, lambda client: client.release("lost")).result() is None


@pytest.mark.parametrize(
    "call",
    [
        lambda s: s.batch([Reserve("crew", at(1), HOUR, id="lost")]),
        lambda s: s.put_resource("lost", if_version=0),
        lambda s: s.add_outage("lost-crew", at(1), HOUR, units=1),
        lambda s: s.delete_resource("lost-crew"),
        lambda s: s.plan([milling("lost", 1, 1, 5)]),
    ],
)
def test_an_unsafe_call_is_not_repeated(twin: Twin, shared_node: Node, s: Client, call: Callable[[Client], T]) -> None:
    before = s.put_resource("lost-crew", capacity=3).revision
    with pytest.raises(Unavailable, match="may or may not") as caught:
        losing_the_answer(twin, shared_node, s, call).result()
    assert caught.value.outcome_unknown and s.resources().revision() == before + 1


def test_a_broken_pipeline_repeats_only_what_is_safe(twin: Twin, shared_node: Node, s: Client) -> None:
    s.reserve("mill", at(-1), HOUR, id="lost")
    operations: list[slotwise.Operation[object]] = [slotwise.Release("lost"), slotwise.PutResource("saw", if_version=0)]
    operations += [Reserve("crew", at(hour), HOUR) for hour in range(1500)]
    outcome = losing_the_answer(twin, shared_node, s, lambda client: client.pipeline(operations), changes=3)
    released, put, *booked = outcome.result()
    assert released is None and isinstance(put, Unavailable) and put.outcome_unknown
    assert isinstance(booked[0], Booking) and booked[0].replayed
    assert booked == list(s.schedule())


def test_a_write_that_times_out_is_in_doubt_and_a_read_is_not(twin: Twin, shared_node: Node, s: Client) -> None:
    with closing(Relay(shared_node, marker=b"lost")) as relay:
        with twin.connect(relay.address, namespace=s.namespace, timeout=0.2) as client:
            with pytest.raises(slotwise.DeadlineExceeded) as write:
                client.reserve("mill", at(1), HOUR, id="lost")
            with pytest.raises(TimeoutError) as read:
                client.get_reservation("lost")
        assert write.value.outcome_unknown and str(read.value) == "the call timed out"


def test_calls_wait_out_a_restart_even_unsafe_ones(twin: Twin, durable_node: Node) -> None:
    with twin.connect(durable_node.address, retry_for=60) as s, ThreadPoolExecutor() as pool:
        s.put_resource("crew", capacity=3)
        durable_node.stop()
        single = pool.submit(s.reserve, "crew", at(1), HOUR)
        many = pool.submit(lambda: s.pipeline([Reserve("crew", at(1), HOUR)]))
        batch = pool.submit(s.batch, [Reserve("crew", at(1), HOUR)])
        with pytest.raises(TimeoutError):
            batch.result(0.3)
        durable_node.start()
        booked = [single.result(), *many.result(), *batch.result().reservations]
        assert len(s.schedule()) == 3 and all(each in booked for each in s.schedule())


@pytest.mark.parametrize("retry_for", [0, 0.2])
def test_retries_end_and_the_client_recovers(twin: Twin, durable_node: Node, retry_for: float) -> None:
    with twin.connect(durable_node.address, retry_for=retry_for) as s:
        durable_node.kill()
        with pytest.raises(Unavailable):
            s.is_serving()
        with pytest.raises(Unavailable, match="cannot connect") as caught:
            s.pipeline([slotwise.PutResource("mill")])
        assert not caught.value.outcome_unknown
        durable_node.start()
        assert s.put_resource("mill").resource.name == "mill"


def test_the_timeout_covers_retries(twin: Twin, durable_node: Node) -> None:
    with twin.connect(durable_node.address, timeout=0.2, retry_for=3600) as s:
        durable_node.kill()
        with pytest.raises(slotwise.DeadlineExceeded):
            s.get_resource("mill")


def test_it_turns_to_the_next_address(twin: Twin) -> None:
    with Node("--memory") as dead, Node("--memory") as first, Node("--memory") as second:
        with slotwise.connect(second.address) as direct:
            direct.put_resource("on-second")
        dead.kill()
        with twin.connect([dead.address, first.address, second.address]) as s:
            assert list(s.resources()) == []
            first.kill()
            assert [each.name for each in s.resources()] == ["on-second"]
        with pytest.raises(Unavailable, match=f"{dead.address}.*; .*{first.address}"):
            twin.connect([dead.address, first.address])


def test_it_leaves_a_node_that_has_fallen_silent() -> None:
    with Node("--memory") as paused, Node("--memory") as other:
        with slotwise.connect([paused.address, other.address], timeout=15) as s:
            paused.process.send_signal(signal.SIGSTOP)
            os.waitpid(paused.process.pid, os.WUNTRACED)
            assert s.put_resource("mill").revision > 0
        with slotwise.connect(other.address) as direct:
            assert direct.get_resource("mill").name == "mill"


def test_a_silent_address_is_passed_over_while_others_answer() -> None:
    round_robin = RoundRobin(3)
    chosen = []
    for now, has_answered in [(0, False), (1, True), (2, True), (3, True), (11, True), (12, False), (13, False)]:
        failed = round_robin.turn
        for _ in range(2):
            round_robin.move_on(failed, has_answered=has_answered, now=now)
        chosen.append(round_robin.turn.address)
    assert chosen == [1, 2, 1, 2, 0, 1, 2]
