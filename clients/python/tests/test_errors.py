"""Each kind of failure has its exception, and bad input names its field."""

import pickle
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Any

import grpc
import pytest

import slotwise
from moments import HOUR, at, hours, milling
from slotwise import Client, SlotwiseError
from slotwise._schema import message_class
from twins import Twin


def test_a_refusal_is_decoded_and_survives_pickling(s: Client) -> None:
    s.reserve("mill", at(9), at(11), id="gears")
    with pytest.raises(slotwise.Refused, match="mill") as caught:
        s.reserve("mill", at(10), at(12))
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        blocker = slotwise.Blocker(resource="mill", interval=hours(10, 11), reservation_ids=["gears"])
        assert (error.refusal.blockers, error.refusal.next_fit) == ([blocker], hours(11, 13))
        assert (error.reason, error.outcome_unknown) == ("does_not_fit", False)


def test_a_proof_comes_with_its_overload(s: Client) -> None:
    s.insert(milling("a", 2, 8, 11))
    with pytest.raises(slotwise.Refused) as caught:
        s.insert(milling("b", 2, 8, 11))
    overload = caught.value.refusal.overload
    assert caught.value.refusal.proven and overload and overload.required > overload.offered


@pytest.mark.parametrize(
    ("call", "kind", "reason"),
    [
        (lambda s: s.reserve("mill", at(2), at(1)), slotwise.InvalidArgument, "invalid_field"),
        (lambda s: s.get_resource("saw"), slotwise.NotFound, "resource_not_found"),
        (lambda s: list(s.free("saw", at(1), HOUR)), slotwise.NotFound, "resource_not_found"),
        (lambda s: s.reserve("mill", at(1), HOUR, id="gears"), slotwise.AlreadyExists, "id_taken"),
        (lambda s: s.plan([milling("gears", 1, 1, 2)]), slotwise.AlreadyExists, "id_taken"),
        (lambda s: s.update_reservation("gears", hold_for=HOUR), slotwise.FailedPrecondition, "not_a_hold"),
        (lambda s: s.release("gears", if_version=1), slotwise.Aborted, "version_mismatch"),
        (lambda s: next(s.watch(after_revision=10**9)), slotwise.OutOfRange, "history_gone"),
    ],
)
def test_kinds(s: Client, call: Callable[[Client], object], kind: type[SlotwiseError], reason: str) -> None:
    s.reserve("mill", at(9), HOUR, id="gears")
    with pytest.raises(SlotwiseError) as caught:
        call(s)
    assert (type(caught.value), caught.value.reason, caught.value.outcome_unknown) == (kind, reason, False)


def test_a_limit_is_resource_exhausted(twin: Twin) -> None:
    with twin.local(flags=["--max-namespaces", "1"]) as s:
        s.put_resource("mill")
        with pytest.raises(slotwise.ResourceExhausted):
            s.fork("second")


def test_a_bug_in_the_server_is_not_retried(twin: Twin) -> None:
    calls = []

    def fail(request: bytes, context: grpc.ServicerContext) -> bytes:
        calls.append(request)
        info = message_class("ErrorInfo", "standard")(reason="ERROR_REASON_INTERNAL").SerializeToString()
        status = message_class("Status", "standard")(details=[{"type_url": "x/google.rpc.ErrorInfo", "value": info}])
        context.set_trailing_metadata((("grpc-status-details-bin", status.SerializeToString()),))
        context.abort(grpc.StatusCode.INTERNAL, "a bug")

    methods: dict[str, Any] = {"GetResource": grpc.unary_unary_rpc_method_handler(fail)}
    with ThreadPoolExecutor(1) as pool:
        server = grpc.server(pool, [grpc.method_handlers_generic_handler("slotwise.v1.ResourceService", methods)])
        port = server.add_insecure_port("127.0.0.1:0")
        server.start()
        try:
            with twin.connect(f"127.0.0.1:{port}") as s, pytest.raises(slotwise.InternalError, match="a bug"):
                s.get_resource("mill")
        finally:
            server.stop(None).wait()
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda s: s.put_resource("saw", capacity=0), "resource.capacity"),
        (lambda s: s.put_resource("saw", capacity=-1), "resource.capacity"),
        (lambda s: s.put_resource("\ud800"), "resource.name"),
        (lambda s: s.reserve("mill", "tomorrow", HOUR), "interval"),
        (lambda s: s.reserve("mill", at(1), HOUR, hold_for=-HOUR), "hold_for"),
        (lambda s: s.plan([], objective="soon"), "objective"),
        (lambda s: s.watch(timeout=-1), "timeout"),
    ],
)
def test_a_bad_value_names_its_field(s: Client, call: Callable[[Client], object], field: str) -> None:
    with pytest.raises(slotwise.InvalidArgument, match=field) as caught:
        call(s)
    assert caught.value.field == field


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.reserve("mill", date(2040, 3, 1), HOUR), "interval: expected a datetime"),
        (lambda s: s.reserve(["mill", 7], at(1), HOUR), r"claims\[1\]: expected a Claim"),
        (lambda s: s.reserve("mill", at(1), HOUR, id=0), "id: expected text"),
        (lambda s: s.reserve("mill", at(1), HOUR, labels={"lot": 7}), "labels: expected text"),
        (lambda s: s.reserve("mill", at(1), HOUR, hold_for=60), "hold_for: expected a timedelta"),
        (lambda s: s.put_resource("saw", capacity=1.5), "resource.capacity"),
        (lambda s: s.plan(["gears"]), r"tasks\[0\]: expected a Task"),
        (lambda s: s.pipeline([("mill", at(1), HOUR)]), r"operations\[0\]: expected an operation"),
        (lambda s: s.reservations(at=at(1), overlapping=hours(1, 2)), "not both"),
    ],
)
def test_a_wrong_type_names_its_field(s: Client, call: Callable[[Client], object], message: str) -> None:
    with pytest.raises(TypeError, match=message):
        call(s)


def test_a_name_is_not_taken_for_its_letters(s: Client) -> None:
    task = slotwise.Task(duration=HOUR, needs=slotwise.Need("mill"), windows=[hours(1, 2)])
    assert s.insert(task).resources == ["mill"]
    assert list(s.free_together("mill", at(0), at(2))) == [hours(0, 1)]
