"""The package keeps up with the protos: a new call, field or enum value fails here until it has a place."""

import dataclasses
import inspect
import subprocess
import sys
import typing
from importlib.util import find_spec

import pytest

import slotwise
from slotwise._schema import MESSAGES, METHODS, enum_words, short_name

METHOD_NAMES = {
    "ListResources": "resources",
    "ListReservations": "reservations",
    "ListNamespaces": "namespaces",
    "Query": "free",
    "Intersect": "free_together",
    "GetProfile": "profile",
}
ARGUMENT_NAMES = {"interval": "start", "outage": "start", "claims": "resources", "name": "resource", "chunk": "file"}
SET_BY_THE_CLIENT = {"namespace", "page_token", "omit_records"}
RECORD_NAMES = {
    "Plan": ["PlanResult"],
    "Booking": [
        f"{name}Response"
        for name in ("Reserve", "Release", "Reschedule", "Confirm", "Pin", "UpdateReservation", "Insert")
    ],
    "ResourceChange": ["PutResourceResponse", "AddOutageResponse"],
    "OrderBooking": ["InsertOrderResponse"],
    "Admission": ["AdmitResponse"],
    "BatchResult": ["BatchResponse"],
    "Cover": ["CoverResponse"],
    "LowerBound": ["LowerBoundResponse"],
    "EnergyCheck": ["CheckEnergyResponse"],
}


@pytest.mark.parametrize("rpc", METHODS)
def test_every_field_of_every_call_is_an_argument(rpc: str) -> None:
    snake_case = "".join(f"_{letter.lower()}" if letter.isupper() else letter for letter in rpc).lstrip("_")
    arguments = inspect.signature(getattr(slotwise.Client, METHOD_NAMES.get(rpc, snake_case))).parameters
    fields = {field.name for field in MESSAGES[short_name(METHODS[rpc].input_type)].field} - SET_BY_THE_CLIENT
    assert [name for name in fields if name not in arguments and ARGUMENT_NAMES.get(name) not in arguments] == []


def test_every_field_of_a_message_is_in_its_class() -> None:
    classes = {name: [name] for name in slotwise.__all__ if name in MESSAGES} | RECORD_NAMES
    for name, messages in classes.items():
        record = getattr(slotwise, name)
        if dataclasses.is_dataclass(record) and name != "Operation":
            wanted = {field.name for message in messages for field in MESSAGES[message].field} - {"more", "reservation"}
            assert wanted <= {field.name for field in dataclasses.fields(record)}, name


def test_every_enum_value_is_in_its_type() -> None:
    hints = typing.get_type_hints
    for enum, hint in {
        "EventKind": hints(slotwise.Event)["kind"],
        "StopReason": hints(slotwise.Plan)["stop_reason"],
        "Eviction": hints(slotwise.MakeRoom)["evict"],
        "Placement": hints(slotwise.AsyncClient.insert)["placement"],
        **{name: hints(slotwise.AsyncClient.plan)[name.lower()] for name in ("Objective", "Effort", "Metric")},
    }.items():
        assert [word for word in enum_words(enum).values() if repr(word) not in repr(hint)] == []


@pytest.mark.skipif(not find_spec("ortools"), reason="needs OR-Tools")
@pytest.mark.parametrize("imports", ["slotwise, ortools.sat.python.cp_model", "ortools.sat.python.cp_model, slotwise"])
def test_it_works_in_one_process_with_or_tools(imports: str) -> None:
    program = f"""
import {imports}
cp_model = ortools.sat.python.cp_model
model = cp_model.CpModel()
units = model.new_int_var(1, 7, "units")
model.maximize(units)
solver = cp_model.CpSolver()
solver.solve(model)
with slotwise.local() as s:
    print(s.put_resource("crew", capacity=solver.value(units)).resource.capacity)
"""
    assert subprocess.run([sys.executable, "-c", program], stdout=subprocess.PIPE, text=True).stdout == "7\n"
